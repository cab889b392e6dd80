"""Cells to visit times: numbers, dates or names."""

import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, Notices, listing, option, quote
from jwauc.tables.model.factor import Factor, dense
from jwauc.tables.model.frame import Column, is_text, matches, to_numpy
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.labels import rank_numbers, require_filled, to_factor
from jwauc.tables.reading.cells.numerals import NotANumber
from jwauc.tables.reading.cells.numeric import to_numbers

_MONTH = (
    "(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    "|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_CLOCK = r"(?:(?:t|,? +|:)(\d{1,2}:\d\d.*))?"
_IN_FIGURES = rf"(\d{{1,4}})[-/.年] ?(\d{{1,2}})[-/.月] ?(\d{{1,4}})[.日]?{_CLOCK}"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_IN_WORDS = (
    rf"(?:[a-z]+,? )?(?:{_DAY}[-/. ]*{_MONTH}[-/., ]*|{_MONTH}[-/. ]*{_DAY}[-/, ]+)"
    rf"(?:\d\d|\d{{4}}){_CLOCK}"
)


def _moment(text: str, order: str) -> np.datetime64 | None:
    """The date under one order of its parts, or None. A four-digit year first fixes the order."""
    try:
        figures = re.fullmatch(_IN_FIGURES, text, re.IGNORECASE)
        if figures:
            *parts, clock = figures.groups()
            part = dict(zip("ymd" if len(parts[0]) == 4 else order, parts, strict=True))
            layout = "%Y-%m-%d" if len(part["y"]) == 4 else "%y-%m-%d"
            day = datetime.strptime("{y}-{m}-{d}".format(**part), layout)
            text = f"{day.date()} {(clock or '').upper()}"
        elif not re.fullmatch(_IN_WORDS, text, re.IGNORECASE):
            return None
        return pd.Timestamp(text.strip()).to_datetime64().astype("datetime64[us]")
    except (ValueError, OverflowError):
        return None


def _half_converted(texts: np.ndarray) -> np.ndarray:
    """The dates that a spreadsheet may have turned round, in a column where it left the others.

    One that expects the other order converts the dates that it can swap, and only those.
    """
    converted = [re.match(r"\d{4}-(\d\d)-(\d\d)", text) for text in texts]
    typed = [re.match(r"(\d\d?)[-/.] ?(\d\d?)[-/.]", text) for text in texts]

    def could_swap(dates: list[re.Match[str] | None]) -> list[bool]:
        return [max(map(int, parts.groups())) <= 12 for parts in dates if parts]

    if not any(typed) or any(could_swap(typed)) or not all(could_swap(converted)):
        return np.zeros(len(texts), bool)
    return np.array([bool(parts and parts[1] != parts[2]) for parts in converted])


def parse_dates(column: Column, date_order: str | None, notices: Notices) -> np.ndarray:
    codes, texts = pd.factorize(to_numpy(column.plain()))
    doubtful = _half_converted(texts)
    if doubtful.any():
        if date_order is None:
            notices.ask(
                f"Column {quote(column.name)} mixes two kinds of date, and a spreadsheet may have "
                f"swapped day and month in {column.cell(doubtful[codes].argmax())}. If all were "
                f"typed in one order, give {option('date_order', 'dmy')} or "
                f"{option('date_order', 'mdy')}, which swaps them back. If such dates are right "
                f"as they stand, give {option('date_order', 'ymd')}."
            )
        elif date_order == "ymd":
            date_order = None
        else:
            swapped = [f"{text[:5]}{text[8:10]}-{text[5:7]}{text[10:]}" for text in texts]
            texts = np.where(doubtful, swapped, texts)
            notices.add(
                "mixed_dates",
                f"Column {quote(column.name)} mixes two kinds of date. Day and month were swapped "
                "back in those that a spreadsheet had converted.",
            )
    # A two-digit year comes first only on request: 24/01/05 is otherwise the 24th.
    orders = [date_order] if date_order else ["dmy", "mdy"]
    readings = [np.array([_moment(t, order) for t in texts], "datetime64[us]") for order in orders]
    whole = [dates for dates in readings if not np.isnat(dates).any()]
    if not whole:
        bad = min(map(np.isnat, readings), key=np.count_nonzero)
        raise InputError(
            f"Cannot read {column.cell(bad[codes].argmax())} as a date like the others. Write "
            f"every date one way, such as 2024-01-31, or give their order: {option('date_order')}."
        )
    differs = whole[0] != whole[-1]
    if differs.any():
        raise InputError(
            f"Cannot tell whether the day or the month comes first in "
            f"{column.cell(differs[codes].argmax())}. Give {option('date_order', 'dmy')} or "
            f"{option('date_order', 'mdy')}."
        )
    return whole[0][codes]


def counts_time(time: Factor) -> bool:
    """Whether times are numbers, and not names or dates."""
    return time.values is not None and not re.fullmatch(_IN_FIGURES, str(time.levels[0]))


def _from_dates(dates: np.ndarray) -> Factor:
    levels, codes = np.unique(dates.astype("datetime64[us]"), return_inverse=True)
    unit = next(u for u in ("D", "s", "us") if (levels.astype(f"datetime64[{u}]") == levels).all())
    names = levels.astype(f"datetime64[{unit}]").astype(str).astype(object)
    return Factor(codes.astype(np.int32), names, (levels - levels[0]) / np.timedelta64(1, "D"))


def to_times(column: Column, options: ReadOptions, notices: Notices) -> Factor:
    """Read a column of times, and give each level a number unless they are only names."""
    require_filled(column, "time")
    values = column.plain()
    if pa.types.is_timestamp(values.type) or pa.types.is_date(values.type):
        # The local clock, since midnight east of Greenwich falls on the day before in UTC.
        return _from_dates(pd.DatetimeIndex(values.to_pandas()).tz_localize(None).to_numpy())
    if is_text(values) and matches(values.unique(), f"(?i){_IN_FIGURES}|{_IN_WORDS}").any():
        return _from_dates(parse_dates(column, options.date_order, notices))
    try:
        numbers = to_numbers(column, options.decimal)
    except NotANumber:
        factor = to_factor(column, "time", options.labels)
        if not column.own_order:
            text = f"Times are names, taken in the order {listing(factor.labels)}."
            notices.add("named_times", text)
        return factor
    finite = np.isfinite(numbers)
    if not finite.all():
        raise InputError(
            f"The time is missing or infinite: {column.cell(finite.argmin())}. Fill it in or "
            "remove the row."
        )
    if column.own_order:
        factor = to_factor(column, "time", options.labels)
        return replace(factor, values=numbers[dense(factor.codes).first])
    factor = rank_numbers(numbers)
    if factor.levels[0] > 30_000 and factor.levels[-1] < 60_000:
        notices.add(
            "spreadsheet_dates",
            f"Times such as {column.cell(0)} look like a spreadsheet's dates. They were read as "
            "numbers, which keeps their order and spacing.",
        )
    return replace(factor, values=factor.levels.astype(np.float64))
