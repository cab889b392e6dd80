"""The profile test of a difference, which lets each side's variance follow its value.

Each side's mean has a deviate from any true value, on the logit scale. The statistic is the least
Mahalanobis length of the two deviates among the pairs of true values with the null difference.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import jax
import jax.numpy as jnp
from jax import Array, lax

from jwauc.common.citations import Citations
from jwauc.core.matrices import diagonal, dot
from jwauc.core.result import Estimate, averaged, safe_sqrt
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag
from jwauc.core.tracing.meshes import like
from jwauc.inference.hypothesis import Comparison, Hypothesis, Pivot, Tested
from jwauc.inference.interval_kinds import wilson_end
from jwauc.inference.methods.corrected import SmallSample
from jwauc.inference.small_sample import effective_sizes
from jwauc.inference.unseen import is_flat
from jwauc.inference.weighted import WeightedPairs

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
class ProfilePivot(Pivot):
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
        assert means.scale is not None
        width = means.scale.high - means.scale.low
        variances, of_difference = diagonal(means.cov)[:2], means.cov[2, 2]
        subjects, trials = effective_sizes(means)[:, :2]
        eps = jnp.finfo(means.value.dtype).eps

        # Negative weights can take a mean out of the range.
        shares = means.scale.share(means.value[:2])
        shares = jnp.where(jnp.abs(shares - 0.5) <= 0.5 + 8 * eps, jnp.clip(shares, 0, 1), jnp.nan)
        flat = is_flat(shares, variances)
        se = jnp.sqrt(jnp.where(flat, 1, variances))
        apart = (of_difference - (se[0] - se[1]) ** 2) / (4 * se[0] * se[1])
        stretch = safe_sqrt(jnp.where(of_difference == 0, 1, ratio(test.variance, of_difference)))
        trials = jnp.where(test.variance == 0, jnp.min(subjects), jnp.mean(trials))
        return cls(
            centre=test.centre,
            variance=test.variance,
            df=test.df,
            width=width,
            shares=shares,
            errors=stretch * se / width / jnp.where(flat, 1, shares * (1 - shares)),
            apart=jnp.where(jnp.any(flat), 0.5, jnp.clip(apart, eps, 1 - eps)),
            flat=flat,
            subjects=subjects,
            trials=None if means.trials is None else trials,
        )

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
        eps = jnp.finfo(null.dtype).eps
        distance = (self.centre - null) / self.width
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
        outward = side * jnp.where(reach < 0, -1, 1).astype(reach.dtype)
        size = jnp.abs(reach)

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


@dataclass(frozen=True)
class Profile(SmallSample):
    name = "profile"
    title = "profile t test on the logit scale"
    general = False
    pools_error: bool = False
    pools_joint_test = True

    def require_estimate(self, estimate: Estimate, scheme: str) -> None:
        super().require_estimate(estimate, scheme)
        if estimate.scale is None or scheme == "unconstrained":
            raise ValueError(
                "The profile test needs means within a metric's range, which neither a function of "
                "the values nor unconstrained weights give. Use the method 'small-sample'."
            )

    def of_each(
        self, adjusted: Estimate, sides: Array, plain: Tested, hypothesis: Hypothesis
    ) -> Comparison:
        def of_one(sides: Array, plain: Tested) -> Comparison:
            pivot = ProfilePivot.of(adjusted, sides, plain.pivot)
            return hypothesis.test(replace(plain, pivot=pivot), self.name)

        return jax.vmap(of_one)(sides, plain)

    def tested(self, estimate: Estimate, pairs: WeightedPairs) -> Tested:
        plain = super().tested(estimate, pairs)
        sides = [dot(plain.weights, side.astype(estimate.cov.dtype)) for side in pairs.sides]
        pivot = ProfilePivot.of(self.adjusted(estimate), jnp.stack(sides), plain.pivot)
        outside = jnp.any(jnp.isnan(pivot.shares)) & ~jnp.isnan(plain.difference)
        status = plain.status | flag(outside, Status.BAD_PARAMETER)
        return replace(plain, pivot=pivot, status=status)

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        correction = self.correction(cite, estimated)
        return f"a profile t test of the two values on the logit scale, with {correction}"
