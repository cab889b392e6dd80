"""Counting by a histogram of ranks, for large samples and for ratings."""

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.kernels.batching import take, totals
from jwauc.core.pytrees import pytree, static
from jwauc.core.special import power_of_two

_PLAIN_SUM_UP_TO = 2048
"""How many float32 terms can be added one by one before their rounding matters."""


def histogram(mass: Array, index: Array, size: int) -> Array:
    """`totals`, accurate in float32 however full a bin is."""
    count = mass.shape[-1]
    if mass.dtype != jnp.float32 or count <= _PLAIN_SUM_UP_TO:
        return totals(mass, index, size)
    # A float32 bin stalls as it fills, so the leading bits are added as integers.
    largest = lax.stop_gradient(jnp.max(jnp.abs(mass), axis=-1, keepdims=True))
    step = power_of_two(largest / (2**30 // count))
    whole = jnp.round(lax.stop_gradient(mass) / step)
    leading = totals(whole.astype(jnp.int32), index, size).astype(mass.dtype)
    return leading * step + totals(mass - whole * step, index, size)


@pytree
class Ranks:
    """A `Ranking` that holds integers below `size`, in the order of the scores.

    Ranks are equal only where scores tie. Diseased padding is above every healthy rank, and
    healthy padding below every diseased one.
    """

    x: Array
    y: Array
    size: int = static(0)

    def above(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        mass = jnp.ones(self.y.shape, jnp.int32) if mass is None else mass
        tail = lax.cumsum(histogram(mass, self.y, self.size + 1), axis=1, reverse=True)
        return take(tail, self.x if ties else self.x + 1)

    def halves(self, mass: Array | None = None) -> Array:
        return self.above(mass) + self.above(mass, ties=True)

    def swapped(self) -> "Ranks":
        return Ranks(self.size - 1 - self.y, self.size - 1 - self.x, self.size)

    def among_healthy(self) -> "Ranks":
        return Ranks(self.y, self.y, self.size)
