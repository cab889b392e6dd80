"""Counting by comparing every pair, for small samples."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.kernels.batching import redo_rows, rowwise


def _term(x: Array, y: Array, mass: Array | None, ties: bool) -> Array:
    above = y >= x if ties else y > x
    return above.astype(jnp.int32) if mass is None else jnp.where(above, mass, 0)


def count_by_scan(x: Array, y: Array, mass: Array | None, *, ties: bool) -> Array:
    """For a CPU: a few healthy scores a step, with the diseased scores as the vector axis."""
    size = y.shape[-1]
    unroll = min(25, size) if size < 150 else 50

    def add(total: Array, start: Array | int, count: int) -> Array:
        ys, masses = (
            None if v is None else lax.dynamic_slice_in_dim(v, start, count, -1) for v in (y, mass)
        )
        assert ys is not None
        for j in range(count):
            total += _term(x, ys[:, j, None], None if masses is None else masses[:, j, None], ties)
        return total

    total = jnp.zeros_like(x, jnp.int32 if mass is None else mass.dtype)
    total = lax.fori_loop(0, size // unroll, lambda i, t: add(t, i * unroll, unroll), total)
    return add(total, size - size % unroll, size % unroll)


def count_by_reduction(x: Array, y: Array, mass: Array | None, *, ties: bool) -> Array:
    """For an accelerator, where the comparison is fused into the sum."""
    terms = _term(x[:, :, None], y[:, None, :], None if mass is None else mass[:, None, :], ties)
    return jnp.sum(terms, axis=-1, dtype=terms.dtype)


@dataclass(frozen=True)
class Pairs:
    """A `Ranking` that holds the keys themselves."""

    x: Array
    y: Array

    def above(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        scan, fused = (partial(count, ties=ties) for count in (count_by_scan, count_by_reduction))
        return lax.platform_dependent(self.x, self.y, mass, cpu=scan, default=fused)

    def swapped(self) -> "Pairs":
        return Pairs(~self.y, ~self.x)

    def among_healthy(self) -> "Pairs":
        return Pairs(self.y, self.y)


def _narrowed(keys: Array) -> Array:
    """Keys of float64 cut to those of float32. They compare twice as fast, and may gain ties."""
    size = jnp.clip((jnp.where(keys < 0, ~keys, keys) >> 29) - (896 << 23), 0, 255 << 23)
    return jnp.where(keys < 0, ~size, size).astype(jnp.int32)


@rowwise
def count_pairs(x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
    """`Pairs.above` without and with ties, and then the same for the swapped order.

    With no ties, half of these are repeats. So one pass is made each way, and if their totals show
    a tie, that row gets the other two.
    """
    wide = x.dtype.itemsize == 8
    quick = Pairs(_narrowed(x), _narrowed(y)) if wide else Pairs(x, y)
    gt, back = quick.above(), x.shape[-1] - Pairs(quick.y, quick.x).above()
    tied = jnp.sum(gt, -1, jnp.int32) != jnp.sum(back, -1, jnp.int32)
    # Totals wrap round, so at this size they could hide ties.
    tied |= x.shape[-1] * y.shape[-1] >= 2**32

    def exactly(x: Array, y: Array) -> tuple[Array, ...]:
        pairs = Pairs(x, y)
        rest = pairs.above(ties=True), pairs.swapped().above()
        return (*rest, pairs.above(), pairs.swapped().above(ties=True)) if wide else rest

    counts = redo_rows(tied, exactly, (x, y), (gt, back, gt, back)[: 4 if wide else 2])
    ge, back_gt, gt, back_ge = counts if wide else (*counts, gt, back)
    return gt, ge, back_gt, back_ge
