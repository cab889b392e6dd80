"""The blurred value from every pair of a score and a threshold: quadratic time, linear memory."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero

from jwauc.core.metrics import Weighting
from jwauc.core.smooth.noise import OF_PAIR, OF_SCORE, Blur, credit
from jwauc.core.smooth.scored import Scored, pooled
from jwauc.core.smooth.thresholds import thresholds
from jwauc.core.special import ratio

_PAIRS_A_BLOCK, _FEW_PAIRS = 2**19, 2**15
_times = partial(lax.dot, precision=lax.Precision.HIGHEST)
Vectors = tuple[Array, ...]
Cuts = tuple[Array, Array]
"""Thresholds, each the sum of two numbers."""


def _total(mass: Array) -> Array:
    """On a CPU a product is one kernel to compile, and a sum is three."""
    return _times(mass, lax.full_like(mass, 1))


def _distances(noise: Blur, cuts: Cuts, scores: Array, temperature: Array) -> Array:
    shape = len(cuts[0]), len(scores)
    base, offset = (lax.broadcast_in_dim(part, shape, (0,)) for part in cuts)
    return noise.clipped((base - lax.broadcast(scores, shape[:1]) + offset) * (1 / temperature))


def _on_one_thread(matrices: Callable[[Cuts], Vectors], cuts: Cuts) -> Vectors:
    """A CPU shares even a small matrix among its threads, at a loss, unless a loop fills it."""
    halves = tuple(part.reshape(2, -1) for part in cuts)
    return tuple(filled.reshape(len(cuts[0]), -1) for filled in lax.map(matrices, halves))


def _moves(tangent: Array) -> bool:
    return not isinstance(tangent, SymbolicZero)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _above(noise: Blur, cuts: Cuts, scores: Array, masses: Vectors, temperature: Array) -> Vectors:
    """How much of each mass the noise leaves above each threshold."""
    chance = noise.exceeds(_distances(noise, cuts, scores, temperature))
    return tuple(_times(chance, mass) for mass in masses)


@partial(_above.defjvp, symbolic_zeros=True)
def _above_jvp(noise: Blur, primals: tuple, tangents: tuple) -> tuple[Vectors, Vectors]:
    """Products with one matrix of densities. Left to JAX, each step would be a pass of its own."""
    cuts, scores, masses, temperature = primals
    d_cuts, d_scores, d_masses, d_temperature = tangents

    def matrices(cuts: Cuts) -> Vectors:
        z = _distances(noise, cuts, scores, temperature)
        return noise.exceeds(z), noise.density(z)

    few = len(cuts[0]) * len(scores) <= _FEW_PAIRS and len(cuts[0]) % 2 == 0
    on_cpu = partial(_on_one_thread, matrices) if few else matrices
    chance, density = lax.platform_dependent(cuts, cpu=on_cpu, default=matrices)

    def change(mass: Array, d_mass: Array) -> Array:
        parts = [-_times(density, mass) * (d / temperature) for d in d_cuts if _moves(d)]
        if _moves(d_scores):
            parts.append(_times(density, mass * (d_scores / temperature)))
        if _moves(d_mass):
            parts.append(_times(chance, d_mass))
        if _moves(d_temperature):
            z = _distances(noise, cuts, scores, temperature)
            parts.append(_times(density * z, mass) * (d_temperature / temperature))
        return sum(parts[1:], parts[0]) if parts else lax.full_like(cuts[0], 0)

    return tuple(_times(chance, mass) for mass in masses), tuple(map(change, masses, d_masses))


def _in_blocks(
    noise: Blur, cuts: Cuts, scores: Array, masses: Vectors, temperature: Array
) -> Vectors:
    """`_above`, with one block of thresholds in memory at a time, in the backward pass too."""

    def above(cuts: Cuts) -> Vectors:
        return _above(noise, cuts, scores, masses, temperature)

    size = len(cuts[0])
    block = max(_PAIRS_A_BLOCK // len(scores), 4)
    if size <= block:
        return above(cuts)
    blocks = tuple(jnp.pad(part, (0, -size % block)).reshape(-1, block) for part in cuts)
    return tuple(each.ravel()[:size] for each in lax.map(jax.checkpoint(above), blocks))


def _whole_area(x: Array, y: Array, x_mass: Array, y_mass: Array, temperature: Array) -> Array:
    """The AUC is a mean over pairs, so the healthy scores are its thresholds."""
    (above,) = _in_blocks(OF_PAIR, (y, lax.full_like(y, 0)), x, (x_mass,), temperature)
    return ratio(_times(y_mass, above), _total(x_mass) * _total(y_mass))


def _rates(counts: Array, mass: Array) -> Array:
    """The first count is of every score. Divided by itself it is 1, whatever the rounding."""
    whole = _total(mass)
    whole = lax.stop_gradient(counts[0]) + (whole - lax.stop_gradient(whole))
    return counts / jnp.where(whole > 0, whole, 1)


def _along_curve(
    metric: Weighting, scores: Array, seen: Array, x_mass: Array, y_mass: Array, temperature: Array
) -> Array:
    cuts = thresholds(lax.stop_gradient(scores), lax.stop_gradient(temperature), seen)
    counts = _in_blocks(OF_SCORE, cuts, scores, (x_mass, y_mass), temperature)
    tpr, fpr = map(_rates, counts, (x_mass, y_mass))
    return _times(tpr[:-1] - tpr[1:], credit(metric, fpr[:-1], fpr[1:]))


def _by_marker(function: Callable[..., Array], *arrays: Array) -> Array:
    if len(arrays[0]) > 1:
        return jax.vmap(function)(*arrays)
    # Quicker to trace.
    return lax.broadcast(function(*(lax.squeeze(array, (0,)) for array in arrays)), (1,))


def pairwise(x: Scored, y: Scored, temperature: Array, metric: Weighting) -> Array:
    """Each marker's value on the mean scale. The temperature is a column."""
    if metric.whole_curve:
        return _by_marker(_whole_area, x.scores, y.scores, x.mass, y.mass, temperature[:, 0])
    x, y = pooled(x, y)
    along = partial(_along_curve, metric)
    return _by_marker(along, x.scores, x.seen, x.mass, y.mass, temperature[:, 0])
