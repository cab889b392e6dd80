"""The small-sample test, which allows for each subject's leverage, on estimated weights too."""

import jax.numpy as jnp
from jax import Array

from jwauc.common.citations import Citations
from jwauc.common.options import Effect
from jwauc.core.matrices import dot, gram
from jwauc.core.result import Estimate, linear
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag
from jwauc.core.weights import weight_precision
from jwauc.inference import small_sample
from jwauc.inference.hypothesis import Pivot, Tested
from jwauc.inference.methods.base import Test
from jwauc.inference.small_sample import BELL_MCCAFFREY, MOST_LEVERAGE, influence_of
from jwauc.inference.weighted import WeightedPairs


def _leverage_on_weights(each: Estimate, used: Array) -> tuple[Array, Array]:
    """For the optimal weights of the pairs that are used.

    Without a subject the weights change. That moves its own influence by its leverage, and the
    difference by its pull, each times that influence.
    """
    influence = influence_of(each)
    rows = influence.scaled()
    moves = dot(weight_precision(gram(influence.for_products(rows)), used), rows)
    return jnp.sum(rows * moves, axis=0), dot(each.value, moves)


def _cross_validated(mean: Estimate, leverage: Array, pull: Array) -> Pivot:
    """Each subject's influence under the weights of all the others, which is own / (1 − leverage).

    The weights' own error adds half its jackknife variance, since the jackknife counts a
    second-order term twice (Efron and Stein, 1981).

    Weights lean toward readers whose variance came out small by chance. Where scores are skewed,
    those readers' differences also came out too large or too small, which the shift undoes.
    """
    own, total = influence_of(mean).scaled()[0], influence_of(mean).total
    factors = 1 / (1 - leverage)
    variance = total((own * factors) ** 2 * (1 + pull**2 / 2))
    inflation = jnp.maximum(ratio(variance, total(own**2)), 1)
    shift = total(own * leverage * factors)
    df = small_sample.degrees(mean, factors)[0]
    return Pivot(mean.value[0] + shift, mean.cov[0, 0] * inflation, df)


class SmallSample(Test):
    name = "small-sample"
    title = "small-sample t test, which allows for each subject's leverage"
    corrected = True
    general = True
    readers = ("fixed", "random")

    def require_cases(self, cases: Effect) -> None:
        if cases == "fixed":
            raise ValueError(f"Method {self.name!r} is for random cases. Leave the method out.")

    def require_estimate(self, estimate: Estimate, scheme: str) -> None:
        influence_of(estimate, self.name)

    def adjusted(self, estimate: Estimate) -> Estimate:
        return small_sample.corrected(estimate)

    def degrees(self, adjusted: Estimate) -> Array:
        return small_sample.degrees(adjusted)

    def tested(self, estimate: Estimate, pairs: WeightedPairs) -> Tested:
        if not pairs.estimated:
            return super().tested(estimate, pairs)
        weights, status = pairs.weights(estimate)
        each = linear(self.adjusted(estimate), pairs.rows(estimate))
        used = (weights != 0) & (status & Status.EQUAL_FALLBACK.value == 0)
        leverage, pull = _leverage_on_weights(each, used)

        # If one subject all but fixes the weights, equal ones are taken.
        failed = jnp.max(leverage) > MOST_LEVERAGE
        weights = jnp.where(failed, 1 / len(weights), weights)
        status = jnp.where(failed, flag(True, Status.EQUAL_FALLBACK), status)

        mean = linear(each, weights[None, :])
        pivot = _cross_validated(mean, jnp.where(failed, 0, leverage), jnp.where(failed, 0, pull))
        return Tested(mean.value[0], pivot, weights, status | mean.status[0])

    def correction(self, cite: Citations, estimated: bool) -> str:
        text = f"a small-sample correction {cite.aside(BELL_MCCAFFREY)}"
        return f"{text} and leave-one-out cross-validation of the weights" if estimated else text

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        return f"a t test with {self.correction(cite, estimated)}"
