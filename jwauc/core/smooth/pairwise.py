"""The blurred value from every pair of scores: quadratic time, linear memory."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.metrics import Metric
from jwauc.core.smooth.noise import REACH, credit, exceeds, in_temperatures
from jwauc.core.special import ratio

_PIECES = 48
_EDGES = 2 * np.sinh(np.linspace(-1, 1, _PIECES + 1) * np.arcsinh(REACH / 2))
_EDGES[[0, -1]] = -REACH, REACH
"""Cuts a diseased score's noise into pieces, narrow where it is dense."""
_PAIRS_A_BLOCK = 2**14


def pairwise(
    x: Array, y: Array, x_mass: Array, y_mass: Array, temperature: Array, metric: Metric
) -> Array:
    """Each marker's value on the mean scale. The temperature is a column."""
    edges = jnp.asarray(_EDGES, x.dtype)
    shares = -jnp.diff(exceeds(edges))

    def total_credit(scores: Array, mass: Array) -> Array:
        lead = in_temperatures(scores[:, :, None] - y[:, None, :], temperature[:, :, None])
        above = exceeds(lead[:, :, None, :] + edges[None, None, :, None])
        counts = jnp.sum(y_mass[:, None, None, :] * above, axis=-1)
        fpr = ratio(counts, jnp.sum(y_mass, axis=-1)[:, None, None])
        credits = shares[None, None, :] * credit(metric, fpr[..., :-1], fpr[..., 1:])
        return jnp.sum(mass * jnp.sum(credits, axis=-1), axis=-1)

    markers, size = x.shape
    count = -(-size // max(_PAIRS_A_BLOCK // max(y.shape[-1], 64), 4))
    if count == 1:
        total = total_credit(x, x_mass)
    else:
        padded = (jnp.pad(a, ((0, 0), (0, -size % count))) for a in (x, x_mass))
        blocks = [a.reshape(markers, count, -1).swapaxes(0, 1) for a in padded]
        # Recomputed, so that the backward pass holds one block at a time.
        total = jnp.sum(lax.map(jax.checkpoint(lambda block: total_credit(*block)), blocks), axis=0)
    return ratio(total, jnp.sum(x_mass, axis=-1))
