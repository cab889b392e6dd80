"""The small-sample correction: a variance and degrees of freedom from the subjects' leverages."""

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jwauc.common.citations import Work
from jwauc.core.influence import Influence
from jwauc.core.matrices import diagonal
from jwauc.core.result import Estimate
from jwauc.core.special import ratio

BELL_MCCAFFREY = Work(
    "Bell and McCaffrey",
    2002,
    "Bell RM, McCaffrey DF. Bias reduction in standard errors for linear regression with "
    "multi-stage samples. Survey Methodology. 2002;28(2):169-181.",
)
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
    return estimate.revised(cov=cov, influence=influence)


def bell_mccaffrey(h: Array, total: Callable[[Array], Array]) -> Array:
    """tr(C)² / tr(C²) for each row of shares. With equal shares it is their number less one.

    C has the entries √(gᵢgⱼ)·(δᵢⱼ + uᵢ + uⱼ), so each trace is a `total` over subjects.
    """
    g = ratio(h**2, 1 - h)
    u = total(h**2)[:, None] / 2 - h
    g0, g1, g2, own = (total(g * v) for v in (1, u, u**2, g * (1 + 4 * u)))
    df = ratio((g0 + 2 * g1) ** 2, own + 2 * g0 * g2 + 2 * g1**2)
    return jnp.where(jnp.max(h, axis=1) > _DOMINANT, 1, jnp.maximum(df, 1))


def satterthwaite(first: Array, second: Array, first_df: Array, second_df: Array) -> Array:
    """Degrees of freedom for the sum of two variances."""
    share = ratio(first, first + second)
    return 1 / (share**2 / jnp.maximum(first_df, 1) + (1 - share) ** 2 / jnp.maximum(second_df, 1))


def _by_group(influence: Influence, factors: Array | None) -> list[Array]:
    """The part of each variance that is due to the diseased, and to the healthy."""
    if factors is None and influence.even and not influence.shared:
        # The covariance has these sums already, and the compiler shares them.
        return influence.terms()
    x, y = influence.by_group()
    if factors is not None:
        x, y = x * factors[None, : x.shape[1]], y * factors[None, -y.shape[1] :]
    return [influence.total(x**2), influence.total(y**2)]


def degrees(estimate: Estimate, factors: Array | None = None, by_kish: bool = False) -> Array:
    """Of each value's variance. `factors` multiply the subjects' influences.

    Where subjects count alike, a group has their number less one. `by_kish` extends that to markers
    with different subjects, at a fraction of the cost.
    """
    influence = influence_of(estimate)
    hx, hy = influence.shares()
    if influence.even or (by_kish and influence.masses is None):
        x_df, y_df = (jnp.maximum(size - 1, 1) for size in influence.sizes())
    else:
        x_df, y_df = (bell_mccaffrey(h, influence.total) for h in (hx, hy))
    if influence.pooled:
        return x_df
    x, y = _by_group(influence, factors)
    df = satterthwaite(x, y, x_df, y_df)
    if not influence.shared:
        return df
    # A subject that is in both classes counts once.
    return jnp.minimum(df, jnp.maximum(influence.number_of(hx + hy > 0) - 1, 1))


def effective_sizes(estimate: Estimate) -> Array:
    """(2, values): Kish's number of subjects in the smaller class, and a rate's most trials."""
    subjects = jnp.minimum(*influence_of(estimate).sizes())
    if estimate.trials is None:
        return jnp.stack([subjects, subjects])
    if not influence_of(estimate).pooled:
        return estimate.trials
    # Weights that favour the informative subjects can be worth more than Kish's number.
    shares, _ = influence_of(estimate).shares()
    counted = influence_of(estimate).number_of(shares > 0)
    return jnp.stack([subjects, jnp.maximum(estimate.trials[1], counted)])
