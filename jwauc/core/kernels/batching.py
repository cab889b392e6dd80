"""How kernels take a vmapped batch: as more rows, and on a CPU in chunks that fit the cache.

Seeing rows, a kernel can spend extra work on just those that need it. Under a plain `vmap`, one tie
in one replicate would make the whole batch take the slow branch.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jwauc.core.tracing.compiling import step
from jwauc.core.tracing.meshes import like

P = ParamSpec("P")
R = TypeVar("R")
_IN_RANGE: dict = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def by_platform(*arrays: Array, cpu: Callable[..., R], default: Callable[..., R]) -> R:
    """`lax.platform_dependent`, which would keep each branch's trace for as long as the branch."""
    return lax.platform_dependent(*arrays, cpu=partial(cpu), default=partial(default))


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

    return step(batched)


def redo_rows(needed: Array, kernel: Callable[..., R], arrays: tuple, results: R) -> R:
    """Replace the `needed` rows of `results` by the kernel's, which must be right for any row."""
    rows = len(needed)
    size = -(-rows // 32)
    index = lax.iota(jnp.int32, rows)

    def next_from(start: Array | int) -> Array:
        return jnp.min(jnp.where(needed & (index >= start), index, rows))

    def redo(state: tuple[Array, R]) -> tuple[Array, R]:
        start, results = state
        redone = kernel(*(lax.dynamic_slice_in_dim(array, start, size) for array in arrays))
        write = partial(lax.dynamic_update_slice_in_dim, start_index=start, axis=0)
        return next_from(start + size), jax.tree.map(write, results, redone)

    def some() -> R:
        start = like((next_from(0), results), needed, arrays)
        return lax.while_loop(lambda state: state[0] < rows, redo, start)[1]

    def every() -> R:
        return kernel(*arrays)

    count = jnp.sum(needed, dtype=jnp.int32)
    return lax.cond(count > min(rows // 4, 24), every, some if rows >= 4 else lambda: results)


def take(table: Array, index: Array) -> Array:
    """Each row's entries at that row's indices, which must be in range."""
    return jax.vmap(lambda t, i: t.at[i].get(**_IN_RANGE))(table, index)


def totals(values: Array, index: Array, size: int) -> Array:
    """Each row's values summed by that row's indices, which must be in range."""
    empty = jnp.zeros(size, values.dtype)
    return jax.vmap(lambda v, i: empty.at[i].add(v, **_IN_RANGE))(values, index)


def _by_chunks(batched: Callable[..., R], mapped: tuple, size: int, chunk: int, *args: Any) -> R:
    def run(start: Array) -> R:
        def cut(leaf: Array, is_mapped: bool) -> Array:
            return lax.dynamic_slice_in_dim(leaf, start, chunk) if is_mapped else leaf

        return batched(*jax.tree.map(cut, args, mapped))

    # The last chunk overlaps the one before, so that one body serves them all.
    starts = jnp.minimum(jnp.arange(0, size, chunk, dtype=jnp.int32), size - chunk)
    whole, rest = divmod(size, chunk)

    def joined(parts: Array) -> Array:
        body = parts[:whole].reshape(whole * chunk, *parts.shape[2:])
        return jnp.concatenate([body, parts[-1, chunk - rest :]]) if rest else body

    return jax.tree.map(joined, lax.map(run, starts))


def _of_no_replicates(function: Callable[..., R], mapped: tuple, args: tuple) -> R:
    def of_one(leaf: Array, is_mapped: bool) -> jax.ShapeDtypeStruct:
        return jax.ShapeDtypeStruct(leaf.shape[1:] if is_mapped else leaf.shape, leaf.dtype)

    shapes = jax.eval_shape(function, *jax.tree.map(of_one, args, mapped))
    return jax.tree.map(lambda one: jnp.zeros((0, *one.shape), one.dtype), shapes)


def in_chunks(plain: Callable[..., R], chunk: int) -> Callable[..., R]:
    """A function that closes over no tracer, which `vmap` then runs `chunk` at a time."""

    def function(*args: Any) -> R:
        # Under `shard_map` the results of `derivative` vary as the arguments do, so these must.
        return like(plain(*args), args)

    chunked = custom_vmap(function)

    @chunked.def_vmap
    def rule(size: int, mapped: list, *args: Any) -> tuple[R, R]:
        axes = jax.tree.map(lambda is_mapped: 0 if is_mapped else None, tuple(mapped))
        batched = jax.vmap(function, axes)
        if size == 0:
            results = _of_no_replicates(function, tuple(mapped), args)
        elif size < 2 * chunk:
            results = in_chunks(batched, max(chunk // size, 1))(*args)
        else:
            on_cpu = partial(_by_chunks, batched, tuple(mapped), size, chunk)
            results = lax.platform_dependent(*args, cpu=on_cpu, default=batched)
        return results, jax.tree.map(lambda _: True, results)

    def derivative(primals: tuple, tangents: tuple) -> tuple[R, R]:
        results, changes = jax.jvp(function, primals, tangents)
        # As in `rule`, every result must count as mapped if any argument is.
        nothing = [jnp.ravel(leaf)[:0] for leaf in jax.tree.leaves(primals)]
        always = jnp.all(jnp.concatenate([empty == empty for empty in nothing]))
        return jax.tree.map(lambda result: jnp.where(always, result, result), results), changes

    # `custom_vmap` has no reverse mode, so derivatives take the plain function.
    wrapped = jax.custom_jvp(chunked)
    wrapped.defjvp(derivative)
    return wrapped
