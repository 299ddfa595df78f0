"""On random synthetic databases, every `table.column` is DuckDB's left join."""

import re
import sqlite3
from contextlib import closing
from typing import NamedTuple

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from smartint_jupyter import Catalog, SmartIntError

NOUNS = ["customer", "supplier", "product", "invoice", "depot", "driver", "route", "parcel", "region"]
CITIES = ["Oslo", "Lima", "Pune", "Cork", "Graz", "Kobe"]
# How a table's own key is named, and how a column that points at it is.
HABITS = [("{}_id", "{}_id"), ("id", "{}_id"), ("{}key", "{}key"), ("{}No", "{}No"), ("id", "fk_{}")]


class Reference(NamedTuple):
    child: str
    pointers: tuple
    parent: str
    keys: tuple


def random_database(seed):
    """Each table points at up to three earlier ones, which makes stars, chains, diamonds and bridges."""
    rng = np.random.default_rng(seed)
    own, pointing = HABITS[seed % len(HABITS)]
    tables, keys, references = {}, {}, []
    for noun in rng.permutation(NOUNS)[: rng.integers(3, 8)]:
        name, size = f"{noun}s", int(rng.integers(12, 40)) + 25 * len(tables)
        parents = rng.permutation(list(tables))[: rng.integers(1, 4)] if tables else []
        key = _key(rng, noun, own.format(noun), size)
        frame = pd.DataFrame(key | _look_alikes(rng, noun, size))
        for parent in parents:
            pointers = (pointing.format(parent[:-1]), *keys[parent][1:])
            frame[list(pointers)] = _pointers(rng, tables[parent][list(keys[parent])], size)
            references.append(Reference(name, pointers, parent, keys[parent]))
        tables[name], keys[name] = frame.convert_dtypes(), tuple(key)
    return tables, references


def _key(rng, noun, name, size):
    numbers = np.arange(size)
    return [
        {name: numbers + 1},
        {name: numbers + 1},
        {name: 1000 + 7 * numbers},
        {name: [f"{noun[:3].upper()}-{number}" for number in numbers]},
        {f"{noun}_id" if name == "id" else name: numbers // 3 + 1, f"{noun}_version": numbers % 3 + 1},
    ][rng.integers(5)]


def _look_alikes(rng, noun, size):
    return {
        "name": [f"{noun} {number}" for number in rng.permutation(size)],
        "city": np.where(rng.random(size) < 0.3, None, rng.choice(CITIES, size)),
        "price": rng.integers(1, 30, size),
        "year": rng.integers(2015, 2022, size),
        "updated_at": rng.choice(["2024-01-01", "2024-01-02"], size),
    }


def _pointers(rng, keys, size):
    """A tenth are missing, and a twentieth dangle."""
    chosen = keys.iloc[rng.integers(len(keys), size=size)].reset_index(drop=True)
    first = chosen.columns[0]
    chosen.loc[rng.random(size) < 0.05, first] = "none such" if chosen[first].dtype == "string" else 99_999
    return chosen.mask(pd.Series(rng.random(size) < 0.1), axis=0)


def declared(tables, references, path):
    with closing(sqlite3.connect(path)) as database:
        for name, frame in tables.items():
            parts = [*frame.columns]
            for reference in (r for r in references if r.child == name):
                pointers, keys = ", ".join(reference.pointers), ", ".join(reference.keys)
                parts.append(f"FOREIGN KEY ({pointers}) REFERENCES {reference.parent}({keys})")
            database.execute(f"CREATE TABLE {name} ({', '.join(parts)})")
            frame.to_sql(name, database, if_exists="append", index=False)
    return path


def shortest_paths(base, references):
    found, paths = {}, [[r] for r in references if r.child == base]
    while paths:
        found |= {
            p[-1].parent: [q for q in paths if q[-1].parent == p[-1].parent]
            for p in paths
            if p[-1].parent not in found
        }
        paths = [[*path, r] for path in paths for r in references if r.child == path[-1].parent]
    return found


def left_join(tables, path, columns):
    with duckdb.connect() as database:
        for name, frame in tables.items():
            database.register(name, pa.Table.from_pandas(frame.assign(position=range(len(frame)))))
        sql = f"SELECT {', '.join(f't{len(path)}.{column}' for column in columns)} FROM {path[0].child} t0"
        for at, step in enumerate(path):
            equal = (f"t{at}.{a} = t{at + 1}.{b}" for a, b in zip(step.pointers, step.keys, strict=True))
            sql += f" LEFT JOIN {step.parent} t{at + 1} ON {' AND '.join(equal)}"
        return database.sql(f"{sql} ORDER BY t0.position").fetchall()


def ask(catalog, base, qualifier, columns):
    names = ", ".join(f"{qualifier}.{column}" for column in columns)
    frame = catalog.query(f"SELECT {names} FROM {base}").to_pandas()
    cells = frame.sort_index().astype(object)
    return list(cells.where(cells.notna(), None).itertuples(index=False, name=None))


def check(seed, folder, declare):
    tables, references = random_database(seed)
    catalog = Catalog() if declare else Catalog(tables)
    if declare:
        catalog.add(declared(tables, references, folder / "database.sqlite"))
    for base in tables:
        for table, paths in shortest_paths(base, references).items():
            columns, qualifiers = tables[table].columns if len(paths) == 1 else ["name"], [table]
            joins = [left_join(tables, path, columns) for path in paths]
            if len(paths) > 1:
                with pytest.raises(SmartIntError, match="could mean") as refusal:
                    catalog.query(f"SELECT {table}.name FROM {base}")
                qualifiers = re.findall(
                    r"(\S+)\.name\b", str(refusal.value).split("could mean")[1].splitlines()[0]
                )
            answers = [ask(catalog, base, qualifier, columns) for qualifier in qualifiers]
            assert len(answers) == len(joins), (base, table)
            assert all(join in answers for join in joins), (base, table)


@pytest.mark.parametrize("seed", range(5))
def test_keys_that_are_found_give_the_left_join(seed, tmp_path):
    check(seed, tmp_path, declare=False)


@pytest.mark.slow
@pytest.mark.parametrize("declare", [False, True])
@pytest.mark.parametrize("seed", range(5, 25))
def test_more_databases(seed, declare, tmp_path):
    check(seed, tmp_path, declare)
