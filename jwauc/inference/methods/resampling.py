"""The bootstrap-t and permutation tests. Both reweight the subjects, so scores are ranked once."""

from dataclasses import replace
from typing import ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.citations import Citations
from jwauc.common.options import Estimation
from jwauc.core.estimators.calls import called
from jwauc.core.estimators.estimator import Estimator
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.result import Estimate
from jwauc.core.sample import Group
from jwauc.core.status import Status, flag
from jwauc.core.tracing.pytrees import is_traced
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.estimate import Observations
from jwauc.inference.hypothesis import Comparison, Hypothesis, require_no_margin
from jwauc.inference.methods.base import Test
from jwauc.inference.studentised import (
    Redraw,
    ResampledPivot,
    Resampling,
    bootstrapped,
    repeatedly,
    studentised,
)
from jwauc.inference.weighted import WeightedPairs


def _partners(sides: np.ndarray) -> np.ndarray:
    """For each marker, the one that it is swapped with. A marker that takes no part has itself."""
    (rows, first), (other_rows, second) = (np.nonzero(side) for side in sides)
    if not np.array_equal(rows, other_rows) or len({*first, *second}) < 2 * len(first):
        raise ValueError(
            "The permutation test swaps markers in pairs, so it cannot set one against several. "
            "Use the method 'bootstrap-t'."
        )
    partner = np.arange(sides.shape[-1])
    partner[first], partner[second] = second, first
    return partner


def _on_one_scale(observed: Observations, ranking: Ranking) -> Observations:
    """With each score as its mid-rank within its marker, as a share, or for a rate as its call."""
    groups = observed.sample.x, observed.sample.y
    if observed.metric.needs_marks:
        raise ValueError(
            "The permutation test needs the markers' scores on one scale, which false marks lack. "
            "Leave the method out."
        )
    if observed.metric.needs_threshold:
        threshold, dtype = observed.metric.threshold, observed.sample.x.dtype
        x, y = (called(s, threshold, dtype).astype(jnp.int32) for s in (ranking.x, ranking.y))
        return replace(observed, x=x, y=y, metric=observed.metric.with_threshold(1))
    ranks = jnp.concatenate([ranking.x, ranking.y], axis=1)
    read = jnp.concatenate([g.unit_mass() > 0 for g in groups], axis=1)
    above = Ranks(ranks, ranks, ranks.shape[1]).halves(read.astype(jnp.int32))
    count = jnp.maximum(jnp.sum(read, axis=1, keepdims=True), 1)
    shares = -above.astype(groups[0].dtype) / count.astype(groups[0].dtype)
    x, y = jnp.split(shares, [observed.x.shape[1]], axis=1)
    return replace(observed, x=x, y=y)


def _with_partners(observed: Observations, partner: Array) -> Observations:
    """Each unit of a marker is followed by that of its partner.

    Subjects that held equal runs of units still do, so their sums need no scatter.
    """

    def both(values: Array) -> Array:
        return jnp.stack([values, values[partner]], axis=2).reshape(len(values), -1)

    def doubled(group: Group) -> Group:
        subject = None if group.subject is None else both(group.subject)
        seen = None if group.observed is None else both(group.observed)
        return replace(
            group,
            observed=seen,
            weight=both(group.unit_mass()),
            subject=subject,
            shape=(group.shape[0], 2 * group.shape[1]),
            uniform=False,
            traits=jax.tree.map(both, group.traits),
        )

    sample = replace(observed.sample, x=doubled(observed.sample.x), y=doubled(observed.sample.y))
    return replace(observed, x=both(observed.x), y=both(observed.y), sample=sample)


def _permuted(doubled: Observations, ranking: Ranking) -> Redraw:
    def chosen(group: Group, swapped: Array) -> Group:
        each = group.by_unit(swapped)
        of_partner = jnp.arange(group.shape[1]) % 2 == 1
        return replace(group, weight=group.weigh((each == of_partner[None]).astype(group.dtype)))

    def redraw(key: Array) -> Estimate:
        sample = doubled.sample
        x, y = sample.split(jax.random.bernoulli(key, np.float32(0.5), (sample.subjects,)))
        sample = replace(sample, x=chosen(sample.x, x), y=chosen(sample.y, y))
        return with_covariance(replace(doubled, sample=sample).estimator(ranking), Estimation())

    return redraw


class _Original(NamedTuple):
    """The study as it was observed."""

    observed: Observations
    ranking: Ranking
    estimator: Estimator
    estimate: Estimate

    @classmethod
    def of(cls, observed: Observations) -> Self:
        ranking = observed.ranking()
        estimator = observed.estimator(ranking)
        return cls(observed, ranking, estimator, with_covariance(estimator, Estimation()))


class _Studentised(Test):
    """Refers the z statistic to its resamples, in each of which the weights are found again."""

    resamples = True
    paragraph: ClassVar[str]

    def redraw(self, found: _Original, pairs: WeightedPairs) -> Redraw:
        raise NotImplementedError

    def run(self, scores: Resampling, pairs: WeightedPairs, hypothesis: Hypothesis) -> Comparison:
        original = _Original.of(scores.observed)
        plain = self.tested(original.estimate, pairs)
        redraw = self.redraw(original, pairs)

        def statistic(key: Array) -> Array:
            again = self.tested(redraw(key), pairs)
            return studentised(again.difference, again.pivot.variance)

        statistics = repeatedly(statistic, scores.observed.sample, scores.key, scores.count)
        lost = jnp.any(jnp.isnan(statistics)) & ~jnp.isnan(plain.pivot.variance)
        tested = replace(
            plain,
            pivot=ResampledPivot(plain.difference, plain.pivot.variance, None, statistics),
            status=plain.status | flag(lost, Status.LOST_RESAMPLES),
        )
        return hypothesis.test(tested, self.name)

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        again = ", with the weights estimated again in each resample" if estimated else ""
        return f"{self.paragraph}{resamples}{again}"


class BootstrapT(_Studentised):
    name = "bootstrap-t"
    title = "bootstrap-t test"
    paragraph = "a bootstrap-t test over subjects"

    def redraw(self, found: _Original, pairs: WeightedPairs) -> Redraw:
        return bootstrapped(found.estimator, found.estimate)


class Permutation(_Studentised):
    name = "permutation"
    title = "studentised permutation test, swapping the two within subjects"
    paragraph = "a studentised permutation test within subjects"

    def require_margin(self, margin: object) -> None:
        require_no_margin("The permutation test", margin)

    def prepared(self, pairs: WeightedPairs) -> WeightedPairs:
        if is_traced(pairs.sides):
            raise ValueError("The permutation test needs first= and second= as plain numbers.")
        return replace(pairs, partner=_partners(np.asarray(pairs.sides)))

    def redraw(self, found: _Original, pairs: WeightedPairs) -> Redraw:
        doubled = _with_partners(_on_one_scale(found.observed, found.ranking), pairs.partner)
        return _permuted(doubled, doubled.ranking())

    def run(self, scores: Resampling, pairs: WeightedPairs, hypothesis: Hypothesis) -> Comparison:
        # A margin that was traced could not be refused.
        margin = jnp.where(hypothesis.margin == 0, 0.0, jnp.nan)
        return super().run(scores, pairs, replace(hypothesis, margin=margin))
