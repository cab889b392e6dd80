"""Conditions on rows, such as ``site=A,B`` and ``age>=50``. They are parsed, and never run."""

import operator
import re
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, Notices, counted, listing, option, quote
from jwauc.tables.model.factor import Mask
from jwauc.tables.model.frame import Column, Frame, is_text, texts, to_numpy
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.matching import among
from jwauc.tables.reading.cells.numeric import to_numbers
from jwauc.tables.reading.cells.times import parse_dates
from jwauc.tables.reading.columns.assignment import find, positions_of

_ORDERS = {">=": operator.ge, "<=": operator.le, ">": operator.gt, "<": operator.lt}
_SIGN = re.compile("!=|==|>=|<=|=|>|<")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Condition(NamedTuple):
    name: str
    sign: str
    value: str

    @property
    def is_bound(self) -> bool:
        """Whether it compares by size, and does not list values."""
        return self.sign in _ORDERS


def parsed(text: str, names: list[str]) -> Condition:
    """A column's name may itself hold a sign."""
    ways = [
        Condition(text[: sign.start()].strip(), sign[0], text[sign.end() :].strip())
        for sign in _SIGN.finditer(text)
    ]
    if not ways or not ways[0].name:
        raise InputError(
            f"Cannot read {option('where', text)}. Write a column, a sign and a value, as in "
            "'site=A,B', 'site!=A' or 'age>=50', and quote it in a shell."
        )
    return next((way for way in ways if positions_of(names, way.name)), ways[0])


def position_of(frame: Frame, text: str) -> int:
    """Of the column that a condition is about."""
    return find(frame.names, parsed(text, frame.names).name, "where")


def _holds(column: Column) -> str:
    cells = sorted(texts(column.plain().unique()))
    return f"Column {quote(column.name)} holds {listing(cells, 20)}."


def _dates(column: Column, options: ReadOptions, notices: Notices) -> np.ndarray:
    values = column.plain()
    if is_text(values):
        dates = np.full(len(values), "NaT", "datetime64[D]")
        known = ~column.blank()
        dates[known] = parse_dates(column.keep(known), options.date_order, notices)
        return dates
    if pa.types.is_temporal(values.type):
        return to_numpy(values).astype("datetime64[D]")
    raise InputError(f"Column {quote(column.name)} holds no dates. Compare it with a number.")


def _within(column: Column, condition: Condition, options: ReadOptions, notices: Notices) -> Mask:
    _, sign, value = condition
    is_date = _DATE.fullmatch(value)
    try:
        bound = np.datetime64(value, "D") if is_date else float(value)
    except ValueError:
        raise InputError(
            f"The sign {sign} of {option('where')} needs one number, or a date such as 2024-01-31, "
            f"not {quote(value)}. Repeat the option for a second condition."
        ) from None
    if is_date:
        cells = _dates(column, options, notices)
    else:
        remedy = f"Correct the cell, or list the values to keep with = in {option('where')}."
        cells = to_numbers(column, options.decimal, remedy=remedy)
    unknown = int(np.count_nonzero(pd.isna(cells)))
    if unknown:
        text = f"Left out {counted(unknown, 'row')} with no {quote(column.name)} to compare."
        notices.add("condition_unknown", text)
    return _ORDERS[sign](cells, bound)


def selected(frame: Frame, conditions: list[str], options: ReadOptions, notices: Notices) -> Mask:
    """The rows that meet every condition."""
    kept = np.ones(len(frame), bool)
    for at, text in enumerate(conditions):
        condition = parsed(text, frame.names)
        column = frame.column(position_of(frame, text))
        absent: list[str] = []
        if condition.is_bound:
            kept[kept] = _within(column.keep(kept), condition, options, notices)
        else:
            listed, absent = among(column, condition.value)
            kept &= ~listed if condition.sign == "!=" else listed
        if not kept.any():
            others = f" together with {listing(conditions[:at])}" if at else ""
            raise InputError(
                f"No row meets {option('where', text)}{others}. {_holds(column)} Correct the "
                "condition, or leave it out."
            )
        if absent:
            notices.ask(
                f"No row has {listing(absent)} of {option('where', text)}. {_holds(column)} "
                "Correct the value, or leave it out."
            )
    return kept
