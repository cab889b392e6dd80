"""FROC curves: the share of lesions that are marked, against the false positives per case."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from jwauc.plot import roc, style, weight
from jwauc.plot.canvas import Canvas
from jwauc.plot.paths import Polyline, mean_path, rising
from jwauc.plot.series import Drawn
from jwauc.tables.analysis.roc import froc_corners
from jwauc.tables.model.options import Names

_STEPS = 60
_WIDE = 8
"""Rates that span this factor get a logarithmic axis."""


def _scale(ax: Axes, rates: np.ndarray, end: float) -> np.ndarray:
    """Set the x axis, and give the rates at which a band is found."""
    if len(rates) and rates.max() >= _WIDE * rates.min():
        low, high = rates.min() / 1.3, rates.max() * 1.3
        ax.set_xscale("log")
        ticks = np.unique(rates) if len(rates) <= 8 else np.array([rates.min(), rates.max()])
        ax.set_xticks(ticks, [f"{rate:g}" for rate in ticks])
        ax.xaxis.set_minor_locator(NullLocator())
        ax.set_xlim(low, high)
        return np.geomspace(low, high, _STEPS)
    high = float(np.clip(end, 1.1 * rates.max(), 2 * rates.max())) if len(rates) else (end or 1)
    ax.set_xlim(-0.01 * high, 1.02 * high)
    return np.linspace(0, high, _STEPS + 1)[1:]


def _dense(path: Polyline, grid: np.ndarray) -> Polyline:
    """With points between the corners, so that it keeps its course on a logarithmic axis."""
    x, y = path
    more = np.setdiff1d(grid[grid < x[-1]], x)
    at = np.searchsorted(x, more)
    return np.insert(x, at, more), np.insert(y, at, np.interp(more, x, y))


def _draw_series(
    ax: Axes, paths: list[Polyline], grid: np.ndarray, look: style.Look, readers: bool
) -> Line2D:
    """The mean of some curves is bold as far as any of them goes, and faint beyond."""
    line: style.Look = {**look, "marker": "", "linewidth": 1.5}
    thin: style.Look = {**line, "linewidth": 0.45, "alpha": 0.5}
    if readers and len(paths) > 1:
        for path in paths:
            ax.plot(*_dense(path, grid), **thin, label="_reader")
    x, y = _dense(mean_path(paths), grid)
    ax.plot(x, y, **line, zorder=3, label="_curve")
    if x[-1] <= grid[-1]:
        faint: style.Look = {**line, "linewidth": 0.8, "alpha": 0.45}
        ax.plot([max(x[-1], grid[0]), grid[-1]], y[[-1, -1]], **faint, label="_carried")
        ax.plot(x[-1], y[-1], **look, zorder=4, clip_on=x[-1] < grid[0], label="_end")
        line["marker"] = look["marker"]
    return Line2D([], [], **line)


def draw(drawn: Drawn, on: Canvas, **only: Names) -> Axes:
    result = drawn.result
    curves = drawn.every_mark
    every = roc.chosen_series(result, only)
    ties = result.choices.ties
    paths = [[froc_corners(curves, at, ties) for at in series.curves] for series in every]
    rates = np.array(result.metric.marks_a_case)
    ax = on.axes(on.width_for(len(every)))
    handles: list[Artist] = []
    ends = [x[-1] for own in paths for x, _ in own]
    grid = _scale(ax, rates, max(ends))
    for series, own, look in zip(every, paths, roc.looks_of(every), strict=True):
        if len(every) <= roc.MOST_BANDS:
            band = drawn.froc_band(series, grid)
            edges = rising(band.low, band.high)
            ax.fill_between(grid, *edges, color=look["color"], alpha=0.15, lw=0, label="_band")
        handles.append(_draw_series(ax, own, grid, look, roc.shows_readers(drawn, every)))
    for rate in rates:
        ax.axvline(rate, zorder=1, label="_point", **weight.POINT | {"linewidth": 0.5})
    ax.set_ylim(-0.01, 1.01)
    style.frame(ax, "False positives per case", "Share of lesions marked")
    said = roc.legend_note(result) + roc.notes(drawn, every)
    if min(ends) < grid[-1]:
        said.append("Past a curve's lowest mark, its last sensitivity is carried forward.")
    on.lay_out(ax, said)
    roc.place_legend(ax, handles, roc.entries_of(drawn, every))
    return on.finish(ax, said)
