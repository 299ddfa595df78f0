"""Synthetic databases, in the naming habits of real ones.

A table is its size and its columns. `*name` is a key of row numbers, `name>table` points at that table's
key, and the rest are filled by a suffix: `:t` unique text, `:c` a few classes, `:d` dates, `:f` fractions,
or else small integers.
"""

import numpy as np
import pandas as pd

DAYS = pd.date_range("2020-01-01", periods=900)

SCHEMAS = {
    "a prefix for each table": """
        region 5 *r_regionkey r_name:t r_comment:t
        nation 25 *n_nationkey n_name:t n_regionkey>region n_comment:t
        supplier 40 *s_suppkey s_name:t s_nationkey>nation s_acctbal:f s_comment:t
        customer 150 *c_custkey c_name:t c_nationkey>nation c_acctbal:f c_mktsegment:c
        part 200 *p_partkey p_name:t p_brand:c p_size p_retailprice:f
        orders 600 *o_orderkey o_custkey>customer o_totalprice:f o_orderdate:d o_shippriority
        lineitem 1500 l_orderkey>orders l_partkey>part l_suppkey>supplier l_linenumber
            l_quantity l_shipdate:d""",
    "surrogate keys": """
        date_dim 300 *d_date_sk d_year d_moy
        item 80 *i_item_sk i_brand:c i_brand_id i_manager_id
        customer_address 90 *ca_address_sk ca_city:c
        customer 120 *c_customer_sk c_current_addr_sk>customer_address c_first_sales_date_sk>date_dim
            c_birth_day
        store 6 *s_store_sk s_store_name:t s_number_employees
        store_sales 900 ss_sold_date_sk>date_dim ss_item_sk>item ss_customer_sk>customer
            ss_store_sk>store ss_quantity""",
    "CamelCase": """
        Person 200 *BusinessEntityID FirstName:c ModifiedDate:d
        SalesTerritory 10 *TerritoryID Name:t ModifiedDate:d
        SalesPerson 17 *BusinessEntityID>Person TerritoryID>SalesTerritory Bonus:f ModifiedDate:d
        Address 150 *AddressID City:c ModifiedDate:d
        ShipMethod 5 *ShipMethodID Name:t ModifiedDate:d
        Customer 120 *CustomerID PersonID>Person TerritoryID>SalesTerritory ModifiedDate:d
        ProductCategory 4 *ProductCategoryID Name:t ModifiedDate:d
        ProductSubcategory 30 *ProductSubcategoryID ProductCategoryID>ProductCategory Name:t ModifiedDate:d
        Product 90 *ProductID Name:t ProductSubcategoryID>ProductSubcategory DaysToManufacture ModifiedDate:d
        SalesOrderHeader 400 *SalesOrderID RevisionNumber CustomerID>Customer SalesPersonID>SalesPerson
            BillToAddressID>Address ShipToAddressID>Address ShipMethodID>ShipMethod Status ModifiedDate:d
        SalesOrderDetail 900 SalesOrderID>SalesOrderHeader *SalesOrderDetailID OrderQty ProductID>Product""",
    "a warehouse": """
        DimDate 365 *DateKey DayNumberOfWeek MonthNumberOfYear
        DimGeography 40 *GeographyKey City:c
        DimCustomer 200 *CustomerKey GeographyKey>DimGeography TotalChildren NumberCarsOwned
        DimEmployee 30 *EmployeeKey ParentEmployeeKey>DimEmployee Title:c
        FactSales 900 OrderDateKey>DimDate ShipDateKey>DimDate CustomerKey>DimCustomer EmployeeKey>DimEmployee
            SalesOrderLineNumber OrderQuantity""",
    "run together": """
        offices 7 *officecode city:t
        employees 23 *employeenumber lastname:t officecode>offices reportsto>employees
        customers 120 *customernumber customername:t salesrepemployeenumber>employees creditlimit:f
        productlines 7 *productlineid textdescription:t
        products 110 *productcode productname:t productlineid>productlines quantityinstock
        orders 300 *ordernumber orderdate:d customernumber>customers
        orderdetails 900 ordernumber>orders productcode>products quantityordered orderlinenumber""",
    "abbreviated": """
        dept 4 *deptno dname:t loc:t
        emp 14 *empno ename:t job:c mgr>emp sal:f deptno>dept
        project 12 *proj_no title:t dept_no>dept
        works_on 60 emp_no>emp proj_no>project hours""",
    "bare ids": """
        users 80 *id name:t age created_at:d
        categories 9 *id name:t parent_id>categories created_at:d
        tags 30 *id name:t created_at:d
        posts 300 *id title:t author_id>users category_id>categories views created_at:d
        comments 700 *id post_id>posts user_id>users parent_id>comments score created_at:d
        post_tags 500 post_id>posts tag_id>tags""",
    "prefixed keys": """
        tbl_clinic 8 *pk_clinic name:t floors
        tbl_doctor 25 *pk_doctor name:t fk_clinic>tbl_clinic grade
        tbl_patient 160 *pk_patient name:t children
        tbl_visit 700 *pk_visit fk_patient>tbl_patient fk_doctor>tbl_doctor fk_doctor_referring>tbl_doctor
            ward""",
    "an app's tables": """
        auth_user 50 *id username:t
        shop_brand 12 *id name:t
        shop_product 90 *id name:t brand_id>shop_brand created_by>auth_user stock
        shop_order 200 *id user_id>auth_user number_of_items
        shop_orderitem 600 *id order_id>shop_order product_id>shop_product position""",
    "another language": """
        clientes 60 *id nombre:t edad
        productos 45 *id nombre:t precio:f
        pedidos 200 *id id_cliente>clientes fecha:d
        lineas 500 *id idpedido>pedidos producto_id>productos cantidad""",
    "a circle": """
        regions 4 *region_id region_name:t
        locations 23 *location_id city:t region_id>regions
        jobs 19 *job_id job_title:t min_salary:f
        departments 27 *department_id department_name:t manager_id>employees location_id>locations
        employees 107 *employee_id email:t job_id>jobs manager_id>employees
            department_id>departments
        job_history 40 employee_id>employees start_date:d job_id>jobs department_id>departments""",
    "races": """
        circuits 30 *circuitId name:t alt
        drivers 80 *driverId number surname:t
        constructors 20 *constructorId name:t
        status 15 *statusId status:t
        races 100 *raceId round circuitId>circuits name:c
        results 900 *resultId raceId>races driverId>drivers constructorId>constructors number grid position
            points laps rank statusId>status""",
    "numbers that are named after a table": """
        products 300 *product_id product_name:t product_type_id:9
        orders 400 *order_id order_number:30 order_status_id:4
        order_products 2000 order_id>orders product_id>products add_to_cart_order:20
            product_variant_id:5""",
    "roles beside another path": """
        teams 10 *id name:t
        players 200 *id name:t team>teams
        matches 400 *id team1>teams team2>teams home_score player_of_the_match_id>players""",
    "initials": """
        department 5 dname:t *dnumber
        project 12 pname:t *pnumber dnum>department
        works_on 90 pno>project hours""",
    "lists of types": """
        post_types 8 *id name:t
        vote_types 15 *id name:t
        posts 300 *id post_type_id>post_types
        votes 900 *id post_id>posts vote_type_id>vote_types""",
    "tables named after their module": """
        res_partner 300 *id name:t
        product_template 80 *id name:t
        product_product 120 *id default_code:t
        sale_order 500 *id partner_id>res_partner
        sale_order_line 1500 *id order_id>sale_order product_id>product_product""",
    "columns named after their table": """
        wp_posts 400 *ID post_title:t
        wp_comments 900 *comment_ID comment_post_ID>wp_posts
        borrower 8 *borrower_CardNo borrower_Name:t
        book_loans 90 *book_loans_LoansID book_loans_CardNo>borrower""",
    "a bridge is no list of what it bridges": """
        company_name 200 *id name:t
        package_types 14 *package_type_id name:t
        movie_companies 1500 *id movie_id:900 company_id>company_name outer_package_id>package_types""",
    "other plurals": """
        vendedores 12 *id nombre:t
        Kunden 40 *id Ort:c
        pedidos 600 *id vendedor_id>vendedores kunde_id>Kunden""",
    "codes for names": """
        VBAK 800 ERDAT:d *VBELN NETWR:f
        VBAP 4000 POSNR:9 VBELN>VBAK NETWR:f""",
    "a count that mentions its own table": """
        evals 400 *course_id score:f did_eval:380""",
    "a missing table": """
        employees 50 *employee_id name:t
        stock 400 *stock_id warehouse_id:50 bin_no:50 quantity:50""",
}


def database(text, seed):
    """The tables, and their references as (pointer, key)."""
    rng = np.random.default_rng(seed)
    lines = [line.split() for line in text.replace("\n            ", " ").strip().splitlines()]
    sizes = {name: int(size) for name, size, *_ in lines}
    keys = {name: c[1:].partition(">")[0] for name, _, *columns in lines for c in columns if c[0] == "*"}
    tables, references = {}, set()
    for name, _, *columns in lines:
        tables[name] = pd.DataFrame(index=range(sizes[name]))
        for entry in columns:
            column, _, parent = entry.partition(">")
            label, _, kind = column.lstrip("*").partition(":")
            if parent:
                references.add((f"{name}.{label}", f"{parent}.{keys[parent]}"))
            if column[0] == "*":
                tables[name][label] = np.arange(sizes[name]) + 1
            else:
                tables[name][label] = _values(
                    rng, f"{name} {label}", str(sizes.get(parent, kind)), sizes[name]
                )
    return tables, references


def _values(rng, stem, kind, size):
    match kind:
        case "t":
            return [f"{stem} {chr(97 + n % 26)}{n}" for n in range(size)]
        case "c":
            return rng.choice([f"{stem} {letter}" for letter in "abcdef"], size)
        case "d":
            return rng.choice(DAYS, size)
        case "f":
            return rng.uniform(1, 900, size).round(2)
    return rng.integers(1, int(kind or rng.integers(4, 30)) + 1, size)
