"""The outlines of mean ROC curves and of their bands."""

from typing import Literal

import numpy as np

from jwauc.analysis.curves import Curves
from jwauc.analysis.roc import RocBand

Polyline = tuple[np.ndarray, np.ndarray]
_SIDES: tuple[Literal["left", "right"], ...] = "left", "right"


def height(path: Polyline, fpr: np.ndarray, side: Literal["left", "right"]) -> np.ndarray:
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
    limits = [sum(height(path, fpr, side) for path in paths) for side in _SIDES]
    return fpr.repeat(2), np.column_stack(limits).ravel() / len(paths)


def _step(curves: Curves, at: int) -> float:
    """The FPR that one healthy subject is worth."""
    side = curves.healthy[at]
    masses = np.bincount(side.subjects, side.mass)
    return float(np.sum(masses**2) / np.sum(masses) ** 2)


def envelope(band: RocBand, curves: Curves, places: tuple[int, ...]) -> tuple[np.ndarray, ...]:
    """The narrowest rising band around the pointwise intervals: its FPR, low and high.

    Within one healthy subject of an end of the axis an interval rests on a single score, and is
    left out. Where a curve is at 1 there is no standard error. The lower edge is then held no
    lower than it had come, and no lower than the diagonal.
    """
    step, top = max(_step(curves, at) for at in places), band.tpr > 1 - 1e-12
    kept = (band.fpr > step) & ((band.fpr < 1 - step) | top) & np.isfinite(band.low + band.high)
    fpr, low, high, top = band.fpr[kept], band.low[kept], band.high[kept], top[kept]
    low = np.where(top, np.maximum(np.maximum(low, fpr), low[~top][-1:].sum()), low)
    return fpr, np.minimum.accumulate(low[::-1])[::-1], np.maximum.accumulate(high)
