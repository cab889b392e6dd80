"""What a result's levels are called in its sentences, tables and figures."""

import re

from jwauc.common.formats import clipped, with_column
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.results.records import Difference
from jwauc.tables.analysis.results.tables import Comparisons, Result
from jwauc.tables.model.roles import Labelled

_NUMBER = re.compile(r"[-+]?[\d.]+(?:e[-+]?\d+)?")


def time_words(result: Result, time: str) -> str:
    return result.curves.bins.words[time] if result.curves.bins else time


def unit_of(result: Result, role: str) -> str | None:
    """The user's word for the unit of horizons, or of times that are numbers."""
    times = result.curves.table.factors.get("time")
    if role == "time" and times is not None and all(map(_NUMBER.fullmatch, times.labels)):
        return result.choices.time_unit
    return result.choices.time_unit if role == "horizon" else None


def level_name(result: Result, role: str, label: str) -> str:
    """A level, with its role or column where it cannot stand alone: "reader 3", but "Reader3"."""
    column = result.design.columns.get(role, role)
    if role == "marker" and result.choices.standalone == "reader":
        column = "reader" if label in algorithms(result.arms) else column
    if role in ("marker", "finding"):
        return clipped(with_column(label, column))
    label = clipped(time_words(result, label) if role == "time" else label)
    if role in ("time", "horizon") and unit_of(result, role):
        return f"{role} {label} {unit_of(result, role)}"
    word = "reader" if role == "reader" or not column else clipped(column)
    joint = " = " if role == "group" else " "
    return label if label.lower().startswith(word.lower()) else word + joint + label


def row_name(result: Result, row: Labelled) -> str:
    """All the levels that a row has."""
    return ", ".join(level_name(result, *level) for level in row.levels().items())


def sides(result: Comparisons, pair: Difference) -> list[str]:
    """The names of the two things compared."""
    return [level_name(result, result.choices.compared, name) for name in (pair.first, pair.second)]
