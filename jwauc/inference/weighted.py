"""A weighted mean of differences between markers, and its weights."""

from collections.abc import Sequence
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice, require_short
from jwauc.common.options import ESTIMATED, SCHEMES
from jwauc.core.matrices import diagonal
from jwauc.core.result import Estimate, linear
from jwauc.core.tracing.pytrees import is_traced, pytree, static
from jwauc.core.weights import Optimum, optimal_weights

Weights = str | ArrayLike | Sequence[float]


def _given(given: Weights, pairs: int) -> np.ndarray | Array:
    require_short("weights", given)
    traced = is_traced(given)
    weights = jnp.asarray(given) if traced else np.asarray(given, float)
    if weights.shape != (pairs,):
        raise ValueError(f"weights has shape {weights.shape}. Give one for each of {pairs} pairs.")
    if not traced and not (np.all(np.isfinite(weights)) and weights.sum() > 0):
        raise ValueError("weights must be finite and have a sum above zero.")
    return weights


@pytree
class WeightedPairs:
    """The weighted mean of `(sides[0] - sides[1]) @ value`."""

    sides: Any
    """(2, pairs, markers)"""
    given: Any = None
    """(pairs,): the weights, where they are numbers."""
    scheme: str = static("equal")
    partner: Any = None
    """(markers,): for the permutation test, the marker that each is swapped with."""

    @classmethod
    def of(cls, sides: np.ndarray | Array, weights: Weights) -> Self:
        if isinstance(weights, str):
            require_choice("weights", weights, SCHEMES)
            return cls(sides, scheme=weights)
        return cls(sides, given=_given(weights, sides.shape[1]), scheme="given")

    @property
    def estimated(self) -> bool:
        """Whether the weights come from the data."""
        return self.scheme in ESTIMATED

    def rows(self, estimate: Estimate) -> Array:
        """(pairs, markers): each pair's difference, in the estimate's precision."""
        return (self.sides[0] - self.sides[1]).astype(estimate.cov.dtype)

    def weights(self, estimate: Estimate) -> Optimum:
        dtype = estimate.cov.dtype
        if self.given is not None:
            given = self.given.astype(dtype)
            total = jnp.sum(given)
            return Optimum(given / jnp.where(total > 0, total, jnp.nan), jnp.int32(0))
        count = self.sides.shape[1]
        equal = jnp.full(count, 1 / count, dtype)
        if not self.estimated:
            return Optimum(equal, jnp.int32(0))
        cov = linear(estimate, self.rows(estimate)).cov
        weights, status = optimal_weights(cov, constrained=self.scheme == "optimal")
        # A pair with no variance to weigh makes the result undefined; it is not dropped.
        undefined = jnp.any(jnp.isnan(diagonal(cov)))
        return Optimum(jnp.where(undefined, equal, weights), jnp.where(undefined, 0, status))
