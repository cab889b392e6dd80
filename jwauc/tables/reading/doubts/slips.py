"""Labels that may be no level of their own: a slip in typing, or a summary of the readers."""

import re
from difflib import SequenceMatcher

import numpy as np
import pyarrow as pa

from jwauc.errors import Notices, counted, option, quote
from jwauc.tables.model.factor import Factor
from jwauc.tables.model.frame import Column, matches
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.reading.rows.summaries import SUMMARY

_RARER, _HANDFUL, _MOST_LEVELS = 6, 2, 200
_OF_READERS = (
    rf"(?i)(?:.*[\W_])?(?:{SUMMARY}|all|consensus|majority|vote|panel|pooled|combined|adjudicated"
    r"|adjudication|sd|std|konsens|consenso)(?:[\W_].*)?"
)


def _spelled_alike(one: str, other: str) -> bool:
    """Numbers are left out, since R1 and R2 are alike by design."""
    one, other = (re.sub(r"\d", "", label.casefold()) for label in (one, other))
    if one == other or min(len(one), len(other)) < 2:
        return False
    return sorted(one) == sorted(other) or SequenceMatcher(None, one, other).ratio() >= 0.65


def _without(column: Column, label: str) -> str:
    return option("where", f"{column.name}!={label}")


def ask_of_panels(column: Column, readers: Factor, notices: Notices) -> None:
    """The readers' mean or consensus would count as one more of them, who varies less."""
    labels = readers.labels
    if len(labels) < 2:
        return
    for at in np.flatnonzero(matches(pa.array(labels), _OF_READERS))[:3]:
        notices.ask(
            f"The reader {quote(labels[at])} may be a summary of the others. To leave it out, "
            f"give {_without(column, labels[at])}. If it is a reader, give "
            f"{option('labels', 'exact')}."
        )


def ask_of_slips(column: Column, role: str, factor: Factor, notices: Notices) -> None:
    """A mistyped label takes its reads from the right one, and adds a level to every test."""
    if len(factor.levels) > _MOST_LEVELS:
        return
    labels = factor.labels
    counts = np.where(np.array(labels) == "", np.nan, np.bincount(factor.codes))
    for at in np.flatnonzero(_RARER * counts <= np.nanmax(counts)):
        common = np.flatnonzero(counts >= _RARER * counts[at])
        alike = [other for other in common if _spelled_alike(labels[at], labels[other])]
        if alike or (role in SOURCES and counts[at] <= _HANDFUL):
            other = alike[0] if alike else common[0]
            notices.ask(
                f"The label {column.cell(np.argmax(factor.codes == at))} has only "
                f"{counted(int(counts[at]), 'row')}, where {quote(labels[other])} has "
                f"{int(counts[other]):,}. If it is mistyped, correct it. To leave it out, give "
                f"{_without(column, labels[at])}. If it is right, give {option('labels', 'exact')}."
            )
