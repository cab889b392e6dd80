"""One simulated data set."""

from dataclasses import dataclass
from typing import Any

import jax
from jax import Array

from jwauc.core.metrics.base import Metric
from jwauc.core.metrics.weighted import AUC
from jwauc.core.pytrees import static
from jwauc.core.result import Estimate
from jwauc.inference.estimate import estimate


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Draw:
    """Simulated scores, under the names and in the shapes that `jwauc.estimate` takes.

    Attributes
    ----------
    x, y, x_mask, y_mask, sample_weight, shared_subjects
        See `jwauc.estimate`.
    key : random key
        For an analysis's own randomness, such as a bootstrap. A sweep fills it in.
    """

    x: Array
    y: Array
    x_mask: Array | None = None
    y_mask: Array | None = None
    sample_weight: tuple[Array | None, Array | None] | None = None
    shared_subjects: bool = static(False)
    key: Array | None = None

    def estimate(self, metric: Metric = AUC(), **options: Any) -> Estimate:
        """`jwauc.estimate` on these scores, with any of its other options."""
        if options.get("covariance") == "bootstrap":
            options.setdefault("key", self.key)
        return estimate(
            self.x,
            self.y,
            metric,
            x_mask=self.x_mask,
            y_mask=self.y_mask,
            shared_subjects=self.shared_subjects,
            sample_weight=self.sample_weight,
            **options,
        )
