"""Which rows hold data, and what their empty labels stand for."""

from dataclasses import replace

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jwauc.errors import InputError, counted
from jwauc.tables.model.factor import Mask, Rows
from jwauc.tables.model.frame import Frame, matches, taken
from jwauc.tables.model.roles import OCCASIONS, SOURCES
from jwauc.tables.reading.cells.labels import left_open
from jwauc.tables.reading.cells.numerals import MISSING, is_blank_or
from jwauc.tables.reading.columns.assignment import Roles, labelling
from jwauc.tables.reading.draft import Draft
from jwauc.tables.reading.rows.summaries import summary_rows


def keep_rows_of_data(draft: Draft) -> NDArray[np.int32]:
    """Leave out footnotes and summaries, and fill labels down if that was asked for.

    Gives the doubts of `summary_rows` about the rows that are left.
    """
    frame = draft.frame
    idle = _idle(draft)
    summary = np.zeros(len(frame), bool)
    doubts = np.full(len(frame), -1, np.int32)
    if draft.options.labels != "exact":
        summary[~idle], doubts[~idle] = summary_rows(frame.keep(~idle), draft.roles, draft.notices)
    if idle.any():
        draft.notices.add(
            "idle_rows",
            f"Left out {counted(int(idle.sum()), 'row')} with neither truth nor score.",
            f"The first is {frame.row(int(idle.argmax()))}.",
        )
    if draft.options.fill_down and "subject" in draft.roles:
        # The rows that continue a summary belong to it, and not to the subject before.
        stated = ~left_open(draft.column("subject"))
        summary = summary[_above(stated | summary, summary)]
    frame = frame.keep(~summary)
    if draft.options.fill_down:
        # An idle row may still hold the id of the rows below it.
        frame = filled_down(frame, draft.roles)
    draft.frame = frame.keep(~idle[~summary])
    if not len(draft.frame):
        raise InputError("The table has no rows of data, only summaries.")
    return doubts[~idle & ~summary]


def _idle(draft: Draft) -> Mask:
    """Rows with neither truth nor score, such as footnotes."""
    idle = np.logical_and.reduce([column.blank() for column in draft.columns("truth")])
    for at in draft.roles["score"]:
        if idle.any():
            idle = idle & is_blank_or(draft.frame.column(at), MISSING)
    if idle.all():
        lacking = f": {draft.frame.row(0)} has neither truth nor score" if len(idle) else ""
        raise InputError(f"The table has no rows of data{lacking}.")
    # A case with no mark counts, so its empty truth must be settled. A footnote is no id.
    may_count = draft.options.free_response or draft.options.blank_truth
    if idle.any() and may_count and "subject" in draft.roles:
        ids = draft.column("subject").plain().cast(pa.string())
        idle = idle & ~matches(ids, r"\S*\d\S*")
    return idle


def _above(stated: Mask, starts: Mask) -> Rows:
    """For each row the nearest that is stated, at or above it, with no start between; or itself."""
    rows = np.arange(len(stated))
    source = np.maximum.accumulate(np.where(stated | starts, rows, 0))
    return np.where(stated[source], source, rows)


def filled_down(frame: Frame, roles: Roles) -> Frame:
    """Carry ids and labels down. A gap stays where the table shows that it is not "as above"."""
    data = list(frame.data)
    nowhere = np.zeros(len(frame), bool)

    def fill(at: int, starts: Mask) -> Mask:
        """Fill one column, and give the rows in which it changes."""
        source = _above(~left_open(frame.column(at)), starts)
        data[at] = taken(frame.data[at], source)
        return np.diff(frame.column(at).codes()[source], prepend=-2) != 0

    subjects = fill(roles["subject"][0], nowhere) if "subject" in roles else ~nowhere
    within = []
    for role in (*SOURCES, *OCCASIONS, "unit"):
        for at, column in frame.readable(labelling(frame.names, roles, role)):
            # A label that heads a block of subjects is carried on. One that each restates is not.
            restated = "subject" in roles and left_open(column)[subjects].mean() < 0.5
            changes = fill(at, subjects if restated else nowhere)
            if role not in SOURCES:
                within.append(changes & ~subjects)
    for role in ("truth", "sample_weight", "follow_up", "adjust"):
        for at in roles.get(role, ()):
            # If any subject's second lesion or visit has a truth of its own, each needs one.
            stated = ~left_open(frame.column(at))
            own = [changes for changes in within if (changes & stated).any()]
            fill(at, np.logical_or.reduce([subjects, *own]))
    return replace(frame, data=data)
