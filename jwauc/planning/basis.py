"""What planning needs to know of a pilot or a design."""

from dataclasses import dataclass

import numpy as np
from jax import Array

from jwauc.common.options import PlanOptions
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, Notice, option

SWEEP = "Simulate the study instead, with jwauc.simulate.sweep (jwauc sweep)."


@dataclass(frozen=True)
class Basis:
    """A difference between two markers, and the parts of its variance at the source's size."""

    first: str
    second: str
    difference: float
    subjects: tuple[int, int, int]
    """Those with only diseased units, only healthy ones, and both."""
    readers: int
    own: np.ndarray
    """The variance of one reader's difference, in the parts due to the diseased and the healthy.
    Where subjects are mixed only their sum has a meaning."""
    shared: np.ndarray
    """The same for the covariance of two readers' differences."""
    interaction: float
    """The variance of the true difference between readers."""
    estimated: bool
    assumptions: list[str]
    notices: list[Notice]

    @property
    def mixed(self) -> bool:
        return self.subjects[2] > 0


def own_and_shared(covariances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means on and off the diagonal of (parts, readers, readers) covariances."""
    readers, own = covariances.shape[-1], np.trace(covariances, axis1=1, axis2=2)
    return own / readers, (covariances.sum(axis=(1, 2)) - own) / max(readers * (readers - 1), 1)


def ceiling_notices(means: np.ndarray | Array, metric: Metric) -> list[Notice]:
    low, high = map(float, metric.bounds(np.float64))
    if means.max() <= low + 0.95 * (high - low):
        return []
    text = (
        "A marker is within 5% of the metric's best value, where estimates are skewed and the "
        "formula is rough. Check the plan with a sweep."
    )
    return [Notice("near_ceiling", text)]


def require_one_pair(markers: int, options: PlanOptions) -> None:
    if markers > 2 and None in (options.first, options.second):
        raise InputError(
            f"A plan is for one comparison, and there are {markers} markers. Choose two with "
            f"{option('first')} and {option('second')}."
        )
