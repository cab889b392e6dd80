"""Counting by a histogram of ranks, for large samples and for ratings."""

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.kernels.batching import take, totals
from jwauc.core.special import power_of_two
from jwauc.core.tracing.pytrees import pytree, static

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

    def above_healthy(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        return Ranks(self.y, self.y, self.size).above(mass, ties=ties)


@pytree
class Within:
    """A `Ranking` that sets each score against those of its own block, such as its stratum.

    Ranked by block and then by score, a pair differs from one ranked by block alone only if it
    lies within a block.
    """

    nested: Ranks
    blocks: Ranks

    @classmethod
    def of(cls, x: Array, y: Array, blocks: Ranks) -> "Within":
        """From the integers of another ranking."""
        block = jnp.concatenate([blocks.x, blocks.y], axis=1)
        score = jnp.concatenate([x, y], axis=1)
        place = lax.broadcasted_iota(jnp.int32, block.shape, 1)
        block, score, place = lax.sort((block, score, place), num_keys=2, is_stable=False)
        rises = (jnp.diff(block) != 0) | (jnp.diff(score) != 0)
        ranks = jnp.pad(jnp.cumsum(rises, axis=1, dtype=jnp.int32), ((0, 0), (1, 0)))
        size = block.shape[1]
        ranks = totals(ranks, place, size)
        return cls(Ranks(ranks[:, : x.shape[1]], ranks[:, x.shape[1] :], size), blocks)

    @property
    def x(self) -> Array:
        return self.nested.x

    @property
    def y(self) -> Array:
        return self.nested.y

    def above(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        return self.nested.above(mass, ties=ties) - self.blocks.above(mass)

    def halves(self, mass: Array | None = None) -> Array:
        return self.nested.halves(mass) - 2 * self.blocks.above(mass)

    def swapped(self) -> "Within":
        return Within(self.nested.swapped(), self.blocks.swapped())

    def above_healthy(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        return self.nested.above_healthy(mass, ties=ties) - self.blocks.above_healthy(mass)
