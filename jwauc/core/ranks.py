"""Counting by a histogram of ranks, for large samples and for ratings."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.measure import static

_PLAIN_SUM_UP_TO = 2048
"""How many float32 terms can be added one by one before their rounding matters."""


def take(table: Array, index: Array) -> Array:
    """Each row's entries at that row's indices, which must be in range."""
    return jax.vmap(lambda t, i: t.at[i].get(**_IN_RANGE))(table, index)


def totals(values: Array, index: Array, size: int) -> Array:
    """Each row's values summed by that row's indices, which must be in range."""
    empty = jnp.zeros(size, values.dtype)
    return jax.vmap(lambda v, i: empty.at[i].add(v, **_IN_RANGE))(values, index)


_IN_RANGE: dict = {"mode": "promise_in_bounds", "wrap_negative_indices": False}


def histogram(mass: Array, index: Array, size: int) -> Array:
    """`totals`, accurate in float32 however full a bin is."""
    count = mass.shape[-1]
    if mass.dtype != jnp.float32 or count <= _PLAIN_SUM_UP_TO:
        return totals(mass, index, size)
    # A float32 bin stalls as it fills, so the leading bits are added as integers.
    largest = lax.stop_gradient(jnp.max(jnp.abs(mass), axis=-1, keepdims=True))
    step = jnp.where(largest > 0, largest, 1) / (2**30 // count)
    whole = jnp.round(lax.stop_gradient(mass) / step)
    leading = totals(whole.astype(jnp.int32), index, size).astype(mass.dtype)
    return leading * step + totals(mass - whole * step, index, size)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ranks:
    """A `Ranking` that holds integers below `size`, in the order of the scores.

    Two diseased scores may share a rank if no healthy one parts them.
    Diseased padding has the highest rank and healthy padding rank 0.
    """

    x: Array
    y: Array
    size: int = static(0)

    def above(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        mass = jnp.ones(self.y.shape, jnp.int32) if mass is None else mass
        tail = lax.cumsum(histogram(mass, self.y, self.size + 1), axis=1, reverse=True)
        return take(tail, self.x if ties else self.x + 1)

    def swapped(self) -> "Ranks":
        return Ranks(self.size - 1 - self.y, self.size - 1 - self.x, self.size)

    def among_healthy(self) -> "Ranks":
        return Ranks(self.y, self.y, self.size)


def _search(ordered: Array, keys: Array) -> Array:
    """For each key, how many of its row's ordered keys are smaller, up to all but the last."""
    size = ordered.shape[-1]
    steps = (size - 1).bit_length()

    def halve(i: Array, found: Array) -> Array:
        probe = found + (jnp.int32(1) << (steps - 1 - i).astype(jnp.int32))
        return jnp.where(take(ordered, jnp.minimum(probe, size) - 1) < keys, probe, found)

    found = lax.fori_loop(0, steps, halve, jnp.zeros(keys.shape, jnp.int32))
    return jnp.minimum(found, size - 1)


def by_sorting(x: Array, y: Array) -> Ranks:
    """Rank keys by their place among the sorted healthy keys: odd on one, even in a gap."""
    # XLA sorts a lone integer operand several times faster than floats or an index with it.
    ordered = lax.sort(y, is_stable=False)
    place = _search(ordered, x)
    nearest = take(ordered, place)
    x_ranks = 2 * place + (nearest <= x).astype(jnp.int32) + (nearest < x).astype(jnp.int32)
    return Ranks(x_ranks, 2 * _search(ordered, y) + 1, 2 * y.shape[-1] + 1)
