"""A large vmapped batch, taken on a CPU in chunks that fit the cache."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_batching import custom_vmap

R = TypeVar("R")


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


def in_chunks(function: Callable[..., R], chunk: int) -> Callable[..., R]:
    """A function that closes over no tracer, which `vmap` then runs `chunk` at a time."""
    chunked = custom_vmap(function)

    @chunked.def_vmap
    def rule(size: int, mapped: list, *args: Any) -> tuple[R, R]:
        axes = jax.tree.map(lambda is_mapped: 0 if is_mapped else None, tuple(mapped))
        batched = jax.vmap(function, axes)
        if size == 0:
            one = jax.tree.map(
                lambda v, m: jax.ShapeDtypeStruct(v.shape[m:], v.dtype), args, tuple(mapped)
            )
            results = jax.tree.map(
                lambda v: jnp.zeros((0, *v.shape), v.dtype), jax.eval_shape(function, *one)
            )
        elif size < 2 * chunk:
            results = in_chunks(batched, max(chunk // size, 1))(*args)
        else:
            results = lax.platform_dependent(
                *args,
                cpu=lambda *args: _by_chunks(batched, tuple(mapped), size, chunk, *args),
                default=batched,
            )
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
