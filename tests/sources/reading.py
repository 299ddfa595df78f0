"""What the tests of sources share."""

import pandas as pd

from smartint_jupyter import Catalog


def rows(frame):
    return [
        tuple(None if v is pd.NA or v is pd.NaT or v != v else v for v in row)
        for row in frame.to_numpy(object)
    ]


def answer(source, sql="SELECT *", **options):
    catalog = Catalog()
    catalog.add("t", source, **options)
    return catalog.query(sql).to_pandas()


def saved(folder, content, name="t.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path
