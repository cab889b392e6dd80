"""Where scores fall on a grid whose step is a power of two.

Such a grid stays put as scores and temperature move, and dividing by its step is exact.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.kernels.batching import take, totals
from jwauc.core.smooth.noise import REACH
from jwauc.core.tracing.meshes import like

TAPS = 4 * REACH
"""The most nodes that the noise reaches on either side: a step is above a quarter temperature."""
SPLINE = 4
"""The nodes that share a score's mass."""
MARGIN = TAPS + SPLINE
_DOUBLINGS = 9
"""After so many doublings of the step, the noise stays within one node."""


class Lattice(NamedTuple):
    """Each score's node, the score that this node stands for, and each marker's step."""

    node: Array
    floor: Array
    step: Array


def finest_step(temperature: Array) -> Array:
    # The value jumps a little where the step changes. The factor keeps that off round numbers.
    nudged = 1.1 * temperature
    return nudged / jnp.frexp(nudged)[0] / 4


def floor_to(scores: Array, step: Array) -> Array:
    steps = scores / step
    return jnp.where(jnp.isfinite(steps), jnp.floor(steps) * step, scores)


def place(scores: Array, seen: Array, temperature: Array, size: int) -> Lattice:
    """Evenly spaced nodes from the lowest score if `size` of them suffice, which needs no sort."""
    step = like(finest_step(temperature), scores, seen)
    floor = floor_to(scores, step)
    lowest = jnp.min(jnp.where(seen, floor, jnp.inf), axis=-1, keepdims=True)
    node = jnp.where(seen, (floor - lowest) / step, 0)
    return lax.cond(
        jnp.all(node <= size - 2 * MARGIN),
        lambda: Lattice(MARGIN + node.astype(jnp.int32), floor, step),
        lambda: _packed(scores, seen, temperature, size),
    )


def _packed(scores: Array, seen: Array, temperature: Array, size: int) -> Lattice:
    """Nodes with the empty stretches closed up, so that an outlier costs few of them.

    The step is doubled until the scores fit, which they do in `SPLINE` nodes each.
    """
    moved = jnp.where(seen, scores, jnp.finfo(scores.dtype).max)
    order = jnp.argsort(moved, axis=-1, stable=False)
    ordered = take(moved, order)

    def gaps(step: Array) -> Array:
        apart = SPLINE + 2 * jnp.ceil(REACH * (temperature / step) - 0.5)
        return jnp.minimum(jnp.diff(floor_to(ordered, step)) / step, apart).astype(jnp.int32)

    def coarsen(_: Array, step: Array) -> Array:
        # Summed as floats, since the gaps of millions of scores overflow int32.
        needed = jnp.sum(gaps(step).astype(step.dtype), axis=-1, keepdims=True)
        return jnp.where(needed > size - 2 * MARGIN, 2 * step, step)

    step = lax.fori_loop(0, _DOUBLINGS, coarsen, like(finest_step(temperature), scores, seen))
    nodes = MARGIN + lax.cumsum(jnp.pad(gaps(step), ((0, 0), (1, 0))), axis=1)
    node = totals(jnp.minimum(nodes, size - SPLINE), order, scores.shape[-1])
    return Lattice(node, floor_to(scores, step), step)
