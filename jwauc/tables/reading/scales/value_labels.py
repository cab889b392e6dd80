"""Codes with labels, as Stata and SPSS keep them. A column's role decides which count."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jwauc.errors import InputError, Notices, listing, quote
from jwauc.tables.model.frame import Cells, Frame, cell_text
from jwauc.tables.model.options import Names, ReadOptions
from jwauc.tables.model.roles import APART, SOURCES
from jwauc.tables.reading.cells.spelling import is_numeral
from jwauc.tables.reading.columns.assignment import as_texts
from jwauc.tables.reading.scales import words
from jwauc.tables.reading.scales.order import (
    all_else_are_scores,
    ask_for_order,
    ask_if_read,
    is_listed,
    named_missing,
)
from jwauc.tables.reading.usage import roles_of

Code = float | str
Labels = Mapping[Code, str]
ValueLabels = Sequence[Labels]
"""For each column, the label of each code that has one."""
_NOT_READ = {"missing", "na", "n/a"}
_SET_ASIDE = re.compile(r"[789]|77+|88+|9+[6-9]")
"""The codes that are commonly kept for answers not given."""
_QUANTITIES = ("follow_up", "time", "adjust", "threshold_column", "sample_weight", "count")


def _in_use(cells: pd.Series, labels: Labels) -> dict[Code, str]:
    """Each code of a column in rising order, with its label or failing that its own spelling."""
    codes = sorted(code for code in cells.dropna().unique() if code != "")
    return {code: cell_text(labels.get(code)) or cell_text(code) for code in codes}


def _set_aside(scale: Sequence[float]) -> list[float]:
    """Of rising codes, those such as -1, or 8 and 9, that lie outside the run of the others."""
    negative = [code for code in scale if code < 0]
    is_own = scale[0] == -scale[-1] or any(code % 1 for code in negative)
    apart = [] if is_own else negative
    gaps = np.diff(scale[len(negative) :])
    for at in np.flatnonzero(gaps[1:] > np.maximum.accumulate(gaps)[:-1]).tolist():
        above = scale[len(negative) + at + 2 :]
        if all(_SET_ASIDE.fullmatch(cell_text(code)) for code in above):
            return [*apart, *above]
    return apart


def _check_scale(
    name: str, cells: pd.Series, labels: Labels, options: ReadOptions, notices: Notices
) -> None:
    """Ask about any labelled code that may be no score, and about codes that may be no order."""
    used = set(cells.dropna().unique())
    doubtful: list[str] = []
    if not all_else_are_scores(options):
        doubtful = words.no_ratings(list(labels.values()))
    if not options.codes_settled and cells.dtype.kind in "iuf":
        apart = _set_aside(sorted(map(float, used | labels.keys())))
        doubtful += [labels[code] for code in apart if code in labels]
    unsettled = [text for code, text in labels.items() if text in doubtful and code in used]
    if unsettled:
        ask_if_read(name, unsettled, notices)
    steps = [text for text in labels.values() if text not in doubtful]
    # A scale that has labels only at its ends was not numbered by a program.
    if len(steps) > 1 and used <= labels.keys():
        falls = words.is_rising(steps[::-1]) and not words.is_rising(steps)
        if falls and options.direction is not None:
            return
        if falls or words.is_mixed_up(steps) or words.is_alphabetical(steps):
            ask_for_order(name, steps, notices)


def _scores(
    name: str, cells: pd.Series, labels: Labels, options: ReadOptions, notices: Notices
) -> tuple[Cells, list[str]]:
    """The scores, and how to read those that are codes."""
    absent = named_missing(options) | (set() if options.missing is False else _NOT_READ)
    # Stata and SAS label their missing values too, under the letters a to z.
    known = [code for code in labels if isinstance(code, str) == (cells.dtype.kind == "O")]
    every = {code: cell_text(labels[code]) or cell_text(code) for code in sorted(known)}
    scale = {c: t for c, t in every.items() if absent.isdisjoint({t.casefold(), cell_text(c)})}
    cells = cells.mask(cells.isin(list(every.keys() - scale.keys())))
    used = _in_use(cells[cells.isin(list(scale))], scale)
    is_whole = cells.dropna().isin(list(used)).all()
    # R's factors and Stata's encode number their levels 1, 2, 3, whatever numbers those stand for.
    if is_whole and all(map(is_numeral, used.values())):
        return cells.map(used), []
    if options.score_order and is_listed(used.values(), options):
        return cells.map(_in_use(cells, scale)), []
    if options.score_order and is_listed(map(cell_text, cells.dropna().unique()), options):
        return cells, []
    _check_scale(name, cells, scale, options, notices)
    return cells, [f"{cell_text(code)} = {text}" for code, text in used.items()]


def _refuse_shared_label(name: str, used: dict[Code, str]) -> None:
    twice = pd.Index(used.values()).duplicated()
    if twice.any():
        raise InputError(
            f"Column {quote(name)} gives two codes the label "
            f"{quote(list(used.values())[twice.argmax()])}. Give them one code, or two labels."
        )


def _as_labels(given: Names, used: dict[Code, str]) -> list[str] | None:
    """An option may name a status by its code. A label that is spelled the same comes first."""
    by_code = {cell_text(code): text for code, text in used.items()}
    texts = [text if text in used.values() else by_code.get(text, text) for text in as_texts(given)]
    return texts or None


def labelled(
    frame: Frame, labels: ValueLabels, options: ReadOptions, holds: str | None
) -> tuple[Frame, ReadOptions]:
    """Put labels in the place of codes, except where the code is a quantity or an id."""
    data = list(frame.data)
    notices = Notices(frame.notices)
    legends: dict[tuple[str, ...], list[str]] = {}
    as_words = {*SOURCES, *APART} | ({"adjust"} if options.adjust_bins is None else set())
    for at, role in roles_of(frame, options, holds).items():
        if not labels[at]:
            continue
        name = frame.names[at]
        cells = pd.Series(data[at])
        if role == "score":
            data[at], legend = _scores(name, cells, labels[at], options, notices)
            legends.setdefault(tuple(legend), []).append(name)
        elif role in ("truth", "event"):
            used = _in_use(cells, labels[at])
            data[at] = np.asarray(cells.map(used), object)
            sides = "positive", "negative", "censored"
            named: dict = {side: _as_labels(getattr(options, side), used) for side in sides}
            options = replace(options, **named)
        elif role in as_words:
            used = _in_use(cells, labels[at])
            _refuse_shared_label(name, used)
            data[at] = pd.Categorical(cells.map(used), list(used.values()))
        elif role in _QUANTITIES and options.missing is not False:
            unknown = [code for code, text in labels[at].items() if words.says_not_read(text)]
            data[at] = cells.mask(cells.isin(unknown))
    for codes, names in legends.items():
        if codes:
            text = f"The scores of {listing(names)} are the codes behind their labels"
            notices.add("scored_by_codes", f"{text}: {listing(codes, 12)}.")
    return replace(frame, data=data, notices=tuple(notices)), options
