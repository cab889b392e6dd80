"""What the conditions of `where` select: score columns, rows, or a case's lesions and marks."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jwauc.errors import Notices, Question, counted
from jwauc.tables.model.factor import Mask, clash, combine
from jwauc.tables.model.frame import Column
from jwauc.tables.model.outcomes import Marks
from jwauc.tables.model.roles import OF_CASE, SOURCES
from jwauc.tables.reading.cells.labels import as_codes
from jwauc.tables.reading.columns.assignment import as_texts, labelling, positions_of
from jwauc.tables.reading.columns.identifiers import FEW, holds_ids, is_attribute, named_like_ids
from jwauc.tables.reading.draft import Draft
from jwauc.tables.reading.outcomes.standard import Standard
from jwauc.tables.reading.rows.blanks import keep_rows_of_data
from jwauc.tables.reading.rows.summaries import ask_of_summaries
from jwauc.tables.reading.rows.where import parsed, position_of, selected


class Selection(NamedTuple):
    conditions: tuple[str, ...]
    """All of them in their order, without ids."""
    said: tuple[str, ...]
    """What was left out, in words."""
    columns: list[int]
    """Those that the conditions are about."""
    of_marks: list[str]
    """These leave every case in the study, since false marks are counted by the case."""


def select_rows(draft: Draft) -> Selection:
    """Narrow the draft to the rows of data, and the score columns, that were asked for."""
    doubts = keep_rows_of_data(draft)
    frame, options = draft.frame, draft.options
    given = as_texts(options.where)
    of_header = [text for text in given if _is_of_header(draft, text)]
    columns = {text: position_of(frame, text) for text in given if text not in of_header}
    of_marks = [text for text, at in columns.items() if _is_of_marks(draft, at)]
    of_rows = [text for text in columns if text not in of_marks]
    shown = tuple(_without_ids(draft, text) for text in given)

    if draft.pattern and of_header:
        header = draft.pattern.split(draft.names("score"))
        wanted = selected(header, of_header, options, draft.notices)
        draft.roles["score"] = np.array(draft.roles["score"])[wanted].tolist()
    kept = selected(frame, of_rows, options, draft.notices)
    said = []
    if shown:
        count = f": {kept.sum():,} of {len(kept):,} rows" if of_rows else ""
        said.append(" and ".join(shown) + count)
    if options.duplicates == "drop":
        twice = frame.copies() & kept
        said.append(f"without {counted(int(twice.sum()), 'duplicate')}")
        kept &= ~twice
    doubts[~kept] = -1
    ask_of_summaries(frame, doubts, draft.notices)
    draft.frame = frame.keep(kept)
    return Selection(shown, tuple(said), list(columns.values()), of_marks)


def _is_of_header(draft: Draft, text: str) -> bool:
    """Whether a condition is on what a wide table's column names hold, such as the reader."""
    name = parsed(text, draft.frame.names).name
    in_pattern = draft.pattern is not None and bool(positions_of(draft.pattern.fields, name))
    return in_pattern and not positions_of(draft.frame.names, name)


def _of_one_class(draft: Draft, column: Column) -> bool:
    """Whether a column is empty for a whole class, as a lesion's size is for false marks."""
    filled = np.bincount(draft.column("truth").codes() + 1, ~column.blank())
    return bool(np.any(filled[1:] == 0))


def _is_of_marks(draft: Draft, at: int) -> bool:
    """Whether a column describes the lesions or marks of free-response data, and not cases."""
    if not draft.options.free_response:
        return False
    column = draft.frame.column(at)
    if at in draft.roles["score"] or _of_one_class(draft, column):
        return True
    roles = ("subject", *SOURCES, *OF_CASE)
    labels = [at for role in roles for at in labelling(draft.frame.names, draft.roles, role)[:1]]
    reads = combine((as_codes(own) for _, own in draft.frame.readable(labels)), len(draft.frame))
    return clash(reads, column.codes()) is not None


def _without_ids(draft: Draft, text: str) -> str:
    """A condition as a result that is passed on may show it."""
    frame = draft.frame
    name, sign, value = condition = parsed(text, frame.names)
    if condition.is_bound or not positions_of(frame.names, name):
        return text
    at = position_of(frame, text)
    column = frame.column(at)
    subjects = draft.column("subject").distinct() if "subject" in draft.roles else len(frame)
    many = column.distinct() > max(subjects / 2, FEW) and not is_attribute(name)
    named = at in draft.roles.get("subject", ()) or named_like_ids(frame.names, [at])
    if named or (many and holds_ids(column)):
        return f"{name}{sign}<{counted(value.count(',') + 1, 'id')}>"
    return text


def select_marks(
    draft: Draft, conditions: list[str], standard: Standard, scores: list[np.ndarray]
) -> list[np.ndarray]:
    """Set aside the lesions that the conditions leave out, and give the scores that are left."""
    unscored = {}
    for at, outcome in standard.outcomes.items():
        if isinstance(outcome, Marks):
            standard.outcomes[at], unscored[at] = _set_aside(draft, conditions, outcome)
    columns = zip(standard.places, scores, strict=True)
    return [np.where(unscored.get(at, False), np.nan, part) for at, part in columns]


def _set_aside(draft: Draft, conditions: list[str], marks: Marks) -> tuple[Marks, Mask]:
    unscored, aside = np.zeros((2, len(draft.frame)), bool)
    for text in conditions:
        at = position_of(draft.frame, text)
        column = draft.frame.column(at)
        notices = Notices()
        out = ~selected(draft.frame, [text], draft.options, notices)
        # A case with no mark has nothing to compare, and stays.
        draft.notices += [notice for notice in notices if isinstance(notice, Question)]
        if _of_one_class(draft, column):
            of_lesions = not column.blank()[marks.diseased].all()
            out &= marks.diseased == of_lesions
        unscored |= out
        # A lesion whose mark is too weak is still a lesion.
        if at not in draft.roles["score"]:
            aside |= out & marks.diseased
    return replace(marks, diseased=marks.diseased & ~aside, set_aside=aside), unscored
