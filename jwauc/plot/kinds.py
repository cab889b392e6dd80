"""Which picture of a result is drawn."""

from dataclasses import replace
from functools import partial

from matplotlib.axes import Axes

from jwauc.common.figures import PLOTS, Marks, Size
from jwauc.errors import InputError, listing, option, quote
from jwauc.plot import forest, froc, marks, over_time, roc
from jwauc.plot.canvas import Canvas, figure_of
from jwauc.plot.files import GUARDS
from jwauc.plot.series import Drawn, Only, series_of
from jwauc.plot.style import READABLE_LINES
from jwauc.tables.analysis.results.tables import Accuracy, Comparisons, Cutpoints, Result, Tables
from jwauc.tables.model.options import Names
from jwauc.tables.originals import protect


def parts_of(result: Tables) -> list[Result]:
    """What a result's figures show, each part with its own for all subgroups together."""
    if result.overall is None or isinstance(result, Result):
        return list(result.drawn)
    both = zip(result.drawn, result.overall.drawn, strict=True)
    return [replace(part, overall=overall) for part, overall in both]


def has_curves(result: Result) -> bool:
    return all(map(result.curves.has_both_classes, range(len(result.curves.labels))))


def has_differences(result: Tables) -> bool:
    return isinstance(result, Comparisons) and bool(result.of_metric)


def _default(given: Tables, only: Only) -> str:
    if isinstance(given, Cutpoints):
        return "roc"
    first = given.drawn[0]
    every = series_of(first, **only)
    along = "time" if first.choices.by_time else "horizon"
    lines = {(series.name, series.about.without(along)) for series in every}
    one_rate = first.metric.needs_threshold and not isinstance(given, Accuracy)
    unfit = one_rate or has_differences(first) or not has_curves(first)
    if not only and (unfit or len(lines) > READABLE_LINES):
        return "forest"
    curve = "froc" if first.metric.needs_marks else "roc"
    return along if len(lines) < len(every) else curve


def result(
    result: Tables,
    kind: str | None = None,
    *,
    ax: Axes | None = None,
    size: Size | None = None,
    notes: bool = True,
    mark: Marks | None = None,
    marker: Names = None,
    reader: Names = None,
    time: Names = None,
    group: Names = None,
    finding: Names = None,
    horizon: Names = None,
) -> Axes:
    """Draw the result of a study's `estimate`, `compare`, `accuracy` or `cutpoint`.

    Parameters
    ----------
    result : a result of a `Study`
    kind : {"roc", "forest", "time", "horizon", "froc"}, optional
        By default a forest plot for a comparison, a single rate or more than 7 lines, values
        against time or the horizon where there are several, and otherwise ROC curves. For a
        free-response study those are wAFROC curves, and "froc" draws FROC curves.
    ax : Axes, optional
        Where to draw. By default a new figure.
    size : text such as "85mm" or "17x9cm", or inches, optional
        The width of a new figure, or its width and height. Text keeps its size in points. By
        default one column of a journal, 3.5 inches, or wider if the content needs it.
    notes : bool
        Whether a note under the axes says what the marks mean.
    mark : float, list, or dict by marker, reader or finding, optional
        Thresholds to mark on ROC curves.
    marker, reader, time, group, finding, horizon : label or list of labels, optional
        Except in a forest plot: draw only these. Named readers are drawn apart, each with a band.
    """
    if not isinstance(result, Tables):
        raise InputError(
            f"Cannot draw a {type(result).__name__}. Give the result of a study's estimate(), "
            "compare(), accuracy() or cutpoint(); for a sweep, use jwauc.plot.sweep."
        )
    on = Canvas.checked(ax, size, notes)
    given = {"marker": marker, "reader": reader, "time": time, "group": group, "finding": finding}
    given["horizon"] = horizon
    only: Only = {role: wanted for role, wanted in given.items() if wanted is not None}
    if kind is None:
        kind = _default(result, only) if mark is None else "roc"
    ax = _drawn(result, kind, on, mark, only)
    data = result.drawn[0].curves.table.originals
    GUARDS.setdefault(figure_of(ax), []).append(partial(protect, data))
    return ax


def _drawn(result: Tables, kind: str, on: Canvas, mark: Marks | None, only: Only) -> Axes:
    parts = parts_of(result)
    if kind not in PLOTS:
        raise InputError(f"There is no plot {quote(kind)}. Choose from {listing(PLOTS)}.")
    if kind == "roc":
        marked = marks.chosen(result)
        if mark is not None:
            marked = marks.asked(parts[0], series_of(parts[0], **only), mark)
        return roc.draw(Drawn(parts[0]), on, marked, **only)
    if mark is not None:
        raise InputError(
            f"{option('mark')} is for ROC curves. Leave it out, or draw the kind 'roc'."
        )
    if kind in over_time.AXES:
        return over_time.draw(Drawn(parts[0]), on, kind, **only)
    if kind == "froc":
        return froc.draw(Drawn(parts[0]), on, **only)
    if only:
        raise InputError(
            f"A forest plot shows all that was pooled. Leave out {'= and '.join(only)}=, and "
            "choose pairs with first= and second= in compare()."
        )
    return forest.draw(parts, on)
