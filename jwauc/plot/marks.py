"""Thresholds and yes/no calls as points of the ROC plane."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.text import Annotation, Text
from matplotlib.transforms import Bbox

from jwauc.common.figures import Marks, thresholds_to_mark
from jwauc.errors import InputError, listing, option, quote
from jwauc.plot import style
from jwauc.plot.series import Series
from jwauc.tables.analysis.points import OperatingPoint, point_at, yes_or_no
from jwauc.tables.analysis.prepared.thresholds import scores_of, threshold_names
from jwauc.tables.analysis.results.tables import Cutpoints, Result, Tables

ByCurve = dict[int, list[float]]
"""The thresholds to mark on each curve."""
_ACROSS = {1: "left", 0: "center", -1: "right"}
_UP = {1: "bottom", 0: "center", -1: "top"}
_SIDES = (1, -1), (-1, 1), (1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)
_PLACES: dict[str, list[style.Look]] = {
    kind: [
        {"position": (reach * x, reach * y), "ha": _ACROSS[x], "va": _UP[y]}
        for reach in reaches
        for x, y in _SIDES
    ]
    for kind, reaches in (("_mark", [3.5]), ("_name", [7, 13, 20]))
}
"""Where a threshold's label, and a reader's name, may stand. In points."""
_LEADER = {"arrowstyle": "-", "linewidth": 0.3, "shrinkA": 0, "shrinkB": 1.5}


def chosen(result: Tables) -> ByCurve:
    """The thresholds that a result found."""
    if not isinstance(result, Cutpoints):
        return {}
    places = {label: at for at, label in enumerate(result.auc.curves.labels)}
    marks: ByCurve = {}
    for row in result.cutpoints:
        if np.isfinite(row.threshold):
            marks.setdefault(places[row.without()], []).append(row.threshold)
    return marks


def asked(result: Result, drawn: list[Series], wanted: Marks) -> ByCurve:
    """Each threshold goes to the series that it names, if it lies within their scores."""
    curves = result.curves
    marks: ByCurve = {}
    if curves.table.strata:
        raise InputError(f"Each stratum has its own threshold. Leave out {option('mark')}.")
    scored = [series for series in drawn if not yes_or_no(curves, series.curves)]
    names = {at: threshold_names(curves, curves.labels[at]) for s in scored for at in s.curves}
    known = list(dict.fromkeys(name for own in names.values() for name in own))
    for name, threshold in thresholds_to_mark(option("mark"), wanted):
        if name is not None and name not in known:
            remedy = f"Choose from {listing(known, 30)}." if known else "Leave it out."
            raise InputError(f"{option('mark')} names {quote(name)}, which has no curve. {remedy}")
        placed = []
        for series in scored:
            own = [at for at in series.curves if name is None or name in names[at]]
            scores = np.concatenate([[], *(scores_of(curves, at) for at in own)])
            if own and scores.min() <= threshold <= scores.max():
                placed += own
        if not placed:
            raise InputError(
                f"The threshold {threshold:g} lies outside the scores of every curve drawn. Give "
                f"{option('mark')} on their scale. Yes/no calls are drawn as points already."
            )
        for at in placed:
            marks.setdefault(at, []).append(threshold)
    return marks


def dot(ax: Axes, place: object, look: style.Look, size: float, label: str) -> None:
    look = look | {"markersize": size, "linestyle": "none", "clip_on": False}
    small = size < 4
    edge: style.Look = {"mfc": "white", "mew": 0.7} if small else {"mec": "white", "mew": 0.5}
    ax.plot(*place, **look, **edge, zorder=4 if small else 5, label=label)  # type: ignore[misc]


def draw_cross(ax: Axes, point: OperatingPoint, look: style.Look) -> None:
    """A point with the intervals of its two rates."""
    up, across = point
    fpr = 1 - across.value
    bar = {"color": look["color"], "lw": 0.9, "zorder": 4, "label": "_cross"}
    ax.plot([1 - across.high, 1 - across.low], [up.value] * 2, **bar)
    ax.plot([fpr] * 2, [up.low, up.high], **bar)
    dot(ax, (fpr, up.value), look, 5.5, "_called")


def annotate(ax: Axes, text: str, place: tuple[float, float], label: str) -> None:
    """Words beside a point, which `spread_labels` may move."""
    behind = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}
    how: style.Look = {"textcoords": "offset points", "bbox": behind, "zorder": 4.5}
    if label == "_name":
        how["arrowprops"] = _LEADER
    words = ax.annotate(text, place, (0, 0), **how, label=label, **style.literal(style.SMALL))
    words.set(**_PLACES[label][0])


def draw_marks(
    ax: Axes, result: Result, series: Series, marks: ByCurve, look: style.Look
) -> dict[int, tuple[float, float]]:
    """A threshold that all of a series' readers have is one labelled point: their mean.

    Gives the point of each reader who has just one threshold, and has it apart from the rest.
    """
    curves = result.curves
    single = {}
    lower = curves.table.direction_of(curves.labels[series.curves[0]].marker) == "lower"
    for threshold in sorted({each for at in series.curves for each in marks.get(at, ())}):
        own = [at for at in series.curves if threshold in marks.get(at, ())]
        points = [point_at(curves, at, threshold) for at in own]
        if len(own) < len(series.curves):
            for at, point in zip(own, points, strict=True):
                dot(ax, point, look, 3, "_threshold")
                if len(marks[at]) == 1:
                    single[at] = point
            continue
        place = tuple(np.mean(points, axis=0))
        dot(ax, place, look, 5.5, "_threshold")
        annotate(ax, f"{'≤' if lower else '≥'} {style.typeset(f'{threshold:g}')}", place, "_mark")
    return single


def lines_labelled(ax: Axes, *labels: str) -> list[Line2D]:
    return [line for line in ax.lines if line.get_label() in labels]


def _words_box(label: Annotation) -> Bbox:
    """Without the line to its point."""
    label.get_window_extent()
    return Text.get_window_extent(label)


def spread_labels(ax: Axes) -> None:
    """Put each label at the side of its point where it hides the least."""
    points = lines_labelled(ax, "_threshold", "_called", "_reader_called")
    dots = [line.get_window_extent() for line in points]
    taken = dots + [line.get_window_extent() for line in lines_labelled(ax, "_cross", "_joined")]
    paths = [line.get_path().transformed(ax.transData) for line in lines_labelled(ax, "_curve")]

    def cost(label: Annotation, place: style.Look) -> tuple[bool, int, int, bool]:
        label.set(**place)
        box = _words_box(label)
        inside = all(map(ax.bbox.contains, box.intervalx, box.intervaly))
        crosses = any(path.intersects_bbox(box, filled=False) for path in paths)
        point = ax.transData.transform(label.xy)
        leader = Path([point, box.get_points().mean(axis=0)])
        passed = sum(leader.intersects_bbox(it, False) for it in dots if not it.contains(*point))
        return not inside, box.count_overlaps(taken), passed, crosses

    for label in ax.texts:
        if isinstance(label, Annotation) and label.get_label() in _PLACES:
            label.set(**min(_PLACES[str(label.get_label())], key=partial(cost, label)))
            taken.append(_words_box(label))
