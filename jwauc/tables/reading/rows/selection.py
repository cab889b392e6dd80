"""What the conditions of `where` select: score columns, rows, or a case's lesions and marks."""

from dataclasses import dataclass, replace

import numpy as np

from jwauc.errors import Notices, Question, counted
from jwauc.tables.model.agreement import clash
from jwauc.tables.model.frame import Column, Frame, Mask
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.outcomes import Marks
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.model.table import combine
from jwauc.tables.reading.cells.labels import as_codes
from jwauc.tables.reading.columns.assignment import Roles, as_texts, find, positions_of, unused
from jwauc.tables.reading.columns.identifiers import could_be_ids, is_attribute, named_like_ids
from jwauc.tables.reading.columns.wide import Pattern
from jwauc.tables.reading.rows.blanks import likely_labels
from jwauc.tables.reading.rows.where import parsed, selected


def _column_of(frame: Frame, condition: str) -> int:
    return find(frame.names, parsed(condition, frame.names)[0], "where")


def _of_one_class(column: Column, truth: Column) -> bool:
    """Whether a column is empty for a whole class, as a lesion's size is for false marks."""
    return bool(np.any(np.bincount(truth.codes() + 1, ~column.blank())[1:] == 0))


def _within_cases(frame: Frame, roles: Roles, at: int) -> bool:
    """Whether a column of a table of marks describes lesions or marks, and not whole cases."""
    column = frame.column(at)
    if at in roles["score"] or _of_one_class(column, frame.column(roles["truth"][0])):
        return True
    spare = unused(frame.names, roles)
    of_reads = []
    for role in ("subject", *SOURCES, "time", "finding"):
        of_reads += roles.get(role) or likely_labels(frame, spare, role)[:1]
    reads = combine((as_codes(own) for _, own in frame.readable(of_reads)), len(frame))
    return clash(reads, column.codes()) is not None


def _without_ids(frame: Frame, roles: Roles, condition: str) -> str:
    """A condition as a result that is passed on may show it."""
    name, sign, value = parsed(condition, frame.names)
    if sign[0] in "<>" or not positions_of(frame.names, name):
        return condition
    at = _column_of(frame, condition)
    column = frame.column(at)
    subjects = len(frame)
    if "subject" in roles:
        subjects = frame.column(roles["subject"][0]).codes().max() + 1
    many = column.codes().max() + 1 > max(subjects / 2, 8) and not is_attribute(name)
    named = at in roles.get("subject", ()) or named_like_ids(frame.names, [at])
    if named or (many and could_be_ids(column.plain().drop_null()[:2000])):
        return f"{name}{sign}<{counted(value.count(',') + 1, 'id')}>"
    return condition


@dataclass(frozen=True)
class Selection:
    of_header: list[str]
    """Conditions on what a wide table's column names hold, such as the reader."""
    of_rows: list[str]
    of_marks: list[str]
    """These leave every case in the study, since false marks are counted by the case."""
    shown: tuple[str, ...]
    """All of them in their order, without ids."""
    columns: list[int]

    def score_columns(
        self, frame: Frame, roles: Roles, template: Pattern, options: ReadOptions, notices: Notices
    ) -> list[int]:
        header = template.split([frame.names[at] for at in roles["score"]])
        kept = selected(header, self.of_header, options, notices)
        return np.array(roles["score"])[kept].tolist()

    def applied_to_marks(
        self,
        frame: Frame,
        roles: Roles,
        marks: Marks,
        options: ReadOptions,
        notices: Notices,
    ) -> tuple[Marks, Mask]:
        """The marks without the lesions that are left out, and the rows whose scores go."""
        unscored, aside = np.zeros((2, len(frame)), bool)
        for condition in self.of_marks:
            at = _column_of(frame, condition)
            column = frame.column(at)
            own = Notices()
            out = ~selected(frame, [condition], options, own)
            # A case with no mark has nothing to compare, and stays.
            notices += [notice for notice in own if isinstance(notice, Question)]
            if _of_one_class(column, frame.column(roles["truth"][0])):
                out &= marks.diseased == (not column.blank()[marks.diseased].all())
            unscored |= out
            # A lesion whose mark is too weak is still a lesion.
            aside |= out & marks.diseased & (at not in roles["score"])
        return replace(marks, diseased=marks.diseased & ~aside, set_aside=aside), unscored


def to_selection(
    frame: Frame, roles: Roles, template: Pattern | None, options: ReadOptions
) -> Selection:
    conditions = as_texts(options.where)
    of_header, of_rows, of_marks, columns = [], [], [], []
    for condition in conditions:
        name = parsed(condition, frame.names)[0]
        if template and positions_of(template.fields, name) and not positions_of(frame.names, name):
            of_header.append(condition)
            continue
        columns.append(_column_of(frame, condition))
        if options.free_response and _within_cases(frame, roles, columns[-1]):
            of_marks.append(condition)
        else:
            of_rows.append(condition)
    shown = tuple(_without_ids(frame, roles, condition) for condition in conditions)
    return Selection(of_header, of_rows, of_marks, shown, columns)
