"""Each modality's mean over its readers, with its interval."""

from functools import cache

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.result import Estimate, safe_sqrt
from jwauc.core.tracing.pytrees import pytree
from jwauc.inference.interval_kinds import IntervalKind, Values
from jwauc.inference.intervals import Aim, bounded
from jwauc.inference.readers import ReaderModel


@pytree
class Means:
    """Each modality's mean over its readers, from that modality's data alone."""

    value: Array
    se: Array
    df: Array
    low: Array
    high: Array
    statistic: Array | None = None
    pvalue: Array | None = None


def _sizes_of_means(sizes: Array, model: ReaderModel) -> Array:
    """The fewest subjects that any reader has, and the units of all readers together."""
    subjects, units = sizes
    read = model.layout >= 0
    fewest = jnp.min(subjects[model.layout], axis=1, where=read, initial=jnp.inf)
    return jnp.stack([fewest, jnp.sum(units[model.layout], axis=1, where=read)])


def means_of(
    estimate: Estimate,
    sizes: Array | None,
    level: ArrayLike,
    aim: Aim | None = None,
    *,
    model: ReaderModel,
    kind: IntervalKind,
) -> Means:
    """`sizes` is the estimate's `sizes_of`."""
    each = model.of_each(estimate)
    variance, df = model.total(each.variance, model.counts - 1)
    plain = Values(
        each.value, variance, None if sizes is None else _sizes_of_means(sizes, model), df
    )

    @cache
    def values(kind: IntervalKind) -> Values:
        return kind.means(estimate, model, plain)

    ends = bounded(values, estimate.scale, level, kind, aim)
    df = values(kind).df
    return Means(
        value=each.value,
        se=safe_sqrt(variance),
        df=jnp.full_like(each.value, jnp.inf) if df is None else df,
        low=ends.low,
        high=ends.high,
        statistic=ends.statistic,
        pvalue=ends.pvalue,
    )
