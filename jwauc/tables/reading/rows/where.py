"""Conditions on rows, such as ``site=A,B`` and ``age>=50``. They are parsed, and never run."""

import operator
import re

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, Notices, counted, listing, option, quote
from jwauc.tables.model.frame import Column, Frame, Mask, cell_text, is_text, to_numpy
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.numerals import MISSING
from jwauc.tables.reading.cells.numeric import to_numbers
from jwauc.tables.reading.cells.times import parse_dates
from jwauc.tables.reading.columns.assignment import find, positions_of

_ORDERS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_SIGN = re.compile("!=|==|>=|<=|=|>|<")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def parsed(condition: str, names: list[str]) -> tuple[str, str, str]:
    """The column, the sign and the value. A column's name may itself hold a sign."""
    ways = [
        (condition[: sign.start()].strip(), sign[0], condition[sign.end() :].strip())
        for sign in _SIGN.finditer(condition)
    ]
    if not ways or not ways[0][0]:
        raise InputError(
            f"Cannot read {option('where', condition)}. Write a column, a sign and a value, as in "
            "'site=A,B', 'site!=A' or 'age>=50', and quote it in a shell."
        )
    return next((way for way in ways if positions_of(names, way[0])), ways[0])


def _key(text: str) -> str | float:
    """Equal for 1 and 1.0, for TRUE and true, and for every spelling of a missing value."""
    lower = text.lower()
    if lower in MISSING and lower != "none":
        return ""
    if re.fullmatch(r"[-+]?(?:0|[1-9]\d{0,14})(?:[.,]\d+)?", text):
        return float(text.replace(",", "."))
    return lower if lower in ("true", "false") else text


def _among(column: Column, value: str, condition: str, notices: Notices) -> Mask:
    coded = column.plain().dictionary_encode(null_encoding="encode")
    cells = list(map(cell_text, coded.dictionary.to_pylist()))
    words = [value] if value in cells else [cell_text(word) for word in value.split(",")]
    words = [re.sub(r"""^(['"])(.*)\1$""", r"\2", word) for word in words]
    keys, wanted = list(map(_key, cells)), set(map(_key, words))
    known = {*keys, ""}
    absent = [word for word in words if _key(word) not in known]
    if absent:
        notices.ask(
            f"No row has {listing(absent)} of {option('where', condition)}. Column "
            f"{quote(column.name)} holds {listing(sorted(cells), 20)}. Correct the value, or "
            "leave it out."
        )
    return np.array([key in wanted for key in keys])[to_numpy(coded.indices)]


def is_missing(column: Column, codes: list[str]) -> Mask:
    """Which cells are empty, or hold a spelling of a missing value or one of the codes."""
    return _among(column, ",".join([*codes, ""]), "", Notices())


def _ordered(column: Column, sign: str, value: str, options: ReadOptions, notices: Notices) -> Mask:
    bound: object
    try:
        bound = np.datetime64(value, "D") if _DATE.fullmatch(value) else float(value)
    except ValueError:
        raise InputError(
            f"The sign {sign} of {option('where')} needs one number, or a date such as 2024-01-31, "
            f"not {quote(value)}. Repeat the option for a second condition."
        ) from None
    values, cells = column.plain(), np.zeros(0)
    if isinstance(bound, float):
        remedy = f"Correct the cell, or list the values to keep with = in {option('where')}."
        cells = to_numbers(column, options.decimal, remedy=remedy)
    elif is_text(values):
        cells, known = np.full(len(values), "NaT", "datetime64[D]"), ~column.blank()
        cells[known] = parse_dates(column.keep(known), options.date_order, notices)
    elif pa.types.is_temporal(values.type):
        cells = to_numpy(values).astype("datetime64[D]")
    else:
        raise InputError(f"Column {quote(column.name)} holds no dates. Compare it with a number.")
    unknown = int(np.count_nonzero(pd.isna(cells)))
    if unknown:
        text = f"Left out {counted(unknown, 'row')} with no {quote(column.name)} to compare."
        notices.add("condition_unknown", text)
    return _ORDERS[sign](cells, bound)


def selected(frame: Frame, conditions: list[str], options: ReadOptions, notices: Notices) -> Mask:
    """The rows that meet every condition."""
    kept = np.ones(len(frame), bool)
    for at, condition in enumerate(conditions):
        name, sign, value = parsed(condition, frame.names)
        column, own = frame.column(find(frame.names, name, "where")), Notices()
        if sign in _ORDERS:
            kept[kept] = _ordered(column.keep(kept), sign, value, options, own)
        else:
            kept &= _among(column, value, condition, own) != (sign == "!=")
        if not kept.any():
            others = f" together with {listing(conditions[:at])}" * (at > 0)
            cells = sorted(map(cell_text, column.plain().unique()[:1000].to_pylist()))
            raise InputError(
                f"No row meets {option('where', condition)}{others}. Column {quote(column.name)} "
                f"holds {listing(cells, 20)}. Correct the condition, or leave it out."
            )
        notices += own
    return kept
