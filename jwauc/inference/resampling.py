"""The bootstrap-t and permutation tests. Both reweight the subjects, so scores are ranked once."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.options import Estimation
from jwauc.core.estimators.calls import Calls
from jwauc.core.kernels.batching import take
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.metrics import Froc, Rate
from jwauc.core.result import Estimate, linear
from jwauc.core.sample import Group
from jwauc.core.status import Status, flag
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.estimate import Observations
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.studentised import Redraw, Resampled, bootstrapped, repeatedly, studentised
from jwauc.inference.weighted import weights_of


def partners(sides: np.ndarray) -> np.ndarray:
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
    if isinstance(observed.metric, Froc):
        raise ValueError(
            "The permutation test needs the markers' scores on one scale, which false marks lack. "
            "Leave the method out."
        )
    if isinstance(observed.metric, Rate):
        calls = Calls.of(ranking.x, ranking.y, observed.sample, observed.metric)
        x, y = (called.astype(jnp.int32) for called in calls.called)
        return replace(observed, x=x, y=y, metric=replace(observed.metric, threshold=1))
    ranks = jnp.concatenate([ranking.x, ranking.y], axis=1)
    read = jnp.concatenate([g.unit_mass() > 0 for g in groups], axis=1)
    above = Ranks(ranks, ranks, ranks.shape[1]).halves(read.astype(jnp.int32))
    count = jnp.maximum(jnp.sum(read, axis=1, keepdims=True), 1)
    shares = -above.astype(groups[0].dtype) / count.astype(groups[0].dtype)
    x, y = jnp.split(shares, [observed.x.shape[1]], axis=1)
    return replace(observed, x=x, y=y)


def _with_partners(observed: Observations, partner: Array) -> Observations:
    """Each marker holds its own units, and then its partner's."""

    def both(values: Array) -> Array:
        return jnp.concatenate([values, values[partner]], axis=1)

    def doubled(group: Group) -> Group:
        subject = both(group.by_unit(jnp.arange(group.subjects, dtype=jnp.int32)))
        seen = None if group.observed is None else both(group.observed)
        weight, shape = both(group.unit_mass()), (group.shape[0], subject.shape[1])
        group = replace(group, traits=jax.tree.map(both, group.traits))
        return replace(
            group, observed=seen, weight=weight, subject=subject, shape=shape, uniform=False
        )

    sample = replace(observed.sample, x=doubled(observed.sample.x), y=doubled(observed.sample.y))
    return replace(observed, x=both(observed.x), y=both(observed.y), sample=sample)


def _permuted(doubled: Observations, ranking: Ranking) -> Redraw:
    def chosen(group: Group, swapped: Array) -> Group:
        assert group.subject is not None
        each = take(jnp.broadcast_to(swapped, (group.shape[0], group.subjects)), group.subject)
        of_partner = jnp.arange(group.shape[1]) >= group.shape[1] // 2
        return replace(group, weight=group.weigh((each == of_partner[None]).astype(group.dtype)))

    def redraw(key: Array) -> Estimate:
        sample = doubled.sample
        x, y = sample.split(jax.random.bernoulli(key, np.float32(0.5), (sample.subjects,)))
        sample = replace(sample, x=chosen(sample.x, x), y=chosen(sample.y, y))
        return with_covariance(replace(doubled, sample=sample).estimator(ranking), Estimation())

    return redraw


def resampled_test(
    observed: Observations,
    sides: Array,
    partner: Array | None,
    given: Array | None,
    hypothesis: Hypothesis,
    key: Array,
    scheme: str,
    count: int,
) -> Comparison:
    """Refer the z statistic to its resamples, in each of which the weights are found again.

    With `partners` they are permutations, and without them bootstrap samples.
    """
    rows = (sides[0] - sides[1]).astype(observed.sample.x.dtype)

    def weighted(estimate: Estimate) -> tuple[Array, Array, Array, Array]:
        weights, status = weights_of(estimate, rows, given, scheme)
        mean = linear(estimate, rows, weights[None, :])
        return mean.value[0], mean.cov[0, 0], weights, status | mean.status[0]

    ranking = observed.ranking()
    estimate = with_covariance(estimator := observed.estimator(ranking), Estimation())
    difference, variance, weights, status = weighted(estimate)
    if partner is None:
        method, redraw = "bootstrap-t", bootstrapped(estimator, estimate)
    else:
        doubled = _with_partners(_on_one_scale(observed, ranking), partner)
        method, redraw = "permutation", _permuted(doubled, doubled.ranking())
    found = repeatedly(lambda k: studentised(*weighted(redraw(k))[:2]), observed.sample, key, count)
    status |= flag(jnp.any(jnp.isnan(found)) & ~jnp.isnan(variance), Status.LOST_RESAMPLES)
    if partner is not None:
        # A margin that was traced could not be refused.
        hypothesis = replace(hypothesis, margin=jnp.where(hypothesis.margin == 0, 0.0, jnp.nan))
    pivot = Resampled(difference, variance, None, found)
    return hypothesis.test(difference, pivot, weights, status, method)


compiled_test = compiled(on_any_mesh(resampled_test))
