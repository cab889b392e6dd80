"""The options that a written table needs to read back the same, kept in one cell of it."""

import json
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, quote
from jwauc.tables.formats.grid import texts
from jwauc.tables.model.factor import Factor, combine
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import FACTORS
from jwauc.tables.model.table import Table
from jwauc.tables.reading.cells.labels import natural_order

COLUMN = "jwauc_options"
_VERSION = 1
_OF_STUDY = {"direction", "horizon", "free_response", "absent", "time_unit"}
_OF_CELLS = {"duplicates", "missing", "labels"}


def column_of(role: str) -> str:
    return "by" if role == "group" else role


def order_read(factor: Factor) -> list[str]:
    """The labels as a file that keeps no order gives them back."""
    labels = [label for label in factor.labels if label]
    order = natural_order(pa.array(labels)) if factor.values is None else np.argsort(factor.values)
    return [labels[at] for at in order]


def of_cells(options: ReadOptions) -> dict[str, Any]:
    """What the user said of the cells, which holds for a written copy too."""
    said: dict[str, Any] = {"missing": False} if options.codes_settled else {}
    return said | ({"labels": "exact"} if options.labels == "exact" else {})


def _has_repeated_reads(table: Table) -> bool:
    reads = combine(table.factors.values(), len(table.score))
    return table.outcome.one_row_a_read and np.bincount(reads).max() > 1


def _orders(table: Table) -> dict[str, list[str]]:
    orders = {}
    for role in filter(table.factors.__contains__, (*FACTORS, "adjust")):
        factor = table.factors[role]
        labels = [label for label in factor.labels if label]
        if labels != order_read(factor if role == "time" else Factor(factor.codes, factor.levels)):
            orders[column_of(role)] = labels
    return orders


def as_cell(table: Table) -> str | None:
    """None where the columns say everything."""
    stored = {**table.of_cells, **table.outcome.read_options()}
    if _has_repeated_reads(table):
        stored["duplicates"] = "keep"
    if table.direction_given:
        stored["direction"] = table.direction
    if table.time_unit is not None:
        stored["time_unit"] = table.time_unit
    orders = _orders(table)
    if orders:
        stored["order"] = orders
    return json.dumps({"version": _VERSION, **dict(sorted(stored.items()))}) if stored else None


def _in_order(frame: Frame, orders: dict[str, list[str]]) -> Frame:
    data = list(frame.data)
    for at, name in enumerate(frame.names):
        if name in orders:
            cells = texts(frame, at)
            data[at] = pd.Categorical(cells, list(dict.fromkeys([*orders[name], *cells])))
    return replace(frame, data=data)


def restored(frame: Frame, options: ReadOptions) -> tuple[Frame, ReadOptions]:
    """The frame without the column, and its options wherever the user gave none."""
    if COLUMN not in frame.names:
        return frame, options
    place = frame.names.index(COLUMN)
    cells = frame.column(place).plain().drop_null().unique().to_pylist()
    frame = frame.select([at for at in range(len(frame.names)) if at != place])
    try:
        (stored,) = map(json.loads, cells)
        frame = _in_order(frame, stored.pop("order", {}))
        if stored.pop("version", None) != _VERSION or not stored.keys() <= _OF_STUDY | _OF_CELLS:
            raise ValueError("unknown options")
    except (AttributeError, RecursionError, TypeError, ValueError) as error:
        raise InputError(
            f"Column {quote(COLUMN)} must hold one cell of options, as jwauc wrote it. Restore "
            "the cell, upgrade jwauc if a later release wrote it, or remove the column and give "
            "its options yourself."
        ) from error
    unsaid = ReadOptions()
    left = {n: v for n, v in stored.items() if getattr(options, n) is getattr(unsaid, n)}
    return frame, replace(options, **left)
