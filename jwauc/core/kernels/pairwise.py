"""Counting by comparing every pair, for small samples."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.kernels.batching import by_platform, redo_rows, rowwise
from jwauc.core.tracing.compiling import step

Rules = tuple[bool, ...]
"""A pair is counted once for each: with True if the healthy score ties or is above, else above."""
_A_STEP = 10
"""Longer steps compile more slowly, and run no faster."""


def _term(x: Array, y: Array, mass: Array | None, rules: Rules) -> Array:
    def once(ties: bool) -> Array:
        above = lax.ge(y, x) if ties else lax.gt(y, x)
        if mass is None:
            return lax.convert_element_type(above, np.int32)
        return jnp.where(above, mass, 0)

    return sum(map(once, rules[1:]), once(rules[0]))


def count_by_scan(x: Array, y: Array, mass: Array | None, *, rules: Rules) -> Array:
    """For a CPU: a few healthy scores a step, with the diseased scores as the vector axis."""
    size = y.shape[-1]
    steps = max(-(-size // _A_STEP), 2)
    width = -(-size // steps)
    # The lowest key is above nothing, and where it ties it has no mass or is taken off again.
    padding = steps * width - size
    extra = (0, 0), (0, padding)
    lowest = jnp.iinfo(y.dtype).min
    y = jnp.pad(y, extra, constant_values=lowest)
    mass = None if mass is None else jnp.pad(mass, extra)

    def add(step: Array | int, total: Array) -> Array:
        def columns(values: Array) -> Sequence[Array]:
            block = lax.dynamic_slice_in_dim(values, step * width, width, -1)
            return lax.split(block, [1] * width, 1)

        masses = [None] * width if mass is None else columns(mass)
        for score, own in zip(columns(y), masses, strict=True):
            total = lax.add(total, _term(x, score, own, rules))
        return total

    total = jnp.zeros_like(x, jnp.int32 if mass is None else mass.dtype)
    if mass is None and padding and any(rules):
        total = jnp.where(x == lowest, -padding, total)
    return lax.fori_loop(0, steps, add, total)


def count_by_reduction(x: Array, y: Array, mass: Array | None, *, rules: Rules) -> Array:
    """For an accelerator, where the comparison is fused into the sum."""
    terms = _term(x[:, :, None], y[:, None, :], None if mass is None else mass[:, None, :], rules)
    total = jnp.sum(terms, axis=-1, dtype=terms.dtype)
    if mass is not None:
        return total
    # Every later pass reads the counts, so they are stored once, in the narrowest type.
    narrow = total.astype(np.min_scalar_type(len(rules) * y.shape[-1]))
    return lax.optimization_barrier(narrow).astype(total.dtype)


@dataclass(frozen=True)
class Pairs:
    """A `Ranking` that holds the keys themselves."""

    x: Array
    y: Array

    def _count(self, mass: Array | None, rules: Rules) -> Array:
        scan, fused = (partial(count, rules=rules) for count in (count_by_scan, count_by_reduction))
        return lax.platform_dependent(self.x, self.y, mass, cpu=scan, default=fused)

    def above(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        return self._count(mass, (ties,))

    def halves(self, mass: Array | None = None) -> Array:
        return self._count(mass, (False, True))

    def swapped(self) -> "Pairs":
        return Pairs(~self.y, ~self.x)

    def above_healthy(self, mass: Array | None = None, *, ties: bool = False) -> Array:
        return Pairs(self.y, self.y).above(mass, ties=ties)


class Counts(NamedTuple):
    """What a `Ranking` gives without masses. Those that go unused cost nothing."""

    gt: Array
    ge: Array
    halves: Array

    @classmethod
    def of(cls, gt: Array, ge: Array) -> "Counts":
        return cls(gt, ge, gt + ge)


def _narrowed(keys: Array) -> Array:
    """Keys of float64 cut to those of float32. They compare twice as fast, and may gain ties."""
    size = jnp.clip((jnp.where(keys < 0, ~keys, keys) >> 29) - (896 << 23), 0, 255 << 23)
    return jnp.where(keys < 0, ~size, size).astype(jnp.int32)


@step
def _above(x: Array, y: Array) -> Array:
    return count_by_scan(x, y, mass=None, rules=(False,))


def _sparing_ties(x: Array, y: Array) -> tuple[Counts, Counts]:
    """For a CPU. With no ties, half of the counts are repeats.

    So one pass is made each way, and if their totals show a tie, that row gets the other two.
    """
    m, n = x.shape[-1], y.shape[-1]
    wide = x.dtype.itemsize == 8
    x_quick, y_quick = (_narrowed(x), _narrowed(y)) if wide else (x, y)
    gt = _above(x_quick, y_quick)
    back = m - _above(y_quick, x_quick)
    tied = jnp.sum(gt, -1, jnp.int32) != jnp.sum(back, -1, jnp.int32)
    # Totals wrap round, so at this size they could hide ties.
    tied |= m * n >= 2**32

    def with_ties(x: Array, y: Array) -> tuple[Array, Array]:
        return n - _above(~x, ~y), _above(~y, ~x)

    def all_four(x: Array, y: Array) -> tuple[Array, Array, Array, Array]:
        return *with_ties(x, y), _above(x, y), m - _above(y, x)

    if wide:
        # Ties that the narrow keys gained have spoilt the first two passes too.
        ge, back_gt, gt, back_ge = redo_rows(tied, all_four, (x, y), (gt, back, gt, back))
    else:
        ge, back_gt = redo_rows(tied, with_ties, (x, y), (gt, back))
        back_ge = back
    return Counts.of(gt, ge), Counts.of(back_gt, back_ge)


def _without_branches(x: Array, y: Array) -> tuple[Counts, Counts]:
    """For an accelerator. Given a branch for ties, XLA would store every pair's comparison."""

    def counts(x: Array, y: Array) -> Counts:
        count = partial(count_by_reduction, x, y, None)
        return Counts(count(rules=(False,)), count(rules=(True,)), count(rules=(False, True)))

    m = x.shape[-1]
    forth, back = counts(x, y), counts(y, x)
    return forth, Counts(m - back.ge, m - back.gt, 2 * m - back.halves)


@rowwise
def count_pairs(x: Array, y: Array) -> tuple[Counts, Counts]:
    """The counts above each diseased score, and the same for the swapped order."""
    return by_platform(x, y, cpu=_sparing_ties, default=_without_branches)
