"""Rows of results as a grid: their labels, then their figures."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jwauc.common.blocks import Grid
from jwauc.common.formats import number, percent, probability, span
from jwauc.tables.model.roles import FACTORS, Labelled

Columns = Mapping[str, Callable[[Any], str]]
"""Each heading, and what gives a row's cell under it."""


def _cell(name: str, written: Callable[[Any], str]) -> Callable[[Any], str]:
    def of(row: Any) -> str:
        value = getattr(row, name)
        return "" if value is None else written(value)

    return of


def field(name: str, digits: int = 4) -> Callable[[Any], str]:
    return _cell(name, lambda value: number(value, digits))


def count(name: str) -> Callable[[Any], str]:
    return _cell(name, "{:,}".format)


def score(value: float | None) -> str:
    """In full, so that it can be typed as a threshold."""
    if value is None:
        return ""
    return "none" if math.isnan(value) else repr(value).removesuffix(".0")


def ends(level: float, prefix: str = "") -> Columns:
    low, high = f"{prefix}low", f"{prefix}high"
    return {f"{percent(level)} CI": lambda row: span(getattr(row, low), getattr(row, high))}


PVALUE: Columns = {"p": lambda row: probability(row.pvalue)}


def grid(rows: Sequence[Labelled], figures: Columns, texts: Columns | None = None) -> Grid:
    """A row that lacks a factor which others of its marker have is their mean."""
    known = {(row.level("marker"), role) for row in rows for role in row.levels()}
    roles = [role for role in FACTORS if any(role == each for _, each in known)]
    columns = {**(texts or {}), **figures}

    def label(row: Labelled, role: str) -> str:
        return row.level(role) or ("(mean)" if (row.level("marker"), role) in known else "")

    cells = [
        [label(row, role) for role in roles] + [cell(row) for cell in columns.values()]
        for row in rows
    ]
    return Grid([*map(str.capitalize, roles), *columns], cells, len(roles) + len(texts or {}))


def renamed(table: Grid, names: Mapping[str, str]) -> Grid:
    """With other names for some of its labels."""
    start = table.labels
    rows = [[names.get(cell, cell) for cell in row[:start]] + row[start:] for row in table.rows]
    return Grid(table.header, rows, start)
