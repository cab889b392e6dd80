"""Tallying a launch's outcomes on the device, in float64 whatever their own precision."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.status import Status
from jwauc.simulate.sweeps.tally import (
    COUNTS,
    DIGIT_BITS,
    DIGITS,
    FIELDS,
    LOWEST_PLACE,
    POWERS,
    PROBES,
    SUMS,
    TALLY,
)

R = TypeVar("R")
_LARGEST_TERM = 1e75
"""Its fourth power must not overflow."""


class Goals(NamedTuple):
    """What the outcomes are held against."""

    truth: Any
    """As (designs, rows), and NaN where it is not known."""
    level: Any
    gives: Any
    """Which of the `FIELDS` each row has."""


class Sums(NamedTuple):
    """The parts of a `TALLY`, each as (designs, rows, ...)."""

    counts: Array
    """The `COUNTS`, and then the flags."""
    top: Array
    digits: Array
    probe: Array | None


def _rounding(values: Array) -> Array:
    """Each value's relative precision. JAX works some results out in float32 even with x64."""
    return jnp.where(lax.reduce_precision(values, 8, 23) == values, 2.0**-23, 2.0**-48)


def _at_level(pvalue: Array, level: Array) -> Array:
    """Whether a p-value equals the level within rounding."""
    # The error is not relative, since a p-value is often one minus a share.
    return jnp.abs(pvalue - level) <= jnp.minimum(1e-3 * level, 2 * _rounding(pvalue))


def _ends_at(low: Array, high: Array, truth: Array) -> Array:
    """Whether an interval ends at the truth within rounding."""
    gap = jnp.minimum(abs(low - truth), abs(high - truth))
    # Quadrature knows the truth no better than float32 does.
    near = (gap <= 2.0**-21 * jnp.maximum(abs(truth), 1)) & (low <= high)
    # On another scale than an AUC's, the allowance must stay a speck of the interval.
    sizes = (abs(jnp.where(jnp.isinf(end), truth, end)) for end in (low, high))
    speck = 1e-5 * jnp.minimum(high - low, jnp.maximum(*sizes))
    rounding = 2 * abs(truth) * jnp.minimum(_rounding(low), _rounding(high))
    return near & (gap <= jnp.maximum(speck, rounding))


class _Outcomes(NamedTuple):
    """Of some tiles. Every array is, or broadcasts to, (tiles, rows, replicates)."""

    estimate: Array
    se: Array
    low: Array
    high: Array
    pvalue: Array
    status: Array
    truth: Array
    wanted: Array

    def terms(self) -> dict[str, Array]:
        error = self.estimate - jnp.where(jnp.isnan(self.truth), 0, self.truth)
        return {"error": error, "variance": self.se * self.se, "width": self.high - self.low}

    def finite_terms(self) -> list[Array]:
        """With zeros in the place of those that do not count."""
        return [jnp.where(self.wanted & _is_finite(v), v, 0) for v in self.terms().values()]

    def events(self, goals: Goals) -> Array:
        """A bit for each of the `COUNTS` that a replicate adds to."""
        low, high, pvalue, truth = self.low, self.high, self.pvalue, self.truth
        level = goals.level[None, :, None]
        events = {f"{name}_0": _is_finite(terms) for name, terms in self.terms().items()}
        sound = {
            "estimate": events["error_0"],
            "se": events["variance_0"],
            "low": low <= high,
            "pvalue": ~jnp.isnan(pvalue),
        }
        events["degenerate"] = jnp.zeros_like(self.wanted)
        for name, there in sound.items():
            events["degenerate"] |= goals.gives[None, :, FIELDS.index(name), None] & ~there
        events["replicates"] = self.wanted
        events["unbounded"] = high - low == np.inf
        events["covered_borderline"] = _ends_at(low, high, truth)
        events["covered"] = (low <= truth) & (truth <= high) | events["covered_borderline"]
        events["rejected_borderline"] = _at_level(pvalue, level)
        events["rejected"] = (pvalue <= level) | events["rejected_borderline"]
        bits = [events[name].astype(np.int32) << np.int32(at) for at, name in enumerate(COUNTS)]
        return sum(bits[1:], bits[0])


def _is_finite(terms: Array) -> Array:
    return abs(terms) < _LARGEST_TERM


def _powers(terms: list[Array]) -> list[Array]:
    """Those of the `SUMS`."""
    powers = []
    for base, most in zip(terms, POWERS.values(), strict=True):
        powers.append(base)
        for _ in range(most - 1):
            powers.append(powers[-1] * base)
    return powers


def _place_of(size: Array) -> Array:
    exponent = (lax.bitcast_convert_type(size, np.int64) >> 52) - 1023
    return jnp.maximum(exponent // DIGIT_BITS, LOWEST_PLACE)


def _digits(terms: Array, top: Array) -> list[Array]:
    """Every step is exact, and so is any sum of up to 2**23 digits."""
    rest = terms * lax.bitcast_convert_type((1023 - top * DIGIT_BITS) << 52, np.float64)
    digits = []
    for _ in range(DIGITS):
        digits.append(jnp.trunc(rest))
        rest = (rest - digits[-1]) * 2.0**DIGIT_BITS
    return digits


def _bit_counts(words: Array, bits: int) -> Array:
    each = words[:, :, None, :] >> np.arange(bits, dtype=np.int32)[None, None, :, None]
    return jnp.sum(each & np.int32(1), axis=-1, dtype=np.int32)


def _probe(values: Array, tiles: Array, designs: int) -> Array:
    """The outcomes of each design's first replicates, and zeros for those that were not run."""
    design, first, start, stop = jnp.unstack(tiles[:, :, None], axis=1)
    place = np.arange(min(PROBES, values.shape[-1]), dtype=np.uint32)[None, :]
    replicate = jnp.where((start <= place) & (place < stop), first + place, PROBES)
    head = jnp.moveaxis(values[..., : place.size], 3, 1).astype(np.float32)
    probe = jnp.zeros((designs, PROBES, *head.shape[2:]), np.float32)
    return jnp.moveaxis(probe.at[design, replicate].set(head, mode="drop"), 1, 2)


def summed(
    values: Array, status: Array, tiles: Array, used: Array, goals: Goals, slab: int
) -> Sums:
    """The totals of each design over the first `used` tiles, which are read `slab` at a time.

    `values` are (tiles, rows, fields, replicates), and `tiles` as `Launch.tiles` has them.
    """
    designs, rows = goals.truth.shape

    def over_slabs(add: Callable[[R, Array, _Outcomes], R], start: R) -> R:
        def step(at: Array | int, total: R) -> R:
            own, flags, table = (
                lax.dynamic_slice_in_dim(array, at * slab, slab)
                for array in (values, status, tiles)
            )
            design, _, start, stop = jnp.unstack(table, axis=1)
            place = np.arange(values.shape[-1], dtype=np.uint32)[None, None, :]
            wanted = (start[:, None, None] <= place) & (place < stop[:, None, None])
            fields = jnp.unstack(own.astype(np.float64), axis=2)
            truth = goals.truth[design][:, :, None]
            return add(total, design, _Outcomes(*fields, flags, truth, wanted))  # type: ignore[call-arg]

        if slab == len(tiles):
            return step(0, start)
        return lax.fori_loop(0, (used + slab - 1) // slab, step, start)

    def add_largest(largest: Array, design: Array, outcomes: _Outcomes) -> Array:
        own = jnp.stack([jnp.max(abs(terms), axis=-1) for terms in outcomes.finite_terms()], -1)
        return largest.at[design].max(own, indices_are_sorted=True)

    largest = over_slabs(add_largest, jnp.zeros((designs, rows, len(POWERS))))
    top = _place_of(jnp.stack(_powers(list(jnp.unstack(largest, axis=-1))), axis=-1))

    def add_sums(sums: list[Array], design: Array, outcomes: _Outcomes) -> list[Array]:
        words = (outcomes.events(goals), len(COUNTS)), (outcomes.status, len(Status))
        counts = [_bit_counts(jnp.where(outcomes.wanted, own, 0), bits) for own, bits in words]
        terms = jnp.stack(_powers(outcomes.finite_terms()), axis=2)
        digits = [jnp.sum(own, axis=-1) for own in _digits(terms, top[design][..., None])]
        parts = jnp.concatenate(counts, axis=-1), jnp.stack(digits, axis=-1)
        return jax.tree.map(
            lambda total, own: total.at[design].add(own, indices_are_sorted=True), sums, list(parts)
        )

    no_counts = jnp.zeros((designs, rows, len(COUNTS) + len(Status)), np.int32)
    counts, digits = over_slabs(
        add_sums, [no_counts, jnp.zeros((designs, rows, len(SUMS), DIGITS))]
    )
    return Sums(counts, top, digits, _probe(values, tiles, designs))


def as_tallies(sums: Sums) -> np.ndarray:
    """For sums that have come to the host. Which replicates are `probed` is left to the caller."""
    tallies = np.zeros(sums.top.shape[:-1], TALLY)
    for at, name in enumerate(COUNTS):
        tallies[name] = sums.counts[..., at]
    tallies["flags"][..., : len(Status)] = sums.counts[..., len(COUNTS) :]
    tallies["top"], tallies["digits"] = sums.top - LOWEST_PLACE, sums.digits
    if sums.probe is not None:
        tallies["probe"] = sums.probe
    return tallies
