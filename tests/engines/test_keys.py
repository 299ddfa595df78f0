"""The foreign keys that a database declares."""

import duckdb
import pytest

from smartint_jupyter.sources.opening import Variable, open_sources

SCHEMA = """
    CREATE TABLE "Staff" ("Id" INTEGER PRIMARY KEY, boss INTEGER REFERENCES "Staff" ("Id"));
    CREATE TABLE teams (name TEXT, season INTEGER, PRIMARY KEY (season, name));
    CREATE TABLE games (
        team TEXT, year INTEGER, referee INTEGER REFERENCES "Staff", FOREIGN KEY (year, team) REFERENCES teams
    );
"""
DECLARED = {
    ("Staff", ("boss",), "Staff", ("Id",)),
    ("games", ("referee",), "Staff", ("Id",)),
    ("games", ("year", "team"), "teams", ("season", "name")),
}


def references(sources):
    names = {source.address: name for name, source in sources.items()}
    keys = [(name, key) for name, source in sources.items() for key in source.foreign_keys]
    assert len(set(keys)) == len(keys)
    return {(name, key.columns, names.get(key.parent), key.parent_columns) for name, key in keys}


@pytest.mark.parametrize("engine", [None, "duckdb"])
def test_sqlite(sqlite, engine):
    sqlite.execute(SCHEMA.replace('REFERENCES "Staff" ("Id")', "REFERENCES staff (ID)"))
    sqlite.execute("CREATE TABLE strays (a REFERENCES gone (id), b REFERENCES teams (nothing_))")
    assert references(open_sources(None, sqlite.path, engine=engine)) == DECLARED


def test_duckdb(database):
    with duckdb.connect(database.path) as connection:
        connection.sql(SCHEMA.replace('REFERENCES "Staff",', "REFERENCES staff (ID),"))
    assert references(open_sources(None, database.path)) == DECLARED


def test_duckdb_tables_given_as_relations(relation):
    relation.connection.sql(SCHEMA)
    tables = {name: relation.connection.table(name) for name in ("Staff", "teams", "games")}
    assert references({name: open_sources(name, table)[name] for name, table in tables.items()}) == DECLARED
    assert not open_sources("some", tables["games"].filter("year > 1"))["some"].foreign_keys


def test_postgres(postgres):
    postgres.execute(SCHEMA)
    sources = open_sources(None, postgres.url)
    assert references(sources) == DECLARED
    postgres.execute("ALTER TABLE games DROP CONSTRAINT games_referee_fkey")
    assert len(sources["games"].refreshed().foreign_keys) == 1


def test_a_parent_is_known_under_any_name_and_only_in_its_own_database(sqlite, large_sqlite):
    sqlite.execute(SCHEMA)
    large_sqlite.execute(SCHEMA)
    sources = open_sources("matches", Variable("path", {"path": sqlite.path}), table="games")
    sources |= open_sources("people", sqlite.path, table="staff") | open_sources("teams", large_sqlite.path)
    assert {(child, parent) for child, _, parent, _ in references(sources)} == {
        ("matches", "people"),
        ("matches", None),
        ("people", "people"),
    }
