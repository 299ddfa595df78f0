import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from smartint_jupyter import Catalog, SmartIntError
from smartint_jupyter.sources.frames import FrameSource
from tests.sources.reading import answer, rows

DAYS = ["2024-01-01", "2024-01-02", None]
DATES = [dt.date(2024, 1, 1), dt.date(2024, 1, 2), None]
UUIDS = [uuid.UUID(int=1), uuid.UUID(int=2), None]


def arrow(values, kind=None):
    return pd.arrays.ArrowExtensionArray(pa.array(values, kind))


# Two values in order and a third that is missing or greater; and the first as a query writes it.
DTYPES = {
    **{
        kind: (pd.array([1, 2, 3], dtype=kind), "1") for kind in ("int8", "uint64", "Int64", "int32[pyarrow]")
    },
    **{
        kind: (pd.array([0.1, 2, None], dtype=kind), "0.1")
        for kind in ("float64", "float32", "Float32", "float[pyarrow]")
    },
    **{
        kind: (pd.array(["a", "b", None], dtype=kind), "'A'")
        for kind in (object, "string[python]", "string[pyarrow]", "category")
    },
    **{
        f"truth {kind}": (pd.array([False, True, None], dtype=kind), "FALSE")
        for kind in (object, "boolean", "bool[pyarrow]")
    },
    "text objects": (pd.array(["a", "b", np.nan], dtype=object), "'A'"),
    "float16": (np.array([0.1, 2, np.nan], dtype="float16"), "0.1"),
    "sparse": (pd.arrays.SparseArray([0, 2, 3]), "0"),
    "huge": (pd.array([10**30, 10**30 + 1, None], dtype=object), str(10**30)),
    "decimal": ([Decimal("0.10"), Decimal(2), None], "0.1"),
    "arrow decimal": (arrow([Decimal("0.10"), Decimal(2), None]), "0.1"),
    "arrow text": (arrow(["a", "b", None]), "'A'"),
    "arrow dictionary": (arrow(["a", "b", None], pa.dictionary(pa.int8(), pa.string())), "'A'"),
    "arrow date": (arrow(DATES), "'2024-01-01'"),
    "arrow time zone": (arrow(pd.to_datetime(DAYS).tz_localize("Asia/Tokyo")), "'2024-01-01'"),
    "number category": (pd.Categorical([9, 10, None]), "9"),
    "date category": (pd.Categorical(pd.to_datetime(DAYS)), "'2024-01-01'"),
    "seconds": (pd.to_datetime(DAYS).as_unit("s"), "'2024-01-01'"),
    "time zone": (pd.to_datetime(DAYS).tz_localize("Asia/Tokyo"), "'2024-01-01'"),
    "dates": (DATES, "DATE '2024-01-01'"),
    "times": ([dt.time(9, 30), dt.time(17), None], "'09:30'"),
    "period": (pd.PeriodIndex(["2024-01", "2024-02", None], freq="M"), "'2024-01'"),
    "timedelta": (pd.to_timedelta(["1h", "2h", None]), "'60 min'"),
    "arrow duration": (arrow(pd.to_timedelta(["1h", "2h", None])), "'60 min'"),
    "interval": (pd.cut([1, 7, np.nan], [0, 5, 10]), "'(0, 5]'"),
    "mixed": (pd.array([1, "2", None], dtype=object), "1"),
    "uuid": (UUIDS, f"'{UUIDS[0]}'"),
    "complex": (np.array([1j, 2j, 3j]), "'1j'"),
}


@pytest.mark.parametrize(("values", "literal"), DTYPES.values(), ids=map(str, DTYPES))
def test_every_dtype_is_compared_linked_sorted_and_shown_as_written(values, literal):
    mine = pd.DataFrame({"shelf": values}).iloc[[0, 1, 2, 1]].assign(item=["x", "y", "z", "y"])
    theirs = pd.DataFrame(
        {"shelf": mine.shelf.iloc[:2], "keeper": ["Ann", "Bo"], "since": mine.shelf.iloc[:2]}
    )
    catalog = Catalog({"mine": mine, "theirs": theirs})

    def ask(sql):
        return rows(catalog.query(sql).to_pandas())

    first = 0.1 if mine.shelf.dtype == np.float16 else rows(mine)[0][0]
    assert ask(f"SELECT shelf, item FROM mine WHERE shelf = {literal}") == [(first, "x")]
    assert ask("SELECT item, keeper FROM mine ORDER BY shelf") == [
        ("x", "Ann"),
        *[("y", "Bo")] * 2,
        ("z", None),
    ]
    assert ask(f"SELECT item, since FROM mine WHERE since = {literal}") == [("x", first)]


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 7, 7]),
        pd.Index(["c", None, "a"]),
        pd.date_range("2024", periods=3),
        pd.interval_range(0, 3),
        pd.CategoricalIndex([*"abc"]),
        pd.period_range("2024", periods=3, freq="M"),
        pd.Index([1, "a", 2.5]),
        pd.MultiIndex.from_tuples([(1, "a"), (1, "b"), (2, "a")]),
        pd.RangeIndex(9, 0, -3),
    ],
    ids=lambda index: type(index).__name__,
)
def test_every_kind_of_index_works(index):
    frame = pd.DataFrame({"n": [1, 2, 3]}, index=index)
    assert rows(answer(frame, "SELECT * WHERE n > 1")) == [(2,), (3,)]


def test_named_index_levels_and_labels_of_any_type_are_columns():
    frame = (
        pd.DataFrame({"make": ["Kia"], "year": [2020], "price": [5]}).groupby(["make", "year"]).agg(["min"])
    )
    assert rows(answer(frame, "SELECT make, year, price_min")) == [("Kia", 2020, 5)]
    assert rows(answer(pd.DataFrame({2020: [1]}), 'SELECT "2020"')) == [(1,)]


def test_a_repeated_column_name_is_refused():
    with pytest.raises(SmartIntError, match="'a' occurs more than once"):
        answer(pd.DataFrame([[1, 2]], columns=["a", "a"]))


@pytest.mark.parametrize("cells", [[[1], [2]], [{"a": 1}, None], [{1}, "text"], [np.arange(2), np.arange(3)]])
def test_nested_cells_leave_the_rest_usable(cells):
    mine = pd.DataFrame({"model": ["Civic", "Golf"], "extra": cells})
    catalog = Catalog({"mine": mine, "theirs": mine.assign(doors=[4, 5], seats=[2, 7])})
    assert catalog.query("SELECT * FROM mine WHERE doors = 4").to_pandas().model.tolist() == ["Civic"]


@pytest.mark.parametrize("values", [values for values, _ in DTYPES.values()], ids=map(str, DTYPES))
def test_an_edit_in_place_is_seen_and_nothing_else_is_taken_for_one(values):
    frame = pd.DataFrame({"a": values}).copy()
    source = FrameSource(frame)
    assert source.refreshed() is source
    if not isinstance(frame.a.dtype, pd.SparseDtype):  # Which cannot be edited.
        frame.iloc[0, 0] = frame.iloc[1, 0]
        assert source.refreshed() is not source


@pytest.mark.parametrize(
    "edit",
    [lambda f: f.insert(0, "b", 1), lambda f: f.pop("a"), lambda f: setattr(f, "columns", ["b"]),
     lambda f: f.loc.__setitem__(2, [3]), lambda f: setattr(f.index, "name", "row")],
)  # fmt: skip
def test_a_change_of_shape_is_seen(edit):
    frame = pd.DataFrame({"a": [2, 1]})
    source = FrameSource(frame)
    edit(frame)
    assert source.refreshed() is not source


@pytest.mark.parametrize(
    ("theirs", "doors"),
    [
        ({"model": [], "doors": []}, None),
        ({"model": ["Civic"], "doors": [4]}, 4),
        ({"model": [None, None], "doors": [4, 5]}, None),
        ({"model": ["Civic", "Golf"], "doors": [None, None]}, None),
    ],
)
def test_empty_one_row_and_all_missing_tables_work(theirs, doors):
    catalog = Catalog(
        {"mine": pd.DataFrame({"model": ["Civic"], "price": [9]}), "theirs": pd.DataFrame(theirs)}
    )
    assert rows(catalog.query("SELECT price, doors FROM mine").to_pandas()) == [(9, doors)]
