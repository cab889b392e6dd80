"""Empirical ROC curves with bands, and yes/no calls as points with intervals."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path

from jwauc.common.formats import capital, decimals, percent
from jwauc.core.metrics import AUC, Froc, Rate
from jwauc.errors import InputError
from jwauc.plot import canvas, marks, readers, style, weight
from jwauc.plot.canvas import Canvas
from jwauc.plot.paths import Polyline, envelope, mean_path, path_of
from jwauc.plot.series import Drawn, Only, Series, effects_note, series_of
from jwauc.tables.analysis.points import called_point, yes_or_no
from jwauc.tables.analysis.prepared.adjustment import pooled
from jwauc.tables.analysis.prepared.classes import require_classes
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.analysis.results.tables import Result
from jwauc.tables.model.options import Names

MOST_BANDS = 3
_MOST_THIN_LINES = 60


def _has_point(drawn: Drawn, series: Series) -> bool:
    return isinstance(drawn.result.metric, Rate) or drawn.only_calls(series)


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
    result, alpha = drawn.result, 0.5 if len(series.curves) < 10 else 0.3
    thin: style.Look = {**look, "marker": "", "linewidth": 0.45, "alpha": alpha}
    for at in series.curves:
        if isinstance(result.metric, Rate) or yes_or_no(result.curves, [at]):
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
    result, handles, banded = drawn.result, [], _banded(drawn, every)
    weight.shade(ax, result.metric)
    if not result.curves.table.marks:
        ax.plot([0, 1], [0, 1], color="#BBBBBB", linewidth=0.6, zorder=1, label="_chance")
    for series, look in zip(every, looks, strict=True):
        curved, pointed = not drawn.only_calls(series), _has_point(drawn, series)
        width = curved * (1.0 if pointed or len(every) > 4 else 1.5)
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
        line["marker"] = look["marker"] * (pointed or any(at in marked for at in series.curves))
        line["linestyle"] = look["linestyle"] if curved else "none"
        handles.append(Line2D([], [], **line))
    ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), aspect="equal")
    return handles, points


def notes(drawn: Drawn, every: list[Series]) -> list[str]:
    result, choices = drawn.result, drawn.result.choices
    level, averaged = percent(choices.confidence_level), [s for s in every if s.averaged]
    about, said = result.measure, []
    named = isinstance(result.metric, AUC | Rate) and result.curves.table.plain
    if not named and capital(about) != result.heading:
        said.append(f"The metric is the {about}.")
    if result.design.strata:
        said.append(f"Scores are compared within strata of {result.design.columns['adjust']}.")
        said += ["Thin lines are not adjusted."] * _shows_pooled(drawn, every)
    if averaged:
        counts = sorted({len(series.curves) for series in averaged})
        span = " to ".join(dict.fromkeys(map(str, (counts[0], counts[-1]))))
        of_calls, faint = [_has_point(drawn, s) for s in averaged], shows_readers(drawn, every)
        shapes = " and ".join(["lines"] * (not all(of_calls)) + ["points"] * any(of_calls))
        which = f"{'for readers, ' * (len(averaged) < len(every))}{'bold ' * faint}{shapes}"
        singles = ", and faint ones single readers" * faint
        said += [capital(f"{which} are means of {span} readers{singles}."), effects_note(result)]
    if _banded(drawn, every):
        how = ", from influence functions" * (choices.covariance != "influence")
        how += ", allowing for clusters" * result.design.clustered
        said.append(f"Bands follow pointwise {level} intervals{how}.")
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


def axis_names(result: Result, brief: bool = False) -> tuple[str, str]:
    if result.curves.table.marks:
        if brief:
            return "Healthy cases marked", "Lesions marked"
        return "Share of healthy cases with a mark", "Weighted share of lesions marked"
    return "1 − specificity" if brief else "False-positive rate (1 − specificity)", "Sensitivity"


def entries_of(drawn: Drawn, every: list[Series]) -> list[tuple[str, list[str]]]:
    """Each series' name, and its figures."""
    short, figures = drawn.result.heading.split(" at ")[0], []
    rate, calls = isinstance(drawn.result.metric, Rate), list(map(drawn.only_calls, every))
    for series, point in zip(every, calls, strict=True):
        # The area under one point would be misread beside that of a curve.
        hidden = short in ("Sensitivity", "Specificity") if rate else point and not all(calls)
        own = {} if hidden else {short: drawn.value(series)}
        if _has_point(drawn, series):
            own |= dict(zip(("Sens.", "Spec."), drawn.point(series), strict=True))
        figures.append(own.items())
    digits = decimals((row.low, row.high) for own in figures for _, row in own)
    texts = (
        [f"{name} {style.with_interval(r.value, r.low, r.high, digits)}" for name, r in own]
        for own in figures
    )
    return list(zip(map(drawn.title, every), texts, strict=True))


def _label(name: str, figures: list[str], width: float) -> str:
    name = style.wrapped(name, width)
    line = ": ".join(filter(None, [name, *figures]))
    fits = len(figures) < 2 and style.inches([line]) <= width
    return line if fits else "\n".join(filter(None, [name, *figures]))


def _covers(ax: Axes) -> bool:
    """Whether the legend lies over a curve or a point, or sticks out of the axes."""
    box = ax.get_legend().get_window_extent()  # type: ignore[union-attr]
    if box.count_overlaps([it.get_window_extent() for it in ax.texts if it.get_label() == "_name"]):
        return True
    shown = "_curve", "_cross", "_threshold", "_joined"
    lines = (line for line in ax.lines if line.get_label() in shown)
    paths = (Path(ax.transData.transform(np.repeat(it.get_xydata(), 2, axis=0))) for it in lines)
    outside = not all(map(ax.bbox.contains, box.intervalx, box.intervaly))
    return outside or any(path.intersects_bbox(box, filled=False) for path in paths)


def place_legend(ax: Axes, handles: list[Artist], entries: list[tuple[str, list[str]]]) -> None:
    """In an empty corner of the axes. If there is none, above them."""
    side, narrowest = canvas.width_of(ax), style.inches(t for _, own in entries for t in own)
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
    if isinstance(result.metric, Froc):
        raise InputError("This result is of the FROC curve. Draw the kind 'froc'.")
    every, key = chosen_series(result, only), weight.key(result.metric)
    require_classes(result.curves.part([at for s in every for at in s.curves]), (True, True))
    ax = on.axes(on.width_for(len(every)))
    handles, points = draw_curves(ax, drawn, every, looks_of(every), marked)
    style.frame(ax, *axis_names(result))
    said = [f"In brackets: {percent(result.choices.confidence_level)} confidence intervals."]
    said += notes(drawn, every) + readers.identify(ax, result, points)
    if result.curves.table.marks:
        said.append("From the lowest mark, each curve runs straight to (1, 1).")
    # Whether the legend covers a curve depends on the size of the axes.
    on.lay_out(ax, said)
    marks.spread_labels(ax)
    entries = entries_of(drawn, every) + [(text, []) for _, text in key]
    place_legend(ax, [*handles, *(handle for handle, _ in key)], entries)
    return on.finish(ax, said)
