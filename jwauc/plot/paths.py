"""The outlines of mean ROC curves and of their bands."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from jwauc.common.options import Ties
from jwauc.tables.analysis.prepared.adjustment import by_stratum
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.analysis.roc import RocBand, corners

Polyline = tuple[np.ndarray, np.ndarray]
_SIDES: tuple[Literal["left", "right"], ...] = "left", "right"


def height(path: Polyline, fpr: np.ndarray, side: Literal["left", "right"]) -> np.ndarray:
    """A curve's limit from the left or from the right, which differ where it is vertical."""
    x, y = path
    after = np.searchsorted(x, fpr, side)
    start, end = np.maximum(after - 1, 0), np.minimum(after, len(x) - 1)
    run = x[end] - x[start]
    return y[start] + (y[end] - y[start]) * (fpr - x[start]) / np.where(run > 0, run, 1)


def mean_path(paths: Sequence[Polyline], weights: Sequence[float] | None = None) -> Polyline:
    """The mean sensitivity at every FPR, so that any weighted area is the mean of the areas."""
    if len(paths) == 1:
        return paths[0]
    fpr = np.unique(np.concatenate([x for x, _ in paths]))
    each = list(zip(weights or [1.0] * len(paths), paths, strict=True))
    limits = [sum(weight * height(path, fpr, side) for weight, path in each) for side in _SIDES]
    return fpr.repeat(2), np.column_stack(limits).ravel() / sum(weight for weight, _ in each)


def path_of(curves: Curves, at: int, ties: Ties) -> Polyline:
    """An adjusted curve is the mean of its strata's, each weighted by its diseased."""
    strata = list(by_stratum(curves, at))
    weights = [len(x.rows) if x.mass is None else float(x.mass.sum()) for x, _ in strata]
    return mean_path([corners(*sides, ties) for sides in strata], weights)


def _step(curves: Curves, at: int) -> float:
    """The FPR that one healthy subject is worth."""
    side = curves.healthy[at]
    masses = np.bincount(side.subjects, side.mass)
    return float(np.sum(masses**2) / np.sum(masses) ** 2)


def rising(low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.fmin.accumulate(low[::-1])[::-1], np.fmax.accumulate(high)


def envelope(band: RocBand, curves: Curves, places: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The narrowest rising band around the pointwise intervals: its FPR, low and high.

    Within one healthy subject of an end of the axis an interval rests on a single score, and is
    left out. Where a curve is at 1 there is no standard error. The lower edge is then held no
    lower than it had come, and no lower than the diagonal.
    """
    step = max(_step(curves, at) for at in places)
    top = band.tpr > 1 - 1e-12
    kept = (band.fpr > step) & ((band.fpr < 1 - step) | top) & np.isfinite(band.low + band.high)
    fpr, low, high, top = band.fpr[kept], band.low[kept], band.high[kept], top[kept]
    low = np.where(top, np.maximum(np.maximum(low, fpr), low[~top][-1:].sum()), low)
    return fpr, *rising(low, high)
