"""Power, coverage and the other measures of a sweep, against one of its settings."""

import re
from itertools import cycle, product, takewhile
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from jwauc.common.figures import Size
from jwauc.errors import InputError, listing, quote
from jwauc.plot import canvas, style
from jwauc.plot.canvas import COLUMN, PAGE, Canvas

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
_MOST_PANELS = 12
_ENDS = ("metric", "analysis", "method", "replicates")
_KIND = r"^(compare|marker|binormal|logistic-score|custom|pauc|pauc-sens|sens|spec|beta)(?:[(:]|$)"


def _count(table: pd.DataFrame, columns: list[str]) -> int:
    return len(table.drop_duplicates(columns)) if columns else 1


def _numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and bool(np.isfinite(column).all())


def _measures(table: pd.DataFrame, measure: str | None) -> list[str]:
    held = [m for m in _TITLES if f"{m}_mcse" in table and m in table and table[m].notna().any()]
    if measure is None and held:
        return [name for name in held if name in _RATES] or held[:1]
    if measure not in held:
        remedy = f"Choose from {listing(held)}." if held else "Run the sweep first."
        raise InputError(f"The table has no values of {quote(measure or 'any measure')}. {remedy}")
    return [str(measure)]


def _settings(table: pd.DataFrame, owner: str) -> list[str]:
    """Those of the designs, metrics or analyses that vary. They follow the owner's own column."""
    after = table.columns[0 if owner == "design" else table.columns.get_loc(owner) :]
    names = takewhile(lambda name: name == owner or name not in _ENDS, after)
    return [n for n in names if n not in (owner, "name") and _count(table, [n]) > 1]


def _owner(table: pd.DataFrame, x: str) -> str | None:
    """The metric or the analysis, if `x` is one of its settings."""
    return next((owner for owner in ("metric", "analysis") if x in _settings(table, owner)), None)


def _choose_x(table: pd.DataFrame) -> str:
    """The design's number with the most values, and among equals the sample size."""
    settings = _settings(table, "design")
    if settings:
        return max(
            settings, key=lambda n: (_numeric(table[n]), _count(table, [n]), n == "diseased")
        )
    if _count(table, ["design"]) > 1:
        return "design"
    others = [*_settings(table, "metric"), *_settings(table, "analysis")]
    numbers = [n for n in others if _numeric(table[n]) and _count(table, [n]) > 2]
    return max(numbers, key=lambda n: _count(table, [n]), default="analysis")


def _along_setting(table: pd.DataFrame, x: str, owner: str) -> pd.DataFrame:
    """The table with labels that no longer spell out `x`, so that a line can run along it."""
    others = [n for n in _settings(table, owner) if n != x]
    others = [n for n in others if _count(table, [x, n]) > _count(table, [x])]
    kinds = table[owner].astype(str).str.extract(_KIND, expand=False).fillna("")
    rest = (_label(row, others) for _, row in table.iterrows())
    labels = [", ".join(filter(None, both)) for both in zip(kinds, rest, strict=True)]
    relabelled = table.assign(**{owner: labels})
    return table if relabelled.duplicated(["design", "metric", "analysis", x]).any() else relabelled


def _keys(table: pd.DataFrame, x: str) -> tuple[list[str], list[str]]:
    """The columns that tell lines apart, and the settings that change in step with `x`."""
    own = _settings(table, _owner(table, x) or "design")
    tied = [name for name in own if name != x and _count(table, [x, name]) == _count(table, [x])]
    keys = [name for name in _settings(table, "design") if name != x and name not in tied]
    keys += [n for n in ("metric", "analysis") if n != x and _count(table, [n]) > 1]
    # A stored sweep may have taken as fixed the readers that its new rows take as random.
    by_readers = ["analysis", "analysis_readers"]
    if by_readers[1] in table and _count(table, by_readers) > _count(table, ["analysis"]):
        keys += [name for name in by_readers[1:] if name != x]
    if x != "design" and table.duplicated([x, *keys]).any():
        keys.insert(0, "design")
    if table.duplicated([x, *keys]).any():
        raise InputError(
            "Some rows have the same design, metric and analysis, and so cannot be told apart. "
            "Give the designs or analyses names, or draw part of the table."
        )
    return keys, tied


def _label(row: pd.Series, keys: list[str]) -> str:
    def part(key: str) -> str:
        value = f"{row[key]:.10g}" if isinstance(row[key], float) else str(row[key])
        return value if key in ("design", "metric", "analysis") else f"{key} = {value}"

    return ", ".join(part(key) for key in keys if pd.notna(row[key]))


def _split(table: pd.DataFrame, keys: list[str]) -> dict[str, pd.DataFrame]:
    if not keys:
        return {"": table}
    groups = table.groupby(keys, sort=False, dropna=False)
    return {_label(group.iloc[0], keys): group for _, group in groups}


def _level(table: pd.DataFrame) -> float | None:
    """The confidence level, if the table shows that every analysis has the same."""
    if "equivalence" in list(table.get("alternative", ())):
        return None
    if "confidence_level" in table:
        levels = table["confidence_level"].dropna().unique()
        return float(levels[0]) if len(levels) == 1 else None
    # A table that an earlier release stored has no such columns, and a name hides the level.
    unnamed = re.compile(r"(compare|marker|logistic-score|binormal|custom)(\(.*\))?")
    usual = all(
        unnamed.fullmatch(name) and not re.search("confidence_level|equivalence", name)
        for name in map(str, table["analysis"].unique())
    )
    return 0.95 if usual else None


def _panel(
    ax: Axes, lines: dict[str, pd.DataFrame], names: list[str], measure: str, joined: bool
) -> dict[str, Line2D]:
    handles = {}
    places = [place for rows in lines.values() for place in rows["_x"]]
    shifts = [0.0] * len(names) if joined else style.dodges(len(names), places, 0.08)
    for name, rows in lines.items():
        rows = rows.sort_values("_x")
        if rows[measure].isna().all():
            continue
        at = names.index(name)
        look = style.point_style(at)
        look |= {} if joined else {"linestyle": "none"}
        x, value = rows["_x"].to_numpy() + shifts[at], rows[measure].to_numpy(float)
        reach = _REACH * rows[f"{measure}_mcse"].to_numpy(float)
        ends = np.array([value - reach, value + reach])
        ends = ends.clip(0, 1) if measure in _RATES else ends
        ax.vlines(x, *ends, color=look["color"], linewidth=0.9, label="_interval")
        # Caps show where a bar ends when another lies over it.
        ax.plot(np.tile(x, 2), ends.ravel(), "_", color=look["color"], markersize=4)
        (handles[name],) = ax.plot(x, value, **look, label="_value")
    ax.grid(axis="y", color="#E8E8E8")
    ax.set_axisbelow(True)
    return handles


class HasTable(Protocol):
    @property
    def table(self) -> pd.DataFrame: ...


def _require_table(
    table: pd.DataFrame | HasTable, x: str | None, level: float | None
) -> pd.DataFrame:
    table = table if isinstance(table, pd.DataFrame) else getattr(table, "table", None)
    needed = {"design", "metric", "analysis", "replicates"}
    if not isinstance(table, pd.DataFrame) or not needed <= set(table.columns) or table.empty:
        raise InputError("Expected a sweep's result, or one or more whole rows of its table.")
    if x is not None and x not in list(table.columns):
        owners = "design", "metric", "analysis"
        choices = [*(name for owner in owners for name in _settings(table, owner)), *owners]
        raise InputError(f"The table has no column {quote(x)}. Choose x from {listing(choices)}.")
    if level is not None and not (isinstance(level, float) and 0 < level < 1):
        raise InputError(f"confidence_level must lie between 0 and 1, such as 0.95, not {level}.")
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
        The analyses' level, to mark nominal size and coverage. By default it is marked only where
        the table shows it.
    ax : Axes, optional
        Where to draw. Without it, more than 7 lines are spread over rows of panels.
    size, notes
        As in `result`.

    Returns
    -------
    Axes
        The first panel. ``ax.figure.axes`` has them all.
    """
    table = _require_table(table, x, confidence_level)
    on = Canvas.checked(ax, size, notes)
    measures = _measures(table, measure)[: None if ax is None else 1]
    table = table[table[measures].notna().any(axis=1)]
    x, level, left_out = x or _choose_x(table), confidence_level or _level(table), []
    owner = _owner(table, x)
    if owner:
        left_out = table.loc[table[x].isna(), owner].unique().tolist()
        table = _along_setting(table[table[x].notna()], x, owner)
    (keys, tied), joined = _keys(table, x), _numeric(table[x])
    codes, levels = pd.factorize(table[x].map(str))
    table = table.assign(_x=table[x] if joined else codes)
    outer: list[str] = []
    while ax is None and len(keys) > 1 and _count(table, keys) > len(style.COLOURS):
        if _count(table, [*outer, keys[0]]) > _MOST_PANELS:
            break
        outer.append(keys.pop(0))
    names = list(_split(table, keys))
    if len(names) > style.MOST_LINES:
        raise InputError(
            f"{len(names):,} lines cannot be told apart. Draw some rows of the table with "
            "jwauc.plot.sweep, or choose another x."
        )

    panels, width = _split(table, outer), on.width(COLUMN if len(measures) == 1 else PAGE)
    labels = {name: style.wrapped(name, width - 1) for name in names if name}
    nominal = {"bias": 0.0} | ({"rejection": 1 - level, "coverage": level} if level else {})
    said = _notes(table, [*keys, *outer, x], measures, nominal)
    said += [f"Not drawn, having no {x}: {', '.join(left_out)}."] * bool(left_out)
    said += [f"Also changing along the axis: {', '.join(tied)}."] * bool(tied)
    across = len(measures) if width > 5 else 1
    grid = _grid(on, width, len(panels) * len(measures) // across, across, [*labels.values()], said)
    for first, panel in zip(cycle(grid.flat[: len(measures)]), grid.flat[len(measures) :]):
        panel.sharey(first)
    side = width / across - 0.7
    along = _AXES.get(x, x)
    handles: dict[str, Line2D] = {}
    for panel, ((title, rows), name) in zip(
        grid.flat, product(panels.items(), measures), strict=True
    ):
        handles |= _panel(panel, _split(rows, keys), names, name, joined)
        last = panel in grid[-1].tolist()
        style.frame(panel, style.wrapped(along, side, style.SIZE) * last, _TITLES[name])
        if title:
            panel.set_title(style.wrapped(title, side, style.SIZE), **style.literal())
        if name in nominal:
            panel.axhline(nominal[name], color=style.GREY, lw=0.8, ls=":", label="_nominal")
        if not joined:
            style.name_ticks(panel, range(len(levels)), list(levels), side)
            panel.set_xlim(-0.5, len(levels) - 0.5)
        elif table[x].dtype.kind in "iu":
            panel.locator_params(axis="x", integer=True, nbins=6)
    shown = {label: handles[name] for name, label in labels.items() if name in handles}
    canvas.legend_above(grid[0, 0], list(shown.values()), list(shown), side)
    canvas.add_note(grid[-1, 0], said, side).set_visible(on.notes)
    return grid[0, 0]


def _grid(
    on: Canvas, width: float, down: int, across: int, labels: list[str], notes: list[str]
) -> np.ndarray:
    """Panels with room for the legend and the note."""
    if on.ax is not None:
        return np.array([[on.ax]])
    side = width / across - 0.7
    texts = 1.3 * style.height(labels) / canvas.columns_for(labels, side)
    texts += style.height([style.wrapped(" ".join(notes), side)]) * on.notes
    figure = on.figure(width, (on.size and on.size.height) or 2.3 * down + texts + 0.6)
    figure.set_layout_engine("constrained")
    return figure.subplots(down, across, sharex=True, squeeze=False)


def _notes(
    table: pd.DataFrame, shown: list[str], measures: list[str], nominal: dict[str, float]
) -> list[str]:
    fixed = [name for name in ("metric", "analysis") if name not in shown and table[name].iloc[0]]
    notes = [f"{name.capitalize()}: {table[name].iloc[0]}." for name in fixed]
    counts = " to ".join(dict.fromkeys(f"{n:,}" for n in table["replicates"].agg(["min", "max"])))
    notes.append(f"Bars are ±{_REACH} Monte Carlo standard errors, from {counts} replicates.")
    marked = [f"{nominal[name]:.4g}" for name in measures if name in nominal]
    if marked:
        notes.append(f"Dotted: {' and '.join(marked)}.")
    if "degenerate" in table and (lost := int(table["degenerate"].max())):
        notes.append(f"Up to {lost:,} replicates a point are degenerate.")
    return notes
