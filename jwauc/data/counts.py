"""Frequency tables, where a row stands for so many subjects."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jwauc.data import limits
from jwauc.data.columns import Roles, likely, unused
from jwauc.data.frame import Column, Frame
from jwauc.data.numeric import to_numbers
from jwauc.data.reading import ReadOptions
from jwauc.data.table import Factor, combine
from jwauc.errors import InputError, Notices, option, quote, switched_off

_LONGEST = 100_000
"""Rows of a table that is recognised as one of frequencies."""


def _as_factor(column: Column) -> Factor:
    codes = column.codes() + 1
    return Factor(codes, np.arange(codes.max() + 1))


def _tabulated(frame: Frame, roles: Roles, share: float) -> bool:
    """Whether no row repeats another, yet without their truth at most a share are different."""
    if len(frame) > _LONGEST or len(frame) < 3:
        return False
    used = [at for role, each in roles.items() if role != "truth" for at in each]
    codes = combine((_as_factor(frame.column(at)) for at in used), len(frame))
    truth = _as_factor(frame.column(roles["truth"][0]))
    kinds, rows = (
        len(np.unique(each)) for each in (codes, codes * len(truth.levels) + truth.codes)
    )
    return rows == len(frame) and kinds <= share * len(frame)


def _numbers(column: Column, decimal: str | None) -> NDArray[np.float64] | None:
    """The cells, if they are numbers and do not merely number the rows."""
    try:
        values = to_numbers(column, decimal)
    except InputError:
        return None
    return None if np.array_equal(values, np.arange(1, len(values) + 1)) else values


def _recognise(frame: Frame, roles: Roles, decimal: str | None, notices: Notices) -> int | None:
    """The column of counts, if the name and the table's shape agree. Where one does, a warning."""
    spare = unused(frame.names, roles)
    for at, column in frame.readable(likely(frame.names, spare, "count")):
        if "subject" not in roles and len(spare) <= 3 and _tabulated(frame, roles, 0.75):
            if _numbers(column, decimal) is not None or len(spare) == 1:
                return at
        elif _numbers(column, decimal) is None and column.name.lower() == "n":
            continue
        _note_unused(column, notices)
        return None
    # Each score once in each class is a frequency table, whatever the counts are called.
    if spare and "subject" not in roles and len(frame) >= 6 and _tabulated(frame, roles, 0.5):
        for _, column in frame.readable(spare[:3]):
            values = _numbers(column, decimal)
            if values is not None and np.all(values >= 0) and np.all(np.floor(values) == values):
                _note_unused(column, notices)
                break
    return None


def _note_unused(column: Column, notices: Notices) -> None:
    notices.add(
        "unused_count_column",
        f"Column {quote(column.name)} was not used, so each row counts once. If it says how many "
        f"subjects a row stands for, give {option('count', column.name)}; if not, "
        f"{switched_off('count')}.",
    )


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
    if not (valid := np.isfinite(counts) & (counts >= 0) & (np.floor(counts) == counts)).all():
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
    if (differs := each[subject.codes] != counts).any():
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
