"""Rates of the call `score >= threshold`. Each is a ratio of sums over the two-by-two table."""

from dataclasses import dataclass
from typing import Any, Literal

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice
from jwauc.core.metrics.base import Metric, require_metric
from jwauc.core.metrics.froc import Froc
from jwauc.core.tracing.pytrees import is_traced, static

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

    def __post_init__(self) -> None:
        require_choice("kind", self.kind, tuple(CELLS))
        if isinstance(self.threshold, list | tuple):
            array = jnp.asarray if is_traced(self.threshold) else np.asarray
            object.__setattr__(self, "threshold", array(self.threshold))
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

    def places(self, markers: int) -> np.ndarray:
        """For each marker, its place among the thresholds."""
        shape = np.shape(self.threshold)  # type: ignore[arg-type]
        if len(shape) > 1 or 0 in shape or markers % (count := max(shape, default=1)):
            raise ValueError(
                f"threshold has shape {shape}. Give one number, or one for each of {markers} "
                "markers. For a grid of thresholds use jax.vmap, and for one a score pass the "
                "calls as boolean scores."
            )
        return np.arange(markers) // (markers // count)


def require_weighting(metric: object) -> None:
    require_metric(metric)
    if isinstance(metric, Froc):
        raise ValueError(
            "A point of the FROC curve is no weighting of the ROC curve, so it cannot be mixed, "
            "smoothed or fitted. For the mean of several points, give Froc a list."
        )
    if isinstance(metric, Rate):
        raise ValueError(
            "A rate at a threshold is no weighting of the ROC curve, so it cannot be mixed, "
            "smoothed or fitted. Use a point of the curve, such as Sensitivity(fpr)."
        )
