import numpy as np
import pandas as pd
import pytest

from smartint_jupyter.linking.crosswalks.crosswalk import Crosswalk, matching_rows
from smartint_jupyter.linking.crosswalks.rules import DOUBTFUL
from smartint_jupyter.sources.frames import FrameSource
from smartint_jupyter.tables.table import Table

LANDS = ["Kenya", "Peru", "Norway", "Nepal", "Ghana", "Chile", "Spain", "Japan", "Egypt"]


def table(name, **columns):
    return Table(name, FrameSource(pd.DataFrame(columns)))


@pytest.fixture
def counterparts():
    """Those of one value, and their trust, in columns that share `both`."""

    def find(value, theirs, both=("first", "second")):
        sides = table("a", x=[value, *both]), table("b", x=[*theirs, *both])
        frame = Crosswalk(*(side.columns[0] for side in sides)).to_frame().dropna()
        frame = frame[frame["a.x"] == value]
        return dict(zip(frame["b.x"], frame.trust, strict=True))

    return find


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("RAV 4", "RAV4"),
        ("Citroën", "CITROEN"),
        ("RX 350", "RX 350 2WD"),
        ("Golf Variant", "Golf"),
        ("CARAVAN GRAND", "Grand Caravan"),
        ("1500 RAM PICKUP", "Ram 1500 Pickup"),
        ("Smith, John", "John Smith"),
        ("Massachusets", "Massachusetts"),
        ("Mercy Genreal Hospital", "Mercy General Hospital"),
        ("Northwestren Memorial Hospitl", "Northwestern Memorial Hospital"),
    ],
)
def test_another_spelling_matches_at_a_lower_trust(counterparts, ours, theirs):
    assert DOUBTFUL < counterparts(ours, [theirs, "other"])[theirs] < 1


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("1.5 L", "15 L"),
        ("A+", "A-"),
        ("C", "C++"),
        ("1-23", "12-3"),
        ("2 by 4", "4 by 2"),
        ("Iceland", "Ireland"),
        ("Austria", "Australia"),
        ("Slovakia", "Slovenia"),
        ("King Henry VII", "King Henry VIII"),
        ("Warehouse A", "Warehouse B"),
        ("Silverado 1500", "Silverado 2500"),
        ("North Carolina Central", "South Carolina Central"),
        ("Invoice AB12C", "Invoice AB12D"),
    ],
)
def test_look_alikes_do_not_match(counterparts, ours, theirs):
    assert counterparts(ours, [theirs]) == {}


@pytest.mark.parametrize(("ours", "theirs"), [("Guinea", "Guinea Bissau"), ("Colombia", "Columbia")])
def test_where_nearly_all_match_a_leftover_is_absent(counterparts, ours, theirs):
    assert counterparts(ours, [theirs], both=LANDS) == {}
    assert counterparts(ours, [theirs]) != {}


def test_punctuation_is_forgiven_even_where_nearly_all_match(counterparts):
    assert list(counterparts("Guinea Bissau", ["Guinea-Bissau"], both=LANDS)) == ["Guinea-Bissau"]


def test_two_equally_good_candidates_give_no_sure_match(counterparts):
    found = counterparts("Andersin Lane", ["Anderson Lane", "Andersen Lane"])
    assert found == {"Anderson Lane": DOUBTFUL, "Andersen Lane": DOUBTFUL}


def test_a_name_that_we_spell_right_elsewhere_is_no_slip(counterparts):
    assert counterparts("Andersen Lane", [], both=["Anderson Lane", "x", "y"]) == {}


def test_a_row_must_match_on_every_column_and_ties_share_the_trust():
    ours = table("a", model=["RX 350", "RX 350", "Golf", "Golf", None], year=[1, 2, 1, 3, 1])
    theirs = table("b", model=["RX 350 2WD", "RX 350 4WD", "RX 350 4WD", "Golf"], year=[1, 1, 2, 1])
    crosswalks = [Crosswalk(*pair) for pair in zip(ours.columns, theirs.columns, strict=True)]
    evidence, keys = ours.tally(ours.columns).cells, theirs.tally(theirs.columns).cells

    def matches(loose):
        chances = matching_rows(crosswalks, evidence, keys, loose=loose).toarray()
        return {
            (evidence[0].at(row), evidence[1].at(row), keys[0].at(other)): chances[row, other]
            for row, other in np.argwhere(chances)
        }

    assert matches(loose=False) == {("Golf", 1, "Golf"): 1}
    assert matches(loose=True) == pytest.approx(
        {
            ("Golf", 1, "Golf"): 1,
            ("RX 350", 1, "RX 350 2WD"): 0.465,
            ("RX 350", 1, "RX 350 4WD"): 0.465,
            ("RX 350", 2, "RX 350 4WD"): 0.93,
        }
    )


def test_names_written_surname_first_meet_under_a_bare_heading(met):
    ours = {"name": ["Smith, John", "Lee, Ann", "Brown, Carl", "Diaz, Eva"]}
    assert met(ours, {"name": ["Eva Diaz", "John Smith", "Ann Lee", "Carl Brown"]}) == [1, 2, 3, 0]


def test_signs_and_saints_are_written_out(met):
    ours, theirs = ["Lodz", "Tyne & Wear", "St. Clair"], ["Saint Clair", "Łódź", "Tyne and Wear"]
    assert met({"county": ours}, {"county": theirs}) == [1, 2, 0]


def test_a_list_of_names_is_found_by_other_spellings_of_them(met):
    names = ["Jane Doe", "John Smith", "Ann Lee", "Omar Khan", "Li Wei", "Eva Novak"]
    players = ["Smith, John", "Doe, Jane", "Lee, Ann", "Khan, Omar", "Roe, Tim"]
    assert met({"player": players}, {"name": names}) == [1, 0, 2, 3, None]
    states = ["North Dakota", "North Carolina", "South Dakota", "South Carolina", "West Virginia", "Ohio"]
    assert "nothing connects" in met({"region": ["North", "South", "West"] * 2}, {"name": states})
