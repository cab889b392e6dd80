"""The differences between the modalities of a reader study, and the test that all are zero."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.matrices import dot
from jwauc.core.result import Estimate, linear
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag
from jwauc.inference.distributions import f_tail
from jwauc.inference.hypothesis import Comparison, Hypothesis, Pivot, Tested
from jwauc.inference.joint import FTest
from jwauc.inference.methods.base import Test
from jwauc.inference.readers import Combined, ReaderModel, Variance, denoised
from jwauc.inference.small_sample import is_uneven


def _pairs(modalities: int) -> list[list[int]]:
    return [list(pair) for pair in combinations(range(modalities), 2)]


def _contrasts(modalities: int) -> np.ndarray:
    """(pairs, modalities)"""
    first, second = np.eye(modalities)[np.transpose(_pairs(modalities))]
    return first - second


def _f_test(statistic: Array, modalities: int, df: Array | None) -> FTest:
    df1 = jnp.asarray(modalities - 1, statistic.dtype)
    df2 = jnp.full_like(df1, jnp.inf) if df is None else df
    # In the shape of one pair's test, with which it then shares its trace.
    return FTest(statistic, df1, df2, f_tail(statistic[None], df1, df)[0])


def joint_test_of(pairs: Comparison, modalities: int) -> FTest:
    """From each pair's own test of no difference. Of one pair, it is that test.

    Where the pairs' variances differ, F varies more than its degrees of freedom say. Box's epsilon
    measures that, and F is drawn towards 1 until its variance is right.
    """
    if modalities == 2:
        return _f_test(pairs.statistic[0] ** 2, modalities, pairs.df[0])
    variances = pairs.se**2
    varies = jnp.sum(variances) > 0
    shares = jnp.where(varies, ratio(variances, jnp.sum(variances)), 1 / len(variances))
    pooled = jnp.sum(shares * pairs.statistic**2)

    # The covariance of the modalities about their mean, up to a factor.
    contrasts = _contrasts(modalities)
    centring = np.eye(modalities) - 1 / modalities
    first, second = (
        jnp.asarray(np.maximum(sign * contrasts, 0) @ centring, shares.dtype) for sign in (1, -1)
    )
    half = dot(first.T * shares[None], second)
    cov = half + half.T
    epsilon = jnp.trace(cov) ** 2 / ((modalities - 1) * jnp.sum(cov**2))
    epsilon = jnp.clip(epsilon, 1 / (modalities - 1), 1)

    statistic = jnp.minimum(pooled, 1 + jnp.sqrt(epsilon) * (pooled - 1))
    df = epsilon * (modalities - 1) / jnp.sum(shares / pairs.df)
    return _f_test(statistic, modalities, df)


@dataclass(frozen=True)
class Differences:
    """Every pair of a model's modalities, under one test. It lives within one trace."""

    estimate: Estimate
    model: ReaderModel
    test: Test

    @property
    def _modalities(self) -> int:
        return len(self.model.markers)

    @property
    def of_markers(self) -> Array:
        """(pairs, markers): each pair's difference."""
        rows = _contrasts(self._modalities) @ self.model.means(self.estimate)
        return jnp.asarray(rows, self.estimate.cov.dtype)

    @cached_property
    def _adjusted(self) -> Estimate:
        return self.test.adjusted(self.estimate)

    @cached_property
    def _differences(self) -> Combined:
        return self.model.combined(self._adjusted, _contrasts(self._modalities))

    @cached_property
    def _case_df(self) -> Array | None:
        if not self.test.needs_subjects:
            return None
        return self.test.degrees(linear(self._adjusted, self.of_markers))

    @cached_property
    def _between(self) -> Array:
        """Each modality's own reader part."""
        return self.model.of_each(self._adjusted).variance.between

    def _reader_df(self, modalities: list[int]) -> ArrayLike:
        """Degrees of freedom of the reader part among some modalities."""
        read = self.model.layout[modalities] >= 0
        counts = self.model.counts[modalities]
        if read.sum(axis=0).max() > 1:
            return (len(modalities) - 1) * (counts.min() - 1)
        # No reader has two of them, so their parts are independent.
        own = self._between[np.array(modalities)]
        each = np.maximum(counts - 1, 1).astype(own.dtype)
        return ratio(jnp.sum(own) ** 2, jnp.sum(own**2 / each))

    @cached_property
    def _pooled(self) -> tuple[Array, Array | None]:
        """The pairs' mean variance, and its degrees of freedom."""
        # A test that is for a margin corrects it only where subjects count unequally.
        case_df = self._case_df if self.test.general or is_uneven(self.estimate) else None
        return self.model.total(
            Variance(*map(jnp.mean, self._differences.variance)),
            df=self._reader_df(list(range(self._modalities))),
            case_df=None if case_df is None else jnp.mean(case_df),
        )

    def pooled_test(self) -> FTest:
        variance, df = self._pooled
        square = denoised(jnp.mean(self._differences.value**2), 1.0, 2)
        statistic = jnp.where(variance > 0, ratio(square, variance), jnp.nan)
        statistic = jnp.where((variance == 0) & (square == 0), 0, statistic)
        return _f_test(statistic, self._modalities, df)

    def compared(self, hypothesis: Hypothesis) -> Comparison:
        model, pairs = self.model, _pairs(self._modalities)
        difference, parts, status = self._differences
        dtype = difference.dtype
        if self.test.pools_error and np.all(model.layout >= 0):
            shared = jnp.mean(parts.shared)
            variance, df = self._pooled
            variance = jnp.broadcast_to(variance, difference.shape)
            df = None if df is None else jnp.broadcast_to(df, difference.shape)
        else:
            shared = parts.shared
            reader_df = jnp.stack([jnp.asarray(self._reader_df(pair), dtype) for pair in pairs])
            variance, df = self.test.over_readers(model, parts, reader_df, self._case_df)
        if model.effects.readers == model.effects.cases == "random":
            status |= flag(shared < 0, Status.FLOORED)

        weights = jnp.asarray([(model.layout[i] >= 0) / model.counts[i] for i, _ in pairs], dtype)
        plain = Tested(difference, Pivot(difference, variance, df), weights, status)
        sides = jnp.asarray(model.means(self.estimate)[pairs], dtype)
        return self.test.of_each(self._adjusted, sides, plain, hypothesis)
