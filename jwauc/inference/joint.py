"""The test that several contrasts are all zero, with readers fixed."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jwauc.core.influence import Influence
from jwauc.core.matrices import diagonal, dot, gram
from jwauc.core.result import Estimate
from jwauc.core.special import ratio
from jwauc.core.weights import partial_inverse
from jwauc.inference.distributions import f_tail
from jwauc.inference.small_sample import MOST_LEVERAGE, influence_of


class FTest(NamedTuple):
    """Where `df2` is infinite, `statistic * df1` is chi-squared."""

    statistic: Array
    df1: Array
    df2: Array
    pvalue: Array


def _hotelling_df(contrasts: Influence) -> Array:
    """Degrees of freedom of the Wishart matrix that is as noisy as the contrasts' covariance.

    Once whitened, a Wishart matrix of rank q has the total variance q(q + 1) / df, and ours about
    the sum of the subjects' squared leverages. A large leverage is understated, since the subject
    is part of the covariance that whitens it. The allowance for that was chosen by simulation.
    """
    cov = contrasts.over_subjects(lambda rows: gram(contrasts.for_products(rows)))
    inverse, independent = partial_inverse(cov, diagonal(cov) > 0)

    def noise(rows: Array) -> Array:
        leverage = dot(jnp.ones(len(rows), rows.dtype), rows * dot(inverse, rows))
        leverage = jnp.minimum(leverage, MOST_LEVERAGE)
        return contrasts.total(leverage**2 / jnp.sqrt(1 - leverage))

    rank = jnp.sum(independent).astype(cov.dtype)
    return ratio(rank * (rank + 1), contrasts.over_subjects(noise))


def joint_test(rows: Estimate, calibrated: bool) -> FTest:
    """If `calibrated`, it allows for the noise in the covariance. Otherwise it is Wald's."""
    value, cov = rows.value, jnp.nan_to_num(rows.cov)
    inverse, independent = partial_inverse(cov, diagonal(cov) > 0)
    solved = dot(inverse, value)

    # A combination with no variance must itself be zero, or the test would ignore it.
    unexplained = jnp.abs(value - dot(cov, solved))
    scale = jnp.max(jnp.abs(value)) + jnp.sqrt(jnp.max(jnp.abs(cov)))
    defined = jnp.all(unexplained <= float(jnp.finfo(cov.dtype).eps) ** (1 / 3) * scale)
    defined &= ~jnp.any(jnp.isnan(rows.cov))

    df1 = jnp.sum(independent).astype(value.dtype)
    rank = jnp.maximum(df1, 1)
    f = jnp.where(defined, dot(value, solved), jnp.nan) / rank
    if not calibrated:
        return FTest(f, df1, jnp.full_like(df1, jnp.inf), f_tail(f, rank, None))
    wishart = jnp.maximum(_hotelling_df(influence_of(rows)), rank)
    f = f * (1 - (rank - 1) / wishart)
    df2 = wishart - rank + 1
    return FTest(f, df1, df2, f_tail(f, rank, df2))
