"""The small-sample correction: a variance and degrees of freedom from the subjects' leverages."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jwauc.core.influence import Influence
from jwauc.core.matrices import diagonal, dot, gram
from jwauc.core.result import Estimate
from jwauc.core.special import ratio
from jwauc.core.weights import weight_precision

MOST_LEVERAGE = 0.99
_DOMINANT = 0.9
"""A subject with this share leaves one degree of freedom, and the formula's terms cancel."""


def influence_of(estimate: Estimate, method: str = "small-sample") -> Influence:
    if estimate.influence is None:
        raise ValueError(
            f"The {method} test needs each subject's influence, which a covariance alone lacks. "
            "Use method='wald'."
        )
    return estimate.influence


def is_uneven(estimate: Estimate) -> bool:
    """Whether it has the influence covariance, on clusters or sampling weights."""
    influence = estimate.influence if estimate.covariance == "influence" else None
    return influence is not None and influence.uneven


def corrected(estimate: Estimate) -> Estimate:
    """With each influence over √(1 − h), for a subject with the share h of its class."""
    influence = estimate.influence if estimate.covariance == "influence" else None
    if influence is None or influence.masses is None:
        return estimate
    influence = replace(influence, by_leverage=True)
    varies = diagonal(estimate.cov) > 0
    cov = jnp.where(varies[:, None] & varies[None, :], influence.covariance(), estimate.cov)
    return replace(estimate, cov=cov, influence=influence, origin=None)


def bell_mccaffrey(h: Array) -> Array:
    """tr(C)² / tr(C²) for each row of shares. With equal shares it is their number less one.

    C has the entries √(gᵢgⱼ)·(δᵢⱼ + uᵢ + uⱼ), so both traces are sums over subjects.
    """
    g, u = ratio(h**2, 1 - h), jnp.sum(h**2, axis=1, keepdims=True) / 2 - h
    g0, g1, g2, own = (jnp.sum(g * v, axis=1) for v in (1, u, u**2, g * (1 + 4 * u)))
    df = ratio((g0 + 2 * g1) ** 2, own + 2 * g0 * g2 + 2 * g1**2)
    return jnp.where(jnp.max(h, axis=1) > _DOMINANT, 1, jnp.maximum(df, 1))


def satterthwaite(first: Array, second: Array, first_df: Array, second_df: Array) -> Array:
    """Degrees of freedom for the sum of two variances."""
    share = ratio(first, first + second)
    return 1 / (share**2 / jnp.maximum(first_df, 1) + (1 - share) ** 2 / jnp.maximum(second_df, 1))


def degrees(estimate: Estimate, factors: Array | None = None) -> Array:
    """Of each value's variance. `factors` multiply the subjects' influences."""
    influence = influence_of(estimate)
    hx, hy = influence.shares()
    if influence.pooled:
        return bell_mccaffrey(hx)
    x, y = influence.by_group()
    if factors is not None:
        x, y = x * factors[None, : x.shape[1]], y * factors[None, -y.shape[1] :]
    parts = jnp.sum(x**2, axis=1), jnp.sum(y**2, axis=1)
    df = satterthwaite(*parts, bell_mccaffrey(hx), bell_mccaffrey(hy))
    if not influence.shared:
        return df
    # A subject that is in both classes counts once.
    return jnp.minimum(df, jnp.maximum(jnp.sum(hx + hy > 0, axis=1).astype(df.dtype) - 1, 1))


def interval_degrees(estimate: Estimate, method: str) -> Array:
    """`degrees`, and for the profile interval no more than the influences' kurtosis allows.

    Near 1 a few hard cases carry the variance. Satterthwaite's rule, with each subject's square as
    its own variance, then gives 2(ΣF²)²/ΣF⁴.
    """
    df = degrees(estimate)
    if method != "profile":
        return df
    squares = influence_of(estimate).scaled() ** 2
    uneven = jnp.sum(ratio(squares, jnp.sum(squares, axis=1, keepdims=True)) ** 2, axis=1)
    return 2 / jnp.maximum(uneven, 2 / df)


def effective_sizes(estimate: Estimate) -> Array:
    """(2, values): Kish's number of subjects in the smaller class, and a rate's most trials."""
    hx, hy = influence_of(estimate).shares()
    squares = jnp.maximum(jnp.sum(hx**2, axis=1), jnp.sum(hy**2, axis=1))
    subjects = ratio(jnp.ones_like(squares), squares)
    if estimate.trials is None:
        return jnp.stack([subjects, subjects])
    if not influence_of(estimate).pooled:
        return estimate.trials
    # Weights that favour the informative subjects can be worth more than Kish's number.
    counted = jnp.sum(hx > 0, axis=1).astype(hx.dtype)
    return jnp.stack([subjects, jnp.maximum(estimate.trials[1], counted)])


def leverages(rows: Array, precision: Array) -> Array:
    return dot(jnp.ones(len(rows), rows.dtype), rows * dot(precision, rows))


def leverage_on_weights(pairs: Estimate, used: Array) -> Array:
    """(2, subjects), for the optimal weights of the pairs that are used.

    Without a subject the weights change. That moves its own influence by the first row, its
    leverage, and the difference by the second, each times that influence.
    """
    rows = influence_of(pairs).scaled()
    moves = dot(weight_precision(gram(rows), used), rows)
    return jnp.stack([jnp.sum(rows * moves, axis=0), dot(pairs.value, moves)])


class Correction(NamedTuple):
    inflation: Array
    """The factor on the variance."""
    df: Array
    shift: Array
    """What is added to the difference before it is tested."""


def cross_validated(mean: Estimate, leverage: Array, pull: Array) -> Correction:
    """Each subject's influence under the weights of all the others, which is own / (1 − leverage).

    The weights' own error adds half its jackknife variance, since the jackknife counts a
    second-order term twice (Efron and Stein, 1981).

    Weights lean toward readers whose variance came out small by chance. Where scores are skewed,
    those readers' differences also came out too large or too small, which the shift undoes.
    """
    own, factors = influence_of(mean).scaled()[0], 1 / (1 - leverage)
    variance = jnp.sum((own * factors) ** 2 * (1 + pull**2 / 2))
    inflation = jnp.maximum(ratio(variance, jnp.sum(own**2)), 1)
    return Correction(inflation, degrees(mean, factors)[0], jnp.sum(own * leverage * factors))
