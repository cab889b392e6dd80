"""Cells to a censored outcome: each row's follow-up, and how it ended."""

import re

import numpy as np

from jwauc.errors import InputError, Notices, listing, option, quote
from jwauc.tables.model.agreement import clash
from jwauc.tables.model.frame import Column, Frame, cell_text, to_numpy
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.outcomes import Followed
from jwauc.tables.model.table import Factor
from jwauc.tables.reading.cells.numeric import numbers_or_none, to_numbers
from jwauc.tables.reading.cells.truth import label_key
from jwauc.tables.reading.columns.assignment import (
    Roles,
    as_texts,
    fold,
    is_usual,
    likely,
    stem,
    unused,
)
from jwauc.tables.reading.columns.wide import holds_numbers
from jwauc.tables.reading.rows.where import is_missing

_EVENT = {"1", "t", "yes", "y", "event", "wahr", "vrai", "verdadero"}
_CENSORED = {"0", "f", "no", "n", "censored", "censor", "falsch", "faux", "falso"}
_TURNED = re.compile("cens|cnsr|alive|surviv(?:ed|or)|eventfree")
"""Names of columns in which 1 is no event."""
_OF_TIME = re.compile(
    "(?:os|pfs|dfs|rfs|efs|fu|followup|surv|survival|obs|event)?(?:time|days|months|years)"
    "|duration|os|pfs|dfs|tte|t?stop|survival|followup|(?:time|days|months|years)to.+"
)
_OF_ENTRY = re.compile("(?:t|time|days)?(?:at|of|to)?(?:entry|enter|start)(?:time|days?)?")
_MOST_CODES = 30


def _times(column: Column, decimal: str | None) -> np.ndarray:
    remedy = "Give the time from the start of follow-up as a number, such as days."
    times = to_numbers(column, decimal, remedy=remedy)
    valid = np.isfinite(times) & (times >= 0)
    if not valid.all():
        fault = "negative" if times[valid.argmin()] < 0 else "missing or infinite"
        raise InputError(
            f"The time of follow-up is {fault}: {column.cell(valid.argmin())}. Correct the cell, "
            "or remove the row."
        )
    return times.copy()


def _key(label: str) -> str:
    return {"true": "1", "false": "0"}.get(key := label_key(label), key)


def _sorted_codes(name: str, labels: list[str], options: ReadOptions) -> list[np.ndarray]:
    """Which labels mean the event, and which censored."""
    keys, holds = np.array(list(map(_key, labels))), f"Column {quote(name)} holds {listing(labels)}"
    named = [set(map(_key, as_texts(given))) for given in (options.positive, options.censored)]
    for role, wanted in zip(("positive", "censored"), (named[0], named[1] - {"0"}), strict=True):
        absent = sorted(wanted - set(keys))
        if absent:
            raise InputError(f"{holds}, but not {listing(absent)} of {option(role)}.")
    both = sorted(named[0] & named[1])
    if both:
        raise InputError(f"{listing(both)} cannot be both the event and censored.")
    event = np.isin(keys, list(named[0] or _EVENT - named[1]))
    censored = np.isin(keys, list(named[1] or _CENSORED - named[0]))
    say = f"Say which is the event with {option('positive')}, and which censored with "
    say += f"{option('censored')}."
    if not any(named) and _TURNED.match(fold(name)):
        raise InputError(f"In a column called {quote(name)}, 1 may mean censored. {say}")
    # Any other code is a competing event, once the user has said which is the event or censored.
    others = keys[~(event | censored | (keys == "competing"))]
    numbered = censored.any() and all(key.isdecimal() for key in others)
    if not event.any() or (others.size and not (named[1] or (named[0] and numbered))):
        raise InputError(f"{holds}. {say} Any other code is a competing event.")
    return [event, censored]


def ask_of_follow_up(
    frame: Frame, roles: Roles, subject: Factor | None, options: ReadOptions, notices: Notices
) -> None:
    """Of a truth such as "status" beside a time: a censored subject is not known to be healthy."""
    names, truth = frame.names, roles["truth"][0]
    if options.truth is not None or options.free_response or is_usual(names[truth], "truth"):
        return
    of_events = bool(likely(names, [truth], "event"))
    among = unused(names, roles)
    if options.time is None:
        among += roles.get("time", [])
    for at, column in frame.readable(among):
        named = is_usual(names[at], "follow_up") or (
            of_events and _OF_TIME.fullmatch(stem(names[at]))
        )
        if not named or column.codes().max() < 1 or not holds_numbers(frame, at):
            continue
        # The times of visits differ between the rows of a subject.
        if at in roles.get("time", []) and subject and clash(subject.codes, column.codes()):
            continue
        notices.ask(
            f"Columns {quote(names[at])} and {quote(names[truth])} may be follow-up and how it "
            f"ended. If so, give the time by which the event counts in {option('horizon')}, with "
            f"{option('follow_up', names[at])} and {option('event', names[truth])}. If "
            f"{quote(names[truth])} is every subject's true status, give "
            f"{option('truth', names[truth])}."
        )
        return


def ask_of_entry(
    frame: Frame,
    roles: Roles,
    subject: Factor,
    outcome: Followed,
    options: ReadOptions,
    notices: Notices,
) -> None:
    """Of delayed entry: one who joined late is in the table only for having had no early event."""
    origin = options.landmark or 0
    for _, column in frame.readable(unused(frame.names, roles)):
        # Stata calls the time of entry _t0.
        if column.name != "_t0" and not _OF_ENTRY.fullmatch(stem(column.name)):
            continue
        entry = numbers_or_none(column, options.decimal)
        if entry is None:
            continue
        is_late = (entry > origin).any() and not ((entry < 0) | (entry > outcome.time)).any()
        # Starts that differ within a subject are of intervals, which have their own question.
        if is_late and not clash(subject.codes, column.codes()):
            notices.ask(
                f"Column {quote(column.name)} may be the time at which a subject's follow-up "
                "began, and the estimate does not allow for delayed entry. If it is, keep those "
                f"who had entered with {option('where', f'{column.name}<={origin:g}')}. If it is "
                "not, rename the column."
            )


def to_followed(event: Column, time: Column, options: ReadOptions, notices: Notices) -> Followed:
    """The event's code never comes from the order of the labels."""
    times = _times(time, options.decimal)
    lacking = is_missing(event, as_texts(options.missing))
    if lacking.any():
        raise InputError(
            f"The event is missing: {event.cell(lacking.argmax())}. Give a censored subject the "
            "code 0, or remove the row."
        )
    encoded = event.plain().dictionary_encode()
    if len(encoded.dictionary) > _MOST_CODES:
        raise InputError(
            f"Column {quote(event.name)} has {len(encoded.dictionary):,} different values, so it "
            f"holds no codes of events. Name their column with {option('event')}."
        )
    labels = [cell_text(label) for label in encoded.dictionary.to_pylist()]
    had, censored = _sorted_codes(event.name, labels, options)
    sides = [np.array(labels)[own].tolist() for own in (had, censored, ~(had | censored))]
    keys = [set(map(_key, side)) for side in sides]
    if keys not in (
        [{"1"}, {"0"}, set()],
        [{"1"}, set(), set()],
    ):
        said = (listing(sorted(side)) or "none" for side in sides)
        text = "Codes taken as the event: {}; as censored: {}; as competing events: {}.".format(
            *said
        )
        notices.add("event_codes", text)
    horizons, codes = np.unique(np.array(options.horizon, float)), to_numpy(encoded.indices)
    return Followed(had[codes], censored[codes], times, horizons=tuple(horizons.tolist()))
