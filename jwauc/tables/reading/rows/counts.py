"""Frequency tables, where a row stands for so many subjects."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import InputError, option, quote, switched_off
from jwauc.tables.model import limits
from jwauc.tables.model.factor import Factor, Mask, dissenting, one_each, place_within
from jwauc.tables.model.table import Table
from jwauc.tables.reading.cells.numeric import numbers_or_none, to_numbers
from jwauc.tables.reading.columns.assignment import stem, words_of
from jwauc.tables.reading.columns.identifiers import is_attribute, names_people, numbers_rows
from jwauc.tables.reading.draft import Draft

Counts = NDArray[np.int64]
_LONGEST, _WIDEST = 100_000, 5
"""Rows of a table that is recognised as one of frequencies, and its unused columns."""
_WHO = re.compile(
    "(?:n|no|num|number|total|count)?(?:of)?(?:patients|subjects|persons|people|participants|pts)"
)
_AMOUNT = re.compile(r"\b(?:count|weight|size)\b")


def _tabulated(draft: Draft, labels: Sequence[int], share: float = 0.75) -> bool:
    """Whether no row repeats another in these columns, yet they are fewer without the truth.

    At most `share` of them may then be left.
    """
    frame = draft.frame
    if not 3 <= len(frame) <= _LONGEST:
        return False
    kinds = int(np.count_nonzero(~frame.copies(labels)))
    return (
        kinds <= share * len(frame) and not frame.copies([*labels, draft.roles["truth"][0]]).any()
    )


def _like_counts(values: np.ndarray | None) -> bool:
    """Whole numbers, not all 1. An empty cell may be a count of 0."""
    if values is None:
        return False
    known = values[~np.isnan(values)]
    return bool(np.all((known >= 0) & (known == np.floor(known))) and np.any(known != 1))


def _is_covariate(name: str) -> bool:
    return is_attribute(name) and not _AMOUNT.search(words_of(name))


def _tabulated_within(draft: Draft, labels: list[int], counts: int) -> bool:
    """The spare columns beside the counts may be strata, such as the site, or percentages."""
    others = [at for at in draft.spare if at != counts]
    return len(others) < _WIDEST and _tabulated(draft, labels + others, 0.75 if others else 0.9)


def _recognise(draft: Draft) -> int | None:
    """The column of counts, if its name and the table's shape agree. Where one does, a question."""
    frame = draft.frame
    certain = draft.likely("count")
    named = certain + [at for at in draft.spare if _WHO.fullmatch(stem(frame.names[at]))]
    has_ids = "subject" in draft.roles
    of_people = has_ids and names_people(draft.name("subject"))
    if not named and (of_people or not draft.spare or len(frame) > _LONGEST):
        return None
    # Ids that never repeat only number the rows of a frequency table.
    once = has_ids and draft.column("subject").distinct() == len(frame)
    aside = ("truth", "subject") if once else ("truth",)
    labels = [at for role, own in draft.roles.items() if role not in aside for at in own]
    tabulated = _tabulated(draft, labels)
    for at, column in frame.readable(named or draft.spare[:_WIDEST]):
        values = numbers_or_none(column, draft.options.decimal)
        if values is not None and numbers_rows(values):
            continue
        if [at] == named == certain and tabulated and not has_ids:
            return at
        if named:
            doubtful = tabulated or (_like_counts(values) and not of_people)
        else:
            may_count = _like_counts(values) and not _is_covariate(column.name)
            doubtful = may_count and (tabulated or _tabulated_within(draft, labels, at))
        if doubtful:
            draft.notices.ask(
                f"Column {quote(column.name)} may say how many subjects each row stands for. If "
                f"it does, give {option('count', column.name)}. If each row is one read, give "
                f"{switched_off('count')}."
            )
    return None


def read_counts(draft: Draft) -> Counts | None:
    """In a frequency table, for how many subjects each row stands. Rows that stand for none go."""
    found = _recognise(draft) if draft.options.count is None else None
    if found is not None:
        draft.roles["count"] = [found]
    if "count" not in draft.roles:
        return None
    column = draft.column("count")
    otherwise = f"give {switched_off('count')} if the column counts no subjects"
    counts = to_numbers(column, draft.options.decimal, remedy=f"Correct the cell, or {otherwise}.")
    valid = np.isfinite(counts) & (counts >= 0) & (np.floor(counts) == counts)
    if not valid.all():
        raise InputError(
            f"A count must be a whole number, 0 or more, unlike {column.cell(valid.argmin())}. "
            f"Correct the cell, or {otherwise}. Weights go in {option('sample_weight')}."
        )
    total = int(np.minimum(counts, 1e18).sum())
    remedy = f"The largest count is {column.cell(counts.argmax())}. Correct it, or {otherwise}."
    limits.require_within(total * len(draft.roles["score"]), limits.MAX_ROWS, "rows", remedy)
    if not total:
        raise InputError(f"Every count in column {quote(column.name)} is 0. Check the column.")
    if found is not None:
        draft.notices.add(
            "rows_counted",
            f"Each row was repeated as often as column {quote(column.name)} says, which makes "
            f"{total:,} in all. If it counts no subjects, give {switched_off('count')}.",
        )
    draft.frame = draft.frame.keep(counts > 0)
    return counts[counts > 0].astype(np.int64)


def expanded(table: Table, draft: Draft, counts: Counts, known: Mask) -> Table:
    """The `known` rows, each as often as it counts. Each copy of a subject is one of its own."""
    subject = draft.factors["subject"]
    differs = dissenting(subject.codes, counts)
    if differs.any():
        row = differs.argmax()
        raise InputError(
            f"The rows of subject {quote(subject.level_of(row))} differ in their count, as with "
            f"{draft.column('count').cell(row)}. A count is a number of subjects: give "
            f"{switched_off('subject')} if the rows are independent, or list a subject's units "
            "on a row each."
        )
    each = one_each(subject.codes, counts)
    copies = np.where(known, each[table.subject.codes], 0)
    rows = np.repeat(np.arange(len(copies)), copies)
    first_copy = (np.cumsum(each) - each)[table.subject.codes[rows]]
    everyone = Factor(np.arange(each.sum()), np.arange(1, each.sum() + 1))
    table = table.take(rows)
    subjects = everyone.take(first_copy + place_within(rows))
    return replace(table, factors={**table.factors, "subject": subjects})
