"""Power, coverage and the other measures of a sweep, against one of its settings."""

from itertools import cycle, product
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from jwauc.common import checks
from jwauc.common.figures import Size
from jwauc.errors import InputError, listing, quote
from jwauc.plot import canvas, style
from jwauc.plot.canvas import COLUMN, PAGE, Canvas
from jwauc.plot.sweep_layout import OWNERS, SweepLayout, is_numeric, settings, split

_TITLES = {
    "rejection": "Rejection rate (power, or size)",
    "coverage": "Coverage",
    "bias": "Bias",
    "rmse": "Root mean squared error",
    "empirical_se": "Empirical standard error",
    "model_se": "Model standard error",
    "width": "Mean width of the interval",
}
_RATES = ("rejection", "coverage")
_AXES = {"diseased": "Diseased subjects", "healthy": "Healthy subjects"}
_REACH = 1.96
_AXIS = 0.7
"""The inches that the labels of a y axis take."""


def _measures(table: pd.DataFrame, measure: str | None) -> list[str]:
    held = [m for m in _TITLES if f"{m}_mcse" in table and m in table and table[m].notna().any()]
    if measure is None and held:
        return [name for name in held if name in _RATES] or held[:1]
    if measure not in held:
        remedy = f"Choose from {listing(held)}." if held else "Run the sweep first."
        raise InputError(f"The table has no values of {quote(measure or 'any measure')}. {remedy}")
    return [str(measure)]


def _level(table: pd.DataFrame) -> float | None:
    """The confidence level, if every analysis has the same. The default has no column."""
    if "equivalence" in list(table.get("alternative", ())):
        return None
    if "confidence_level" not in table:
        return 0.95
    levels = table["confidence_level"].dropna().unique()
    return float(levels[0]) if len(levels) == 1 else None


def _draw_panel(
    ax: Axes, layout: SweepLayout, rows: pd.DataFrame, measure: str
) -> dict[str, Line2D]:
    """Gives the line of each name. Only numbers are joined, and text is spread out instead."""
    names = list(split(layout.table, layout.by_line))
    whole = layout.table[layout.x]
    numeric = is_numeric(whole)
    levels = pd.Index(whole.map(str).unique())
    rows = rows.assign(
        _x=rows[layout.x] if numeric else levels.get_indexer(rows[layout.x].map(str))
    )
    shifts = [0.0] * len(names) if numeric else style.dodges(len(names), list(rows["_x"]), 0.08)

    handles = {}
    for name, line in split(rows, layout.by_line).items():
        if line[measure].isna().all():
            continue
        at = names.index(name)
        look = style.point_style(at)
        if not numeric:
            look["linestyle"] = "none"
        line = line.sort_values("_x")
        x = line["_x"].to_numpy() + shifts[at]
        value = line[measure].to_numpy(float)
        reach = _REACH * line[f"{measure}_mcse"].to_numpy(float)
        ends = np.array([value - reach, value + reach])
        if measure in _RATES:
            ends = ends.clip(0, 1)
        ax.vlines(x, *ends, color=look["color"], linewidth=0.9, label="_interval")
        # Caps show where a bar ends when another lies over it.
        ax.plot(np.tile(x, 2), ends.ravel(), "_", color=look["color"], markersize=4)
        (handles[name],) = ax.plot(x, value, **look, label="_value")
    ax.grid(axis="y", color="#E8E8E8")
    ax.set_axisbelow(True)
    return handles


def _set_ticks(ax: Axes, x: pd.Series, width: float) -> None:
    if not is_numeric(x):
        levels = list(x.map(str).unique())
        style.name_ticks(ax, range(len(levels)), levels, width)
        ax.set_xlim(-0.5, len(levels) - 0.5)
    elif x.dtype.kind in "iu":
        ax.locator_params(axis="x", integer=True, nbins=6)


class HasTable(Protocol):
    @property
    def table(self) -> pd.DataFrame: ...


def _require_table(table: pd.DataFrame | HasTable, x: str | None) -> pd.DataFrame:
    table = table if isinstance(table, pd.DataFrame) else getattr(table, "table", None)
    needed = {*OWNERS, "replicates"}
    if not isinstance(table, pd.DataFrame) or not needed <= set(table.columns) or table.empty:
        raise InputError("Expected a sweep's result, or one or more whole rows of its table.")
    if x is not None and x not in list(table.columns):
        choices = [*(name for owner in OWNERS for name in settings(table, owner)), *OWNERS]
        raise InputError(f"The table has no column {quote(x)}. Choose x from {listing(choices)}.")
    return table


def sweep(
    table: pd.DataFrame | HasTable,
    measure: str | None = None,
    *,
    x: str | None = None,
    confidence_level: float | None = None,
    ax: Axes | None = None,
    size: Size | None = None,
    notes: bool = True,
) -> Axes:
    """Draw a sweep's measures with their Monte Carlo error: a line for each analysis and setting.

    Parameters
    ----------
    table : SweepResult, or its table or some rows of it
    measure : str, optional
        "rejection", "coverage", "bias", "rmse", "empirical_se", "model_se" or "width". By default
        rejection and coverage side by side, or with `ax` the first of them.
    x : str, optional
        A column, such as "diseased", "margin" or "fpr". By default the numeric setting with the
        most values.
    confidence_level : float, optional
        The analyses' level, to mark nominal size and coverage. By default it is marked if all
        the analyses have the same.
    ax : Axes, optional
        Where to draw. Without it, more than 7 lines are spread over rows of panels.
    size, notes
        As in `result`.

    Returns
    -------
    Axes
        The first panel. ``ax.figure.axes`` has them all.
    """
    table = _require_table(table, x)
    on = Canvas.checked(ax, size, notes)
    measures = _measures(table, measure)
    if ax is not None:
        measures = measures[:1]
    table = table[table[measures].notna().any(axis=1)]
    if confidence_level is None:
        level = _level(table)
    else:
        level = checks.level("confidence_level", confidence_level)
    nominal = {"bias": 0.0}
    if level:
        nominal |= {"rejection": 1 - level, "coverage": level}
    return _draw(SweepLayout.of(table, x, one_panel=ax is not None), measures, nominal, on)


def _draw(layout: SweepLayout, measures: list[str], nominal: dict[str, float], on: Canvas) -> Axes:
    panels = list(product(split(layout.table, layout.by_panel).items(), measures))
    width = on.width(COLUMN if len(measures) == 1 else PAGE)
    across = len(measures) if width > 5 else 1
    side = width / across - _AXIS
    names = filter(None, split(layout.table, layout.by_line))
    labels = {name: style.wrapped(name, width - 1) for name in names}
    said = _notes(layout, measures, nominal)

    grid = _grid(on, width, (len(panels) // across, across), list(labels.values()), said)
    for first, panel in zip(cycle(grid.flat[: len(measures)]), grid.flat[len(measures) :]):
        panel.sharey(first)
    along = style.wrapped(_AXES.get(layout.x, layout.x), side, style.SIZE)
    handles: dict[str, Line2D] = {}
    for panel, ((title, rows), measure) in zip(grid.flat, panels, strict=True):
        handles |= _draw_panel(panel, layout, rows, measure)
        style.frame(panel, along if panel in grid[-1].tolist() else "", _TITLES[measure])
        if title:
            panel.set_title(style.wrapped(title, side, style.SIZE), **style.literal())
        if measure in nominal:
            panel.axhline(nominal[measure], color=style.GREY, lw=0.8, ls=":", label="_nominal")
        _set_ticks(panel, layout.table[layout.x], side)
    shown = {label: handles[name] for name, label in labels.items() if name in handles}
    canvas.legend_above(grid[0, 0], list(shown.values()), list(shown), side)
    canvas.add_note(grid[-1, 0], said, side).set_visible(on.notes)
    return grid[0, 0]


def _grid(
    on: Canvas, width: float, shape: tuple[int, int], labels: list[str], notes: list[str]
) -> np.ndarray:
    """Panels with room for the legend and the note."""
    if on.ax is not None:
        return np.array([[on.ax]])
    down, across = shape
    side = width / across - _AXIS
    texts = 1.3 * style.height(labels) / canvas.columns_for(labels, side)
    if on.notes:
        texts += style.height([style.wrapped(" ".join(notes), side)])
    figure = on.figure(width, on.height or 2.3 * down + texts + 0.6)
    figure.set_layout_engine("constrained")
    return figure.subplots(down, across, sharex=True, squeeze=False)


def _notes(layout: SweepLayout, measures: list[str], nominal: dict[str, float]) -> list[str]:
    table = layout.table
    shown = [*layout.by_line, *layout.by_panel, layout.x]
    fixed = [name for name in ("metric", "analysis") if name not in shown and table[name].iloc[0]]
    notes = [f"{name.capitalize()}: {table[name].iloc[0]}." for name in fixed]
    counts = " to ".join(dict.fromkeys(f"{n:,}" for n in table["replicates"].agg(["min", "max"])))
    notes.append(f"Bars are ±{_REACH} Monte Carlo standard errors, from {counts} replicates.")
    marked = [f"{nominal[name]:.4g}" for name in measures if name in nominal]
    if marked:
        notes.append(f"Dotted: {' and '.join(marked)}.")
    lost = int(table["degenerate"].max()) if "degenerate" in table else 0
    if lost:
        notes.append(f"Up to {lost:,} replicates a point are degenerate.")
    if layout.left_out:
        notes.append(f"Not drawn, having no {layout.x}: {', '.join(layout.left_out)}.")
    if layout.tied:
        notes.append(f"Also changing along the axis: {', '.join(layout.tied)}.")
    return notes
