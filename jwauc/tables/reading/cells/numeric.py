"""Columns to numbers, and to scores, which may also be bounds or ordered categories."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, listing, option, quote
from jwauc.tables.model.frame import Column, is_number, is_text, to_numpy
from jwauc.tables.reading.cells.bounds import Typed, ranked, read_bounded
from jwauc.tables.reading.cells.numerals import NotANumber, is_among, parse_text, without_codes


def to_numbers(
    column: Column,
    decimal: str | None,
    missing: Sequence[str] = (),
    remedy: str = "Correct the cell.",
) -> NDArray[np.float64]:
    """Read a column as numbers, with NaN where a cell is missing."""
    values = column.plain()
    if is_text(values):
        numbers = parse_text(column, values, decimal, missing, remedy)
    elif is_number(values) or pa.types.is_boolean(values.type):
        try:
            numbers = to_numpy(values.cast(pa.float64()))
        except pa.ArrowInvalid as error:
            raise InputError(
                f"Column {quote(column.name)} holds integers too large to keep apart as floating "
                "point numbers. Replace them by their ranks."
            ) from error
    else:
        raise NotANumber(f"Cannot read {column.cell(0)}: it is a date and no number. {remedy}")
    return without_codes(numbers, missing)


def numbers_or_none(column: Column, decimal: str | None) -> NDArray[np.float64] | None:
    """For an unused column, which may hold anything."""
    try:
        return to_numbers(column, decimal)
    except InputError:
        return None


def _ranks(column: Column, missing: Sequence[str], notices: Notices) -> NDArray[np.float64]:
    levels = column.values.dictionary.cast(pa.string())
    absent = is_among(levels, missing)
    ranks = np.append(np.where(absent, np.nan, np.cumsum(~absent)), np.nan)
    order = listing(levels.filter(~absent).to_pylist(), 12)
    text = f"Column {quote(column.name)} is scored by its order, lowest first: {order}."
    notices.add("scored_by_order", text)
    return ranks[to_numpy(column.values.indices.fill_null(-1))]


def read_scores(
    column: Column, decimal: str | None, missing: Sequence[str], notices: Notices
) -> Typed:
    """Read a column of scores: numbers and bounds, or the ranks of an ordered categorical."""
    if column.ordered:
        levels = column.values.dictionary
        if not (is_number(levels) and (np.diff(to_numpy(levels).astype(float)) > 0).all()):
            return Typed(column, _ranks(column, missing, notices))
    remedy = (
        f"A score must be a number, or a word listed in {option('score_order')}. Write one beyond "
        "a detection limit as <0.5, >1000 or <LOD. If the cell marks a read not made, name it "
        f"with {option('missing')}."
    )
    try:
        return Typed(column, to_numbers(column, decimal, missing, remedy))
    except NotANumber:
        if not is_text(column.plain()):
            raise
        return read_bounded(column, decimal, missing, remedy)


def to_scores(
    column: Column, decimal: str | None, missing: Sequence[str], notices: Notices
) -> NDArray[np.float64]:
    """Read a column whose scores are all on one scale."""
    typed = read_scores(column, decimal, missing, notices)
    return ranked(typed, [typed], np.zeros(len(typed.values), int), notices)
