"""Frequency tables, where a row stands for so many subjects."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, option, quote, switched_off
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Column, Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.table import Factor
from jwauc.tables.reading.cells.numeric import numbers_or_none, to_numbers
from jwauc.tables.reading.columns.assignment import Roles, likely, stem, unused, words_of
from jwauc.tables.reading.columns.identifiers import is_attribute, names_people

_LONGEST, _SEARCHED = 100_000, 5
"""Rows of a table that is recognised as one of frequencies, and its unused columns."""
_WHO = re.compile(
    "(?:n|no|num|number|total|count)?(?:of)?(?:patients|subjects|persons|people|participants|pts)"
)
_AMOUNT = re.compile(r"\b(?:count|weight|size)\b")


def _tabulated(frame: Frame, labels: Sequence[int], truth: int, share: float = 0.75) -> bool:
    """Whether no row repeats another in these columns, yet they are fewer without the truth.

    At most `share` of them may then be left.
    """
    if not 3 <= len(frame) <= _LONGEST:
        return False
    cells = pd.DataFrame({at: column.codes() for at, column in frame.readable([*labels, truth])})
    kinds = len(cells.drop(columns=truth).drop_duplicates())
    return kinds <= share * len(frame) and not cells.duplicated().any()


def _numbers_rows(values: NDArray[np.float64] | None) -> bool:
    return values is not None and any(
        np.array_equal(values, start + np.arange(len(values))) for start in (0, 1)
    )


def _like_counts(values: NDArray[np.float64] | None) -> bool:
    """Whole numbers, not all 1. An empty cell may be a count of 0."""
    if values is None:
        return False
    known = values[~np.isnan(values)]
    return bool(np.all((known >= 0) & (known == np.floor(known))) and np.any(known != 1))


def _recognise(frame: Frame, roles: Roles, decimal: str | None, notices: Notices) -> int | None:
    """The column of counts, if its name and the table's shape agree. Where one does, a question."""
    names, truth, spare = frame.names, roles["truth"][0], unused(frame.names, roles)
    certain = likely(names, spare, "count")
    named = certain + [at for at in spare if _WHO.fullmatch(stem(names[at]))]
    has_ids = "subject" in roles
    of_people = has_ids and names_people(names[roles["subject"][0]])
    if not named and (of_people or not spare or len(frame) > _LONGEST):
        return None
    # Ids that never repeat only number the rows of a frequency table.
    once = has_ids and frame.column(roles["subject"][0]).codes().max() + 1 == len(frame)
    aside = ("truth", "subject") if once else ("truth",)
    used = [at for role, positions in roles.items() if role not in aside for at in positions]
    tabulated = _tabulated(frame, used, truth)
    for at, column in frame.readable(named or spare[:_SEARCHED]):
        values = numbers_or_none(column, decimal)
        if _numbers_rows(values):
            continue
        if [at] == named == certain and tabulated and not has_ids:
            return at
        if at in named:
            doubtful = tabulated or (_like_counts(values) and not of_people)
        elif not _like_counts(values) or _is_covariate(column.name):
            doubtful = False
        else:
            # Other unused columns may be strata, such as the site, or percentages.
            others = [other for other in spare if other != at]
            share = 0.75 if others else 0.9
            few = len(spare) <= _SEARCHED
            doubtful = tabulated or (few and _tabulated(frame, used + others, truth, share))
        if doubtful:
            notices.ask(
                f"Column {quote(column.name)} may say how many subjects each row stands for. If "
                f"it does, give {option('count', column.name)}. If each row is one read, give "
                f"{switched_off('count')}."
            )
    return None


def _is_covariate(name: str) -> bool:
    return is_attribute(name) and not _AMOUNT.search(words_of(name))


def counted_rows(
    frame: Frame, roles: Roles, options: ReadOptions, notices: Notices
) -> tuple[Frame, NDArray[np.int64] | None]:
    """The rows that stand for any subject and, in a frequency table, for how many."""
    found = _recognise(frame, roles, options.decimal, notices) if options.count is None else None
    if found is not None:
        roles["count"] = [found]
    if "count" not in roles:
        return frame, None
    column = frame.column(roles["count"][0])
    otherwise = f"give {switched_off('count')} if the column counts no subjects"
    counts = to_numbers(column, options.decimal, remedy=f"Correct the cell, or {otherwise}.")
    valid = np.isfinite(counts) & (counts >= 0) & (np.floor(counts) == counts)
    if not valid.all():
        raise InputError(
            f"A count must be a whole number, 0 or more, unlike {column.cell(valid.argmin())}. "
            f"Correct the cell, or {otherwise}. Weights go in {option('sample_weight')}."
        )
    total = int(np.minimum(counts, 1e18).sum())
    remedy = f"The largest count is {column.cell(counts.argmax())}. Correct it, or {otherwise}."
    limits.require_within(total * len(roles["score"]), limits.MAX_ROWS, "rows", remedy)
    if not total:
        raise InputError(f"Every count in column {quote(column.name)} is 0. Check the column.")
    if found is not None:
        notices.add(
            "rows_counted",
            f"Each row was repeated as often as column {quote(column.name)} says, which makes "
            f"{total:,} in all. If it counts no subjects, give {switched_off('count')}.",
        )
    return frame.keep(counts > 0), counts[counts > 0].astype(np.int64)


def copies(
    column: Column, counts: NDArray[np.int64], factors: dict[str, Factor]
) -> tuple[NDArray[np.intp], dict[str, Factor]]:
    """The rows repeated, and their factors. Each copy of a subject is a subject of its own."""
    subject = factors["subject"]
    each = np.empty(len(subject.levels), np.int64)
    each[subject.codes] = counts
    differs = each[subject.codes] != counts
    if differs.any():
        name = subject.levels[subject.codes[differs.argmax()]]
        raise InputError(
            f"The rows of subject {quote(name)} differ in their count, as with "
            f"{column.cell(differs.argmax())}. A count is a number of subjects: give "
            f"{switched_off('subject')} if the rows are independent, or list a subject's units "
            "on a row each."
        )
    rows = np.repeat(np.arange(len(counts)), counts)
    shift = (np.cumsum(each) - each)[subject.codes] - (np.cumsum(counts) - counts)
    codes = (np.arange(len(rows)) + shift[rows]).astype(np.int32)
    repeated = {role: replace(f, codes=f.codes[rows]) for role, f in factors.items()}
    return rows, repeated | {"subject": Factor(codes, np.arange(1, each.sum() + 1))}
