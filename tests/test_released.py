"""The released interface keeps working. It may grow, so every check here allows additions.

Only public names are imported: those of docs/api.md, the magics, and `evaluation`.
"""

import inspect
import sys

import pandas as pd
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from matplotlib.figure import Figure
from traitlets.config import Config

import smartint_jupyter
from smartint_jupyter import Catalog, Result, SmartIntError, SmartIntWarning, datasets, evaluation

CHEAP = "SELECT make, model WHERE price < 15000 AND cylinders = 4"
AFD_COLUMNS = ["determinant", "dependent", "confidence", "specificity", "mu_plus", "support"]
SCORES = ["tuples", "precision", "recall", "f_measure"]

# Each lambda has the parameters that were released.
SIGNATURES = {
    "Catalog": lambda tables=None: ...,
    "Catalog.remove": lambda self, name: ...,
    "Catalog.links": lambda self: ...,
    "Catalog.suggestions": lambda self: ...,
    "Catalog.link": lambda self, left, right: ...,
    "Catalog.unlink": lambda self, left, right: ...,
    "Catalog.afds": lambda self, table, **options: ...,
    "Catalog.query": (
        lambda self, sql, params=None, min_match=None, max_tables=None, *, weights=None, discount=1.0,
        loose=True: ...
    ),
    "Result.to_pandas": lambda self: ...,
    "Result.confidence": lambda self: ...,
    "Result.match": lambda self: ...,
    "Result.interval": lambda self, attribute: ...,
    "Result.explain": lambda self, row, attribute=None: ...,
    "Result.tradeoff": lambda self, min_confidence=0.5: ...,
    "Result.at_width": lambda self, width, min_confidence=0.5, keep_incomplete=False: ...,
    "Result.to_parquet": lambda self, path: ...,
    "Result.to_csv": lambda self, path: ...,
    "explore": lambda result: ...,
    "mine_afds": (
        lambda frame, min_confidence=0.8, max_specificity=1.0, max_lhs=2, minimal=False, nulls="skip": ...
    ),
    "datasets.paper_tables": lambda: ...,
    "datasets.nycflights": lambda: ...,
    "datasets.synthetic_vehicles": lambda rows, seed=0: ...,
    "datasets.vehicle_tables": lambda vehicles: ...,
    "evaluation.Fragments": lambda truth, tables, bases: ...,
    "evaluation.fragment": lambda table, base, children, *, child_rows=None, seed=0: ...,
    "evaluation.compare": lambda fragments, queries=None, *, join_paths=False: ...,
    "evaluation.compare_widths": lambda fragments, query, *, min_confidence=0.5, keep_incomplete=False: ...,
    "evaluation.draw_queries": (
        lambda fragments, constraints=(1, 2, 3, 4), attributes=(2, 4, 6), each=3, seed=0: ...
    ),
    "evaluation.calibration": lambda fragments, queries=None: ...,
    "evaluation.cell_accuracy": lambda fragments: ...,
    "evaluation.interval_coverage": lambda fragments: ...,
    "evaluation.plot_calibration": lambda bins, title=None: ...,
    "evaluation.plot_scores": lambda scores, by="method", title=None: ...,
}  # fmt: skip


def starts_with(frame, columns):
    return list(frame.columns[: len(columns)]) == columns


def lacking(thing, names):
    return [name for name in names.split() if not hasattr(thing, name)]


@pytest.fixture
def catalog():
    return Catalog(datasets.paper_tables())


@pytest.fixture
def result(catalog):
    return catalog.query(CHEAP)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a cell in a fresh IPython that has the paper's tables, and return the cell's value."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    config = Config({"HistoryManager": {"enabled": False}})
    shell = InteractiveShell.instance(config=config, ipython_dir=str(tmp_path / ".ipython"))

    def run(cell):
        with capture_output():
            outcome = shell.run_cell(cell)
        outcome.raise_error()
        return outcome.result

    run("%load_ext smartint_jupyter\n%smartint demo\ncatalog = %smartint catalog")
    yield run
    shell.cleanup()
    InteractiveShell.clear_instance()


@pytest.mark.parametrize("path", SIGNATURES)
def test_every_released_call_still_binds(path):
    function = smartint_jupyter
    for name in path.split("."):
        function = getattr(function, name)
    now = inspect.signature(function).parameters
    released = inspect.signature(SIGNATURES[path]).parameters
    for position, old in enumerate(released.values()):
        assert old.default is old.empty or now[old.name].default == old.default
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert (list(now)[position], now[old.name].kind) == (old.name, old.kind)
        else:
            assert now[old.name].kind in (old.kind, old.POSITIONAL_OR_KEYWORD)
    for new in (now[name] for name in now if name not in released):
        assert new.default is not new.empty or new.kind in (new.VAR_POSITIONAL, new.VAR_KEYWORD)


def test_the_exported_names():
    names = {"Catalog", "Result", "SmartIntError", "SmartIntWarning", "explore", "mine_afds"}
    assert names <= set(smartint_jupyter.__all__)
    for module in (datasets, evaluation):
        prefix = f"{module.__name__.rpartition('.')[2]}."
        assert {path.removeprefix(prefix) for path in SIGNATURES if prefix in path} <= set(module.__all__)
    assert issubclass(SmartIntError, Exception)
    assert issubclass(SmartIntWarning, UserWarning)


def test_adding_and_removing_tables(tmp_path):
    path = tmp_path / "pets.csv"
    path.write_text("pet;legs\ncat;4\nhen;2\n")
    catalog = Catalog()
    catalog.add(path)
    catalog.add("again", path, separator=";")
    catalog.add(name="frame", source=pd.DataFrame({"colour": ["red"]}))
    assert set(catalog.tables) == {"pets", "again", "frame"}
    catalog.remove("again")
    assert set(catalog.tables) == {"pets", "frame"}
    with pytest.raises(SmartIntError):
        catalog.add("missing", tmp_path / "missing.csv")


def test_links_and_dependencies(catalog):
    assert list(catalog.links()) == list(catalog.suggestions()) == ["left", "right", "reason"]
    catalog.unlink("dealers.Dealer", "reviews.Dealer")
    assert "dealers.Dealer" not in catalog.links()[["left", "right"]].to_numpy()
    catalog.link("dealers.Dealer", "reviews.Dealer")
    assert "dealers.Dealer" in catalog.links()[["left", "right"]].to_numpy()
    assert starts_with(catalog.afds("cars", min_confidence=0.5), AFD_COLUMNS)
    assert starts_with(smartint_jupyter.mine_afds(datasets.paper_tables()["cars"]), AFD_COLUMNS)


def test_the_options_of_a_query(catalog):
    sql = "SELECT make, model WHERE price < :most AND cylinders = 4"
    result = catalog.query(sql, {"most": 15000}, 0.6, 3, weights={"price": 3}, discount=0.9, loose=False)
    assert result.to_pandas().model.tolist() == ["Civic", "Corolla"]
    assert result.summary.min_match == 0.6


def test_the_frames_of_a_result(result):
    values = result.to_pandas()
    assert (len(result), result.columns, result.base_tables) == (2, ("make", "model"), ("cars",))
    assert values.index.tolist() == [("cars", 1), ("cars", 3)]
    assert values.index.names == ["table", "row"]
    assert list(values) == list(result.confidence()) == ["make", "model"]
    assert (result.confidence() == 1).all(axis=None)
    assert result.match().name == "match"
    assert result.match().between(0.5, 1).all()
    interval = result.at_width(99, 0, True).interval("price")
    assert interval.to_dict("list") == {"low": [12000, 14500], "high": [12000, 14500]}
    for other in (result.confidence(), result.match(), interval):
        assert other.index.equals(values.index)


def test_what_a_result_says_of_itself(result):
    facts = "tuples attributes expected_precision min_match below_cut unjudged incomplete hidden_attributes"
    assert not lacking(result.summary, f"{facts} notes")
    wide = result.at_width(99, 0, True)
    for why in (wide.explain(0), wide.explain(0, "review"), wide.explain(("cars", 1), "make")):
        assert not lacking(why, "verdict value confidence rules runners_up interval notes")
    assert wide.explain(0, "make").value == "Honda"
    nodes = list(result.attribute_tree.walk())
    assert {node.name for node in nodes} == set(wide.columns)
    for node in (*nodes, *result.attribute_tree.children):
        assert not lacking(node, "name table determining_set confidence width children")


def test_widths(result):
    curve = result.tradeoff()
    assert starts_with(curve, ["width", "tuples", "completeness", "precision", "recall", "f_measure"])
    assert curve.width.tolist() == list(range(1, 10))
    assert 2 <= result.best_width <= 9
    wider = result.at_width(4)
    assert isinstance(wider, Result)
    assert (wider.columns[:2], len(wider.columns), len(result.at_width(99).columns)) == (result.columns, 4, 9)


def test_files_hold_just_the_values(result, tmp_path):
    result.to_csv(tmp_path / "cheap.csv")
    result.to_parquet(tmp_path / "cheap.parquet")
    for frame in (pd.read_csv(tmp_path / "cheap.csv"), pd.read_parquet(tmp_path / "cheap.parquet")):
        assert frame.to_dict("list") == result.to_pandas().to_dict("list")


def test_a_doubtful_answer_warns(catalog):
    with pytest.warns(SmartIntWarning):
        catalog.query("SELECT make, price FROM cars WHERE cylinders = 6", min_match=0)


def test_the_datasets():
    assert set(datasets.paper_tables()) == {"cars", "reviews", "engines", "dealers"}
    vehicles = datasets.synthetic_vehicles(200)
    assert vehicles.shape == (200, 18)
    assert len(datasets.vehicle_tables(vehicles)) == 5


def test_evaluation():
    vehicles = datasets.synthetic_vehicles(300)
    children = {"engines": ["model", "year", "engine", "cylinders", "mileage"]}
    fragments = evaluation.fragment(vehicles, ["make", "model", "year", "price"], children)
    assert isinstance(fragments, evaluation.Fragments)
    assert not lacking(fragments, "truth tables bases key catalog")
    query = "SELECT make, engine WHERE cylinders = 4"
    scores, bins = evaluation.compare(fragments, query), evaluation.calibration(fragments, query)
    assert starts_with(scores, ["query", "constraints", "attributes", "method", *SCORES])
    assert {"SmartInt", "Single table", "Direct join", "Mode join"} <= set(scores.method)
    assert starts_with(bins, ["kind", "count", "stated", "observed", "error"])
    assert starts_with(evaluation.compare_widths(fragments, query), ["width", *SCORES])
    assert starts_with(evaluation.cell_accuracy(fragments), ["SmartInt", "Mode join"])
    assert starts_with(evaluation.interval_coverage(fragments), ["cells", "coverage", "width"])
    assert evaluation.draw_queries(fragments, 1, 2, 1)[0].startswith("SELECT")
    assert isinstance(evaluation.plot_scores(scores), Figure)
    assert isinstance(evaluation.plot_calibration(bins), Figure)


def test_the_commands(run, tmp_path):
    (tmp_path / "pets.csv").write_text("pet;legs\ncat;4\nhen;2\n")
    run("import pandas as pd\ncolours = pd.DataFrame({'colour': ['red']})")
    run("%smartint add colours paints=colours pets.csv")
    run("%smartint")
    assert {"cars", "colours", "paints", "pets"} <= set(run("catalog.tables"))
    run("%smartint drop colours paints")
    assert "paints" not in run("catalog.tables")
    links = len(run("catalog.links()"))
    run("%smartint unlink dealers.Dealer reviews.Dealer")
    assert len(run("catalog.links()")) == links - 1
    run("%smartint link dealers.Dealer reviews.Dealer\n%reload_ext smartint_jupyter")
    assert len(run("%smartint catalog").links()) == links
    run("%smartint afds")
    run("%smartint afds cars --min-confidence .5 --max-specificity 1 --max-lhs 1 --minimal --nulls value")
    run("%smartint afds cars engines --top 3")


def test_the_flags_of_add(run, tmp_path):
    (tmp_path / "pets.csv").write_text("pet;legs;born\ncat;4,5;01/02/2024\nhen;-9;01/03/2024\n")
    run(
        "%smartint add pets.csv --encoding utf-8 --separator ';' --decimal comma --dayfirst true --header 1"
        " --names animal,feet,born --missing=-9 --text animal --engine pandas"
    )
    pets = run("catalog.query('SELECT animal, feet, born FROM pets').to_pandas()")
    assert pets.iloc[0].tolist() == ["cat", 4.5, pd.Timestamp("2024-02-01")]
    assert pd.isna(pets.feet.iloc[1])
    manual = run("get_ipython().find_line_magic('smartint').__doc__")
    assert all(flag in manual for flag in ("--sheet", "--table", "--schema"))


def test_the_flags_of_a_query(run):
    flags = "--width 4 --min-confidence 0.2 --keep-incomplete --min-match 0.6 --max-tables 3 --exact"
    run("most = 15000")
    explorer = run(
        f"%%smartint cheap {flags} --weight price=2 --weight make=3 --discount 0.9\n"
        "SELECT make, model WHERE price < :most AND cylinders = 4"
    )
    cheap = run("cheap")
    assert (len(cheap), len(cheap.columns), cheap.summary.min_match) == (2, 4, 0.6)
    pd.testing.assert_frame_equal(explorer.view.to_pandas(), cheap.to_pandas())
    with pytest.raises(SmartIntError):
        run(f"%%smartint --no-such-flag\n{CHEAP}")


def test_the_settings(run):
    released = {"min_confidence": 0.5, "min_match": None, "max_tables": None, "discount": 1}
    for name, default in (released | {"page_size": 10, "interactive": True}).items():
        assert run(f"%config SmartInt.{name}") == default
    run("%config SmartInt.interactive = False\n%config SmartInt.min_match = 0.7")
    assert run(f"%%smartint cheap\n{CHEAP}") is None
    assert run("cheap").summary.min_match == 0.7


def test_explore(run):
    explorer = run(f"from smartint_jupyter import explore\nexplore(catalog.query({CHEAP!r}))")
    assert explorer.view.to_pandas().model.tolist() == ["Civic", "Corolla"]
