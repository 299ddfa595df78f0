"""English words that say something about a column whatever the table is about."""

from __future__ import annotations


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


IDENTIFIERS = _set(
    "id key no nr num number index idx row rowid rownames unnamed pk uid uuid code seq sno obs record"
)
# `model_name` and `model` name one thing.
FILLERS = IDENTIFIERS | _set("name title label of the")
TABLE_FILLERS = _set("dim tbl table df data dataset list info master lookup raw clean csv")

# Names that unrelated tables give to unrelated columns.
GENERIC = FILLERS | _set(
    "description note notes comment value amount total count quantity qty type kind class status flag "
    "active level rank rating score size column col var x result"
)
# Amounts that every kind of thing has one of: a car's price is not a house's.
MEASURES = _set(
    "price cost fee salary income revenue sales profit budget balance weight height length width depth "
    "duration time distance population area volume speed rate percent pct"
)
# `months` is a length of time, and `month` a place in the calendar.
DURATIONS = _set("years months weeks days hours minutes")
# `age` is not short for `agent`.
WHOLE_WORDS = GENERIC | MEASURES | _set("age car day man part pay port post sex tax team test time unit")
# When a row was written says nothing about what it describes.
BOOKKEEPING = _set("created updated update modified inserted loaded deleted")
# Values that any column might hold.
SCALES = _set("yes no true false unknown other none low medium high small large good fair poor bad average")

SYNONYMS = {
    "people": "person", "children": "child", "statuses": "status", "buses": "bus", "colour": "color",
    "gender": "sex", "postcode": "zip", "postal": "zip", "zipcode": "zip",
}  # fmt: skip
