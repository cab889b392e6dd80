"""Codes with labels, as Stata and SPSS keep them. A column's role decides which count."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jwauc.data.columns import as_texts
from jwauc.data.frame import Cells, Frame, cell_text
from jwauc.data.reading import Names, ReadOptions
from jwauc.data.roles import APART
from jwauc.errors import InputError, Notices, listing, option, quote
from jwauc.io.header import is_numeral
from jwauc.io.usage import roles_of

Code = float | str
ValueLabels = Sequence[Mapping[Code, str]]
"""For each column, the label of each code that has one."""
_NOT_READ = ("missing", "na", "n/a")


def _in_use(cells: pd.Series, labels: Mapping[Code, str]) -> dict[Code, str]:
    """Each code of a column in rising order, with its label or failing that its own spelling."""
    codes = sorted(code for code in cells.dropna().unique() if code != "")
    return {code: cell_text(labels.get(code)) or cell_text(code) for code in codes}


def _scores(
    cells: pd.Series, labels: Mapping[Code, str], missing: Names
) -> tuple[Cells, list[str]]:
    """The scores, and how to read those that are codes."""
    absent = {text.lower() for text in (*_NOT_READ, *as_texts(missing))}
    used = _in_use(cells[cells.isin(list(labels))], labels)
    kept = {c: text for c, text in used.items() if absent.isdisjoint({text.lower(), cell_text(c)})}
    cells = cells.mask(cells.isin(list(used.keys() - kept.keys())))
    # R's factors and Stata's encode number their levels 1, 2, 3, whatever numbers those stand for.
    if all(map(is_numeral, kept.values())) and cells.dropna().isin(list(kept)).all():
        return cells.map(kept), []
    return cells, [f"{cell_text(code)} = {text}" for code, text in kept.items()]


def _refuse_shared_label(name: str, used: dict[Code, str]) -> None:
    if (twice := pd.Index(used.values()).duplicated()).any():
        raise InputError(
            f"Column {quote(name)} gives two codes the label "
            f"{quote(list(used.values())[twice.argmax()])}. Give them one code, or two labels."
        )


def _as_labels(given: Names, used: dict[Code, str]) -> list[str]:
    """An option may name a status by its code. A label that is spelled the same comes first."""
    by_code = {cell_text(code): text for code, text in used.items()}
    return [text if text in used.values() else by_code.get(text, text) for text in as_texts(given)]


def apply(frame: Frame, labels: ValueLabels, options: ReadOptions) -> tuple[Frame, ReadOptions]:
    """Put labels in the place of codes, except where the code is a quantity or an id."""
    data, notices = list(frame.data), Notices(frame.notices)
    legends: dict[tuple[str, ...], list[str]] = {}
    labelled = [*APART, *["adjust"] * (options.adjust_bins is None)]
    for at, role in roles_of(frame, options).items():
        if not labels[at] or role not in ("score", "truth", "marker", "reader", *labelled):
            continue
        cells = pd.Series(data[at])
        if role == "score":
            data[at], legend = _scores(cells, labels[at], options.missing)
            legends.setdefault(tuple(legend), []).append(frame.names[at])
            continue
        used = _in_use(cells, labels[at])
        if role == "truth" and options.horizon is not None:
            # The codes of events have a meaning of their own, so labels give way to them.
            known = {text: cell_text(code) for code, text in used.items()}
            own = {n: as_texts(getattr(options, n)) for n in ("positive", "censored")}
            named: dict = {n: [known.get(t, t) for t in texts] or None for n, texts in own.items()}
            options, legend = replace(options, **named), [f"{c} = {t}" for t, c in known.items()]
            notices.add("event_labels", f"The events were read by their codes: {listing(legend)}.")
        elif role == "truth":
            data[at] = np.asarray(cells.map(used), object)
            positive, negative = (_as_labels(x, used) for x in (options.positive, options.negative))
            options = replace(options, positive=positive, negative=negative)
        else:
            _refuse_shared_label(frame.names[at], used)
            data[at] = pd.Categorical(cells.map(used), list(used.values()))
    for codes, names in legends.items():
        if codes:
            notices.add(
                "scored_by_codes",
                f"The scores of {listing(names)} are the codes behind their labels: "
                f"{listing(codes, 12)}. If one marks a read not made, give {option('missing')}.",
            )
    return replace(frame, data=data, notices=tuple(notices)), options
