"""Rates of the call `score >= threshold`. Each is a ratio of sums over the two-by-two table."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice
from jwauc.common.citations import Citations
from jwauc.common.curves import ROC, Curve
from jwauc.common.formats import percent
from jwauc.common.options import Ties
from jwauc.core.estimators.calls import Calls, called, for_calls
from jwauc.core.estimators.estimator import Both
from jwauc.core.estimators.prevalence import PopulationCalls
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.metrics.base import Metric, Weighting
from jwauc.core.metrics.forms import ShortForm, listed
from jwauc.core.metrics.words import Words
from jwauc.core.sample import Sample
from jwauc.core.tracing.pytrees import as_array, is_traced, static

Kind = Literal["sensitivity", "specificity", "ppv", "npv", "accuracy", "f1"]
CELLS = {
    "sensitivity": ((1, 0, 0, 0), (1, 1, 0, 0)),
    "specificity": ((0, 0, 0, 1), (0, 0, 1, 1)),
    "ppv": ((1, 0, 0, 0), (1, 0, 1, 0)),
    "npv": ((0, 0, 0, 1), (0, 1, 0, 1)),
    "accuracy": ((1, 0, 0, 1), (1, 1, 1, 1)),
    "f1": ((2, 0, 0, 0), (2, 1, 1, 0)),
}
"""What a true positive, false negative, false positive and true negative add above and below."""
_ABBREVIATED = {"ppv": "PPV", "npv": "NPV", "f1": "F1"}


@dataclass(frozen=True)
class Rate(Metric):
    """Sensitivity, specificity or another rate, where ``score >= threshold`` counts as positive.

    Parameters
    ----------
    kind : {"sensitivity", "specificity", "ppv", "npv", "accuracy", "f1"}
    threshold : float or array, optional
        One for all markers, one for each, or one for each modality's run of markers. Boolean
        scores are positive or negative already, and need no threshold.

    Examples
    --------
    >>> from jwauc import estimate
    >>> print(f"{estimate([5, 4, 4, 5, 4, 2], [1, 4], Rate('sensitivity', 4)).value:.3f}")
    0.833
    """

    kind: Kind = static(None)
    threshold: ArrayLike | None = None

    RULE = "the threshold must be a number"
    needs_threshold = True

    def __post_init__(self) -> None:
        require_choice("kind", self.kind, tuple(CELLS))
        if isinstance(self.threshold, list | tuple):
            object.__setattr__(self, "threshold", as_array(self.threshold))
        given = self.threshold
        if not (given is None or is_traced(given) or np.asarray(given).dtype.kind in "biufV"):
            raise TypeError(f"threshold must be a number or an array of them, not {given!r}.")
        super().__post_init__()

    def is_valid(self) -> bool | Array:
        same: Any = self.threshold == self.threshold
        return same if isinstance(same, bool) else same.all()

    @property
    def cells(self) -> ArrayLike:
        return np.array(CELLS[self.kind])

    @property
    def classes(self) -> tuple[bool, bool]:
        return self.kind != "specificity", self.kind != "sensitivity"

    def _uncensored(self, ranking: Ranking, sample: Sample, ties: Ties) -> Calls:
        if self.threshold is None and ranking.x.dtype != bool:
            raise ValueError(
                f"Scores of type {ranking.x.dtype} need a threshold, as in "
                f"Rate({self.kind!r}, 0.5). Only boolean scores are calls already."
            )
        x, y = (called(scores, self.threshold, sample.x.dtype) for scores in (ranking.x, ranking.y))
        return self.of_calls((x, y), sample)

    def of_calls(self, calls: Both, sample: Sample) -> Calls:
        cells = jnp.asarray(self.cells, sample.x.dtype)
        return Calls(for_calls(sample), calls, cells, stratified=not self.follows_prevalence)

    def unified(self, resampled: bool) -> Metric:
        # Beyond the cells, the kind only tells a bootstrap whether to fix the classes' sizes.
        stratified = resampled and not self.follows_prevalence
        return _AnyRate("sensitivity" if stratified else "accuracy", self.threshold, self.cells)

    def with_threshold(self, threshold: ArrayLike | None) -> Self:
        return replace(self, threshold=threshold)

    def at_prevalence(self, prevalence: float | None) -> Metric:
        if prevalence is None or not self.follows_prevalence:
            return super().at_prevalence(prevalence)
        return PopulationRate(self.kind, self.threshold, prevalence)

    def weighting(self) -> Weighting:
        raise ValueError(
            "A rate at a threshold is no weighting of the ROC curve, so it cannot be mixed or "
            "fitted. Use a point of the curve, such as Sensitivity(fpr)."
        )

    @classmethod
    def forms(cls) -> list[ShortForm]:
        def make(kind: Any, *given: Any) -> Rate:
            return cls(kind, np.array(given)) if len(given) > 1 else cls(kind, *given)

        return [ShortForm(kind, partial(make, kind), takes_more=True, mark="@") for kind in CELLS]

    @property
    def text(self) -> str:
        if self.threshold is None:
            return self.kind
        return f"{self.kind}@{listed(np.ravel(self.threshold))}"

    def words(self, curve: Curve = ROC) -> Words:
        name = _ABBREVIATED.get(self.kind, self.kind)
        if self.threshold is None:
            return Words(name, f"{name} of the calls")
        return Words(name, f"{name} at threshold {listed(np.ravel(self.threshold))}")

    def how_estimated(self, curve: Curve, cite: Citations) -> str:
        return "counted from the calls"


@dataclass(frozen=True)
class _AnyRate(Rate):
    """A rate whose cells are traced."""

    traced: Any = None

    @property
    def cells(self) -> ArrayLike:
        return self.traced


@dataclass(frozen=True)
class PopulationRate(Rate):
    """A rate with the diseased weighted to be the share `prevalence` of all."""

    prevalence: float = 0.5

    def of_calls(self, calls: Both, sample: Sample) -> Calls:
        plain = super().of_calls(calls, sample)
        prevalence = jnp.asarray(self.prevalence, sample.x.dtype)
        return PopulationCalls(plain.sample, calls, plain.cells, prevalence)

    def unified(self, resampled: bool) -> Metric:
        return self

    def words(self, curve: Curve = ROC) -> Words:
        plain = super().words(curve)
        joint = "at" if self.threshold is None else "and"
        return Words(plain.name, f"{plain.full} {joint} a prevalence of {percent(self.prevalence)}")
