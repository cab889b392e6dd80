"""McNemar's exact test, for two rates on the same independent subjects."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jwauc.common.citations import Citations, Work
from jwauc.common.options import ESTIMATED
from jwauc.core.influence import Influence
from jwauc.core.matrices import dot
from jwauc.core.result import Estimate
from jwauc.core.special import ratio
from jwauc.core.status import NO_VALUE, Status, flag, has
from jwauc.errors import InputError, option
from jwauc.inference.distributions import f_tail
from jwauc.inference.hypothesis import Comparison, Hypothesis, require_no_margin
from jwauc.inference.methods.base import Test
from jwauc.inference.small_sample import influence_of
from jwauc.inference.weighted import WeightedPairs

_SOURCE = Work(
    "McNemar",
    1947,
    "McNemar Q. Note on the sampling error of the difference between correlated proportions or "
    "percentages. Psychometrika. 1947;12(2):153-157.",
)


def _at_least(count: Array, others: Array) -> Array:
    """The chance of `count` or more heads in `count + others` tosses of a fair coin."""
    some = jnp.maximum(count, 1)
    return jnp.where(count > 0, f_tail(some / (others + 1), 2 * (others + 1), 2 * some), 1)


def _has_one_call_each(estimate: Estimate, used: Array) -> Array:
    """Only then, and with equal weights, are both effective sizes the number of subjects."""
    influence = influence_of(estimate)
    assert estimate.trials is not None
    size = influence.pooled_counts()[2]
    sizes = jnp.concatenate([estimate.trials, influence.counts()[2][None]])
    plain = jnp.abs(sizes - size) <= 64 * float(jnp.finfo(size.dtype).eps) * size
    return jnp.all(plain, where=used[None]) & (jnp.sum(used) == 2)


def _discordant(influence: Influence, row: Array, difference: Array) -> Array:
    """The subjects that only the first marker got right, and only the second.

    A subject's influence is its own difference, -1, 0 or 1, less the mean, over their number.
    """
    size = influence.pooled_counts()[2]
    x, y = dot(row, influence.x), dot(row, influence.y)
    has_x, has_y = (jnp.any(own & (row != 0)[:, None], axis=0) for own in influence.present())
    if influence.shared:
        parts, present = x + y, has_x | has_y
    else:
        parts, present = jnp.concatenate([x, y]), jnp.concatenate([has_x, has_y])
    own = jnp.where(present, size * parts + difference, 0)
    return influence.number_of(jnp.stack([own > 0.5, own < -0.5]))


class McNemar(Test):
    """The z test's result, with the binomial p-value of the discordant subjects.

    The statistic is the signed root of McNemar's chi-squared, with no continuity correction.
    """

    name = "mcnemar"
    title = "McNemar's exact test, on the subjects that only one of the two got right"
    exact = True

    def require_margin(self, margin: object) -> None:
        require_no_margin("McNemar's test", margin)

    def require_estimate(self, estimate: Estimate, scheme: str) -> None:
        if estimate.trials is None or scheme in ESTIMATED:
            raise ValueError(
                "Method 'mcnemar' is for sensitivity, specificity or accuracy at a threshold, with "
                "no weights to estimate. Choose such a metric, or leave the method out."
            )
        if estimate.scale and estimate.scale.reweighted:
            raise InputError(
                "McNemar's test counts the study's own subjects, so it takes no "
                f"{option('prevalence')}. Leave one of them out."
            )

    def prepared(self, pairs: WeightedPairs) -> WeightedPairs:
        count = pairs.sides.shape[1]
        if count != 1:
            raise ValueError(
                f"McNemar's test is for one pair of markers, not the mean of {count}. Choose one "
                "pair or one reader, or leave the method out."
            )
        return pairs

    def run(self, estimate: Estimate, pairs: WeightedPairs, hypothesis: Hypothesis) -> Comparison:
        z_test = super().run(estimate, pairs, hypothesis)
        row = pairs.rows(estimate)[0]
        valid = _has_one_call_each(estimate, row != 0) & (jnp.asarray(hypothesis.margin) == 0)
        status = z_test.status | flag(~valid, Status.BAD_PARAMETER)

        counts = _discordant(influence_of(estimate), row, z_test.difference)
        first, second = counts
        greater, less = _at_least(counts, counts[::-1])
        pvalues = {"greater": greater, "less": less}
        pvalue = pvalues.get(hypothesis.alternative, jnp.minimum(2 * jnp.minimum(greater, less), 1))

        def defined(number: Array) -> Array:
            return jnp.where(has(status, NO_VALUE), jnp.nan, number)

        return replace(
            z_test,
            statistic=defined(ratio(first - second, jnp.sqrt(first + second))),
            pvalue=defined(pvalue),
            status=status,
            discordant=defined(counts),
        )

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        return f"the exact form of the test of {cite.named(_SOURCE)}"
