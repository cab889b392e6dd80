"""Text to numbers, however they were typed."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jwauc.errors import InputError, option
from jwauc.tables.model.factor import Mask
from jwauc.tables.model.frame import Column, is_text, matches, release_memory, to_numpy

MISSING = (
    *("na", "n/a", "n.a.", "n.a", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "(null)"),
    *("\\n", "missing", "(blank)", ".", "..", "-", "--", "---", "–", "—", "?", "none"),
)
"""The usual spellings of missing. "ND" is not one: it may mean "not detected", a low score."""
SHEET_ERROR = r"#{2,}|#[^\d!?][^!?]*[!?]|#n/?[avdb]|#getting_data|err:\d+"
"""A spreadsheet's error, such as #DIV/0!, in any language."""


class NotANumber(InputError):
    """A cell is no number under any convention, so its column may hold names or dates."""


def _grammar(mark: str, group: str) -> str:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:[{group} '’]\d{{3}})+"
    return rf"[+-]?(?:(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d+)?|inf|infinity)"


_GRAMMAR = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_PLAIN = r"-?\d+(?:\.\d+)?(?:[eE][+-]?\d+)?"
_EITHER_MARK = f"{option('decimal', '.')} or {option('decimal', ',')}"


def is_among(text: pa.Array, spellings: Sequence[str]) -> Mask:
    """Which cells are one of the spellings, in any letter case."""
    wanted = pa.array([spelling.lower() for spelling in spellings], text.type)
    return to_numpy(pc.is_in(pc.utf8_lower(text), value_set=wanted))


def is_blank_or(column: Column, spellings: Sequence[str]) -> Mask:
    values = column.plain()
    return column.blank() | is_among(values, spellings) if is_text(values) else column.blank()


def _holds(text: pa.Array, part: str) -> Mask:
    return to_numpy(pc.match_substring(text, part).fill_null(False))


def _decimal_mark(column: Column, text: pa.Array, given: str | None, remedy: str) -> str:
    """The one decimal mark under which every cell is a number."""
    blank = to_numpy(text.is_null())
    bad = {mark: ~(matches(text, grammar) | blank) for mark, grammar in _GRAMMAR.items()}
    never = bad["."] & bad[","]
    if never.any():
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
    doubtful = _holds(text, ",")
    points = _holds(text, ".")
    # Where every cell has its point, both readings rank the cells alike.
    if column.frame.point_may_group and not (points | blank).all():
        doubtful = doubtful | points
    if doubtful.any():
        raise InputError(
            f"Cannot tell whether {column.cell(doubtful.argmax())} has decimals or thousands. "
            f"Give the decimal mark: {_EITHER_MARK}."
        )
    return "."


def _spells(text: str, number: float) -> bool:
    """Whether a text is this float, printed to as many digits as the text has."""
    if number == 0 or np.isinf(number):
        return not any(digit in text.lower().partition("e")[0] for digit in "123456789")
    typed = Decimal(text.rstrip("0") if "." in text and "e" not in text.lower() else text)
    return typed == Decimal(f"{number:.{len(typed.as_tuple().digits) - 1}e}")


def _refuse_false_ties(column: Column, text: pa.Array, numbers: NDArray[np.float64]) -> None:
    """Cells with more digits than a float holds may differ, and yet become one number."""
    sizes = np.abs(numbers)
    lengths = to_numpy(pc.binary_length(text).fill_null(0))
    doubtful = (lengths > 15) | ((lengths > 4) & ((sizes < 1e-300) | (sizes == np.inf)))
    if not doubtful.any():
        return
    ordered = np.sort(numbers)
    tied = np.intersect1d(ordered[1:][ordered[1:] == ordered[:-1]], numbers[doubtful])
    if not tied.size:
        return
    rows = np.flatnonzero(pd.Index(tied).get_indexer(numbers) >= 0)
    rows = rows[~pd.Series(to_numpy(text.take(rows).dictionary_encode().indices)).duplicated()]
    rows = rows[np.argsort(numbers[rows], kind="stable")]
    for at in np.flatnonzero(numbers[rows[1:]] == numbers[rows[:-1]]):
        one, other = rows[at : at + 2]
        texts = [text[int(row)].as_py() for row in (one, other)]
        if all(_spells(each, numbers[one]) for each in texts):
            continue
        if not 0 < sizes[one] < np.inf or Decimal(texts[0]) != Decimal(texts[1]):
            raise InputError(
                f"Cannot keep {column.cell(one)} apart from {column.cell(other)}: as floating "
                "point numbers they are the same. Round them, or replace them by their ranks."
            )


def _as_plain(column: Column, text: pa.Array, point_may_group: bool) -> NDArray[np.float64] | None:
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
    _refuse_false_ties(column, text, numbers)
    return numbers


def _as_typed(
    column: Column, text: pa.Array, decimal: str | None, remedy: str
) -> NDArray[np.float64]:
    """Numbers as people write them, with groups of thousands, other dashes or per cent."""
    text = pc.utf8_lower(text)
    nothing = pa.scalar(None, text.type)
    numeric = np.zeros(len(text), bool) if column.numeric is None else column.numeric
    exact = pc.if_else(numeric, text, nothing)
    text = pc.if_else(numeric, nothing, text)
    for old, new in (("[−–]", "-"), ("[\xa0\u2009\u202f]", " "), ("∞", "inf")):
        text = pc.replace_substring_regex(text, old, new)
    percent = matches(text, ".*%")
    bare = pc.replace_substring_regex(text, " ?%$", "") if percent.any() else text
    group = "." if _decimal_mark(column, bare, decimal, remedy) == "," else ","
    other = ~percent & to_numpy(pc.coalesce(text, exact).is_valid())
    if percent.any() and other.any():
        raise InputError(
            f"Percentages are mixed with plain numbers: {column.cell(percent.argmax())}, but "
            f"{column.cell(other.argmax())}. Write the whole column one way."
        )
    bare = pc.replace_substring_regex(bare, f"^\\+|[{group} '’]", "")
    bare = pc.coalesce(exact, pc.replace_substring(bare, ",", "."))
    values = to_numpy(bare.cast(pa.float64()))
    _refuse_false_ties(column, bare, values)
    return values / 100 if percent.any() else values


def parse_text(
    column: Column, text: pa.Array, decimal: str | None, missing: Sequence[str], remedy: str
) -> NDArray[np.float64]:
    """Read as numbers a column's text, or a cleaned copy of it. The quicker ways come first."""
    may_group = column.frame.point_may_group and decimal is None
    numbers = _as_plain(column, text, may_group) if decimal != "," and not missing else None
    if numbers is not None:
        return numbers
    text = pc.if_else(is_among(text, [*MISSING, *missing]), pa.scalar(None, text.type), text)
    release_memory()
    if decimal != ",":
        numbers = _as_plain(column, text, may_group)
    if numbers is None and decimal != "." and not _holds(text, ".").any():
        pointed = pc.replace_substring(text, ",", ".")
        numbers = _as_plain(column, pointed, point_may_group=decimal is None)
    return _as_typed(column, text, decimal, remedy) if numbers is None else numbers


def without_codes(numbers: NDArray[np.float64], missing: Sequence[str]) -> NDArray[np.float64]:
    """NaN for the numbers that are codes for missing, such as 999."""
    codes = pa.array([code.replace(",", ".") for code in missing], pa.string())
    codes = codes.filter(matches(codes, _PLAIN))
    if len(codes):
        return np.where(np.isin(numbers, to_numpy(codes.cast(pa.float64()))), np.nan, numbers)
    return numbers
