"""Empirical ROC curves with pointwise bands."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from jwauc.analysis.curves import require_classes
from jwauc.analysis.requests import RocRequest
from jwauc.analysis.results import Result
from jwauc.analysis.roc import RocBand, bands_of, called_point, corners
from jwauc.common.formats import number, percent
from jwauc.core.metrics import Rate, describe_metric, short_name
from jwauc.data.reading import Names
from jwauc.errors import InputError
from jwauc.plot import style, weight
from jwauc.plot.series import Series, curves_of, series_of

MOST_BANDS = 4
_MOST_THIN_LINES = 60
_SIDES: tuple[Literal["left", "right"], ...] = "left", "right"
Polyline = tuple[np.ndarray, np.ndarray]


def _height(path: Polyline, fpr: np.ndarray, side: Literal["left", "right"]) -> np.ndarray:
    """A curve's limit from the left or from the right, which differ where it is vertical."""
    x, y = path
    after = np.searchsorted(x, fpr, side)
    start, end = np.maximum(after - 1, 0), np.minimum(after, len(x) - 1)
    run = x[end] - x[start]
    return y[start] + (y[end] - y[start]) * (fpr - x[start]) / np.where(run > 0, run, 1)


def mean_path(paths: list[Polyline]) -> Polyline:
    """The mean sensitivity at every FPR, so that any weighted area is the mean of the areas."""
    if len(paths) == 1:
        return paths[0]
    fpr = np.unique(np.concatenate([x for x, _ in paths]))
    limits = [sum(_height(path, fpr, side) for path in paths) for side in _SIDES]
    return fpr.repeat(2), np.column_stack(limits).ravel() / len(paths)


@dataclass
class Bands:
    """A result's bands, each computed when first drawn."""

    result: Result
    _known: dict[tuple[int, ...], RocBand] = field(default_factory=dict)

    def of(self, series: Series) -> RocBand:
        if (curves := tuple(series.curves)) not in self._known:
            choices = self.result.choices
            readers = choices.readers if len(curves) > 1 else "fixed"
            request = RocRequest(
                readers=readers, ties=choices.ties, confidence_level=choices.confidence_level
            )
            bands = bands_of(curves_of(self.result, series), request)
            self._known |= {(at,): band for at, band in zip(curves, bands, strict=False)}
            self._known[curves] = bands[-1]
        return self._known[curves]


def draw_curves(
    ax: Axes, bands: Bands, drawn: list[Series], looks: list[style.Look]
) -> list[Line2D]:
    """The weight, the diagonal, and each series with its readers and band."""
    result, lines = bands.result, []
    weight.shade(ax, result.metric)
    ax.plot([0, 1], [0, 1], color="#AAAAAA", linewidth=0.7, zorder=1, label="_chance")
    require_classes(result.curves.part([at for s in drawn for at in s.curves]), (True, True))
    thin = _thin_lines(drawn)
    for series, look in zip(drawn, looks, strict=True):
        paths = [corners(result.curves, at, result.choices.ties) for at in series.curves]
        for path in paths if thin and len(paths) > 1 else []:
            ax.plot(*path, **look, linewidth=0.6, alpha=0.45 if thin < 16 else 0.3, label="_reader")
        if len(drawn) <= MOST_BANDS:
            band = bands.of(series)
            # There is no standard error at FPR 0, and nothing to estimate at FPR 1.
            fpr, low, high = band.fpr[1:-1], band.low[1:-1], band.high[1:-1]
            ax.fill_between(fpr, low, high, color=look["color"], alpha=0.17, lw=0, label="_band")
        width = 2.0 if len(drawn) <= MOST_BANDS else 1.4
        lines += ax.plot(*mean_path(paths), **look, linewidth=width, zorder=3, label="_curve")
        if isinstance(result.metric, Rate):
            point = np.mean([called_point(result.curves, at) for at in series.curves], axis=0)
            ax.plot(*point, "o", color=look["color"], mec="white", ms=8, zorder=4, label="_called")
    ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), aspect="equal")
    return lines


def _thin_lines(drawn: list[Series]) -> int:
    """How many single readers are drawn behind their means."""
    count = sum(len(series.curves) for series in drawn if len(series.curves) > 1)
    return count if count <= _MOST_THIN_LINES and len(drawn) <= 3 else 0


def notes(result: Result, drawn: list[Series]) -> list[str]:
    choices, averaged = result.choices, any(len(series.curves) > 1 for series in drawn)
    said = ["Means are of sensitivity at each FPR, with equal weights."] * averaged
    said += ["Dots are the calls at the threshold."] * isinstance(result.metric, Rate)
    said += ["Thin lines are single readers."] * bool(_thin_lines(drawn))
    if len(drawn) > MOST_BANDS:
        return [*said, f"Bands are left out with more than {MOST_BANDS} curves."]
    band = f"Bands are pointwise {percent(choices.confidence_level)} intervals for sensitivity"
    band += ", allowing for clusters" * result.design.clustered
    band += ", from influence functions" * (choices.covariance != "influence")
    band += f", with {choices.readers} readers and random cases" * averaged
    return [*said, band + "."]


def looks_of(drawn: list[Series]) -> list[style.Look]:
    """Where it fits, a colour for each marker and a dash for each time."""
    names = list(dict.fromkeys(series.name for series in drawn))
    times = list(dict.fromkeys(series.time for series in drawn))
    if 1 < len(names) <= len(style.COLOURS) and len(times) <= len(style.DASHES):
        places = [names.index(s.name) + len(style.COLOURS) * times.index(s.time) for s in drawn]
        return [style.line_style(at) for at in places]
    return [style.line_style(at) for at in range(len(drawn))]


def _label(result: Result, series: Series) -> str:
    value = float(np.mean([result.estimates[at].value for at in series.curves]))
    name = ", ".join(filter(None, [series.title, series.time and style.named("time", series.time)]))
    figure = f"{short_name(result.metric)} {number(value)}"
    label = style.wrapped(name)
    joint = ": " if len(label.split("\n")[-1] + figure) < 32 else ":\n"
    return label + joint + figure if label else figure


def draw(bands: Bands, ax: Axes | None, shown: bool = True, **only: Names) -> Axes:
    result = bands.result
    drawn = series_of(result, **only)
    if len(drawn) > style.MOST_LINES:
        raise InputError(
            f"{len(drawn):,} ROC curves cannot be told apart. Choose up to {style.MOST_LINES} with "
            "marker=, reader= or time= in jwauc.plot.result, or draw the kind 'forest'."
        )
    key = weight.key(result.metric)
    labels = [_label(result, series) for series in drawn] + [text for _, text in key]
    if ax is None:
        width, height = style.legend_size(labels)
        side = min(max(4.4, height), 9)
        ax = style.new_figure(side + 0.7 + width, side + 1.5, shown).add_subplot()
    lines = draw_curves(ax, bands, drawn, looks_of(drawn))
    style.frame(ax, "False-positive rate (1 − specificity)", "Sensitivity")
    style.legend(ax, [*lines, *(handle for handle, _ in key)], labels)
    about = describe_metric(result.metric)
    named = [f"Metric: {about}."] * (about != "AUC")
    banded = drawn if len(drawn) <= MOST_BANDS else []
    gaps = any(np.isnan(bands.of(series).low[1:-1]).any() for series in banded)
    missing = ["A band has a gap where its standard error is undefined."] * gaps
    style.footnote(ax, named + notes(result, drawn) + missing)
    return ax
