"""Choosing a threshold by a rule, and how that choice varies over resamples of subjects."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.estimators.censoring import KaplanMeier
from jwauc.core.kernels.ranks import Ranks, histogram
from jwauc.core.sample import Sample
from jwauc.inference.covariance.bootstrap import for_each_reweighting, resampler

_ROUNDING = 1e-12


def meeting(rates: Any, observed: Any, rule: str, target: Any) -> Any:
    """Which thresholds meet a rule. `rates` are sensitivity and specificity, in NumPy or JAX."""
    sensitivity, specificity = rates
    if rule != "youden":
        reached = specificity if rule == "specificity" else sensitivity
        return observed & (reached >= target - _ROUNDING)
    # Above zero wherever a score was observed, and zero elsewhere.
    merit = (sensitivity + specificity + 1) * observed
    return merit >= merit.max(axis=-1, keepdims=True) - _ROUNDING


def chosen(good: Any, rule: str) -> Any:
    """The lowest threshold that is good, or for a sensitivity the highest.

    The last one calls nothing positive, and stands in where no score reaches a specificity.
    """
    last = good.shape[-1] - 1
    if rule == "sensitivity":
        return last - good[..., ::-1].argmax(axis=-1)
    return (good | (np.arange(last + 1) == last)[None]).argmax(axis=-1)


class Choosing(NamedTuple):
    ranks: Array
    """(resamples, markers): the threshold chosen, or -1 where a class is lacking."""
    optimism: Array
    """(2, markers): the mean of a resample's rates less the sample's, at its threshold."""


def _rates(ranks: Ranks, sample: Sample) -> tuple[Array, Array]:
    sample = KaplanMeier(sample).weighted() if sample.has_follow_up else sample
    x_mass = histogram(sample.x.unit_mass(), ranks.x, ranks.size)
    y_mass = histogram(sample.y.unit_mass(), ranks.y, ranks.size)
    x_tail, y_tail = (lax.cumsum(mass, 1, reverse=True) for mass in (x_mass, y_mass))
    rates = jnp.stack([x_tail / x_tail[:, :1], 1 - y_tail / y_tail[:, :1]])
    return rates, x_mass + y_mass > 0


def choose_again(
    ranks: Ranks, sample: Sample, target: Array, seed: Array, rule: str, count: int
) -> Choosing:
    """Apply the rule to resamples of subjects: Harrell's bootstrap for optimism."""
    draw = resampler(sample, stratified=not sample.has_follow_up)
    apparent, _ = _rates(ranks, sample)

    def resample(key: Array) -> tuple[Array, Array]:
        rates, observed = _rates(ranks, sample.repeated(draw(key)))
        rank = chosen(meeting(rates, observed, rule, target), rule)
        gain = jnp.take_along_axis(rates - apparent, rank[None, :, None], axis=2)[..., 0]
        lost = jnp.any(jnp.isnan(gain), axis=0)
        return jnp.where(lost, -1, rank), jnp.where(lost[None], jnp.nan, gain)

    keys = jax.random.split(jax.random.key(seed), count)
    found, gains = for_each_reweighting(resample, sample, keys)
    return Choosing(found, jnp.nanmean(gains, axis=0))
