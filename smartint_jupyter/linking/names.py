"""What two columns' names say about whether they are one attribute."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from enum import IntEnum
from functools import cache, lru_cache

from smartint_jupyter.linking import vocabulary
from smartint_jupyter.tables.table import Column

Words = tuple[str, ...]


class Likeness(IntEnum):
    NONE = 0
    PARTIAL = 1  # `store` and `store_size`: one names something about the other.
    QUALIFIED = 2  # `year` and `Prod. year`: one names a kind of the other.
    ALIKE = 3  # `Mdl` and `Model_name`.
    SAME = 4
    REFERS = 5  # `customer_id` and the `id` of `customers`.


def likeness(left: Column, right: Column) -> Likeness:
    if compact(left.name) == compact(right.name):
        return Likeness.SAME
    if refers(left, right) or refers(right, left):
        return Likeness.REFERS
    return _likeness(left.name, right.name)


def refers(pointer: Column, target: Column) -> bool:
    """Whether `pointer` is named after the table of `target`, its `id` or `name`."""
    if not _labels_its_table(target) or not (core := _core(pointer.name)) or _counts(pointer.name):
        return False
    suffix = set(words(pointer.name)) - set(core)
    if target.kind == "number" and len(core) > 1 and not suffix:
        return False  # `sales_per_store`
    subject = _subject(target.table.name)
    return bool(subject) and (_same_word(core[-1], subject[-1]) or "".join(core) == "".join(subject))


def namesakes(columns: Sequence[Column]) -> Iterator[tuple[int, int]]:
    """The places of all pairs whose names may have some likeness, found without comparing every pair."""
    spelt: dict[str, set[int]] = defaultdict(set)
    holding: dict[str, set[int]] = defaultdict(set)
    for at, column in enumerate(columns):
        for spelling in filter(None, (compact(column.name), "".join(_core(column.name)))):
            spelt[spelling].add(at)
        for word in _core(column.name):
            holding[word].add(at)
    by_initial: dict[str, list[str]] = defaultdict(list)
    for word in holding:
        by_initial[word if word.isdigit() else _singular(word)[0]].append(word)

    @cache
    def with_a_form_of(word: str) -> set[int]:
        forms = by_initial[word if word.isdigit() else _singular(word)[0]]
        return set().union(*(holding[form] for form in forms if _same_word(word, form)))

    for at, column in enumerate(columns):
        core = _core(column.name)
        found = spelt[compact(column.name)] | spelt["".join(core)]
        if not all(map(str.isdigit, telling := [word for word in core if word not in vocabulary.GENERIC])):
            found |= set.intersection(*sorted(map(with_a_form_of, telling), key=len))
        if _labels_its_table(column) and (subject := _subject(column.table.name)):
            found |= with_a_form_of(subject[-1]) | spelt["".join(subject)]
        yield from ((min(at, o), max(at, o)) for o in found if columns[o].table is not column.table)


def contrast(left: str, right: str) -> bool:
    """`home_city` and `work_city`: two kinds of one thing."""
    ours, theirs = _core(left), _core(right)
    return min(len(ours), len(theirs)) > 1 and ours[-1] == theirs[-1] and not _likeness(left, right)


def are_counterparts(left: str, right: str) -> bool:
    """`team_home` and `team_away`: names within one table that were made to a pattern."""
    return not set(_core(left)).isdisjoint(_core(right)) and not _likeness(left, right)


@lru_cache(maxsize=65_536)
def is_generic(name: str) -> bool:
    return all(word in vocabulary.GENERIC or word.isdigit() for word in words(name))


def names_an_identifier(name: str) -> bool:
    return not vocabulary.IDENTIFIERS.isdisjoint(words(name)) and not _counts(name)


def names_a_measure(name: str) -> bool:
    return not vocabulary.MEASURES.isdisjoint(words(name)) and not names_an_identifier(name)


def names_bookkeeping(name: str) -> bool:
    return not vocabulary.BOOKKEEPING.isdisjoint(words(name))


@lru_cache(maxsize=65_536)
def words(name: str) -> Words:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-z]ID)(?=[a-z]{2})", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


@lru_cache(maxsize=65_536)
def compact(name: str) -> str:
    """A name without its case and punctuation."""
    return "".join(words(name)) or name


@lru_cache(maxsize=65_536)
def _likeness(left: str, right: str) -> Likeness:
    short, long = sorted((_core(left), _core(right)), key=lambda core: (len(core), core))
    telling = [word for word in short if word not in vocabulary.GENERIC]
    if all(map(str.isdigit, telling)):
        return Likeness.NONE
    if not all(any(_same_word(word, other) for other in long) for word in telling):
        return Likeness.ALIKE if "".join(short) == "".join(long) else Likeness.NONE
    if (_counts(left) and names_an_identifier(right)) or (_counts(right) and names_an_identifier(left)):
        return Likeness.PARTIAL
    if len(short) == len(long) and all(any(_same_word(word, other) for other in long) for word in short):
        return Likeness.ALIKE
    return Likeness.QUALIFIED if _same_word(short[-1], long[-1]) else Likeness.PARTIAL


@lru_cache(maxsize=65_536)
def _core(name: str) -> Words:
    """The words that say what the column is about: `customer` for `customer_id` and `customerid`."""
    kept = (word for word in words(name) if word not in vocabulary.FILLERS)
    return tuple(re.sub(r"(?<=\w{4})(?:id|key|code|name)$", "", word) for word in kept)


@lru_cache(maxsize=65_536)
def _counts(name: str) -> bool:
    """`orders` and `num_orders` count what `order_no` identifies."""
    parts = words(name)
    if len(parts) > 1 and parts[0] in ("n", "no", "num", "number", "nr"):
        return parts[-1].endswith("s")
    return len(parts) == 1 and re.search("[^su]s$", parts[0]) is not None


def _labels_its_table(column: Column) -> bool:
    return not _core(column.name) and words(column.name)[:1] not in (("unnamed",), ("index",), ())


@lru_cache(maxsize=1_024)
def _subject(table: str) -> Words:
    """`customers` for `dim_customers_2024`."""
    return tuple(w for w in words(table) if w not in vocabulary.TABLE_FILLERS and not w.isdigit())


def _same_word(ours: str, theirs: str) -> bool:
    short, long = sorted((_singular(ours), _singular(theirs)), key=len)
    return short == long or _shortens(short, long)


@lru_cache(maxsize=65_536)
def _singular(word: str) -> str:
    if word in vocabulary.DURATIONS:
        return word
    if word in vocabulary.SYNONYMS:
        return vocabulary.SYNONYMS[word]
    return re.sub(r"(?<=\w\w)(?:ies|ie|y)$", "y", re.sub(r"(?<=ss|[cs]h|\wx)es$|(?<=\w\w[^su])s$", "", word))


def _shortens(short: str, long: str) -> bool:
    """`cyl` shortens `cylinder` and `mdl` shortens `model`, but `mode` is another word."""
    if short.isdigit() or len(short) < 2 or short[0] != long[0] or short in vocabulary.WHOLE_WORDS:
        return False
    if long.startswith(short):
        return len(short) > 2 and len(long) - len(short) > 1
    if len(short) > 3 and long.startswith(short[:-1]) and long[len(short) + 2 :].endswith(short[-1]):
        return True  # `dept`
    letters = iter(long)
    skeleton = len(short) > 2 or (len(long) <= 5 and short[-1] == long[-1])
    return skeleton and not re.search("[aeiou]", short[1:]) and all(letter in letters for letter in short)
