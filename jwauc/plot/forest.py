"""Forest plots: a row for each difference or value, with its interval, counts and p-value."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jwauc.common.formats import capital, percent
from jwauc.plot import style
from jwauc.plot.canvas import Canvas
from jwauc.plot.rows import Row, pairs_drawn, rows_of
from jwauc.plot.series import effects_note
from jwauc.plot.sidebars import Sidebars, arranged
from jwauc.tables.analysis.results.names import sides
from jwauc.tables.analysis.results.tables import Comparisons, Result


def _lines(result: Result) -> dict[float, str]:
    """Where the margins or the goal lie, and what they are called."""
    if not isinstance(result, Comparisons):
        return {} if result.choices.goal is None else {result.choices.goal: "goal"}
    choices = result.choices
    signs = {"greater": [-1], "less": [1], "equivalence": [-1, 1]}.get(choices.alternative, [])
    return {0.0: ""} | {sign * choices.margin: "margin" for sign in signs if choices.margin}


def _difference_notes(result: Comparisons, rows: list[Row]) -> list[str]:
    choices = result.choices
    level = choices.confidence_level
    kind = {
        "two-sided": f"{percent(level)} intervals",
        "equivalence": f"{percent(result.level_of_tests)} intervals, for two one-sided tests",
    }.get(choices.alternative, f"one-sided {percent(level)} intervals")
    if len(result.comparisons) > 1:
        kind += ", not adjusted for multiplicity"
    notes = [f"Diamonds have {kind}."]
    if any(row.record is not None and not row.pooled for row in rows):
        notes.append(f"Squares have two-sided {percent(level)} z intervals over cases.")
    weights = [row.weight for row in rows if row.weight is not None]
    if weights:
        negative = "; hollow is negative" if min(weights) < 0 else ""
        notes.append(f"Their areas are the weights ({choices.weights}{negative}).")
    elif any(np.isnan(w.difference) for pair in result.comparisons for w in pair.weights):
        notes.append("Not every reader or time has both markers.")
    elif choices.weights != "equal" and result.over:
        notes.append(f"Differences are pooled with {choices.weights} weights.")
    if result.of_metric and result.matched_first:
        notes.append("Pairs of scores and yes/no calls are on another scale, and are not drawn.")
    return notes


def _notes(result: Result, rows: list[Row], crowded: bool) -> list[str]:
    choices = result.choices
    if isinstance(result, Comparisons):
        notes = _difference_notes(result, rows)
        readers = result.choices.compared != "reader"
    else:
        notes = [f"Lines are two-sided {percent(choices.confidence_level)} intervals."]
        readers = any(row.pooled for row in rows)
        if readers:
            notes.append("Diamonds are means.")
    named = {at: name for at, name in _lines(result).items() if name}
    if named:
        places = style.typeset(" and ".join(f"{at:g}" for at in named))
        sided = "two-sided" if choices.alternative == "two-sided" else "one-sided"
        name = next(iter(named.values()))
        notes.append(f"Dashed: the {name}, {places}, which the {sided} p-values test against.")
    counted = "lesions / cases" if result.metric.needs_marks else " / ".join(result.classes)
    if result.curves.table.outcome.plain:
        counted += " units" if result.design.clustered else " subjects"
    notes.append(f"n is {counted}.")
    if readers and result.arms.has_several("reader"):
        notes.append(effects_note(result))
    if crowded:
        notes.append("Single readers or times are too many to show.")
    return notes


def _limits(rows: list[Row], marks: list[float]) -> tuple[float, float]:
    ends = [v for r in rows if r.record is not None for v in (r.point, r.record.low, r.record.high)]
    finite = [value for value in ends + marks if np.isfinite(value)] or [0.0]
    pad = (max(finite) - min(finite) or 0.2) * (0.2 if np.isinf(ends).any() else 0.07)
    return min(finite) - pad, max(finite) + pad


def _symbol(row: Row, heaviest: float) -> tuple[str, float]:
    """A diamond, a square whose area is its weight, or a stroke where that would be too small."""
    if row.pooled:
        return "D", 5
    size = 3.8 if row.weight is None else 7 * np.sqrt(abs(row.weight) / heaviest)
    return ("s", size) if size > 1 else ("|", 5)


def _draw_row(ax: Axes, row: Row, y: float, heaviest: float) -> None:
    assert row.record is not None
    colour = "black" if row.pooled else style.COLOURS[0]
    ends = np.array([row.record.low, row.record.high])
    shown = np.clip(ends, *ax.get_xlim())
    width = 1.4 if row.pooled else 0.9
    ax.plot(shown, [y, y], color=colour, lw=width, solid_capstyle="butt", label="_interval")
    for end, place, head in zip(ends, shown, "<>", strict=True):
        if np.isinf(end):
            ax.plot(place, y, marker=head, ms=4, color=colour, clip_on=False, label="_open")
    shape, size = _symbol(row, heaviest)
    face = "white" if (row.weight or 0) < 0 else colour
    ax.plot(row.point, y, marker=shape, ms=size, color=colour, mfc=face, label="_estimate")


def _draw_lines(ax: Axes, lines: dict[float, str], table: Sidebars) -> None:
    """Each is broken where a heading may run across it."""
    bottom, top = ax.get_ylim()
    halves = np.outer(table.heights / 2, [-1, np.nan, 1])
    ends = [top, *(table.places[:, None] + halves)[table.headings].ravel(), bottom]
    ends = ends[3:] if table.headings[0] else ends
    for at, name in lines.items():
        look: style.Look = {"linestyle": "--", "label": "_margin"} if name else {"label": "_zero"}
        ax.plot([at] * len(ends), ends, color=style.GREY, linewidth=0.7, zorder=1, **look)


def _space_ticks(ax: Axes, width: float) -> None:
    """As many as have room, and two at the least."""
    low, high = ax.get_xlim()
    choices = []
    for bins in range(8, 1, -1):
        even = MaxNLocator(bins, steps=[1, 2, 5, 10]).tick_values(low, high)
        ticks = np.round([tick for tick in even if low <= tick <= high], 12)
        choices.append(ticks)
        needed = style.inches(style.typeset(f"{tick:g}") for tick in ticks) + 0.06
        if len(ticks) > 1 and (ticks[1] - ticks[0]) / (high - low) * width >= needed:
            break
    else:
        ticks = choices[0][[0, -1]]
    ax.set_xticks(ticks)


def _axis_title(results: Sequence[Result]) -> str:
    result = results[0]
    if not isinstance(result, Comparisons):
        return capital(result.measure) if len(results) == 1 else "Sensitivity or specificity"
    pairs = {" minus ".join(sides(result, pair)) for pair in pairs_drawn(result)}
    measure = result.measure if result.of_metric else "sensitivity at the calls' specificity"
    if len(pairs) == 1 and (result.over or len(result.comparisons) > 1):
        return f"Difference in {measure}, {pairs.pop()}"
    return f"Difference in {measure}"


def draw(results: Sequence[Result], on: Canvas) -> Axes:
    result = results[0]
    rows, crowded = rows_of(results)
    lines = _lines(result)
    table, width = arranged(result, rows, list(lines), on)
    bottom = table.places[-1] + table.heights[-1] / 2 + 0.03
    ax = on.axes(width)
    across = max(width - table.taken, 0.5)
    ax.set(xlim=_limits(rows, list(lines)), ylim=(bottom, -0.03))
    _draw_lines(ax, lines, table)
    heaviest = max((abs(row.weight) for row in rows if row.weight is not None), default=1)
    for y, row in zip(table.places, table.rows, strict=True):
        if row.record is not None:
            _draw_row(ax, row, y, heaviest)
    room = across + 2 * min(table.left, sum(table.widths))
    style.frame(ax, style.wrapped(_axis_title(results), room, style.SIZE), "")
    table.write(ax)
    _space_ticks(ax, across)
    ax.spines["left"].set_visible(False)
    return on.finish(ax, _notes(result, rows, crowded), height=bottom, least=0.85 * bottom)
