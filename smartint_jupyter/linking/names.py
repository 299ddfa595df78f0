"""What names say: whether two columns mean the same, and whether one points at a table."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, lru_cache, wraps
from itertools import dropwhile
from typing import TypeVar, cast

from smartint_jupyter.linking import vocabulary
from smartint_jupyter.tables.table import Column, Table

Words = tuple[str, ...]
Owner = TypeVar("Owner", Column, Table)
T = TypeVar("T")

_RUN_TOGETHER = re.compile(
    r"(?:id|fk)(\w{4,})|(\w{3,}?|[^\Waeiou](?=n[ou]))(?:(id|key|code|number|num|no|nr)|name)"
)


class Likeness(IntEnum):
    NONE = 0
    PARTIAL = 1  # `store` and `store_size`: one names something about the other.
    QUALIFIED = 2  # `year` and `Prod. year`: one names a kind of the other.
    ALIKE = 3  # `Mdl` and `Model_name`.
    SAME = 4


class Pointing(IntEnum):
    """How a column's name points at a key, from the weakest way to the strongest."""

    NONE = 0
    IDENTIFIER = 1  # `rep_id`, `home`, `sold_to`: at something, but who knows what.
    MENTION = 2  # `home_team`, `sales_per_store`.
    GENERIC = 3  # `code` and `code`.
    ROLE = 4  # `ReportsTo`, `parent_id`, `ship_via`.
    QUALIFIED = 5  # `home_team_id`.
    KEY = 6  # The key's own name.
    TABLE = 7  # `customer_id`, at the key of `customers`.


@dataclass(frozen=True)
class ColumnName:
    """A column's name, taken apart."""

    text: str  # Without case and punctuation.
    words: Words  # Without the prefix that all of its table's columns have.
    core: Words  # What it is about: `customer`, for `customer_id`, `customerid` and the `id` of `customers`.
    rest: Words  # The core without its own table's name: `post`, for the `comment_post_id` of `comments`.
    bare: bool  # It says only `id`, `name` or the like.
    identifier: bool
    counts: bool  # `orders` and `num_orders` count what `order_no` identifies.
    generic: bool
    own: bool  # It is bare, or named after its own table.

    def has(self, among: frozenset[str]) -> bool:
        return not among.isdisjoint(self.words)

    @property
    def measure(self) -> bool:
        return self.counts or (self.has(vocabulary.MEASURES) and not self.identifier)


def remembered(function: Callable[[Owner], T]) -> Callable[[Owner], T]:
    """Keep each result for as long as its column or table lives."""
    name = f"{function.__module__}.{function.__name__}"

    @wraps(function)
    def recall(owner: Owner) -> T:
        known = vars(owner)  # As `cached_property` does. Linking asks millions of times.
        if name not in known:
            known[name] = function(owner)
        return cast("T", known[name])

    return recall


@remembered
def name_of(column: Column) -> ColumnName:
    parts = words(column.name)[_has_prefixes(column.table) :]
    core, identifier = [], False
    head, of, tail = " ".join(parts).partition(" of ")
    for word in (*tail.split(), *head.split()) if of else parts:  # A `player_of_match` is a player.
        identifier |= word in vocabulary.IDENTIFIERS or word in vocabulary.SERIALS
        if word in vocabulary.FILLERS:
            continue
        joined = None if word in vocabulary.WHOLE_WORDS else _RUN_TOGETHER.fullmatch(word)
        identifier |= bool(joined and (joined[1] or joined[3]))
        core.append((joined[1] or joined[2]) if joined else word)
    counts, about = _counts(parts), subject(column.table)
    bare = all(map(str.isdigit, core)) and (not core or identifier)
    generic = all(word in vocabulary.GENERIC or word.isdigit() for word in parts)
    own = bare or (not counts and _same_words(tuple(core), about))
    rest = (*dropwhile(lambda word: singular(word) in map(singular, about), core[:-1]), *core[-1:])
    return ColumnName(
        text=compact(column.name),
        words=parts,
        core=about if bare else tuple(core),
        rest=about if bare else rest if _telling(rest) else tuple(core),
        bare=bare,
        identifier=identifier and not counts,
        counts=counts,
        generic=generic,
        own=own,
    )


@remembered
def subject(table: Table) -> Words:
    """`customers`, for `dim_customers_2024`."""
    kept = [word for word in words(table.name) if word not in vocabulary.TABLE_FILLERS and not word.isdigit()]
    return tuple([word for word in kept if word not in vocabulary.PARTS - {"part", "test", "train"}] or kept)


def likeness(left: Column, right: Column) -> Likeness:
    ours, theirs = name_of(left), name_of(right)
    if ours.text == theirs.text or (ours.words and ours.words == theirs.words):
        return Likeness.SAME
    found = _likeness(ours.core, theirs.core)
    if (ours.counts and theirs.identifier) or (theirs.counts and ours.identifier):
        return min(found, Likeness.PARTIAL)
    return found if found == Likeness.ALIKE or not (ours.bare or theirs.bare) else Likeness.NONE


def pointing(pointer: Column, key: Column) -> Pointing:
    ours, theirs, table = name_of(pointer), name_of(key), subject(key.table)
    same = pointer.table is not key.table and likeness(pointer, key) == Likeness.SAME
    if same and theirs.generic and (theirs.bare or not theirs.identifier):
        return Pointing.GENERIC
    if ours.counts and not same:
        return Pointing.NONE
    primary = theirs.own or key is key.table.columns[0]
    if primary and not ours.bare and _same_words(ours.core, table):
        return Pointing.TABLE
    if same or (not ours.bare and not theirs.bare and _same_words(ours.core, theirs.core)):
        return Pointing.TABLE if theirs.own else Pointing.KEY
    return Pointing.NONE if ours.bare else _pointing_in_part(pointer, key, primary=primary)


def _pointing_in_part(pointer: Column, key: Column, *, primary: bool) -> Pointing:
    ours, theirs, table = name_of(pointer), name_of(key), subject(key.table)
    if primary and ours.identifier and _names_in_part(ours, key):
        return Pointing.QUALIFIED
    names = (theirs.core, table) if primary else (theirs.core,)
    if any(_mentions(head, name, joined=ours.identifier) for head in _heads(ours) for name in names):
        is_relative = pointer.table is key.table and ours.has(vocabulary.RELATIVES)
        return Pointing.QUALIFIED if ours.identifier or is_relative else Pointing.MENTION
    if not theirs.own and _mentions(theirs.core, ours.core, joined=False):
        return Pointing.MENTION  # `grade`, at `letter_grade`.
    if primary and _names_a_role(pointer, key.table):
        return Pointing.ROLE
    if theirs.own and ours.identifier and _names_the_start(ours, key):
        return Pointing.MENTION
    plays_a_part = vocabulary.SIDES.issuperset(ours.words) or ours.words[-1] in vocabulary.PREPOSITIONS
    return Pointing.IDENTIFIER if ours.identifier or plays_a_part else Pointing.NONE


def may_point(pointer: Column) -> set[str] | None:
    """The words that a key or its table must end in for `pointing` to find anything; None if any will do."""
    name = name_of(pointer)
    roles = vocabulary.PARTS_PLAYED | vocabulary.RELATIVES | vocabulary.PREPOSITIONS | vocabulary.SIDES
    any_key = name.identifier or not roles.isdisjoint(map(singular, name.words))
    return None if any_key else last_words(*_heads(name))


def last_words(*names: Words) -> set[str]:
    return {singular(word) for name in names if name for word in (name[-1], "".join(name))}


def namesakes(columns: Sequence[Column]) -> Iterator[tuple[int, int]]:
    """The places of all pairs whose names may have some likeness, found without comparing every pair."""
    spelt: dict[object, set[int]] = defaultdict(set)
    holding: dict[str, set[int]] = defaultdict(set)
    names = [name_of(column) for column in columns]
    spellings = [list(filter(None, (name.text, name.words, "".join(name.core)))) for name in names]
    for at, name in enumerate(names):
        for spelling in spellings[at]:
            spelt[spelling].add(at)
        for word in name.core:
            holding[word].add(at)
    by_initial: dict[str, list[str]] = defaultdict(list)
    for word in holding:
        by_initial[word if word.isdigit() else singular(word)[0]].append(word)

    @cache
    def with_a_form_of(word: str) -> set[int]:
        forms = by_initial[word if word.isdigit() else singular(word)[0]]
        return set().union(*(holding[form] for form in forms if same_word(word, form)))

    for at, column in enumerate(columns):
        found = set[int]().union(*(spelt[spelling] for spelling in spellings[at]))
        if telling := _telling(names[at].core):
            found |= set.intersection(*sorted(map(with_a_form_of, telling), key=len))
        yield from ((min(at, o), max(at, o)) for o in found if columns[o].table is not column.table)


def contrast(left: Column, right: Column) -> bool:
    """`home_city` and `work_city`: two kinds of one thing."""
    ours, theirs = name_of(left).core, name_of(right).core
    return min(len(ours), len(theirs)) > 1 and ours[-1] == theirs[-1] and not _likeness(ours, theirs)


def are_akin(left: Table, right: Table) -> bool:
    """Whether the tables are named as parts of one: `sales_east` and `sales_west`, or `jan` and `feb`."""
    ours, theirs = (
        [word for word in subject(table) if len(word) > 1 and word not in vocabulary.PARTS]
        for table in (left, right)
    )
    if not ours or not theirs:
        return ours == theirs
    # `order_types` and `order_states` are two things, and `east_orders` and `west_orders` one.
    if is_plural(ours[-1]) and is_plural(theirs[-1]):
        return same_word(ours[-1], theirs[-1])
    return any(same_word(word, other) for word in ours for other in theirs)


def spelt_out(pointer: Column, key: Column) -> bool:
    """Whether the pointer names the key or its table in full, and not by what may be an abbreviation."""
    ours, *theirs = (
        singular("".join(name)) for name in (name_of(pointer).core, name_of(key).core, subject(key.table))
    )
    return ours in theirs


def is_people(table: Table) -> bool:
    return any(singular(word) in vocabulary.PEOPLE for word in subject(table)[-1:])


def is_plural(word: str) -> bool:
    return re.search("[^aisu]s$", word) is not None and word not in ("series", "species")


@lru_cache(maxsize=65_536)
def words(name: str) -> Words:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[a-z]ID)(?=[a-z]{2})|(?<=[A-Z])(?=[A-Z][a-z]{3})", " ", name)
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def compact(name: str) -> str:
    """A name without its case and punctuation."""
    return "".join(words(name)) or name


@lru_cache(maxsize=65_536)
def same_word(ours: str, theirs: str) -> bool:
    """Up to a plural, an abbreviation or a synonym."""
    short, long = sorted((ours, theirs), key=len)
    if len(short) > 4 and long.removeprefix(short) in ("es", "en", "n"):  # `vendedores`, `Kunden`
        return True
    short, long = sorted((singular(ours), singular(theirs)), key=len)
    return short == long or _shortens(short, long)


@lru_cache(maxsize=65_536)
def singular(word: str) -> str:
    if word in vocabulary.DURATIONS:
        return word
    stem = re.sub(r"(?<=\w\w)(?:ies|ie|y)$", "y", re.sub(r"(?<=ss|[cs]h|\wx)es$|(?<=\w\w[^su])s$", "", word))
    return vocabulary.SYNONYMS.get(word) or vocabulary.SYNONYMS.get(stem, stem)


@remembered
def _has_prefixes(table: Table) -> bool:
    """`l_orderkey`, `l_quantity`, `l_tax`."""
    names = [words(column.name) for column in table.columns]
    if len(names) < 2 or any(len(name) < 2 or name[1].isdigit() for name in names):
        return False
    return len({name[0] for name in names}) == 1 and len(names[0][0]) <= 3


def _counts(parts: Words) -> bool:
    if not vocabulary.NUMBERS.isdisjoint(parts[:-1]):
        return is_plural(parts[-1]) or len(parts) > 2
    return (len(parts) == 1 and is_plural(parts[0])) or (len(parts) > 1 and parts[-1] in ("count", "cnt"))


def _telling(core: Words) -> list[str]:
    telling = [word for word in core if word not in vocabulary.GENERIC]
    return [] if all(map(str.isdigit, telling)) else telling


@lru_cache(maxsize=65_536)
def _likeness(ours: Words, theirs: Words) -> Likeness:
    short, long = sorted((ours, theirs), key=lambda core: (len(core), core))
    if not (telling := _telling(short)):
        return Likeness.NONE
    if not all(any(same_word(word, other) for other in long) for word in telling):
        return Likeness.ALIKE if "".join(short) == "".join(long) else Likeness.NONE
    if len(short) == len(long) and all(any(same_word(word, other) for other in long) for word in short):
        return Likeness.ALIKE
    return Likeness.QUALIFIED if same_word(short[-1], long[-1]) else Likeness.PARTIAL


@lru_cache(maxsize=65_536)
def _same_words(ours: Words, theirs: Words) -> bool:
    if not ours or not theirs:
        return False
    if singular("".join(ours)) == singular("".join(theirs)):
        return True
    return len(ours) == len(theirs) and all(map(same_word, ours, theirs))


@lru_cache(maxsize=65_536)
def _heads(name: ColumnName) -> tuple[Words, ...]:
    """Its core, and that without what tells a role: a `team_2` is a team, and a `team_type_id` is not."""
    heads = [name.core]
    after_identifier = name.identifier and name.words[-1] in name.core  # `team_id_winner`
    while len(head := heads[-1]) > 1:
        side = name.identifier and (len(head[-1]) == 1 or head[-1] in vocabulary.SIDES)
        if not (after_identifier or side or head[-1].isdigit()):
            break
        heads.append(head[:-1])
    return tuple(heads)


@lru_cache(maxsize=65_536)
def _mentions(core: Words, name: Words, *, joined: bool) -> bool:
    """Whether `name` ends `core`, as in `home_team` or, if words may be `joined`, in `hometeam`."""
    if any(_same_words(core[start:], name) for start in range(len(core))):
        return True
    ending = singular("".join(name))
    return joined and len(ending) > 3 and singular("".join(core)).endswith(ending)


def _names_in_part(name: ColumnName, key: Column) -> bool:
    """`user_id`, at `auth_user`; or `loan_card_no`, at `borrower_card_no`."""
    theirs = name_of(key)
    if name.core in _things_named(key):
        return False
    if theirs.own:
        return _mentions(subject(key.table), name.rest, joined=theirs.bare)
    return theirs.identifier and _same_words(name.rest, theirs.rest)


def _names_the_start(name: ColumnName, key: Column) -> bool:
    """`kind_id`, at `kind_type`. But `movie_companies` has a `movie_id` of its own, and lists no movies."""
    about = subject(key.table)
    starts = (about[:end] for end in range(1, len(about)))
    return any(
        (_mentions(start, name.core, joined=True) or _mentions(name.core, start, joined=False))
        and _things_named(key).isdisjoint((name.core, start))
        for start in starts
    )


@remembered
def _things_named(key: Column) -> set[Words]:
    """What the other identifiers of its table are about, and so what this one is not."""
    names = (name_of(column) for column in key.table.columns if column is not key)
    return {name.core for name in names if name.identifier and not name.own}


def _names_a_role(pointer: Column, table: Table) -> bool:
    name, about = name_of(pointer), subject(table) or ("",)
    parts = [singular(word) for word in name.core if word != "to"] or [""]
    if table is pointer.table and parts[-1] in vocabulary.RELATIVES | vocabulary.SUPERIORS:
        return not is_plural(name.words[-1])  # `direct_reports` counts them.
    if parts[-1] in vocabulary.PARTS_PLAYED and is_people(table):
        return True
    verb = parts[0].removesuffix("ed")  # `ship_via`, at `shippers`.
    is_done_by = name.has(vocabulary.PREPOSITIONS) and len(verb) > 3 and about[-1].startswith(verb)
    return is_done_by and table is not pointer.table


def _shortens(short: str, long: str) -> bool:
    """`cyl` shortens `cylinder` and `mdl` shortens `model`, but `mode` is another word."""
    if short.isdigit() or len(short) < 2 or short[0] != long[0] or short in vocabulary.WHOLE_WORDS:
        return False
    if long.startswith(short):
        rest = long.removeprefix(short)
        return len(short) > 2 and len(rest) > 1 and rest not in vocabulary.ENDINGS
    if len(short) > 3 and long.startswith(short[:-1]) and long[len(short) + 2 :].endswith(short[-1]):
        return True  # `dept`
    letters = iter(long)
    skeleton = len(short) > 2 or (len(long) <= 5 and short[-1] == long[-1])
    return skeleton and not re.search("[aeiou]", short[1:]) and all(letter in letters for letter in short)
