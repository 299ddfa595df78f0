"""Filters, the search and histograms give the same wherever the base table lives."""

import pandas as pd
import pyarrow as pa

from smartint_jupyter import Catalog
from smartint_jupyter.results.histograms import histograms
from smartint_jupyter.results.result import answer_of
from tests.views.samples import garage


def test_a_refined_answer_is_the_same_on_every_engine(engine):
    tables, answers = garage(), []
    in_memory, outside = Catalog(tables), Catalog(tables)
    engine.add(outside, "adverts", pa.table(tables["adverts"]))
    for catalog in (in_memory, outside):
        result = catalog.query("SELECT advert, price, fuel FROM adverts")
        answers.append(result.refine(filters={"price": "6000..9500"}, search="a petrol", sort="price"))
    ours, theirs = (answer.to_pandas() for answer in answers)
    assert len(ours) == len(tables["adverts"].query("6000 <= price <= 9500 and model in ('Civic', 'Polo')"))
    pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, check_index_type=False)
    ours, theirs = (histograms(answer.tuples, answer.headings) for answer in map(answer_of, answers))
    assert ours == theirs
