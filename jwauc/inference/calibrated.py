"""The calibrated tests, of optimal weights and of several contrasts. Each has a fitted term."""

import jax.numpy as jnp
from jax import Array

from jwauc.core.influence import Influence
from jwauc.core.matrices import diagonal, dot, gram
from jwauc.core.result import Estimate
from jwauc.core.special import ratio
from jwauc.core.weights import partial_inverse
from jwauc.inference.small_sample import (
    MOST_LEVERAGE,
    Correction,
    influence_of,
    leverages,
    satterthwaite,
)


def _strength(shares: Array | None) -> Array | float:
    """How much correction the z test needs at this wAUC. The form was fitted to simulations.

    Toward 0 and 1 the estimated variance is too large of itself, which offsets the weights' effect.
    """
    if shares is None:
        return 1.0
    value = jnp.mean(shares)
    return (6 * value * (1 - value)) ** 2


def calibrate(pairs: Estimate, weights: Array, leverage: Array) -> Correction:
    """Inflate each subject's part of the variance by its leverage on the weights."""
    influence, strength = influence_of(pairs), _strength(pairs.shares)
    squares = dot(weights, influence.scaled()) ** 2
    inflated = squares / (1 - leverage)
    if influence.shared:
        diseased = jnp.any(influence.present()[0], axis=0)
    else:
        diseased = jnp.arange(len(squares)) < influence.x.shape[1]
    kx, ky, k = influence.pooled_counts()
    parts = jnp.sum(inflated, where=diseased), jnp.sum(inflated, where=~diseased)
    df = jnp.where(kx + ky > k, jnp.maximum(k - 1, 1), satterthwaite(*parts, kx - 1, ky - 1))
    inflation = jnp.maximum(ratio(jnp.sum(inflated), jnp.sum(squares)), 1)
    return Correction(inflation**strength, jnp.maximum(df / strength, 1), jnp.zeros_like(df))


def hotelling_df(contrasts: Influence) -> Array:
    """Degrees of freedom of the Wishart matrix that is as noisy as the contrasts' covariance.

    Once whitened, a Wishart matrix of rank q has the total variance q(q + 1) / df, and ours about
    the sum of the subjects' squared leverages. A large leverage is understated, since the subject
    is part of the covariance that whitens it. The allowance for that was chosen by simulation.
    """
    cov = contrasts.over_subjects(gram)
    inverse, independent = partial_inverse(cov, diagonal(cov) > 0)

    def noise(rows: Array) -> Array:
        leverage = jnp.minimum(leverages(rows, inverse), MOST_LEVERAGE)
        return jnp.sum(leverage**2 / jnp.sqrt(1 - leverage))

    rank = jnp.sum(independent).astype(cov.dtype)
    return ratio(rank * (rank + 1), contrasts.over_subjects(noise))
