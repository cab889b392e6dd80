"""Cells to a censored outcome: each row's follow-up, and how it ended."""

import re

import numpy as np

from jwauc.errors import InputError, Notices, listing, option, quote
from jwauc.tables.model.factor import Mask
from jwauc.tables.model.frame import Column, texts, to_numpy
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.outcomes import Followed
from jwauc.tables.reading.cells.matching import is_missing
from jwauc.tables.reading.cells.numeric import to_numbers
from jwauc.tables.reading.cells.truth import digit_key, require_held
from jwauc.tables.reading.columns.assignment import as_texts, fold
from jwauc.tables.reading.draft import Draft

_EVENT = {"1", "t", "yes", "y", "event", "wahr", "vrai", "verdadero"}
_CENSORED = {"0", "f", "no", "n", "censored", "censor", "falsch", "faux", "falso"}
_TURNED = re.compile("cens|cnsr|alive|surviv(?:ed|or)|eventfree")
"""Names of columns in which 1 is no event."""
_MOST_CODES = 30


def to_followed(draft: Draft) -> Followed:
    """The event's code never comes from the order of the labels."""
    options = draft.options
    times = _times(draft.column("follow_up"), options.decimal)
    event = draft.column("truth")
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
    labels = texts(encoded.dictionary)
    had, censored = _sorted_codes(event.name, labels, options)
    _note_codes(np.array(labels), had, censored, draft.notices)
    codes = to_numpy(encoded.indices)
    horizons = np.unique(np.array(options.horizon, float)).tolist()
    return Followed(had[codes], censored[codes], times, horizons=tuple(horizons))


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
    return times


def _sorted_codes(name: str, labels: list[str], options: ReadOptions) -> tuple[Mask, Mask]:
    """Which labels mean the event, and which censored."""
    keys = np.array([digit_key(label) for label in labels])
    named_event = set(map(digit_key, as_texts(options.positive)))
    named_censored = set(map(digit_key, as_texts(options.censored)))
    holds = f"Column {quote(name)} holds {listing(labels)}"
    require_held(holds, named_event - set(keys), "positive")
    require_held(holds, named_censored - {*keys, "0"}, "censored")
    both = sorted(named_event & named_censored)
    if both:
        raise InputError(f"{listing(both)} cannot be both the event and censored.")
    say = (
        f"Say which is the event with {option('positive')}, and which censored with "
        f"{option('censored')}."
    )
    if not (named_event or named_censored) and _TURNED.match(fold(name)):
        raise InputError(f"In a column called {quote(name)}, 1 may mean censored. {say}")
    event = np.isin(keys, list(named_event or _EVENT - named_censored))
    censored = np.isin(keys, list(named_censored or _CENSORED - named_event))
    # Any other code is a competing event, once the user has said which is the event or censored.
    others = keys[~(event | censored | (keys == "competing"))]
    numbered = censored.any() and all(key.isdecimal() for key in others)
    others_compete = named_censored or (named_event and numbered)
    if not event.any() or (others.size and not others_compete):
        raise InputError(f"{holds}. {say} Any other code is a competing event.")
    return event, censored


def _note_codes(labels: np.ndarray, event: Mask, censored: Mask, notices: Notices) -> None:
    """Unless they are plainly 1 and 0."""
    keys = np.array([digit_key(label) for label in labels])
    if np.all((event & (keys == "1")) | (censored & (keys == "0"))):
        return
    sides = (event, censored, ~(event | censored))
    said = (listing(sorted(labels[side].tolist())) or "none" for side in sides)
    text = "Codes taken as the event: {}; as censored: {}; as competing events: {}."
    notices.add("event_codes", text.format(*said))
