"""Sorting for large samples: with a search on a CPU, and straight to ranks on an accelerator."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.kernels.batching import redo_rows, take, totals

LANES = 64
NETWORK_UP_TO = 8192


def _repeat(step: Callable[[Array, Array], Array], state: Array, items: list[int]) -> Array:
    """Apply `step` for each item. It must do nothing for 0."""

    # A step that gathers cannot work in place, so XLA would copy the state after each. Two steps
    # can swap buffers instead, and a branch that is always taken keeps them from fusing.
    def two(s: Array, pair: Array) -> tuple[Array, None]:
        s = lax.cond(pair[0] >= 0, lambda: step(s, pair[0]), lambda: jnp.zeros_like(s))
        return step(s, pair[1]), None

    even = [0] * (len(items) % 2) + items
    return lax.scan(two, state, jnp.array(even, jnp.int32).reshape(-1, 2))[0]


def _by_network(keys: Array) -> Array:
    """A bitonic sort with rows as the vector axis. On a CPU it beats XLA's sort of short rows."""
    rows, size = keys.shape
    masks = [
        2**level - 1 if bit == level - 1 else 2**bit
        for level in range(1, (size - 1).bit_length() + 1)
        for bit in reversed(range(level))
    ]
    place = jnp.arange(size, dtype=jnp.int32)

    def exchange(block: Array, mask: Array) -> Array:
        partner = jnp.where(place ^ mask < size, place ^ mask, place)
        other = block.at[partner].get(mode="promise_in_bounds", wrap_negative_indices=False)
        first = (partner > place)[:, None]
        return jnp.where(first, jnp.minimum(block, other), jnp.maximum(block, other))

    blocks = jnp.pad(keys, ((0, -rows % LANES), (0, 0))).reshape(-1, LANES, size)
    blocks = lax.map(lambda block: _repeat(exchange, block.T, masks).T, blocks)
    return blocks.reshape(-1, size)[:rows]


def sort_rows(keys: Array) -> Array:
    # XLA sorts a lone integer operand several times faster than floats or an index with it.
    if len(keys) < LANES // 2 or not 1 < keys.shape[-1] <= NETWORK_UP_TO:
        return lax.sort(keys, is_stable=False)
    return _by_network(keys)


def search(ordered: Array, keys: Array, *, ties: bool = False) -> Array:
    """For each key, how many of its row's ordered keys are below it, or with `ties` not above."""
    below = jnp.less_equal if ties else jnp.less
    left = ordered.shape[-1]
    steps = [1]
    while left > 1:
        steps.insert(-1, left // 2)
        left -= left // 2

    def halve(count: Array, step: Array) -> Array:
        probe = take(ordered, count + jnp.maximum(step - 1, 0))
        return jnp.where(below(probe, keys), count + step, count)

    return _repeat(halve, jnp.zeros_like(keys, jnp.int32), steps)


def count_below(ordered: Array, keys: Array) -> tuple[Array, Array]:
    """`search` without and with ties. Only rows that have a tie are searched twice."""
    below = search(ordered, keys)
    tied = jnp.any(take(ordered, jnp.minimum(below, ordered.shape[-1] - 1)) == keys, axis=-1)
    return below, redo_rows(tied, partial(search, ties=True), (ordered, keys), below)


def ranks_of(keys: Array) -> Array:
    """How many of its row's keys are below each. A search would take a kernel for each step."""
    place = lax.broadcasted_iota(jnp.int32, keys.shape, 1)
    ordered, source = lax.sort((keys, place), num_keys=1, is_stable=False)
    first = ordered != jnp.roll(ordered, 1, axis=1)
    return totals(lax.cummax(jnp.where(first, place, 0), axis=1), source, keys.shape[1])
