"""Rows of results as a grid: their labels, then their figures."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jwauc.common.blocks import Grid
from jwauc.common.formats import number, percent, probability, span
from jwauc.tables.model.roles import FACTORS, Labelled

Columns = Mapping[str, Callable[[Any], str]]
"""Each heading, and what gives a row's cell under it."""


def field(name: str, digits: int = 4) -> Callable[[Any], str]:
    return lambda row: "" if (value := getattr(row, name)) is None else number(value, digits)


def count(name: str) -> Callable[[Any], str]:
    return lambda row: "" if (value := getattr(row, name)) is None else f"{value:,}"


def score(value: float | None) -> str:
    """In full, so that it can be typed as a threshold."""
    return "" if value is None else "none" if value != value else repr(value).removesuffix(".0")


def ends(level: float, prefix: str = "") -> Columns:
    low, high = f"{prefix}low", f"{prefix}high"
    return {f"{percent(level)} CI": lambda row: span(getattr(row, low), getattr(row, high))}


PVALUE: Columns = {"p": lambda row: probability(row.pvalue)}


def grid(rows: Sequence[Labelled], figures: Columns, texts: Columns | None = None) -> Grid:
    """A row that lacks a factor which others of its marker have is their mean."""
    known = {(row.level("marker"), role) for row in rows for role in row.levels()}
    roles = [role for role in FACTORS if any(role == each for _, each in known)]
    columns, cells = {**(texts or {}), **figures}, []
    for row in rows:
        labels = [row.level(r) or "(mean)" * ((row.level("marker"), r) in known) for r in roles]
        cells.append(labels + [cell(row) for cell in columns.values()])
    return Grid([*map(str.capitalize, roles), *columns], cells, len(roles) + len(texts or {}))


def renamed(table: Grid, names: Mapping[str, str]) -> Grid:
    """With other names for some of its labels."""
    start = table.labels
    rows = [[names.get(cell, cell) for cell in row[:start]] + row[start:] for row in table.rows]
    return Grid(table.header, rows, start)
