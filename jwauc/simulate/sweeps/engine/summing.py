"""Tallying a launch's outcomes on the device, in float64 whatever their own precision."""

from collections.abc import Callable
from functools import reduce
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.matrices import reduced
from jwauc.core.status import Status
from jwauc.simulate.sweeps.engine.tiling import Spans
from jwauc.simulate.sweeps.tally import (
    COUNTS,
    DIGIT_BITS,
    DIGITS,
    FIELDS,
    LOWEST_PLACE,
    POWERS,
    PROBES,
    TALLY,
)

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


def rejects(pvalue: Array, level: Array) -> Array:
    return (pvalue <= level) | _at_level(pvalue, level)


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


def _events(
    fields: list[Array], terms: dict[str, Array], truth: Array, goals: Goals
) -> list[Array]:
    """For each of the `COUNTS`, whether a replicate adds to it."""
    _, _, low, high, pvalue = fields
    level = goals.level[None, None, :]
    events = {f"{name}_0": abs(own) < _LARGEST_TERM for name, own in terms.items()}
    sound = {
        "estimate": events["error_0"],
        "se": events["variance_0"],
        "low": low <= high,
        "pvalue": ~jnp.isnan(pvalue),
    }
    lacking = (goals.gives[None, None, :, FIELDS.index(name)] & ~sound[name] for name in sound)
    events["degenerate"] = reduce(jnp.logical_or, lacking)
    events["replicates"] = jnp.ones(low.shape, bool)
    events["unbounded"] = high - low == np.inf
    events["covered_borderline"] = _ends_at(low, high, truth)
    events["covered"] = (low <= truth) & (truth <= high) | events["covered_borderline"]
    events["rejected_borderline"] = _at_level(pvalue, level)
    events["rejected"] = rejects(pvalue, level)
    return [events[name] for name in COUNTS]


def _powers(terms: list[Array]) -> list[Array]:
    """Those of the `SUMS`."""
    powers = []
    for base, most in zip(terms, POWERS.values(), strict=True):
        powers.append(base)
        for _ in range(most - 1):
            powers.append(powers[-1] * base)
    return powers


def _top_of(size: Array) -> Array:
    """The place of a number's first digit, less `LOWEST_PLACE`.

    The number is under half a unit of the next place, so there it would round to no digit.
    """
    exponent = (lax.bitcast_convert_type(size, np.int64) >> 52) - 1022
    return lax.div(jnp.maximum(exponent - LOWEST_PLACE * DIGIT_BITS, 0), np.int64(DIGIT_BITS))


def _digits(powers: list[Array], top: Array) -> list[Array]:
    """Of each power in turn. Every step is exact, and so is any sum of up to 2**23 digits."""
    exponent = 1023 - (top + LOWEST_PLACE) * DIGIT_BITS
    scales = jnp.unstack(lax.bitcast_convert_type(exponent << 52, np.float64)[:, None], axis=3)
    digits = []
    for power, scale in zip(powers, scales, strict=True):
        rest = power * scale
        for _ in range(DIGITS):
            digits.append(lax.round(rest, lax.RoundingMethod.TO_NEAREST_EVEN))
            rest = (rest - digits[-1]) * 2.0**DIGIT_BITS
    return digits


def summed(values: Array, status: Array, tiles: Array, goals: Goals) -> Sums:
    """The totals of each design.

    `values` are (tiles, replicates, rows, fields), and `tiles` is as in `Launch`. All else here is
    (tiles, replicates, rows), or broadcasts to that.
    """
    designs = len(goals.truth)
    width = values.shape[1]
    design, first, start, stop = tiles
    place = np.arange(width, dtype=np.uint32)[None, :, None]
    wanted = (start[:, None, None] <= place) & (place < stop[:, None, None])

    def by_design(operation: Callable, of_tiles: Array) -> Array:
        return operation(of_tiles, design, designs, indices_are_sorted=True)

    fields = list(jnp.unstack(values.astype(np.float64), axis=3))
    estimate, se, low, high, _ = fields
    truth = goals.truth[design][:, None, :]
    error = estimate - jnp.where(jnp.isnan(truth), 0, truth)
    terms = {"error": error, "variance": se * se, "width": high - low}
    events = _events(fields, terms, truth, goals) + [status & bit.value != 0 for bit in Status]
    counts = reduced(lax.add, [(event & wanted).astype(np.int32) for event in events])

    finite = [jnp.where(wanted & (abs(own) < _LARGEST_TERM), own, 0) for own in terms.values()]
    largest = jnp.stack(_powers(reduced(lax.max, list(map(abs, finite)))), axis=-1)
    top = by_design(jax.ops.segment_max, _top_of(largest))
    digits = reduced(lax.add, _digits(_powers(finite), top[design]))

    # Only a design's first tiles have room here.
    probed = min(PROBES, width)
    probe = jnp.zeros((designs, PROBES // probed, probed, *values.shape[2:]), values.dtype)
    return Sums(
        counts=by_design(jax.ops.segment_sum, jnp.stack(counts, axis=-1)),
        top=top,
        digits=by_design(jax.ops.segment_sum, jnp.stack(digits, axis=-1)),
        probe=probe.at[design, first // np.uint32(width)].set(values[:, :probed], mode="drop"),
    )


def as_tallies(sums: Sums, spans: Spans) -> np.ndarray:
    """The totals of these spans, from one device's sums that have come to the host."""
    count = len(spans.design)
    rows = sums.top.shape[1]
    tallies = np.zeros((count, rows), TALLY)
    for at, name in enumerate(COUNTS):
        tallies[name] = sums.counts[:count, :, at]
    tallies["flags"][..., : len(Status)] = sums.counts[:count, :, len(COUNTS) :]
    tallies["top"] = sums.top[:count].clip(0)
    tallies["digits"] = sums.digits[:count].reshape(count, rows, -1, DIGITS)
    if sums.probe is not None:
        first = np.arange(PROBES)
        run = (spans.start[:, None] <= first) & (first < spans.stop[:, None])
        tallies["probed"] = run[:, None, :]
        probe = sums.probe[:count].reshape(count, PROBES, rows, -1).swapaxes(1, 2)
        with np.errstate(over="ignore"):
            tallies["probe"] = np.where(tallies["probed"][..., None], probe, 0)
    return tallies
