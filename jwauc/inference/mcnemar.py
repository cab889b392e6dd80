"""McNemar's exact test, for two rates on the same independent subjects."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jwauc.core.matrices import dot
from jwauc.core.result import Estimate
from jwauc.core.special import ratio
from jwauc.core.status import NO_VALUE, Status, flag, has
from jwauc.inference.distributions import f_tail
from jwauc.inference.hypothesis import Comparison, Hypothesis


def _at_least(count: Array, others: Array) -> Array:
    """The chance of `count` or more heads in `count + others` tosses of a fair coin."""
    some = jnp.maximum(count, 1)
    return jnp.where(count > 0, f_tail(some / (others + 1), 2 * (others + 1), 2 * some), 1)


def mcnemar(estimate: Estimate, rows: Array, wald: Comparison, claim: Hypothesis) -> Comparison:
    """The z test's result, with the binomial p-value of the discordant subjects.

    The statistic is the signed root of McNemar's chi-squared, with no continuity correction.
    """
    influence, trials = estimate.influence, estimate.trials
    assert influence is not None
    assert trials is not None
    if len(rows) != 1:
        raise ValueError(
            f"McNemar's test is for one pair of markers, not the mean of {len(rows)}. Choose one "
            "pair or one reader, or leave the method out."
        )
    used, size = rows[0] != 0, influence.pooled_counts()[2]
    # Both effective sizes are the number of subjects only if each has one unit, of equal weight.
    sizes = jnp.concatenate([trials, influence.counts()[2][None]])
    plain = jnp.abs(sizes - size) <= 64 * float(jnp.finfo(size.dtype).eps) * size
    valid = (
        jnp.all(plain, where=used[None]) & (jnp.sum(used) == 2) & (jnp.asarray(claim.margin) == 0)
    )

    # A subject's influence is its own difference, -1, 0 or 1, less the mean, over their number.
    parts = [dot(rows[0], part) for part in (influence.x, influence.y)]
    present = [jnp.any(own & used[:, None], axis=0) for own in influence.present()]
    join = sum if influence.shared else jnp.concatenate
    own = jnp.where(join(present), size * join(parts) + wald.difference, 0)  # type: ignore[operator]
    first, second = (jnp.sum(sign * own > 0.5).astype(size.dtype) for sign in (1, -1))
    greater, less = _at_least(jnp.stack([first, second]), jnp.stack([second, first]))
    sides = {"greater": greater, "less": less}
    pvalue = sides.get(claim.alternative, jnp.minimum(2 * jnp.minimum(greater, less), 1))
    status = wald.status | flag(~valid, Status.BAD_PARAMETER)
    numbers = ratio(first - second, jnp.sqrt(first + second)), pvalue, jnp.stack([first, second])
    statistic, pvalue, counts = (jnp.where(has(status, NO_VALUE), jnp.nan, v) for v in numbers)
    return replace(wald, statistic=statistic, pvalue=pvalue, status=status, discordant=counts)
