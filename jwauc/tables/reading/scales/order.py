"""Scores in words, whose order is given by `score_order` or by an ordered categorical."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, Notices, listing, option, quote, switched_off
from jwauc.tables.model.frame import Column, Frame, cell_text, is_text
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.numerals import MISSING
from jwauc.tables.reading.cells.spelling import is_numeral
from jwauc.tables.reading.columns.assignment import as_texts
from jwauc.tables.reading.scales import words
from jwauc.tables.reading.usage import roles_of


def named_missing(options: ReadOptions) -> set[str]:
    """The labels and codes that `missing` names. Its word "none" says that there are no others."""
    return {text.casefold() for text in as_texts(options.missing)} - {"none"}


def all_else_are_scores(options: ReadOptions) -> bool:
    return options.missing is False or "none" in map(str.casefold, as_texts(options.missing))


def ask_if_read(name: str, labels: Sequence[str], notices: Notices) -> None:
    notices.ask(
        f"In column {quote(name)}, {listing(labels)} may mark a read not made. If so, give "
        f"{option('missing', labels[0])}, for each such label. If it is a score, give "
        f"{switched_off('missing')}."
    )


def ask_for_order(name: str, labels: Sequence[str], notices: Notices) -> None:
    notices.ask(
        f"Column {quote(name)} ranks its labels as {listing(labels, 12)}, which may not be from "
        f"the lowest score to the highest. List them, lowest first, with {option('score_order')}."
    )


def _given_order(options: ReadOptions) -> list[str]:
    order = as_texts(options.score_order)
    if len(order) == 1:
        order = [cell_text(label) for label in order[0].split(",")]
    if len(order) == 1 or len(set(map(str.casefold, order))) < len(order):
        raise InputError(f"{option('score_order')} needs two or more labels, each once.")
    return order


def is_listed(cells: Iterable[str], options: ReadOptions) -> bool:
    """Whether `score_order` is about a column: it lists all its numbers, or one of its words."""
    order = set(map(str.casefold, _given_order(options)))
    found = set(map(str.casefold, cells))
    return found <= order or not all(map(is_numeral, found & order))


def _in_order(column: Column, options: ReadOptions) -> pd.Categorical | None:
    """None for a column on another scale."""
    order = _given_order(options)
    places = {label.casefold(): at for at, label in enumerate(order)}
    codes = column.codes()
    cells = column.plain().filter(codes >= 0).unique().to_pylist()
    found = [cell_text(cell).casefold() for cell in cells]
    absent = {*MISSING, *named_missing(options)} - {"none", *places}
    if not is_listed(set(found) - absent, options):
        return None
    unknown = [at for at, word in enumerate(found) if word not in places and word not in absent]
    if unknown:
        raise InputError(
            f"{option('score_order')} does not list {column.cell(np.argmax(codes == unknown[0]))}. "
            f"Add it, or if it marks a read not made, name it with {option('missing')}."
        )
    ranks = np.array([*(places.get(word, -1) for word in found), -1])
    return pd.Categorical.from_codes(ranks[codes], order, ordered=True)


def _check_categories(column: Column, options: ReadOptions, notices: Notices) -> None:
    levels = column.values.dictionary
    if not is_text(levels):
        return
    absent = named_missing(options)
    labels = [label for label in levels.to_pylist() if label.casefold() not in absent]
    used = set(column.plain().unique().to_pylist())
    doubtful = [] if all_else_are_scores(options) else list(filter(words.says_not_read, labels))
    unsettled = [label for label in doubtful if label in used]
    if unsettled:
        ask_if_read(column.name, unsettled, notices)
    steps = [label for label in labels if label not in doubtful]
    if words.is_alphabetical(steps):
        ask_for_order(column.name, steps, notices)


def _is_ordered(cells: object) -> bool:
    is_arrow = isinstance(cells, pa.Array | pa.ChunkedArray)
    kind = getattr(cells, "type" if is_arrow else "dtype", None)
    return bool(getattr(kind, "ordered", False))


def ordered(frame: Frame, options: ReadOptions, holds: str | None) -> Frame:
    """Put the scores in the order that was given, or ask about a categorical's that is in doubt."""
    if options.score_order is None and not any(map(_is_ordered, frame.data)):
        return frame
    data = list(frame.data)
    notices = Notices(frame.notices)
    roles = roles_of(frame, options, holds)
    for at, column in frame.readable(at for at, role in roles.items() if role == "score"):
        cells = _in_order(column, options) if options.score_order else None
        if cells is not None:
            data[at] = cells
        elif _is_ordered(column.values):
            _check_categories(column, options, notices)
    return replace(frame, data=data, notices=tuple(notices))
