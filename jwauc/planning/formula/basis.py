"""What the formula needs to know of a pilot or a design."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jwauc.core.metrics import Metric
from jwauc.errors import Notice
from jwauc.planning.request import range_of
from jwauc.planning.source import SIGNS, Source


class SideMeans(NamedTuple):
    """The two means over readers, or one for a goal, and their covariance over cases."""

    values: np.ndarray
    cov: np.ndarray

    @classmethod
    def of(cls, layout: np.ndarray, values: np.ndarray, of_markers: np.ndarray) -> "SideMeans":
        rows = np.eye(len(of_markers))[layout].mean(axis=1)
        return cls(values, rows @ np.nan_to_num(of_markers) @ rows.T)

    def relative_variances(self) -> np.ndarray:
        """Each side's over that of their difference."""
        signs = SIGNS[: len(self.values)]
        return np.diagonal(self.cov) / max(signs @ self.cov @ signs, 1e-300)


@dataclass(frozen=True, kw_only=True)
class Basis:
    """A difference from a marker or a goal, and the parts of its variance at the source's size."""

    source: Source
    difference: float
    own: np.ndarray
    """The variance of one reader's difference, in the parts due to the diseased and the healthy.
    Where subjects are mixed only their sum has a meaning."""
    shared: np.ndarray
    """The same for the covariance of two readers' differences."""
    interaction: float
    """The variance of the true difference between readers."""
    effective: tuple[float, float]
    """Kish's share of the diseased subjects, and of the healthy."""
    deciding: tuple[float, float]
    """The subjects of each class that decide a value. For a rate, both are its denominator's."""
    trials: float | None
    """For a rate, the most that a reader's calls are worth, for each deciding subject."""
    plain: bool
    """Whether there are no clusters, sampling weights, censoring or strata."""
    sides: SideMeans


def contrasts(layout: np.ndarray, markers: int) -> np.ndarray:
    """For (sides, readers) markers, each reader's first side less any second."""
    return np.tensordot(SIGNS[: len(layout)], np.eye(markers)[layout], 1)


def own_and_shared(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means on and off the diagonal of (parts, readers, readers) covariances."""
    readers = covariances.shape[-1]
    own = np.trace(covariances, axis1=1, axis2=2)
    return own / readers, (covariances.sum(axis=(1, 2)) - own) / max(readers * (readers - 1), 1)


def ceiling_notices(means: np.ndarray, metric: Metric) -> list[Notice]:
    low, high = range_of(metric)
    if means.max() <= low + 0.95 * (high - low):
        return []
    text = (
        "A marker is within 5% of the metric's best value, where estimates are skewed and the "
        "formula is rough. Check the plan with a sweep."
    )
    return [Notice("near_ceiling", text)]
