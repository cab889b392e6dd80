"""The blurred value by convolution on a grid: near-linear time."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.influence import dot
from jwauc.core.measure import Metric
from jwauc.core.ranks import _histogram, totals
from jwauc.core.smooth.curve import credit, sum_of_blocks
from jwauc.core.smooth.lattice import MARGIN, SPLINE, TAPS, Lattice, packed, plain
from jwauc.core.smooth.noise import exceeds, in_temperatures
from jwauc.core.special import ratio

_NODES = 4096
"""The size of the grid that needs no sort, and of a block of a larger one."""
_ROW = 64


def _binned_tail(node: Array, fraction: Array, mass: Array, size: int) -> Array:
    """The mass at or above each node, with a score shared among four by the cubic B-spline.

    Whole masses are summed apart from the shares, so that between scores a count is exact.
    """
    whole = lax.cumsum(totals(mass, node - 1, size), axis=1, reverse=True)
    f = fraction
    shares = (1 - (1 - f) ** 3 / 6, (1 + f * (3 + f * (3 - 2 * f))) / 6, f**3 / 6)
    parts = jnp.concatenate([mass * share for share in shares], axis=-1)
    return whole + _histogram(parts, jnp.concatenate([node, node + 1, node + 2], axis=-1), size)


def _blur(tails: Array, step: Array, temperature: Array) -> Array:
    """Add the noise to one marker's tails, (groups, nodes), as a banded matrix product."""
    offset = jnp.arange(-TAPS, TAPS + 1, dtype=tails.dtype)
    stride = in_temperatures(step, temperature)
    z = jnp.abs(offset + 0.5) * stride
    # The spline has already added a variance of stride² / 3, so the noise is narrowed to match.
    crossing = exceeds(z * (1 + stride**2 / (2 * (4 + z**2))))
    # What a node `offset` above adds to a tail, beyond what it adds without noise.
    taps = jnp.where(offset < 0, crossing, -crossing)
    window = _ROW + 2 * TAPS
    band = jnp.tile(jnp.pad(taps, (0, _ROW)), _ROW)[: _ROW * window].reshape(_ROW, window)

    mass = tails - jnp.pad(tails[:, 1:], ((0, 0), (0, 1)))
    rows = jnp.pad(mass, ((0, 0), (TAPS, TAPS))).reshape(len(tails), -1, _ROW)
    count = tails.shape[-1] // _ROW
    windows = jnp.concatenate([rows[:, i : i + count] for i in range(window // _ROW)], axis=-1)
    return tails + dot(windows.reshape(-1, window), band.T).reshape(tails.shape)


def binned(
    x: Array, y: Array, x_mass: Array, y_mass: Array, temperature: Array, metric: Metric
) -> Array:
    """Each marker's value on the mean scale. The temperature is a column."""
    scores, m = jnp.concatenate([x, y], axis=-1), x.shape[-1]

    def total_credit(mass: Array, high: Array, low: Array) -> Array:
        return jnp.sum(mass * credit(metric, high, low), axis=-1)

    def on(lattice: Lattice, size: int) -> Array:
        node, fraction = lattice.node, (scores - lattice.floor) / lattice.step
        groups = ((node[:, :m], fraction[:, :m], x_mass), (node[:, m:], fraction[:, m:], y_mass))
        tails = jnp.stack([_binned_tail(*group, size) for group in groups], axis=1)
        tails = jax.vmap(_blur)(tails, lattice.step, temperature)
        rates = jnp.pad(ratio(tails, tails[..., :1]), ((0, 0), (0, 0), (0, 1)))
        tpr, fpr = rates[:, 0], rates[:, 1]
        return sum_of_blocks(total_credit, (-jnp.diff(tpr), fpr[:, :-1], fpr[:, 1:]), _NODES)

    seen = jnp.concatenate([x_mass, y_mass], axis=-1) > 0
    layout = lax.stop_gradient(scores), seen, lax.stop_gradient(temperature)
    needed = max(SPLINE * scores.shape[-1] + 2 * MARGIN, _NODES // 2)
    large = _ROW * -(-needed // _ROW)

    def after_sorting() -> Array:
        return on(packed(*layout, large), large)

    if large <= _NODES:
        return after_sorting()
    lattice, fits = plain(*layout, _NODES)
    # Recomputed, or the backward pass would fill the large grid's memory when it is not used.
    return lax.cond(fits, lambda: on(lattice, _NODES), jax.checkpoint(after_sorting))
