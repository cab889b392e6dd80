"""Products of the small matrices over markers, in forms that XLA can fuse."""

from functools import partial

import jax.numpy as jnp
from jax import Array, lax

_FEW, _TINY = 32, 1024


def _by_summing(a: Array, b: Array) -> Array:
    if b.ndim == 1:
        return jnp.sum(a * lax.expand_dims(b, range(a.ndim - 1)), axis=-1)
    return jnp.sum(a[..., None] * lax.expand_dims(b, range(a.ndim - 1)), axis=-2)


def dot(a: Array, b: Array) -> Array:
    """`a @ b` for a vector or a matrix `b`, never rounded to a GPU's TF32.

    A library's product is a kernel of its own that needs its operands stored, and a sum is not.
    """
    matmul = partial(jnp.matmul, precision=lax.Precision.HIGHEST)
    sizes = sorted([a.size // len(b), len(b), b.size // len(b)])
    if sizes[0] * sizes[1] * sizes[2] <= _TINY:
        return _by_summing(a, b)
    if sizes[1] <= _FEW:
        return lax.platform_dependent(a, b, cpu=matmul, default=_by_summing)
    return matmul(a, b)


def gram(rows: Array) -> Array:
    if len(rows) == 1:
        return jnp.sum(lax.square(rows), axis=1, keepdims=True)
    return dot(rows, rows.T)


def diagonal(matrix: Array) -> Array:
    """`jnp.diagonal` is a gather, which a slice outruns."""
    return lax.slice(matrix.ravel(), (0,), (matrix.size,), (len(matrix) + 1,))
