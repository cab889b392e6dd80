"""Signs of follow-up that would be overlooked, or that the estimate does not allow for."""

import re

import numpy as np

from jwauc.errors import option, quote, switched_off
from jwauc.tables.model.factor import clash
from jwauc.tables.model.frame import Column
from jwauc.tables.reading.cells.numeric import numbers_or_none
from jwauc.tables.reading.cells.times import counts_time
from jwauc.tables.reading.columns.assignment import is_usual, stem, suggests
from jwauc.tables.reading.columns.wide import holds_numbers
from jwauc.tables.reading.draft import Draft

_OF_TIME = re.compile(
    "(?:os|pfs|dfs|rfs|efs|fu|followup|surv|survival|obs|event)?(?:time|days|months|years)"
    "|duration|os|pfs|dfs|tte|t?stop|survival|followup|(?:time|days|months|years)to.+"
)
_OF_ENTRY = re.compile("(?:t|time|days)?(?:at|of|to)?(?:entry|enter|start)(?:time|days?)?")


def _varies_within_subjects(draft: Draft, column: Column) -> bool:
    subject = draft.factors.get("subject")
    return subject is not None and clash(subject.codes, column.codes()) is not None


def ask_of_follow_up(draft: Draft) -> None:
    """Of a truth such as "status" beside a time: a censored subject is not known to be healthy."""
    options = draft.options
    truth = draft.name("truth")
    if options.truth is not None or options.free_response or is_usual(truth, "truth"):
        return
    visits = draft.roles.get("time", []) if options.time is None else []
    for at, column in draft.frame.readable(draft.spare + visits):
        name = column.name
        ends_in_event = suggests(truth, "event") and _OF_TIME.fullmatch(stem(name))
        if not (is_usual(name, "follow_up") or ends_in_event):
            continue
        if column.distinct() < 2 or not holds_numbers(draft.frame, at):
            continue
        if at in visits and _varies_within_subjects(draft, column):
            continue
        draft.notices.ask(
            f"Columns {quote(name)} and {quote(truth)} may be follow-up and how it ended. If so, "
            f"give the time by which the event counts in {option('horizon')}, with "
            f"{option('follow_up', name)} and {option('event', truth)}. If {quote(truth)} is "
            f"every subject's true status, give {option('truth', truth)}."
        )
        return


def ask_of_entry(draft: Draft, follow_up: np.ndarray) -> None:
    """Of delayed entry: one who joined late is in the table only for having had no early event."""
    origin = draft.options.landmark or 0
    for _, column in draft.frame.readable(draft.spare):
        # Stata calls the time of entry _t0.
        if column.name != "_t0" and not _OF_ENTRY.fullmatch(stem(column.name)):
            continue
        entry = numbers_or_none(column, draft.options.decimal)
        if entry is None:
            continue
        is_late = (entry > origin).any() and not ((entry < 0) | (entry > follow_up)).any()
        # Starts that differ within a subject are of intervals, which have their own question.
        if is_late and not _varies_within_subjects(draft, column):
            draft.notices.ask(
                f"Column {quote(column.name)} may be the time at which a subject's follow-up "
                "began, and the estimate does not allow for delayed entry. If it is, keep those "
                f"who had entered with {option('where', f'{column.name}<={origin:g}')}. If it is "
                "not, rename the column."
            )


def _has_visits(draft: Draft) -> bool:
    if "time" in draft.header:
        return len(draft.header["time"].levels) > 1
    time = draft.factors.get("time")
    if time is None or len(time.levels) < 2:
        return False
    # Each subject may have one date of its own, which says nothing of when follow-up began.
    return counts_time(time) or clash(draft.factors["subject"].codes, time.codes) is not None


def ask_of_visits(draft: Draft) -> None:
    if _has_visits(draft):
        draft.notices.ask(
            "The table has follow-up and scores from several times, and a later score may come "
            "from after the horizon. To use each subject's last score by one time, give that "
            f"time in {option('landmark')}, such as 0 for the start. If the times are no visits, "
            f"give {switched_off('time')}."
        )
