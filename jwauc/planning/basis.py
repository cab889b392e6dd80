"""What planning needs to know of a pilot or a design."""

from dataclasses import dataclass

import numpy as np
from jax import Array

from jwauc.common.formats import number
from jwauc.common.options import Effect, Effects, Goal, Testing
from jwauc.common.plan_options import PlanOptions
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, Notice, option
from jwauc.inference.methods import choose_effects

SWEEP = f"Simulate the study instead, with {option('replicates')} or a sweep."
SIGNS = np.array([1, -1])


@dataclass(frozen=True)
class Source:
    """A pilot or a design, at its own size."""

    first: str
    second: str
    """Empty where the first is set against a goal."""
    subjects: tuple[int, int, int]
    """Those with only diseased units, only healthy ones, and both."""
    readers: int
    effect: Effect
    """How the planned test takes them."""
    estimated: bool
    assumptions: list[str]
    notices: list[Notice]

    @property
    def mixed(self) -> bool:
        return self.subjects[2] > 0


@dataclass(frozen=True)
class Basis(Source):
    """A difference from a marker or a goal, and the parts of its variance at the source's size."""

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
    sides: tuple[np.ndarray, np.ndarray] | None
    """With a margin, the two means over readers and their covariance over cases."""


def planned_readers(options: PlanOptions, several: bool) -> Effect:
    """As in the analysis: random if several readers are sampled, unless an option needs fixed."""
    method = options.method if options.goal is None else None
    scheme = options.weights if isinstance(options.weights, str) else "given"
    usual = Effects("random" if several else "fixed")
    return choose_effects(options.readers, None, usual, method, scheme)[0]


def against_null(
    difference: float, test: PlanOptions | Testing | Goal, simulated: bool = False
) -> str | None:
    """Why no size can give power, if the null hypothesis is true."""
    margin, second = (
        getattr(test, "margin", 0),
        "second" if getattr(test, "goal", None) is None else "the goal",
    )
    distance = {
        "two-sided": abs(difference),
        "greater": margin + difference,
        "less": margin - difference,
        "equivalence": margin - abs(difference),
    }
    # A simulation's difference may come from a search, which is less exact.
    if distance[test.alternative] > (1e-6 if simulated else 1e-12):
        return None
    return (
        f"With a difference of {number(difference)} the null hypothesis is true, so a rejection "
        f"would be an error and no size gives power. Check {option('difference')}, which is first "
        f"minus {second}, against {option('alternative')} and {option('margin')}."
    )


def contrasts(layout: np.ndarray, markers: int) -> np.ndarray:
    """For (sides, readers) markers, each reader's first side less any second."""
    return np.tensordot(SIGNS[: len(layout)], np.eye(markers)[layout], 1)


def of_sides(
    layout: np.ndarray, values: np.ndarray, cov: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`Basis.sides`, from the two sides' values and the covariance of the markers."""
    rows = np.eye(len(cov))[layout].mean(axis=1)
    return values, rows @ np.nan_to_num(cov) @ rows.T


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
    if options.goal is not None:
        if markers > 1 and options.first is None:
            raise InputError(
                f"A goal is for one marker, and there are {markers}. Choose with {option('first')}."
            )
    elif markers > 2 and None in (options.first, options.second):
        raise InputError(
            f"A plan is for one comparison, and there are {markers} markers. Choose two with "
            f"{option('first')} and {option('second')}."
        )
