"""Empirical ROC curves with bands, and yes/no calls as points with intervals."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path

from jwauc.common.formats import capital, decimals, percent
from jwauc.errors import InputError
from jwauc.plot import canvas, marks, readers, style, weight
from jwauc.plot.canvas import Canvas
from jwauc.plot.paths import Polyline, envelope, mean_path, path_of
from jwauc.plot.series import Drawn, Only, Series, effects_note, series_of
from jwauc.tables.analysis.points import called_point, yes_or_no
from jwauc.tables.analysis.prepared.adjustment import pooled
from jwauc.tables.analysis.prepared.classes import require_classes
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.analysis.results.records import Mean, Value
from jwauc.tables.analysis.results.tables import Result
from jwauc.tables.model.options import Names

MOST_BANDS = 3
_MOST_THIN_LINES = 60


def _has_point(drawn: Drawn, series: Series) -> bool:
    return drawn.result.metric.needs_threshold or drawn.only_calls(series)


def _banded(drawn: Drawn, every: list[Series]) -> list[Series]:
    """A rate is about one point, whose own intervals are drawn."""
    curved = [series for series in every if not _has_point(drawn, series)]
    return curved if len(curved) <= MOST_BANDS else []


def _shows_pooled(drawn: Drawn, every: list[Series]) -> bool:
    return bool(drawn.result.design.strata) and len(every) <= MOST_BANDS


def _path(curves: Curves, series: Series, drawn: Drawn) -> Polyline:
    return mean_path([path_of(curves, at, drawn.result.choices.ties) for at in series.curves])


def shows_readers(drawn: Drawn, every: list[Series]) -> bool:
    if _shows_pooled(drawn, every):
        return False
    count = sum(len(series.curves) for series in every if series.averaged)
    return 0 < count <= _MOST_THIN_LINES and sum(series.averaged for series in every) <= 2


def _draw_readers(
    ax: Axes, drawn: Drawn, series: Series, look: style.Look
) -> dict[int, readers.Point]:
    """Gives those that are drawn as points."""
    points = {}
    result = drawn.result
    alpha = 0.5 if len(series.curves) < 10 else 0.3
    thin: style.Look = {**look, "marker": "", "linewidth": 0.45, "alpha": alpha}
    for at in series.curves:
        if result.metric.needs_threshold or yes_or_no(result.curves, [at]):
            points[at] = called_point(result.curves, at)
            marks.dot(ax, points[at], look, 3, "_reader_called")
        else:
            ax.plot(*path_of(result.curves, at, result.choices.ties), **thin, label="_reader")
    return points


def draw_curves(
    ax: Axes, drawn: Drawn, every: list[Series], looks: list[style.Look], marked: marks.ByCurve
) -> tuple[list[Line2D], dict[int, readers.Point]]:
    """The weight, the diagonal and each series.

    Gives the legend's handle of each series, and the point of each single curve that has one.
    """
    points: dict[int, readers.Point] = {}
    handles = []
    result = drawn.result
    banded = _banded(drawn, every)
    weight.shade(ax, result.metric)
    if result.curves.table.outcome.one_row_a_read:
        ax.plot([0, 1], [0, 1], color="#BBBBBB", linewidth=0.6, zorder=1, label="_chance")
    for series, look in zip(every, looks, strict=True):
        curved = not drawn.only_calls(series)
        pointed = _has_point(drawn, series)
        width = 1.0 if pointed or len(every) > 4 else 1.5
        line: style.Look = {**look, "marker": "", "linewidth": width}
        if series.averaged and shows_readers(drawn, every):
            points |= _draw_readers(ax, drawn, series, look)
        if series in banded:
            fpr, low, high = envelope(drawn.band(series), result.curves, series.curves)
            ax.fill_between(fpr, low, high, color=look["color"], alpha=0.15, lw=0, label="_band")
        if curved:
            ax.plot(*_path(result.curves, series, drawn), **line, zorder=3, label="_curve")
            if _shows_pooled(drawn, every):
                faint: style.Look = {**line, "linewidth": 0.6}
                ax.plot(*_path(pooled(result.curves), series, drawn), **faint, label="_pooled")
            points |= marks.draw_marks(ax, result, series, marked, look)
        if pointed:
            marks.draw_cross(ax, drawn.point(series), look)
        if pointed and not series.averaged:
            points[series.curves[0]] = called_point(result.curves, series.curves[0])
        if pointed or any(at in marked for at in series.curves):
            line["marker"] = look["marker"]
        if not curved:
            line |= {"linestyle": "none", "linewidth": 0}
        handles.append(Line2D([], [], **line))
    ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), aspect="equal")
    return handles, points


def legend_note(result: Result) -> list[str]:
    return [f"In brackets: {percent(result.choices.confidence_level)} confidence intervals."]


def _means_note(drawn: Drawn, every: list[Series]) -> str:
    averaged = [series for series in every if series.averaged]
    counts = [len(series.curves) for series in averaged]
    span = " to ".join(dict.fromkeys([str(min(counts)), str(max(counts))]))
    shapes = {"points" if _has_point(drawn, series) else "lines" for series in averaged}
    said = f"{' and '.join(sorted(shapes))} are means of {span} readers"
    if shows_readers(drawn, every):
        said = f"bold {said}, and faint ones single readers"
    if len(averaged) < len(every):
        said = f"for readers, {said}"
    return f"{capital(said)}."


def notes(drawn: Drawn, every: list[Series]) -> list[str]:
    result = drawn.result
    level = percent(result.choices.confidence_level)
    said = []
    usual = result.metric.whole_curve or result.metric.needs_threshold
    if not (usual and result.curves.table.plain) and capital(result.measure) != result.heading:
        said.append(f"The metric is the {result.measure}.")
    if result.design.strata:
        said.append(f"Scores are compared within strata of {result.design.columns['adjust']}.")
    if _shows_pooled(drawn, every):
        said.append("Thin lines are not adjusted.")
    if any(series.averaged for series in every):
        said += [_means_note(drawn, every), effects_note(result)]
    if _banded(drawn, every):
        bands = f"Bands follow pointwise {level} intervals"
        if result.choices.covariance != "influence":
            bands += ", from influence functions"
        if result.design.clustered:
            bands += ", allowing for clusters"
        said.append(f"{bands}.")
    if any(_has_point(drawn, series) for series in every):
        said.append(f"Crosses are {level} intervals of sensitivity and specificity.")
    return said


def looks_of(every: list[Series]) -> list[style.Look]:
    """Where it fits, one colour for all of a marker's times, subgroups and findings."""
    names = list(dict.fromkeys(series.name for series in every))
    shared = len(names) > 1 and len(every) <= len(style.COLOURS)
    return [
        style.point_style(at, names.index(series.name) if shared else None)
        for at, series in enumerate(every)
    ]


def _figures(drawn: Drawn, series: Series, every: list[Series]) -> dict[str, Value | Mean]:
    """What the legend gives for a series, by name."""
    metric = drawn.result.metric
    if metric.needs_threshold:
        # The point gives the sensitivity and the specificity already.
        shows_value = all(metric.classes)
    else:
        # The area under one point would be misread beside that of a curve.
        shows_value = not drawn.only_calls(series) or all(map(drawn.only_calls, every))
    figures = {drawn.result.short_heading: drawn.value(series)} if shows_value else {}
    if _has_point(drawn, series):
        figures["Sens."], figures["Spec."] = drawn.point(series)
    return figures


def entries_of(drawn: Drawn, every: list[Series]) -> list[tuple[str, list[str]]]:
    """Each series' name, and its figures."""
    figures = [_figures(drawn, series, every).items() for series in every]
    digits = decimals((row.low, row.high) for own in figures for _, row in own)
    texts = (
        [f"{name} {style.with_interval(r.value, r.low, r.high, digits)}" for name, r in own]
        for own in figures
    )
    return list(zip(map(drawn.title, every), texts, strict=True))


def _label(name: str, figures: list[str], width: float) -> str:
    name = style.wrapped(name, width)
    line = style.joined(name, *figures, by=": ")
    fits = len(figures) < 2 and style.inches([line]) <= width
    return line if fits else style.joined(name, *figures, by="\n")


def _covers(ax: Axes) -> bool:
    """Whether the legend lies over a curve or a point, or sticks out of the axes."""
    box = ax.get_legend().get_window_extent()  # type: ignore[union-attr]
    if box.count_overlaps([it.get_window_extent() for it in ax.texts if it.get_label() == "_name"]):
        return True
    lines = marks.lines_labelled(ax, "_curve", "_cross", "_threshold", "_joined")
    paths = (Path(ax.transData.transform(np.repeat(it.get_xydata(), 2, axis=0))) for it in lines)
    outside = not all(map(ax.bbox.contains, box.intervalx, box.intervaly))
    return outside or any(path.intersects_bbox(box, filled=False) for path in paths)


def place_legend(ax: Axes, handles: list[Artist], entries: list[tuple[str, list[str]]]) -> None:
    """In an empty corner of the axes. If there is none, above them."""
    side = canvas.width_of(ax)
    narrowest = style.inches(text for _, figures in entries for text in figures)
    ways = [
        [_label(name, figures, width) for name, figures in entries]
        for width in (side - 0.4, max(narrowest, 0.5 * side))
    ]
    for corner in ("lower right", "upper left"):
        for labels in ways:
            canvas.legend(ax, handles, labels, loc=corner)
            if not _covers(ax):
                return
    canvas.legend_above(ax, handles, ways[0], side)


def chosen_series(result: Result, only: Only) -> list[Series]:
    every = series_of(result, **only)
    if len(every) > style.MOST_LINES:
        raise InputError(
            f"{len(every):,} ROC curves cannot be told apart. Choose up to {style.MOST_LINES} with "
            "marker=, reader= and so on in plot(), or draw the kind 'forest'."
        )
    return every


def draw(drawn: Drawn, on: Canvas, marked: marks.ByCurve, **only: Names) -> Axes:
    result = drawn.result
    if result.metric.needs_marks:
        raise InputError("This result is of the FROC curve. Draw the kind 'froc'.")
    every = chosen_series(result, only)
    key = weight.key(result.metric)
    require_classes(result.curves.part([at for s in every for at in s.curves]), (True, True))
    ax = on.axes(on.width_for(len(every)))
    handles, points = draw_curves(ax, drawn, every, looks_of(every), marked)
    words = result.curves.table.outcome.words
    style.frame(ax, *words.axes)
    said = legend_note(result) + notes(drawn, every) + readers.identify(ax, result, points)
    said += words.curve_notes
    # Whether the legend covers a curve depends on the size of the axes.
    on.lay_out(ax, said)
    marks.spread_labels(ax)
    entries = entries_of(drawn, every) + [(text, []) for _, text in key]
    place_legend(ax, [*handles, *(handle for handle, _ in key)], entries)
    return on.finish(ax, said)
