"""Thresholds and yes/no calls as points of the ROC plane."""

import numpy as np
from matplotlib.axes import Axes

from jwauc.analysis.points import OperatingPoint, point_at, yes_or_no
from jwauc.analysis.results import Cutpoints, Result, Tables
from jwauc.analysis.thresholds import scores_of, threshold_names
from jwauc.common.figures import Marks, thresholds_to_mark
from jwauc.errors import InputError, listing, option, quote
from jwauc.plot import style
from jwauc.plot.series import Series

ByCurve = dict[int, list[float]]
"""The thresholds to mark on each curve."""
_CORNERS: list[style.Look] = [
    {"position": (x, y), "ha": "left" if x > 0 else "right", "va": "bottom" if y > 0 else "top"}
    for x, y in ((4, -3), (-4, 3), (4, 3), (-4, -3))
]


def chosen(result: Tables) -> ByCurve:
    """The thresholds that a result found."""
    if not isinstance(result, Cutpoints):
        return {}
    places, marks = {label: at for at, label in enumerate(result.auc.curves.labels)}, ByCurve()
    for row in result.cutpoints:
        if np.isfinite(row.threshold):
            marks.setdefault(places[row.without()], []).append(row.threshold)
    return marks


def asked(result: Result, drawn: list[Series], wanted: Marks) -> ByCurve:
    """Each threshold goes to the series that it names, if it lies within their scores."""
    curves, marks = result.curves, ByCurve()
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
            placed += own * bool(own and scores.min() <= threshold <= scores.max())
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
    fpr, bar = 1 - across.value, {"color": look["color"], "lw": 0.9, "zorder": 4, "label": "_cross"}
    ax.plot([1 - across.high, 1 - across.low], [up.value] * 2, **bar)
    ax.plot([fpr] * 2, [up.low, up.high], **bar)
    dot(ax, (fpr, up.value), look, 5.5, "_called")


def draw_marks(ax: Axes, result: Result, series: Series, marks: ByCurve, look: style.Look) -> None:
    """A threshold that all of a series' readers have is one labelled point: their mean."""
    curves = result.curves
    lower = curves.table.direction_of(curves.labels[series.curves[0]].marker) == "lower"
    for threshold in sorted({each for at in series.curves for each in marks.get(at, ())}):
        own = [at for at in series.curves if threshold in marks.get(at, ())]
        points = [point_at(curves, at, threshold) for at in own]
        if len(own) < len(series.curves):
            for point in points:
                dot(ax, point, look, 3, "_threshold")
            continue
        dot(ax, place := tuple(np.mean(points, axis=0)), look, 5.5, "_threshold")
        text = f"{'≤' if lower else '≥'} {style.typeset(f'{threshold:g}')}"
        behind = {"facecolor": "white", "edgecolor": "none", "alpha": 0.7, "pad": 0.5}
        how: style.Look = {"textcoords": "offset points", "bbox": behind, "zorder": 4.5}
        ax.annotate(text, place, (0, 0), **how, label="_mark", **style.literal(style.SMALL)).set(
            **_CORNERS[0]
        )


def spread_labels(ax: Axes) -> None:
    """Put each threshold's label at a corner of its point where it hides nothing, if one does."""
    dots = (line for line in ax.lines if line.get_label() in ("_threshold", "_called"))
    taken = [line.get_window_extent() for line in dots]
    for label in (text for text in ax.texts if text.get_label() == "_mark"):
        for corner in (*_CORNERS, _CORNERS[0]):
            label.set(**corner)
            box = label.get_window_extent()
            if all(map(ax.bbox.contains, box.intervalx, box.intervaly)) and not box.count_overlaps(
                taken
            ):
                break
        taken.append(box)
