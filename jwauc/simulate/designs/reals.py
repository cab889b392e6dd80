"""A design's real settings, which JAX may trace."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax
import jax.scipy.special
import numpy as np
import scipy.special

from jwauc.common.checks import Check, one_or_more, real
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
