"""Each marker's value against time, or against the horizon."""

import re

import numpy as np
from matplotlib.axes import Axes

from jwauc.common.formats import capital, percent
from jwauc.errors import InputError, option
from jwauc.plot import canvas, style
from jwauc.plot.canvas import Canvas
from jwauc.plot.series import Drawn, Series, effects_note, series_of
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.analysis.results.names import time_words, unit_of
from jwauc.tables.analysis.results.tables import Result
from jwauc.tables.model.bins import Bins
from jwauc.tables.model.options import Names

AXES = {"time": "time", "horizon": "follow_up"}
"""What can lie along the x axis, and the column whose scale it has."""
_MOST_TICKS = 12
_AXIS = 0.65
"""The inches that the labels of the y axis take."""


def _places(curves: Curves, role: str) -> dict[str | None, float]:
    """Where each time lies: on its scale, or in order for names and bins."""
    factor = curves.factors[role]
    times = curves.levels(role)
    if factor.values is None or isinstance(factor, Bins):
        return {time: float(at) for at, time in enumerate(times)}
    known = dict(zip(factor.labels, factor.values.tolist(), strict=True))
    return {time: known[time] for time in times}


def _ticks(ax: Axes, result: Result, role: str, width: float) -> None:
    """Name as many times as have room."""
    places = _places(result.curves, role)
    bins = role == "time" and result.curves.bins
    ordered = sorted(places, key=places.__getitem__)
    least = (places[ordered[-1]] - places[ordered[0]]) / _MOST_TICKS
    named = ordered[:1]
    for time in ordered[1:]:
        if places[time] - places[named[-1]] >= least:
            named.append(time)
    words = [time_words(result, str(time)) if bins else str(time) for time in named]
    if result.curves.factors[role].values is not None:
        words = [re.sub(r"(?<!\S)-(?=\d)", "−", text) for text in words]
    style.name_ticks(ax, [places[time] for time in named], words, width)
    ax.set_xticks(list(places.values()), minor=True)
    if bins:
        ax.set_xlim(-0.5, len(places) - 0.5)


def _axis_title(result: Result, role: str) -> str:
    column = result.design.columns.get(AXES[role], role)
    unit = unit_of(result, role)
    if role == "horizon":
        return f"Horizon ({unit or column})"
    name = "Time" if column.lower() in ("time", str(unit).lower()) else column
    return f"{name} ({unit})" if unit else name


def draw(drawn: Drawn, on: Canvas, role: str = "time", **only: Names) -> Axes:
    result = drawn.result
    if role == "horizon" and not result.design.horizons:
        raise InputError(
            f"The result has no horizons. For a censored outcome, give {option('horizon')}."
        )
    if role == "time" and not result.choices.by_time:
        raise InputError(
            "The result has no value for each time. Analyse a study that has times with "
            f"{option('by_time')} or {option('time_bins')}."
        )
    lines: dict[tuple, list[Series]] = {}
    for series in series_of(result, **only):
        lines.setdefault((series.name, series.about.without(role)), []).append(series)
    if len(lines) > style.MOST_LINES:
        raise InputError(
            f"{len(lines):,} lines cannot be told apart. Choose up to {style.MOST_LINES} with "
            "marker= or reader= in plot()."
        )
    width = on.width_for(len(lines))
    ax = on.axes(width)
    places = _places(result.curves, role)
    shifts = style.dodges(len(lines), list(places.values()))
    handles = []
    for at, own in enumerate(lines.values()):
        own.sort(key=lambda series: places[series.about.level(role)])
        x = [places[series.about.level(role)] + shifts[at] for series in own]
        look = style.point_style(at)
        value, low, high = np.array([(r.value, r.low, r.high) for r in map(drawn.value, own)]).T
        ax.vlines(x, low, high, color=look["color"], linewidth=0.9, label="_interval")
        handles += ax.plot(x, value, **look, label="_value")

    height = 0.66 * min(width, 5)
    along = style.wrapped(_axis_title(result, role), width - _AXIS, style.SIZE)
    style.frame(ax, along, style.wrapped(capital(result.measure), height, style.SIZE))
    _ticks(ax, result, role, width - _AXIS)
    ax.grid(axis="y", color="#E8E8E8", linewidth=0.6)
    ax.set_axisbelow(True)
    names = [drawn.title(own[0], role) for own in lines.values()]
    labels = [style.wrapped(name, width - _AXIS - 0.4) for name in names if name]
    canvas.legend_above(ax, handles[: len(labels)], labels, width - _AXIS)
    notes = [f"Bars are pointwise {percent(result.choices.confidence_level)} intervals."]
    if any(series.averaged for own in lines.values() for series in own):
        notes += ["Points are means over readers.", effects_note(result)]
    if role == "time" and result.curves.bins:
        notes.append("A bin includes its lower edge.")
    return on.finish(ax, notes, height)
