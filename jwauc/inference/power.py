"""The power of the test of a mean difference over readers, from its variance components."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtr
from jax.typing import ArrayLike, DTypeLike

from jwauc.common.options import Effect
from jwauc.core.special import ratio
from jwauc.inference.distributions import t_quantile
from jwauc.inference.hypothesis import Hypothesis

_NODES = 2048
_DEPTH = 23.0
"""The rule stops where the density has fallen by e to this power, about 1e-10."""


class Forecast(NamedTuple):
    power: Array
    se: Array
    df: Array


def relative_errors(df: Array) -> tuple[Array, Array]:
    """Nodes and weights for sqrt(chi-squared / df), by the trapezoidal rule in its logarithm."""
    df = jnp.minimum(df, 1e9)
    reach = jnp.sqrt(_DEPTH / df)
    u = jnp.linspace(-reach - _DEPTH / df, jnp.minimum(reach, 2.2), _NODES, dtype=df.dtype)
    density = jnp.exp(df * (u - jnp.expm1(2 * u) / 2))
    return jnp.exp(u), density / jnp.sum(density)


def tail_of(hypothesis: Hypothesis, dtype: DTypeLike) -> Array:
    alpha = 1 - hypothesis.confidence_level
    return jnp.asarray(alpha / 2 if hypothesis.alternative == "two-sided" else alpha, dtype)


def chance(above: Array, below: Array, weights: ArrayLike, hypothesis: Hypothesis) -> Array:
    """Of rejecting, from the deviates by which each one-sided test clears its critical value."""
    greater, less = ndtr(above), ndtr(below)
    chances = {
        "two-sided": greater + less,
        "greater": greater,
        "less": less,
        "equivalence": jnp.maximum(greater + less - 1, 0),
    }
    return jnp.minimum(jnp.sum(weights * chances[hypothesis.alternative]), 1)


def rejection_rate(difference: Array, se: Array, df: Array | None, hypothesis: Hypothesis) -> Array:
    """The chance that a t test rejects, or with no `df` a z test. Scalars; `df` is 1 or more.

    Given the estimated standard error the rejection region is fixed, so its normal probability is
    averaged over that error. This is the noncentral t distribution, and for equivalence the joint
    distribution of two such statistics.
    """
    error, weights = (1.0, 1.0) if df is None else relative_errors(df)
    critical = t_quantile(tail_of(hypothesis, se.dtype), df) * error
    above, below = ((hypothesis.margin + sign * difference) / se - critical for sign in (1, -1))
    return chance(above, below, weights, hypothesis)


def parts_of(
    interaction: Array, own: Array, shared: Array, n_readers: Array, readers: Effect
) -> tuple[Array, Array]:
    """The variance of a mean over readers: the part that more readers lessen, and the rest."""
    return (own - shared + (interaction if readers == "random" else 0)) / n_readers, shared


def forecast(
    difference: Array,
    interaction: Array,
    own: Array,
    shared: Array,
    n_readers: Array,
    hypothesis: Hypothesis,
    readers: Effect,
) -> Forecast:
    """The power of the classical test for one study. Batch studies with `jax.vmap`.

    Parameters
    ----------
    interaction
        The variance of the true difference between readers: twice that of modality by reader.
    own, shared
        Over samples of the planned cases, the variance of one reader's difference and the
        covariance of two readers' differences: 2(error - cov1) and 2(cov2 - cov3).
    """
    between, shared = parts_of(interaction, own, shared, n_readers, readers)
    variance, df = between + shared, None
    if readers == "random":
        df = jnp.where(between > 0, (n_readers - 1) * ratio(variance, between) ** 2, jnp.inf)
    se = jnp.sqrt(variance)
    power = rejection_rate(difference, se, df, hypothesis)
    return Forecast(power, se, jnp.full_like(se, jnp.inf) if df is None else df)
