"""English words that say something about a column or a table, whatever the data is about."""

from __future__ import annotations


def word_set(words: str) -> frozenset[str]:
    return frozenset(words.split())


IDENTIFIERS = word_set(
    "id key no nr nbr num number index idx row rowid rownames unnamed pk fk sk ref uid uuid guid code cd "
    "seq sno obs record"
)
SERIALS = word_set("ssn isbn sku upc ean vin npi")  # Each is an identifier, and says of what.
# `model_name` and `model` name one thing.
FILLERS = IDENTIFIERS | word_set("name title label of the")
TABLE_FILLERS = word_set(
    "dim fact fct stg tbl tb table df data dataset list info master mstr header hdr lookup lkp raw clean csv"
)
# What the parts of one table are called: `sales_east`, `jan`, `train`.
PARTS = word_set(
    "north south east west central old new train test part rest archive current jan feb mar apr may jun jul "
    "aug sep oct nov dec january february march april june july august september october november december"
)

# Names that unrelated tables give to unrelated columns.
GENERIC = FILLERS | word_set(
    "description note notes comment value amount total count quantity qty type kind class status flag "
    "active level rank rating score size column col var x result"
)
# Amounts that every kind of thing has one of: a car's price is not a house's.
MEASURES = word_set(
    "price cost fee salary income revenue sales profit budget balance weight height length width depth "
    "duration time distance population area volume speed rate percent pct"
)
# `months` is a length of time, and `month` a place in the calendar.
DURATIONS = word_set("years months weeks days hours minutes")
CALENDAR = word_set("month day hour week weekday quarter")
# `age` is not short for `agent`, and `valid` is not the id of a `val`.
WHOLE_WORDS = GENERIC | MEASURES | word_set(
    "age car day man part pay port post sex tax team test time unit "
    "valid invalid hybrid liquid solid fluid rapid humid unpaid prepaid covid turkey hockey casino"
)  # fmt: skip
# `order` is not short for `orderline`.
ENDINGS = word_set(
    "line item detail header type status state group category class date role method address history list "
    "tag count price size code name level owner"
)
NUMBERS = word_set("n no nr nbr num number")
# When a row was written says nothing about what it describes.
BOOKKEEPING = word_set(
    "create created updated update modified inserted added load loaded ingested etl deleted changed edited"
)
# Values that any column might hold.
SCALES = word_set(
    "yes no true false unknown other none low medium high small large good fair poor bad average"
)

# A column may be named after the part that a row plays, and not after its table.
PEOPLE = word_set(
    "employee emp staff user person member worker personnel faculty teacher instructor professor physician "
    "doctor nurse officer technician salesperson salesman"
)
SUPERIORS = word_set("manager mgr boss supervisor report reportsto superior mentor")
PARTS_PLAYED = SUPERIORS | word_set(
    "rep representative salesperson salesman salesrep agent owner author creator editor assignee assigned "
    "reporter approver reviewer sender recipient receiver lead head clerk cashier follower followee friend "
    "instructor teacher tutor advisor coach by"
)
# Tables are often named in the singular, and these words are no town's or brand's name.
NOUNS = PEOPLE | PARTS_PLAYED | word_set(
    "customer supplier student patient contact account company product service order invoice"
)  # fmt: skip
RELATIVES = word_set("parent previous prev next reply predecessor successor")
PREPOSITIONS = word_set("via by to")
SIDES = word_set("from to origin source src dest destination target start end home away winner loser old new")

SYNONYMS = {
    "people": "person", "children": "child", "statuses": "status", "buses": "bus", "colour": "color",
    "gender": "sex", "postcode": "zip", "postal": "zip", "zipcode": "zip", "client": "customer",
    "buyer": "customer", "vendor": "supplier",
}  # fmt: skip
