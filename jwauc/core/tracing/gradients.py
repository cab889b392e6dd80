"""Values whose derivatives are refused, or are those of another value."""

from functools import partial
from typing import NoReturn, TypeVar

import jax
from jax import Array, lax

from jwauc.core.tracing.pytrees import is_traced
from jwauc.errors import InputError

T = TypeVar("T")


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _guarded(message: str, value: Array) -> Array:
    return value


@_guarded.defjvp
def _refuse(message: str, primals: tuple, tangents: tuple) -> NoReturn:
    raise InputError(message)


def without_gradient(values: T, message: str) -> T:
    """The same values. Differentiating them is an error, in place of a zero that misleads."""
    return jax.tree.map(lambda leaf: _guarded(message, leaf) if is_traced(leaf) else leaf, values)


def with_gradient_of(value: Array, other: Array) -> Array:
    """The first value, with the derivatives of the other."""
    return lax.stop_gradient(value) + (other - lax.stop_gradient(other))
