"""Which column takes which role."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from functools import lru_cache

from jwauc.data.frame import cell_text
from jwauc.data.reading import Names
from jwauc.data.roles import LABELLING, Columns
from jwauc.errors import InputError, Notices, listing, option, quote, switched_off

_NAMES = {each.name: each.metadata["names"] for each in fields(Columns)}
_SUFFIXES = ("", "id", "no", "nr", "num", "number", "name")


def _spellings(role: str, tier: int) -> set[str]:
    suffixes = _SUFFIXES if role in LABELLING else ("",)
    return {name + suffix for name in _NAMES[role][tier].split() for suffix in suffixes}


_TIERS = {role: (_spellings(role, 0), _spellings(role, 1)) for role in _NAMES}
_KNOWN = {name for tiers in _TIERS.values() for tier in tiers for name in tier}


def spellings(role: str) -> set[str]:
    """The folded names by which a role's column is recognised."""
    return _TIERS[role][0] | _TIERS[role][1]


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A column's name without letter case, spaces, underscores and the like."""
    return re.sub(r"[\s_.#\u200b\ufeff]|-(?=.)", "", unicodedata.normalize("NFKC", name).casefold())


def as_texts(given: Names) -> list[str]:
    """An option that takes one value or several, as a list."""
    if given is None:
        return []
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return [cell_text(given)]
    return [cell_text(value) for value in given]


def header_names(given: Mapping[str, Names]) -> set[str]:
    """The folded names by which a header row can be told from a title."""
    return _KNOWN | {fold(name) for value in given.values() if value for name in as_texts(value)}


def _find(names: Sequence[str], wanted: str, role: str) -> int | None:
    positions = [at for at, name in enumerate(names) if name == wanted] or [
        at for at, name in enumerate(names) if fold(name) == fold(wanted)
    ]
    if len(positions) > 1:
        raise InputError(
            f"{len(positions)} columns are called {quote(wanted)}. Rename them so that "
            f"{option(role)} names one."
        )
    if not positions and wanted.lower() != "none":
        raise InputError(
            f"There is no column {quote(wanted)} for {option(role)}. "
            f"The columns are {listing(names, 30)}."
        )
    return positions[0] if positions else None


def _recognise(names: Sequence[str], free: list[int], role: str, notices: Notices) -> list[int]:
    clear, vague = ([at for at in free if fold(names[at]) in tier] for tier in _TIERS[role])
    positions = clear or vague
    if len(positions) > 1:
        remedy = f"Name one with {option(role)}"
        if len({names[at] for at in positions}) == 1:
            remedy = "Rename all but one"
        elif role not in ("score", "truth"):
            remedy += f", or none with {switched_off(role)}"
        rivals = listing([names[at] for at in positions])
        raise InputError(f"Columns {rivals} could each be the {role}. {remedy}.")
    if clear and vague:
        notices.add(
            "column_chosen",
            f"Column {quote(names[clear[0]])} was taken as the {role}, and not "
            f"{listing([names[at] for at in vague])}; {option(role)} chooses.",
        )
    return positions


def assign(
    names: Sequence[str], given: Mapping[str, Names], notices: Notices
) -> dict[str, list[int]]:
    """The positions of the columns of each role that has any: first named, then recognised."""
    roles: dict[str, list[int]] = {}
    taken: dict[int, str] = {}
    for role, value in given.items():
        wanted = [] if value is False else as_texts(value)
        if value is False or wanted:
            roles[role] = [at for name in wanted if (at := _find(names, name, role)) is not None]
        if len(wanted) > 1 and role != "score":
            raise InputError(f"{option(role)} takes one column, not {listing(wanted)}.")
        for at in roles.get(role, []):
            if at in taken:
                raise InputError(
                    f"Column {quote(names[at])} is named twice, by {option(taken[at])} and by "
                    f"{option(role)}. A column has one role."
                )
            taken[at] = role
    free = [at for at in range(len(names)) if at not in taken]
    for role in _NAMES:
        if role not in roles:
            roles[role] = _recognise(names, free, role, notices)
    return {role: positions for role, positions in roles.items() if positions}
