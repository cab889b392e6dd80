"""Which column takes which role."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import NamedTuple

from jwauc.errors import InputError, Notices, listing, option, quote, switched_off
from jwauc.tables.model.frame import cell_text
from jwauc.tables.model.options import Names
from jwauc.tables.model.roles import APART, LABELLING, Columns, role_of

Roles = dict[str, list[int]]
"""The positions of each role's columns. The score, subgroup and covariate may have several."""
SEARCHED = 200
"""Columns whose cells are looked at for a role that no name gives."""
_SUFFIXES = ("", "id", "no", "nr", "num", "number", "name")


class _Spellings(NamedTuple):
    """The folded names of one role's column."""

    usual: set[str]
    vague: set[str]
    ranks: dict[str, int]
    """Those two kinds and the likely names, with the lowest number for the likeliest."""


def _spelled(role: str, usual: list[str], vague: list[str], likely: list[str]) -> _Spellings:
    ends = _SUFFIXES if role in LABELLING and role not in APART else ("",)

    def forms(*names: str) -> set[str]:
        return {name + end for name in names for end in ends}

    ranks = {form: rank for rank, name in enumerate(likely, 1) for form in forms(name)}
    ranks |= dict.fromkeys(forms(*vague), 0) | dict.fromkeys(forms(*usual), -1)
    return _Spellings(forms(*usual), forms(*vague), ranks)


_SPELLINGS = {
    role_of(each.name): _spelled(role_of(each.name), **each.metadata["names"])
    for each in fields(Columns)
}


def spellings(role: str) -> set[str]:
    """The folded names by which a role's column is recognised."""
    return _SPELLINGS[role].usual | _SPELLINGS[role].vague


def is_usual(name: str, role: str) -> bool:
    """Whether a name settles a role, whatever the other columns are called."""
    return fold(name) in _SPELLINGS[role].usual


def suggests(name: str, role: str) -> bool:
    return stem(name) in _SPELLINGS[role].ranks


def words_of(name: str) -> str:
    """A name as words in lower case, whether it joins them by capitals or by signs."""
    return " ".join(re.findall(r"[A-Z]+(?![a-z])|[^\W\d_][^\W\d_A-Z]*", name)).lower()


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A column's name without letter case, spaces, underscores and the like."""
    return re.sub(r"[\s_.#\u200b\ufeff]|-(?=.)", "", unicodedata.normalize("NFKC", name).casefold())


@lru_cache(maxsize=4096)
def stem(name: str) -> str:
    """A folded name without a unit or remark in brackets, or closing punctuation."""
    return re.sub(r"(?<=.)(?:\(.*\)|\[.*\]|[:?*])+$", "", fold(name))


def likely(names: Sequence[str], among: Iterable[int], role: str) -> list[int]:
    """The columns whose names suggest a role without settling it, the likeliest first."""
    found = [at for at in among if suggests(names[at], role)]
    return sorted(found, key=lambda at: _SPELLINGS[role].ranks[stem(names[at])])


def as_texts(given: Names) -> list[str]:
    """An option that takes one value or several, as a list."""
    if given is None or given is False:
        return []
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return [cell_text(given)]
    return [cell_text(value) for value in given]


def header_names(given: Mapping[str, Names]) -> set[str]:
    """The folded names by which a header row can be told from a title."""
    named = {fold(name) for value in given.values() if value for name in as_texts(value)}
    return named.union(*map(spellings, _SPELLINGS))


def positions_of(names: Sequence[str], wanted: str) -> list[int]:
    exact = [at for at, name in enumerate(names) if name == wanted]
    return exact or [at for at, name in enumerate(names) if fold(name) == fold(wanted)]


def find(names: Sequence[str], wanted: str, role: str) -> int:
    positions = positions_of(names, wanted)
    if len(positions) > 1:
        raise InputError(
            f"{len(positions)} columns are called {quote(wanted)}. Rename them so that "
            f"{option(role)} names one."
        )
    if not positions:
        raise InputError(
            f"There is no column {quote(wanted)} for {option(role)}. "
            f"The columns are {listing(names, 30)}."
        )
    return positions[0]


def ask_of_rivals(names: Sequence[str], rivals: Sequence[int], role: str, notices: Notices) -> None:
    remedy = f"Name one with {option(role)}"
    if len({names[at] for at in rivals}) == 1:
        remedy = "Rename all but one"
    elif role not in ("score", "truth", "follow_up", "event"):
        remedy += f", or none with {switched_off(role)}"
    listed = listing([names[at] for at in rivals])
    notices.ask(f"Columns {listed} could each be the {role.replace('_', ' ')}. {remedy}.")


def _recognise(names: Sequence[str], free: list[int], role: str, notices: Notices) -> list[int]:
    positions = [at for at in free if is_usual(names[at], role)]
    positions = positions or [at for at in free if fold(names[at]) in _SPELLINGS[role].vague]
    if len(positions) > 1:
        ask_of_rivals(names, positions, role, notices)
    return positions[:1]


def unused(names: Sequence[str], roles: Roles) -> list[int]:
    taken = {at for positions in roles.values() for at in positions}
    return [at for at in range(len(names)) if at not in taken]


def labelling(names: Sequence[str], roles: Roles, role: str) -> list[int]:
    """A role's columns, or before any labels have been read, those that may yet take it."""
    if role in roles:
        return roles[role]
    # A column such as "diagnosis" is seldom the finding, and its gaps are real.
    return [] if role == "finding" else likely(names, unused(names, roles), role)


def is_open(role: str, given: Mapping[str, Names], roles: Roles) -> bool:
    """Whether a role has no column yet, and was not switched off."""
    return role not in roles and given[role] is None


def assign(names: Sequence[str], given: Mapping[str, Names], notices: Notices) -> Roles:
    """The positions of the columns of each role that has any: first named, then recognised."""
    roles: Roles = {}
    taken: dict[int, str] = {}
    for role, value in given.items():
        wanted = as_texts(value)
        if value is False or wanted:
            real = [name for name in wanted if name.lower() != "none" or positions_of(names, name)]
            roles[role] = [find(names, name, role) for name in real]
        if len(wanted) > 1 and role not in ("score", "group", "adjust"):
            raise InputError(f"{option(role)} takes one column, not {listing(wanted)}.")
        for at in roles.get(role, []):
            if at in taken:
                raise InputError(
                    f"Column {quote(names[at])} is named twice, by {option(taken[at])} and by "
                    f"{option(role)}. A column has one role."
                )
            taken[at] = role
    free = unused(names, roles)
    for role in _SPELLINGS:
        if role not in roles:
            roles[role] = _recognise(names, free, role, notices)
            free = [at for at in free if at not in roles[role]]
    return {role: positions for role, positions in roles.items() if positions}
