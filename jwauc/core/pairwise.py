"""Counting by comparing every pair, for small samples."""

from dataclasses import dataclass
from functools import partial

import jax.numpy as jnp
from jax import Array, lax

_UNROLL = 25


def _term(x: Array, y: Array, mass: Array | None, ties: bool) -> Array:
    above = y >= x if ties else y > x
    return above.astype(jnp.int32) if mass is None else jnp.where(above, mass, 0)


def count_by_scan(x: Array, y: Array, mass: Array | None, *, ties: bool) -> Array:
    """For a CPU: a few healthy scores a step, with the diseased scores as the vector axis."""
    size = y.shape[-1]
    unroll = min(_UNROLL, size)

    def add(total: Array, start: Array | int, count: int) -> Array:
        ys, masses = (
            None if v is None else lax.dynamic_slice_in_dim(v, start, count, -1) for v in (y, mass)
        )
        assert ys is not None
        for j in range(count):
            total += _term(x, ys[:, j, None], None if masses is None else masses[:, j, None], ties)
        return total

    total = jnp.zeros(x.shape, jnp.int32 if mass is None else mass.dtype)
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
        return lax.platform_dependent(
            self.x,
            self.y,
            mass,
            cpu=partial(count_by_scan, ties=ties),
            default=partial(count_by_reduction, ties=ties),
        )

    def swapped(self) -> "Pairs":
        return Pairs(~self.y, ~self.x)

    def among_healthy(self) -> "Pairs":
        return Pairs(self.y, self.y)
