"""The profile test of a difference, which lets each side's variance follow its value.

Each side's mean has a deviate from any true value, on the logit scale. The statistic is the least
Mahalanobis length of the two deviates among the pairs of true values with the null difference.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.matrices import diagonal
from jwauc.core.result import Estimate, averaged, safe_sqrt
from jwauc.core.special import ratio
from jwauc.core.tracing.meshes import like
from jwauc.inference.hypothesis import Pivot
from jwauc.inference.intervals import wilson_end
from jwauc.inference.small_sample import effective_sizes

_POINTS = 16


def _least(function: Callable[[Array], Array], low: Array, high: Array) -> Array:
    """The minimum inside a range, by ever finer grids. Its gradient is taken at the best point."""
    steps = jnp.arange(1, _POINTS + 1, dtype=low.dtype) / (_POINTS + 1)

    def zoom(_: int, span: tuple[Array, Array]) -> tuple[Array, Array]:
        start, width = span
        values = lax.stop_gradient(jax.vmap(function)(low + (high - low) * (start + width * steps)))
        best = jnp.argmin(jnp.where(jnp.isnan(values), jnp.inf, values)).astype(low.dtype)
        return start + width * best / (_POINTS + 1), width * 2 / (_POINTS + 1)

    whole = like((jnp.zeros_like(low), jnp.ones_like(low)), function((low + high) / 2))
    start, width = lax.fori_loop(0, 12 if low.dtype == jnp.float64 else 6, zoom, whole)
    return function(low + (high - low) * (start + width / 2))


def _logit(share: Array) -> Array:
    return jnp.log(share) - jnp.log1p(-share)


@dataclass(frozen=True)
class Profile(Pivot):
    """Arrays of two are for the first side and the second, on a scale from 0 to 1."""

    width: Array
    """Of the metric's range."""
    shares: Array
    errors: Array
    """The standard errors of their logits."""
    apart: Array
    """Half of one less their correlation."""
    flat: Array
    """A side with no spread has Wilson's deviate, with a subject worth one binary trial."""
    subjects: Array
    trials: Array | None
    """For a rate, the most that its calls are worth."""

    @classmethod
    def of(cls, estimate: Estimate, sides: Array, test: Pivot) -> Self:
        """For the two means `sides @ value`, with their covariance scaled to that of `test`."""
        means = averaged(estimate, jnp.concatenate([sides, sides[:1] - sides[1:]]))
        assert means.bounds is not None
        least, width = means.bounds[0], means.bounds[1] - means.bounds[0]
        shares, variances = (means.value[:2] - least) / width, diagonal(means.cov)
        (subjects, trials), eps = effective_sizes(means)[:, :2], jnp.finfo(shares.dtype).eps
        # Negative weights can take a mean out of the range.
        shares = jnp.where(jnp.abs(shares - 0.5) <= 0.5 + 8 * eps, jnp.clip(shares, 0, 1), jnp.nan)
        flat = (variances[:2] == 0) | (shares * (1 - shares) <= 4 * eps)
        se = jnp.sqrt(jnp.where(flat, 1, variances[:2]))
        apart = (variances[2] - (se[0] - se[1]) ** 2) / (4 * se[0] * se[1])
        apart = jnp.where(jnp.any(flat), 0.5, jnp.clip(apart, eps, 1 - eps))
        stretch = safe_sqrt(jnp.where(variances[2] == 0, 1, ratio(test.variance, variances[2])))
        errors = stretch * se / width / jnp.where(flat, 1, shares * (1 - shares))
        trials = jnp.where(test.variance == 0, jnp.min(subjects), jnp.mean(trials))
        rest = errors, apart, flat, subjects, None if means.trials is None else trials
        return cls(test.centre, test.variance, test.df, width, shares, *rest)

    @classmethod
    def known(cls, shares: Array, cov: Array) -> Self:
        """For true values strictly between 0 and 1, with their covariance."""
        se, one = jnp.sqrt(diagonal(cov)), jnp.ones_like(shares)
        apart, variance = (1 - cov[0, 1] / jnp.prod(se)) / 2, jnp.sum(se**2) - 2 * cov[0, 1]
        rest = se / (shares * (1 - shares)), jnp.clip(apart, 1e-9, 1 - 1e-9), one < 0, one, None
        return cls(shares[0] - shares[1], variance, None, one[0], shares, *rest)

    @property
    def degenerate(self) -> Array:
        return super().degenerate & ~jnp.all(self.flat) & (self.trials is None)

    @property
    def _gap(self) -> Array:
        return self.shares[0] - self.shares[1]

    @property
    def _logits(self) -> Array:
        return _logit(jnp.where(self.flat, 0.5, self.shares))

    def _defined(self, result: Array) -> Array:
        return jnp.where((self.variance >= 0) & ~jnp.isnan(self._gap), result, jnp.nan)

    def statistic(self, null: Array) -> Array:
        distance, eps = (self.centre - null) / self.width, jnp.finfo(null.dtype).eps
        possible = ~(jnp.abs(self._gap - distance) >= 1)
        gap = jnp.where(possible, self._gap - distance, 0)

        def length(second: Array) -> Array:
            true = jnp.clip(jnp.stack([second + gap, second]), eps**2, 1 - eps / 2)
            wilson = (self.shares - true) * jnp.sqrt(self.subjects / (true * (1 - true)))
            a, b = jnp.where(self.flat, wilson, ratio(self._logits - _logit(true), self.errors))
            return ((a - b) ** 2 / self.apart + (a + b) ** 2 / (1 - self.apart)) / 4

        root = safe_sqrt(_least(length, jnp.maximum(-gap, 0), jnp.minimum(1 - gap, 1)))
        if self.trials is not None:
            # Two rates differ by d only if at least that share of the calls disagree.
            floor = safe_sqrt(jnp.abs(gap) * (1 - jnp.abs(gap)) / self.trials)
            capped = (floor * root > jnp.abs(distance)) | ((self.variance == 0) & (floor > 0))
            root = jnp.where(capped, ratio(jnp.abs(distance), floor), root)
        return self._defined(jnp.sign(distance) * jnp.where(possible, root, jnp.inf))

    def end(self, reach: Array, side: int) -> Array:
        outward, size = side * jnp.where(reach < 0, -1, 1).astype(reach.dtype), jnp.abs(reach)

        def inward(angle: Array) -> Array:
            together = jnp.sqrt(1 - self.apart) * jnp.cos(angle)
            against = outward * jnp.sqrt(self.apart) * jnp.sin(angle)
            z = size * jnp.stack([together + against, together - against])
            true = lax.logistic(self._logits + z * self.errors)
            true = jnp.where(self.flat, wilson_end(self.shares, self.subjects, z), true)
            return outward * (true[1] - true[0])

        start = jnp.full_like(reach, -jnp.pi / 2)
        furthest = -_least(inward, start, start + 2 * jnp.pi)
        if self.trials is not None:
            furthest = jnp.fmax(furthest, wilson_end(outward * self._gap, self.trials, size))
        return self._defined(self.centre + self.width * (outward * furthest - self._gap))
