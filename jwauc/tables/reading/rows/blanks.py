"""Which rows hold data, and what their empty labels stand for."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, counted
from jwauc.tables.model.frame import Column, Frame, Mask, is_text, matches, taken
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import OCCASIONS, SOURCES
from jwauc.tables.reading.cells.labels import left_open
from jwauc.tables.reading.cells.numerals import MISSING, is_among
from jwauc.tables.reading.columns.assignment import Roles, likely, unused
from jwauc.tables.reading.rows.summaries import summary_rows


def _absent(column: Column) -> Mask:
    values = column.plain()
    return column.blank() | is_among(values, MISSING) if is_text(values) else column.blank()


def _idle(frame: Frame, roles: Roles) -> Mask:
    """Rows with neither truth nor score, such as footnotes."""
    idle = np.logical_and.reduce([frame.column(at).blank() for at in roles["truth"]])
    for at in roles["score"]:
        if idle.any():
            idle = idle & _absent(frame.column(at))
    return idle


def _above(stated: Mask, starts: Mask) -> NDArray[np.intp]:
    """For each row the nearest that is stated, at or above it, with no start between; or itself."""
    rows = np.arange(len(stated))
    source = np.maximum.accumulate(np.where(stated | starts, rows, 0))
    return np.where(stated[source], source, rows)


def likely_labels(frame: Frame, spare: list[int], role: str) -> list[int]:
    # A column such as "diagnosis" is seldom the finding, and its gaps are real.
    return [] if role == "finding" else likely(frame.names, spare, role)


def filled_down(frame: Frame, roles: Roles) -> Frame:
    """Carry ids and labels down. A gap stays where the table shows that it is not "as above"."""
    data, nowhere = list(frame.data), np.zeros(len(frame), bool)

    def fill(at: int, starts: Mask) -> Mask:
        """Fill one column, and give the rows in which it changes."""
        source = _above(~left_open(frame.column(at)), starts)
        data[at] = taken(frame.data[at], source)
        return np.diff(frame.column(at).codes()[source], prepend=-2) != 0

    subjects = fill(roles["subject"][0], nowhere) if "subject" in roles else ~nowhere
    within, spare = [], unused(frame.names, roles)
    for role in (*SOURCES, *OCCASIONS, "unit"):
        for at, column in frame.readable(roles.get(role) or likely_labels(frame, spare, role)):
            # A label that heads a block of subjects is carried on. One that each restates is not.
            restated = "subject" in roles and left_open(column)[subjects].mean() < 0.5
            changes = fill(at, subjects if restated else nowhere)
            if role in (*OCCASIONS, "unit"):
                within.append(changes & ~subjects)
    for role in ("truth", "sample_weight", "follow_up", "adjust"):
        for at in roles.get(role, ()):
            # If any subject's second lesion or visit has a truth of its own, each needs one.
            stated = ~left_open(frame.column(at))
            own = [changes for changes in within if (changes & stated).any()]
            fill(at, np.logical_or.reduce([subjects, *own]))
    return replace(frame, data=data)


def rows_of_data(
    frame: Frame, roles: Roles, options: ReadOptions, notices: Notices
) -> tuple[Frame, NDArray[np.int32]]:
    """Leave out footnotes and summaries, and fill labels down if that was asked for.

    With the frame come the doubts of `summary_rows` about its rows.
    """
    idle = _idle(frame, roles)
    if idle.all():
        lacking = f": {frame.row(0)} has neither truth nor score" if len(frame) else ""
        raise InputError(f"The table has no rows of data{lacking}.")
    if idle.any() and "subject" in roles and (options.free_response or options.blank_truth):
        # A case with no mark counts, so its empty truth must be settled. A footnote is no id.
        ids = frame.column(roles["subject"][0]).plain().cast(pa.string())
        idle = idle & ~matches(ids, r"\S*\d\S*")
    summary, doubts = np.zeros(len(frame), bool), np.full(len(frame), -1, np.int32)
    if options.labels != "exact":
        body = frame.keep(~idle) if idle.any() else frame
        summary[~idle], doubts[~idle] = summary_rows(body, roles, notices)
    if idle.any():
        notices.add(
            "idle_rows",
            f"Left out {counted(int(idle.sum()), 'row')} with neither truth nor score.",
            f"The first is {frame.row(int(idle.argmax()))}.",
        )
    if options.fill_down:
        if "subject" in roles:
            # The rows that continue a summary belong to it, and not to the subject before.
            stated = ~left_open(frame.column(roles["subject"][0]))
            summary = summary[_above(stated | summary, summary)]
        # An idle row may still hold the id of the rows below it.
        frame = filled_down(frame.keep(~summary), roles)
        idle, doubts, summary = idle[~summary], doubts[~summary], summary[~summary]
    kept = ~(idle | summary)
    if not kept.any():
        raise InputError("The table has no rows of data, only summaries.")
    return (frame, doubts) if kept.all() else (frame.keep(kept), doubts[kept])
