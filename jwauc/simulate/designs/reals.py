"""A design's real settings, which JAX may trace."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
import scipy.special

from jwauc.common.checks import Check, one_or_more, real
from jwauc.core.tracing.pytrees import array_library
from jwauc.errors import InputError


def _is_tracer(value: object) -> bool:
    return isinstance(value, jax.core.Tracer)


@dataclass(frozen=True)
class Reals:
    """The check of a number within limits, or of a list of up to `most`.

    A setting that has this check is a leaf of its design. Traced numbers pass.
    """

    low: float
    high: float
    closed: bool = False
    most: int | None = None

    def _one(self, name: str, value: Any) -> Any:
        if not _is_tracer(value):
            return self._plain(name, value)
        if value.ndim:
            raise InputError(f"{name} must be a number, not an array of shape {value.shape}.")
        return value

    @cached_property
    def _plain(self) -> Check[float]:
        return real(self.low, self.high, closed=self.closed)

    def __call__(self, name: str, value: Any) -> Any:
        if self.most is None or (_is_tracer(value) and not value.ndim):
            return self._one(name, value)
        return one_or_more(self._one, self.most)(name, list(value) if _is_tracer(value) else value)

    def holds(self, values: Any) -> Any:
        """The same check of the limits, for an array."""
        return ((values >= self.low) if self.closed else (values > self.low)) & (values < self.high)


SHARE = Reals(0, 1, closed=True)


def special(library: Any) -> Any:
    """The special functions that go with `numpy` or `jax.numpy`."""
    return scipy.special if library is np else jax.scipy.special


@jax.custom_jvp
def _root(variance: jax.Array) -> jax.Array:
    return jnp.sqrt(variance)


@_root.defjvp
def _root_jvp(primals: tuple, tangents: tuple) -> tuple[jax.Array, jax.Array]:
    (variance,), (change,) = primals, tangents
    least = jnp.finfo(variance.dtype).tiny
    return _root(variance), change * (0.5 / jnp.sqrt(jnp.where(variance == 0, least, variance)))


def root(variance: Any) -> Any:
    """Its slope at zero is huge. An infinite one would make NaN of the other settings' slopes."""
    return _root(variance) if _is_tracer(variance) else array_library(variance).sqrt(variance)
