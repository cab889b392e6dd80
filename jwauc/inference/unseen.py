"""What the guarded tests and intervals allow for: subjects and readers that a sample lacks.

A sample often lacks the rare subject who would move a value most. Neither the value nor its
variance then shows that such subjects exist, so a fraction of one is added. The masses here were
chosen by simulation, on other designs than those that docs/validation.md reports.
"""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.influence import Influence
from jwauc.core.matrices import dot
from jwauc.core.special import ratio
from jwauc.inference.readers import ReaderModel, Variance
from jwauc.inference.small_sample import satterthwaite

ERROR_OF_BIAS = 2 / 3
"""The standard error that is allowed for an estimate of bias, as a share of it."""
_FEWEST = 0.01


def deciding(influence: Influence) -> Array:
    """For each quantity, the effective subjects that decide it, in the class that has fewer."""
    x, y = influence.sizes()
    leeway = influence.leeway
    fewer = jnp.minimum(x * influence.mean(leeway.x_reach), y * influence.mean(leeway.y_reach))
    return jnp.maximum(fewer, _FEWEST)


def is_at_end(share: Array) -> Array:
    return share * (1 - share) <= 4 * jnp.finfo(share.dtype).eps


def is_flat(share: Array, variance: Array) -> Array:
    """Whether a value from 0 to 1 shows no spread."""
    return (variance == 0) | is_at_end(share)


def coarseness(share: Array, variance: Array, subjects: Array) -> Array:
    """A variance over that of so many binary trials, up to 1. With no spread to go by, it is 1."""
    over_binary = jnp.minimum(ratio(subjects * variance, share * (1 - share)), 1)
    return jnp.where(is_flat(share, variance), 1, over_binary)


def mass_for_limit(coarse: Array) -> Array:
    """Of the one pseudo-subject that a limit gets. For a rate, 1 would give an exact interval."""
    return 0.12 + 0.6 * coarse


def mass_for_band(share: Array, deciding: Array, fewer: Array) -> Array:
    """What a lower limit gains where only `deciding` of the smaller class lie in a narrow band.

    One healthy score above all others costs the curve's height at the band's edge. That exceeds the
    mean height, the more so the lower the curve.
    """
    return 0.6 * (1 - share) * jnp.maximum(1 - ratio(deciding, fewer), 0)


def mass_for_difference(coarse: Array) -> Array:
    """Of each of the two pseudo-subjects that each side of a difference gets."""
    return 0.06 + 0.1 * coarse


def through_function(influence: Influence, subjects: Array) -> Array:
    """The variance that pseudo-subjects add to functions of the values, which have no range."""
    assert influence.mixing is not None
    share, width = influence.leeway.share, influence.leeway.width
    extremes = (share**2 + (1 - share) ** 2) * width**2
    mass = mass_for_difference(jnp.ones_like(subjects))
    return mass * dot(influence.mixing**2, extremes) / subjects**2


def degrees_with_readers(between: Array, shared: Array, df: ArrayLike, case_df: Array) -> Array:
    """Satterthwaite's, with the reader part enlarged, since few readers often agree by chance.

    For normal values and any ratio of the two parts, a test at 5% then stays below 6%.
    """
    df = jnp.maximum(jnp.asarray(df, shared.dtype), 1)
    return satterthwaite(between * (1 + 9 / df**2), jnp.maximum(shared, 0), df, case_df)


def over_readers(
    model: ReaderModel, parts: Variance, df: ArrayLike, case_df: Array
) -> tuple[Array, Array | None]:
    """As `ReaderModel.total`."""
    variance, usual_df = model.total(parts, df, case_df)
    if model.effects.readers == model.effects.cases == "random":
        return variance, degrees_with_readers(parts.between, parts.shared, df, case_df)
    return variance, usual_df
