from pathlib import Path

import pandas as pd
import pytest

from smartint_jupyter import SmartIntError
from tests.views.reading import parsed, texts
from tests.views.samples import NASTY_COLUMN, NASTY_TABLE, nasty


@pytest.fixture
def catalog(run):
    run("%smartint catalog")
    return run.value


def test_with_no_tables_it_says_how_to_start(run):
    (output,) = run("%smartint")
    assert "%smartint demo" in output["text/plain"]
    assert "%smartint demo" in output["text/html"]


def test_demo_shows_the_tables_the_links_and_the_graph(run):
    overview, graph, _live = run("%smartint demo")
    assert {"cars Model_name", "engines Mdl", "Make, Model_name and Price"} <= set(
        texts(overview["text/html"], "td")
    )
    assert "cars.Model_name = engines.Mdl" in overview["text/plain"]
    assert {"cars", "reviews", "engines", "dealers"} <= set(texts(graph["image/svg+xml"], "text"))


def test_add_takes_variables_files_names_and_options(shell, run, catalog):
    Path("my specs.csv").write_text("model|doors\nGolf|5\n")
    Path("a=b.csv").write_text("x\n1\n")
    shell.user_ns.update(cars=pd.DataFrame({"model": ["Golf"]}), where=Path("my specs.csv"))
    run("%smartint add cars fleet=cars a=b.csv")
    run("%smartint add specs='my specs.csv' again=where --separator | --names m,d")
    assert len(catalog.tables) == 5
    assert {"cars", "fleet", "specs", "again"} < set(catalog.tables)
    assert catalog.query("SELECT d FROM again").to_pandas().d.tolist() == [5]


def test_a_table_follows_its_variable(run, adverts):
    run("adverts = adverts.head(7)")
    run("%%smartint\nSELECT advert")
    assert len(run.value.view) == 7


def test_a_crosswalk_is_given_read_and_corrected(shell, run):
    shell.user_ns["cars"] = pd.DataFrame({"plate": ["a", "b"], "fuel": ["Diesel", "Petrol"]})
    shell.user_ns["duty"] = pd.DataFrame({"code": ["D", "X", "Z"], "rate": [53, 58, 61]})
    run("%smartint add cars duty\ncodes = {'Diesel': 'D', 'Petrol': 'X'}")
    run("%smartint link cars.fuel duty.code --values codes\npairs = %smartint crosswalk cars.fuel duty.code")
    assert shell.user_ns["pairs"].iloc[:, :2].to_numpy().tolist() == [["Diesel", "D"], ["Petrol", "X"]]
    run("pairs.loc[1, 'duty.code'] = 'Z'\n%smartint link cars.fuel duty.code --values pairs")
    run("%%smartint\nSELECT plate, rate")
    assert run.value.view["rate"].tolist() == [53, 61]
    with pytest.raises(SmartIntError, match="Did you mean 'codes'"):
        run("%smartint link cars.fuel duty.code --values cods")


def test_link_unlink_and_drop(run, adverts, catalog):
    run("%smartint drop makes\n%smartint unlink adverts.model tests.model")
    assert (catalog.tables, len(catalog.links())) == (("adverts", "tests"), 0)
    assert "Nothing connects" in run("%smartint")[0]["text/plain"]
    run("%smartint link adverts.model tests.model")
    assert len(catalog.links()) == 1


def test_link_takes_a_key_of_several_columns_and_a_name_with_a_comma(shell, run, catalog):
    seasons = pd.DataFrame({"club": list("aabb"), "season": [1, 2, 1, 2], "won, lost": list("wxyz")})
    shell.user_ns.update(
        seasons=seasons, games=pd.DataFrame({"team": list("aba"), "year": [2, 1, 2], "form": "w"})
    )
    run("%smartint add seasons games\n%smartint link games.team,games.year seasons.club,seasons.season")
    assert catalog.query('SELECT "won, lost" FROM games').to_pandas().iloc[:, 0].tolist() == list("xyx")
    run("%smartint unlink games.form 'seasons.won, lost'")
    assert texts(run("%smartint")[0]["text/html"], "td").count("refers to") == 2


def test_add_takes_a_weight(shell, run, catalog):
    shell.user_ns["sales"] = pd.DataFrame({"shop": ["a", "b"], "sold": [3, 4]})
    run("%smartint add sales --weight sold")
    assert catalog.query("SELECT COUNT(*) AS n FROM sales")["n"].tolist() == [7]


def test_afds_shows_what_the_miner_finds(run, adverts, catalog):
    (output,) = run("%smartint afds tests --min-confidence 0.7 --max-lhs 1 --top 2")
    mined = catalog.afds("tests", min_confidence=0.7, max_lhs=1)
    assert texts(output["text/html"], "td:nth-child(2)") == [f"⇝ {name}" for name in mined.dependent[:2]]
    assert output["text/plain"].startswith(f"{len(mined)} dependencies in tests. The first 2")
    assert len(run("%smartint afds")) == 3


def test_markup_in_names_stays_text(run, catalog):
    for name, table in nasty().items():
        catalog.add(name, table)
    outputs = run("%smartint\n%smartint afds --min-confidence 0.1")
    page = parsed("".join(output.get("text/html") or output.get("image/svg+xml", "") for output in outputs))
    assert not page.select("u, s, i")
    assert NASTY_TABLE in page.get_text()
    assert NASTY_COLUMN in page.get_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("ad cars", "Did you mean 'add'"),
        ("add", "required"),
        ("add advert", "Did you mean 'adverts'"),
        ("add missing.csv", "missing.csv"),
        ("add adverts --seperator ,", "Did you mean '--separator'"),
        ("demo now", "unrecognized"),
        ("drop test", "tests"),
        ("drop makes test", "tests"),
        ("link adverts.modl tests.model", "Did you mean 'adverts.model'"),
        ("afds --nulls zero", "invalid choice"),
    ],
)
def test_bad_input_names_the_fix_and_changes_nothing(run, adverts, catalog, line, message):
    with pytest.raises(SmartIntError, match=message):
        run(f"%smartint {line}")
    assert catalog.tables == ("adverts", "tests", "makes")


def test_a_refusal_does_not_repeat_a_password(run):
    with pytest.raises(SmartIntError) as refusal:
        run("%smartint postgresql://me:secret@localhost/shop")
    assert "secret" not in str(refusal.value)
