"""How strongly two columns' own names and values say that they are one attribute."""

from __future__ import annotations

from enum import IntEnum

from smartint_jupyter.linking import looks
from smartint_jupyter.linking.names import (
    Likeness,
    contrast,
    is_generic,
    names_a_measure,
    names_an_identifier,
    names_bookkeeping,
    refers,
)
from smartint_jupyter.linking.overlap import Overlap
from smartint_jupyter.tables.table import Column


class Strength(IntEnum):
    FAINT = 0  # Linked only if other attributes prove it, and otherwise not worth a mention.
    DOUBTFUL = 1  # Linked if other attributes bear it out, and otherwise suggested.
    PLAUSIBLE = 2  # Linked if there are other attributes to test it by and it passes; or else suggested.
    LIKELY = 3  # Linked unless other attributes contradict it.
    GIVEN = 4  # Linked by the user.


def by_text(left: Column, right: Column, names: Likeness, overlap: Overlap) -> Strength | None:
    if names >= Likeness.ALIKE:
        return _text_namesakes(left, right, names, overlap)
    keyed = left.unique or right.unique
    if overlap.containment < (0.3 if names else 0.5):
        return None
    if looks.is_scale(left) or looks.is_scale(right):
        if not names:
            return Strength.FAINT
        return Strength.LIKELY if _looks_up(left, right, overlap) else Strength.DOUBTFUL
    if names:
        return Strength.LIKELY
    if overlap.containment < min(0.9, 0.5 + looks.crowding(left) + looks.crowding(right)):
        return Strength.FAINT
    if contrast(left.name, right.name) and not keyed:
        return Strength.DOUBTFUL
    if overlap.shared >= 3 or (overlap.containment == 1 and _looks_up(left, right, overlap)):
        return Strength.LIKELY
    if overlap.shared == 2 and (overlap.containment if keyed else overlap.mutual) == 1:
        return Strength.LIKELY
    return Strength.DOUBTFUL if keyed and overlap.shared == 2 else Strength.FAINT


def by_numbers(left: Column, right: Column, names: Likeness, overlap: Overlap) -> Strength | None:
    """Numbers and times overlap by chance, so their names count for more."""
    if names == Likeness.REFERS:
        target = right if refers(left, right) else left
        return Strength.LIKELY if target.unique and overlap.containment >= 0.3 else Strength.DOUBTFUL
    if not overlap.shared:
        return Strength.DOUBTFUL if names == Likeness.SAME and not is_generic(left.name) else None
    if left.kind == "time" and names_bookkeeping(left.name) and names_bookkeeping(right.name):
        return Strength.FAINT
    if names >= Likeness.ALIKE:
        judge = _generic_namesakes if is_generic(left.name) else _namesakes
        return judge(left, right, overlap)
    return _strangers(left, right, names, overlap) if overlap.containment >= 0.5 else None


def _text_namesakes(left: Column, right: Column, names: Likeness, overlap: Overlap) -> Strength | None:
    generic = names == Likeness.SAME and is_generic(left.name)
    if not overlap.shared or looks.share_only_catch_alls(left, right, overlap):
        return None if generic or names != Likeness.SAME else Strength.DOUBTFUL
    if names == Likeness.REFERS and overlap.containment < 0.3:
        return Strength.DOUBTFUL
    vague = looks.is_scale(left) and overlap.mutual < 0.6 and not (left.unique or right.unique)
    if generic and (overlap.containment < 0.5 or vague):
        return Strength.DOUBTFUL
    return Strength.LIKELY if overlap.containment >= 0.05 else Strength.PLAUSIBLE


def _namesakes(left: Column, right: Column, overlap: Overlap) -> Strength:
    if names_an_identifier(left.name) and names_an_identifier(right.name):
        return Strength.LIKELY
    if overlap.containment < 0.3:
        return Strength.PLAUSIBLE
    is_measure = left.kind == "number" and names_a_measure(left.name)
    if is_measure or looks.is_flag(left) or looks.is_flag(right):
        same_range = overlap.mutual >= 0.6 and overlap.shared >= 10
        return Strength.LIKELY if same_range or _looks_up(left, right, overlap) else Strength.PLAUSIBLE
    return Strength.LIKELY


def _generic_namesakes(left: Column, right: Column, overlap: Overlap) -> Strength:
    if left.unique and right.unique and (looks.is_counter(left) or looks.is_counter(right)):
        one_batch = overlap.mutual >= 0.9 and not looks.starts_afresh(left)
        return Strength.LIKELY if one_batch else Strength.DOUBTFUL
    repeats = not (left.unique or right.unique) and overlap.mutual >= 0.8
    codes = names_an_identifier(left.name) and (
        repeats or not (looks.is_small(left) or looks.is_small(right))
    )
    if _looks_up(left, right, overlap) or (codes and overlap.containment >= 0.3):
        return Strength.LIKELY
    return Strength.DOUBTFUL


def _strangers(left: Column, right: Column, names: Likeness, overlap: Overlap) -> Strength | None:
    looks_up, both_keys = _looks_up(left, right, overlap), left.unique and right.unique
    if looks.is_period(left) and looks.is_period(right):
        if names:
            return Strength.LIKELY if looks_up or both_keys else Strength.PLAUSIBLE
        calendar = left.kind == "time" and overlap.shared >= 3 and not contrast(left.name, right.name)
        return Strength.LIKELY if calendar and looks_up else Strength.DOUBTFUL
    if names == Likeness.QUALIFIED and looks_up and not names_a_measure(left.name):
        return Strength.LIKELY
    contained = overlap.containment >= 0.8 and overlap.shared >= 3
    if (looks_up or both_keys) and contained and looks.are_codes(left) and looks.are_codes(right):
        return Strength.LIKELY
    if names:
        return Strength.DOUBTFUL if names == Likeness.QUALIFIED or overlap.mutual >= 0.3 else Strength.FAINT
    if looks_up and names_an_identifier(left.name) and names_an_identifier(right.name):
        return Strength.DOUBTFUL if is_generic(left.name if left.unique else right.name) else None
    return Strength.FAINT if overlap.shared >= 3 and overlap.mutual >= 0.2 else None


def _looks_up(left: Column, right: Column, overlap: Overlap) -> bool:
    """Whether one is a key that holds most of the values that the other repeats."""
    key, repeating = (left, right) if left.unique else (right, left)
    # In a table of a few rows any column may be unique, but a lookup table starts with its key.
    by_design = key is key.table.columns[0] or len(key.values.keys) >= 20 or names_an_identifier(key.name)
    covers = overlap.shared >= 0.6 * len(repeating.values.keys)
    return key.unique and by_design and not repeating.unique and covers
