"""Products of the small matrices over markers, in forms that XLA can fuse."""

from collections.abc import Callable, Sequence
from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.tracing.meshes import like

_FEW = 32
_AT_ONCE = 2**19


def _by_summing(a: Array, b: Array) -> Array:
    terms = a.reshape(a.shape + (1,) * (b.ndim - 1)) * lax.expand_dims(b, range(a.ndim - 1))
    return jnp.sum(terms, axis=a.ndim - 1)


def dot(a: Array, b: Array) -> Array:
    """`a @ b` for a vector or a matrix `b`, never rounded to a GPU's TF32.

    A library's product is a kernel of its own that needs its operands stored, and a sum is not.
    But on a CPU, a sum is slow along any axis except the last.
    """
    matmul = partial(jnp.matmul, precision=lax.Precision.HIGHEST)
    if sorted([a.size // len(b), len(b), b.size // len(b)])[1] > _FEW:
        return matmul(a, b)
    if b.size == len(b) and a.size <= _FEW**2:
        return _by_summing(a, b)
    return lax.platform_dependent(a, b, cpu=matmul, default=_by_summing)


def gram(rows: Array) -> Array:
    if len(rows) == 1:
        return jnp.sum(lax.square(rows), axis=1, keepdims=True)
    return dot(rows, rows.T)


def over_columns(function: Callable[[Array], Array], matrix: Array) -> Array:
    """A function that adds up over columns. Of a large matrix, it gets only some at a time."""
    width = max(_AT_ONCE // len(matrix), 1)
    blocks = (matrix.shape[1] - 1) // width
    if len(matrix) <= _FEW or blocks < 1:
        return function(matrix)

    def add(block: Array, total: Array) -> Array:
        return total + function(lax.dynamic_slice_in_dim(matrix, block * width, width, axis=1))

    return lax.fori_loop(0, blocks, add, function(matrix[:, blocks * width :]))


def reduced(operation: Callable[[Array, Array], Array], arrays: Sequence[Array]) -> list[Array]:
    """Each along its second axis, from zero. One reduction is one kernel, and stores no array."""
    operands, zeros = like((list(arrays), [jnp.zeros((), own.dtype) for own in arrays]), arrays)
    return lax.reduce(operands, zeros, lambda a, b: list(map(operation, a, b)), [1])


def diagonal(matrix: Array) -> Array:
    """`jnp.diagonal` is a gather, which a slice outruns."""
    return lax.slice(matrix.ravel(), (0,), (matrix.size,), (len(matrix) + 1,))
