"""The metric of a detection algorithm: a point of its FROC curve, or the mean of several."""

from dataclasses import dataclass
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.metrics.base import Metric
from jwauc.core.tracing.pytrees import is_traced

MOST_RATES = 100
NEEDS_MARKS = "Froc needs free-response data. Give the false marks as FreeResponse."


@dataclass(frozen=True)
class Froc(Metric):
    """The share of lesions that are marked at so many false marks a case, in free-response data.

    Parameters
    ----------
    false_marks : float or sequence of float
        With several, the metric is the mean of their sensitivities.

    Notes
    -----
    Every lesion counts alike, and so do the false marks on all cases. The curve is interpolated
    linearly. Where it ends too soon, its last sensitivity is used and `Status.CURVE_ENDS` is set.
    """

    false_marks: ArrayLike

    RULE = "false marks a case must be finite and above 0"

    def __post_init__(self) -> None:
        given = self.false_marks
        if isinstance(given, list | tuple):
            given = jnp.asarray(given) if is_traced(given) else np.asarray(given, float)
            object.__setattr__(self, "false_marks", given)
        if np.ndim(given) > 1 or not 0 < np.size(given) <= MOST_RATES:
            raise ValueError(f"Froc needs one rate, or a list of up to {MOST_RATES}.")
        super().__post_init__()

    def is_valid(self) -> bool | Array:
        rates: Any = self.false_marks
        valid = (rates > 0) & (rates < np.inf)
        return valid if isinstance(valid, bool) else valid.all()

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        raise ValueError(NEEDS_MARKS)
