"""Cells to numbers, however they were typed."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jwauc.data.frame import Column, is_number, is_text, matches, release_memory, to_numpy
from jwauc.errors import InputError, Notices, listing, option, quote

MISSING = (
    *("na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "(null)"),
    *("\\n", "missing", "(blank)", ".", "..", "-", "--", "---", "–", "—", "?", "none"),
)
"""The usual spellings of missing. "ND" is not one: it may mean "not detected", a low score."""


class NotANumber(InputError):
    """A cell is no number under any convention, so its column may hold names or dates."""


def _grammar(mark: str, group: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    return rf"[+-]?(?:(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|inf|infinity)"


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = r"-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
_CORRECT = "Correct the cell."
_EITHER_MARK = f"{option('decimal', '.')} or {option('decimal', ',')}"


def is_among(text: pa.Array, spellings: Sequence[str]) -> NDArray[np.bool_]:
    """Which cells are one of the spellings, in any letter case."""
    wanted = pa.array([spelling.lower() for spelling in spellings], text.type)
    return to_numpy(pc.is_in(pc.utf8_lower(text), value_set=wanted))


def _holds(text: pa.Array, part: str) -> NDArray[np.bool_]:
    return to_numpy(pc.match_substring(text, part).fill_null(False))


def _decimal_mark(column: Column, text: pa.Array, given: str | None, remedy: str) -> str:
    """The one decimal mark under which every cell is a number."""
    blank = to_numpy(text.is_null())
    bad = {mark: ~(matches(text, grammar) | blank) for mark, grammar in _GRAMMAR.items()}
    if (never := bad["."] & bad[","]).any():
        raise NotANumber(f"Cannot read {column.cell(never.argmax())}: it is no number. {remedy}")
    if given:
        if bad[given].any():
            raise InputError(
                f"Cannot read {column.cell(bad[given].argmax())} as a number with "
                f"{option('decimal', given)}. Correct the cell or the option."
            )
        return given
    if bad["."].any() and bad[","].any():
        raise InputError(
            f"Decimal commas and points are mixed: {column.cell(bad['.'].argmax())}, but "
            f"{column.cell(bad[','].argmax())}. Use one decimal mark in the column."
        )
    if bad["."].any() or bad[","].any():
        return "," if bad["."].any() else "."
    doubtful, points = _holds(text, ","), _holds(text, ".")
    # Where every cell has its point, both readings rank the cells alike.
    if column.frame.point_may_group and not (points | blank).all():
        doubtful = doubtful | points
    if doubtful.any():
        raise InputError(
            f"Cannot tell whether {column.cell(doubtful.argmax())} has decimals or thousands. "
            f"Give the decimal mark: {_EITHER_MARK}."
        )
    return "."


def _as_plain(text: pa.Array, point_may_group: bool) -> NDArray[np.float64] | None:
    """The numbers, correctly rounded, if every cell is one as programs write it."""
    try:
        # Arrow goes on to the end after a failure, which is slow, so a few cells go first.
        text[:100].cast(pa.float64())
        numbers = to_numpy(text.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None
    if point_may_group:
        points = _holds(text, ".")
        shown = (~matches(part, _GRAMMAR[","]) & points[: len(part)] for part in (text[:100], text))
        if points.any() and not any(decimals.any() for decimals in shown):
            return None
    return numbers


def _as_plain_with_commas(text: pa.Array, decimal: str | None) -> NDArray[np.float64] | None:
    if _holds(text, ".").any():
        return None
    return _as_plain(pc.replace_substring(text, ",", "."), point_may_group=decimal is None)


def _parse(
    column: Column, text: pa.Array, decimal: str | None, missing: Sequence[str], remedy: str
) -> NDArray[np.float64]:
    may_group = column.frame.point_may_group and decimal is None
    if decimal != "," and not missing and (plain := _as_plain(text, may_group)) is not None:
        return plain
    nothing = pa.scalar(None, text.type)
    text = pc.if_else(is_among(text, [*MISSING, *missing]), nothing, text)
    release_memory()
    if decimal != "," and (plain := _as_plain(text, may_group)) is not None:
        return plain
    if decimal != "." and (plain := _as_plain_with_commas(text, decimal)) is not None:
        return plain

    text = pc.utf8_lower(text)
    numeric = np.zeros(len(text), bool) if column.numeric is None else column.numeric
    exact = to_numpy(pc.if_else(numeric, text, nothing).cast(pa.float64()))
    text = pc.if_else(numeric, nothing, text)
    for old, new in (("[−–]", "-"), ("[\xa0\u2009\u202f]", " "), ("∞", "inf")):
        text = pc.replace_substring_regex(text, old, new)
    percent = matches(text, ".*%")
    bare = pc.replace_substring_regex(text, " ?%$", "") if percent.any() else text
    mark = _decimal_mark(column, bare, decimal, remedy)
    if percent.any() and (other := ~percent & (to_numpy(text.is_valid()) | ~np.isnan(exact))).any():
        raise InputError(
            f"Percentages are mixed with plain numbers: {column.cell(percent.argmax())}, but "
            f"{column.cell(other.argmax())}. Write the whole column one way."
        )
    bare = pc.replace_substring_regex(bare, f"^\\+|[{'.' if mark == ',' else ','} '’]", "")
    values = to_numpy(pc.replace_substring(bare, ",", ".").cast(pa.float64()))
    return np.where(numeric, exact, values / 100 if percent.any() else values)


def to_numbers(
    column: Column, decimal: str | None, missing: Sequence[str] = (), remedy: str = _CORRECT
) -> NDArray[np.float64]:
    """Read a column as numbers, with NaN where a cell is missing."""
    values = column.plain()
    if is_text(values):
        numbers = _parse(column, values, decimal, missing, remedy)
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
    codes = pa.array([code.replace(",", ".") for code in missing], pa.string())
    if len(codes := codes.filter(matches(codes, _PLAIN))):
        return np.where(np.isin(numbers, to_numpy(codes.cast(pa.float64()))), np.nan, numbers)
    return numbers


def _ranks(column: Column, missing: Sequence[str], notices: Notices) -> NDArray[np.float64]:
    levels = column.values.dictionary.cast(pa.string())
    absent = is_among(levels, missing)
    ranks = np.append(np.where(absent, np.nan, np.cumsum(~absent)), np.nan)
    order = listing(levels.filter(~absent).to_pylist(), 12)
    text = f"Column {quote(column.name)} is scored by its order, lowest first: {order}."
    notices.add("scored_by_order", text)
    return ranks[to_numpy(column.values.indices.fill_null(-1))]


def _note_codes(column: Column, scores: NDArray[np.float64], notices: Notices) -> None:
    """Point out a score such as 999 that stands far from the rest."""
    for extreme in {np.fmin.reduce(scores), np.fmax.reduce(scores)}:
        if abs(extreme) in (99, 999, 9999, 99999):
            rest = np.abs(scores[(scores != extreme) & ~np.isnan(scores)])
            if rest.size and rest.max() < abs(extreme) / 5:
                notices.add(
                    "score_like_missing",
                    f"The value {column.cell(np.argmax(scores == extreme))} was taken as a score. "
                    f"If it marks a read not made, give {option('missing', f'{extreme:.0f}')}.",
                )


def to_scores(
    column: Column, decimal: str | None, missing: Sequence[str], notices: Notices
) -> NDArray[np.float64]:
    """Read a column of scores: numbers, or the ranks of an ordered categorical."""
    if pa.types.is_dictionary(column.values.type) and column.values.type.ordered:
        levels = column.values.dictionary
        if not (is_number(levels) and (np.diff(to_numpy(levels).astype(float)) > 0).all()):
            return _ranks(column, missing, notices)
    remedy = (
        "A score must be a number, or in Python an ordered categorical. Replace a bound such as "
        "<0.01 by a number beyond all measured ones. If the cell marks a read not made, name it "
        f"with {option('missing')}."
    )
    scores = to_numbers(column, decimal, missing, remedy)
    _note_codes(column, scores, notices)
    return scores
