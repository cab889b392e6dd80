"""Which column takes which role."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from jwauc.errors import InputError
from jwauc.study.frame import cell_text
from jwauc.study.messages import listing, option, quote, switched_off

# A role's clear names, then the vague ones that count only where no clear one is present.
NAMES = {
    "score": ("score rating", "value result measurement confidence probability prediction"),
    "truth": (
        "truth groundtruth goldstandard referencestandard truestatus diseasestatus diseased",
        "disease status label outcome diagnosis class reference gold cancer malignant ytrue",
    ),
    "subject": ("subject case patient participant cluster person", "id pid mrn"),
    "marker": ("marker modality treatment biomarker", "test method assay"),
    "reader": ("reader rater observer radiologist", ""),
    "time": ("time visit timepoint visitdate visittime", "date day week month"),
    "unit": ("unit lesion", "roi region segment eye side vessel artery"),
    "sample_weight": ("sampleweight", ""),
}
_SUFFIXES = ("", "id", "no", "nr", "num", "number", "name")


def _spellings(role: str, tier: int) -> set[str]:
    suffixes = ("",) if role in ("score", "truth", "sample_weight") else _SUFFIXES
    return {name + suffix for name in NAMES[role][tier].split() for suffix in suffixes}


_TIERS = {role: (_spellings(role, 0), _spellings(role, 1)) for role in NAMES}
_KNOWN = {name for tiers in _TIERS.values() for tier in tiers for name in tier}


def spellings(role: str) -> set[str]:
    """The folded names by which a role's column is recognised."""
    return _TIERS[role][0] | _TIERS[role][1]


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A column's name without letter case, spaces, underscores and the like."""
    return re.sub(r"[\s_.#\u200b\ufeff]|-(?=.)", "", unicodedata.normalize("NFKC", name).casefold())


def as_texts(given: Any) -> list[str]:
    """An option that takes one value or several, as a list."""
    if given is None:
        return []
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return [cell_text(value) for value in (given if several else [given])]


def header_names(given: Mapping[str, Any]) -> set[str]:
    """The folded names by which a header row can be told from a title."""
    return _KNOWN | {fold(name) for value in given.values() if value for name in as_texts(value)}


def _find(names: Sequence[str], wanted: str, role: str) -> int | None:
    found = [at for at, name in enumerate(names) if name == wanted] or [
        at for at, name in enumerate(names) if fold(name) == fold(wanted)
    ]
    if len(found) > 1:
        raise InputError(
            f"{len(found)} columns are called {quote(wanted)}. Rename them so that "
            f"{option(role)} names one."
        )
    if not found and wanted.lower() != "none":
        raise InputError(
            f"There is no column {quote(wanted)} for {option(role)}. "
            f"The columns are {listing(names, 30)}."
        )
    return found[0] if found else None


def _recognise(names: Sequence[str], free: list[int], role: str, notes: list[str]) -> list[int]:
    clear, vague = ([at for at in free if fold(names[at]) in tier] for tier in _TIERS[role])
    found = clear or vague
    if len(found) > 1:
        remedy = f"Name one with {option(role)}"
        if len({names[at] for at in found}) == 1:
            remedy = "Rename all but one"
        elif role not in ("score", "truth"):
            remedy += f", or none with {switched_off(role)}"
        raise InputError(
            f"Columns {listing([names[at] for at in found])} could each be the {role}. {remedy}."
        )
    if clear and vague:
        notes.append(
            f"Column {quote(names[clear[0]])} was taken as the {role}, and not "
            f"{listing([names[at] for at in vague])}; {option(role)} chooses."
        )
    return found


def assign(
    names: Sequence[str], given: Mapping[str, Any], notes: list[str]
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
    for role in NAMES:
        if role not in roles:
            roles[role] = _recognise(names, free, role, notes)
    return {role: found for role, found in roles.items() if found}
