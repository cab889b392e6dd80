"""Kernels that treat each row alike, and see a vmapped batch as more rows.

A kernel can then spend extra work on just the rows that need it. Under a plain `vmap`, one tie in
one replicate would make the whole batch take the slow branch.
"""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

P = ParamSpec("P")
R = TypeVar("R")
_IN_RANGE: dict = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def rowwise(kernel: Callable[P, R]) -> Callable[P, R]:
    """Mark a function of (rows, ...) arrays. Its inputs must carry no gradient."""
    batched = custom_vmap(kernel)

    @batched.def_vmap
    def as_more_rows(size: int, mapped: list[bool], *arrays: Array) -> tuple[R, R]:
        full = (
            array if is_mapped else jnp.broadcast_to(array, (size, *array.shape))
            for array, is_mapped in zip(arrays, mapped, strict=True)
        )
        results = batched(*(array.reshape(-1, *array.shape[2:]) for array in full))
        results = jax.tree.map(lambda v: v.reshape(size, -1, *v.shape[1:]), results)
        return results, jax.tree.map(lambda _: True, results)

    return wraps(kernel)(jax.jit(batched))


def redo_rows(needed: Array, kernel: Callable[..., R], arrays: tuple, results: R) -> R:
    """Replace the `needed` rows of `results` by the kernel's, which must be right for any row."""
    rows = len(needed)
    step = -(-rows // 32)
    count = jnp.sum(needed, dtype=jnp.int32)
    order = jnp.nonzero(needed, size=rows)[0].astype(jnp.int32)

    def redo(i: Array, results: R) -> R:
        at = lax.dynamic_slice_in_dim(order, i * step, step)
        redone = kernel(*(array.at[at].get(**_IN_RANGE) for array in arrays))
        return jax.tree.map(lambda old, new: old.at[at].set(new, **_IN_RANGE), results, redone)

    def some() -> R:
        return lax.fori_loop(jnp.int32(0), -(-count // step), redo, results)

    def every() -> R:
        return kernel(*arrays)

    return lax.cond(4 * count > rows, every, some if rows >= 4 else lambda: results)


def take(table: Array, index: Array) -> Array:
    """Each row's entries at that row's indices, which must be in range."""
    return jax.vmap(lambda t, i: t.at[i].get(**_IN_RANGE))(table, index)


def totals(values: Array, index: Array, size: int) -> Array:
    """Each row's values summed by that row's indices, which must be in range."""
    empty = jnp.zeros(size, values.dtype)
    return jax.vmap(lambda v, i: empty.at[i].add(v, **_IN_RANGE))(values, index)
