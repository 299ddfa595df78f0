"""Print an answer from the paper's four tables, and one from the real flights."""

from smartint_jupyter import Catalog
from smartint_jupyter.datasets import nycflights, paper_tables

for tables, sql in [
    (paper_tables, "SELECT make, model, review, address WHERE price < $15000 AND cylinders = '4'"),
    (nycflights, "SELECT flight, airlines.name, dest.name, seats WHERE dep_delay > 600 AND seats > 200"),
]:
    print(f"\n{sql}\n{Catalog(tables()).query(sql)!r}", flush=True)
