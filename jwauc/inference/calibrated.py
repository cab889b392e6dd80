"""Small-sample corrections from each subject's leverage: for optimal weights, and joint tests."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jwauc.core.influence import Influence
from jwauc.core.matrices import diagonal, dot, gram
from jwauc.core.result import Estimate
from jwauc.core.special import ratio
from jwauc.core.weights import partial_inverse, weight_precision

_MOST_LEVERAGE = 0.99


class Calibration(NamedTuple):
    inflation: Array
    """The factor on the variance."""
    df: Array
    failed: Array
    """Whether one subject all but determines the weights."""


def require_influence(estimate: Estimate) -> None:
    if estimate.influence is None:
        raise ValueError(
            "The calibrated test needs each subject's influence, which a covariance alone lacks. "
            "Use method='wald'."
        )


def satterthwaite(influence: Influence, x_part: Array, y_part: Array) -> Array:
    """Degrees of freedom for the sum of the two groups' variances."""
    kx, ky, k = influence.pooled_counts()
    share = ratio(x_part, x_part + y_part)
    df = 1 / (share**2 / jnp.maximum(kx - 1, 1) + (1 - share) ** 2 / jnp.maximum(ky - 1, 1))
    return jnp.where(kx + ky > k, jnp.maximum(k - 1, 1), df)


def _strength(shares: Array | None) -> Array | float:
    """How much correction the z test needs at this wAUC. The form was fitted to simulations.

    Toward 0 and 1 the estimated variance is too large of itself, which offsets the weights' effect.
    """
    if shares is None:
        return 1.0
    value = jnp.mean(shares)
    return (6 * value * (1 - value)) ** 2


def _leverages(rows: Array, precision: Array) -> Array:
    return dot(jnp.ones(len(rows), rows.dtype), rows * dot(precision, rows))


def calibrate(pairs: Estimate, weights: Array, used: Array) -> Calibration:
    """Inflate each subject's part of the variance by its leverage on the weights."""
    influence, strength = pairs.influence, _strength(pairs.shares)
    assert influence is not None
    rows = influence.scaled()
    leverage = _leverages(rows, weight_precision(gram(rows), used))
    squares = dot(weights, rows) ** 2
    inflated = squares / (1 - jnp.minimum(leverage, _MOST_LEVERAGE))
    if influence.shared:
        diseased = jnp.any(influence.present()[0], axis=0)
    else:
        diseased = jnp.arange(rows.shape[1]) < influence.x.shape[1]
    df = satterthwaite(influence, *(jnp.sum(inflated, where=w) for w in (diseased, ~diseased)))
    inflation = jnp.maximum(ratio(jnp.sum(inflated), jnp.sum(squares)), 1)
    failed = jnp.max(leverage) > _MOST_LEVERAGE
    return Calibration(inflation**strength, jnp.maximum(df / strength, 1), failed)


def hotelling_df(contrasts: Influence) -> Array:
    """Degrees of freedom of the Wishart matrix that is as noisy as the contrasts' covariance.

    Once whitened, a Wishart matrix of rank q has the total variance q(q + 1) / df, and ours about
    the sum of the subjects' squared leverages. A large leverage is understated, since the subject
    is part of the covariance that whitens it. The allowance for that was chosen by simulation.
    """
    rows = contrasts.scaled()
    cov = gram(rows)
    inverse, independent = partial_inverse(cov, diagonal(cov) > 0)
    leverage = jnp.minimum(_leverages(rows, inverse), _MOST_LEVERAGE)
    rank = jnp.sum(independent).astype(rows.dtype)
    return ratio(rank * (rank + 1), jnp.sum(leverage**2 / jnp.sqrt(1 - leverage)))
