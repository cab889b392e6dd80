"""What every metric provides: a measure W on the false-positive rate.

A diseased score's placement is the interval from `gt` to `ge`: how many of the `n` healthy scores
lie above it, and at or above it. The three are floats, and may be weighted or smoothed counts.
"""

import dataclasses
from collections.abc import Iterable
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jwauc.core.tracing.pytrees import is_traced

Number = float | Array
"""A parameter that may be traced."""


class Metric:
    """The base of the metrics. Each is a pytree whose numbers can be traced."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    @classmethod
    def _names(cls, is_static: bool) -> list[str]:
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return [f.name for f in fields if f.metadata.get("static", False) == is_static]

    def _flatten(self) -> tuple[list[Number], tuple[str, ...]]:
        leaves, structure = ([getattr(self, n) for n in self._names(s)] for s in (False, True))
        return leaves, tuple(structure)

    @classmethod
    def _unflatten(cls, structure: tuple[str, ...], leaves: Iterable[Number]) -> Self:
        # Skips validation: JAX also fills a metric with gradients and axis numbers.
        metric = object.__new__(cls)
        names = cls._names(False) + cls._names(True)
        vars(metric).update(zip(names, (*leaves, *structure), strict=True))
        return metric

    def __post_init__(self) -> None:
        if not is_traced(self):
            with jax.ensure_compile_time_eval():
                if not np.all(self.is_valid()):
                    raise ValueError(f"{self!r} is out of range: {self.RULE}.")

    RULE = ""

    def is_valid(self) -> bool | Array:
        """Whether the parameters follow `RULE`. Traced ones are checked at run time."""
        return True

    @property
    def on_tpr(self) -> bool:
        """Whether W is a measure on 1 - TPR, so that the two classes change roles."""
        return False

    @property
    def classes(self) -> tuple[bool, bool]:
        """Whether the diseased, and the healthy, take part."""
        return True, True

    def parts(self) -> list[tuple[Number, "Metric"]]:
        """The proportions and members of W as a mixture of metrics that are not mixtures."""
        return [(1.0, self)]

    def bounds(self, dtype: DTypeLike) -> tuple[Array, Array]:
        """What 0 and 1 on the mean scale become on the scale reported."""
        return jnp.zeros((), dtype), jnp.ones((), dtype)

    def mean_cdf(self, gt: Array, ge: Array, n: Array) -> Array:
        """The mean of W's distribution function over the placement."""
        raise NotImplementedError

    def slopes(self, gt: Array, ge: Array, n: Array) -> tuple[Array, Array]:
        """The derivatives of `mean_cdf` in `gt / n` and `ge / n`, where W has a density."""
        raise NotImplementedError


def require_metric(metric: object) -> None:
    if not isinstance(metric, Metric):
        raise TypeError(
            f"metric must be a metric such as AUC() or PartialAUC(0, 0.2), not {metric!r}."
        )


def past(count: Array, rate: ArrayLike, n: Array, complement: bool = False) -> Array:
    """`count - rate * n`, exactly zero within rounding, so that 0.29 of 100 is 29.

    With `complement` the rate is `1 - rate`, which keeps the absolute error of `rate`.
    """
    given = jnp.asarray(rate)
    rounded = [count.dtype] + [given.dtype] * jnp.issubdtype(given.dtype, jnp.floating)
    eps = max(float(jnp.finfo(dtype).eps) for dtype in rounded)
    given = given.astype(count.dtype)
    edge = (1 - given if complement else given) * n
    gap = count - edge
    close = jnp.abs(gap) <= 4 * eps * (n if complement else edge)
    return gap - lax.stop_gradient(jnp.where(close, gap, 0))
