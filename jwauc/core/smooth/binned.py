"""The blurred value by convolution on a grid: near-linear time."""

import jax
import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.kernels.batching import totals
from jwauc.core.kernels.ranks import histogram
from jwauc.core.matrices import dot
from jwauc.core.metrics import Weighting
from jwauc.core.smooth.lattice import MARGIN, SPLINE, TAPS, place
from jwauc.core.smooth.noise import OF_SCORE, REACH, credit
from jwauc.core.smooth.scored import Scored
from jwauc.core.special import ratio

_FEWEST_NODES = 4096
_BLOCK = 1024
_AT_ONCE, _MOST_STEPS = 1024, 32
"""An accelerator takes so many blocks at once, and more than that in so many steps."""
_ROW = 64
_WINDOW = _ROW + 2 * TAPS


def _binned_tails(node: Array, fraction: Array, mass: Array, size: int) -> Array:
    """The mass at or above each node, for two groups whose `size` nodes lie end to end.

    A score is shared among four nodes by the cubic B-spline. Whole masses are summed apart from
    the shares, so that between scores a count is exact.
    """
    f = fraction
    shape = len(node), 2, size
    whole = lax.cumsum(totals(mass, node - 1, 2 * size).reshape(shape), axis=2, reverse=True)
    shares = (1 - (1 - f) ** 3 / 6, (1 + f * (3 + f * (3 - 2 * f))) / 6, f**3 / 6)
    parts = jnp.concatenate([mass * share for share in shares], axis=-1)
    nodes = jnp.concatenate([node, node + 1, node + 2], axis=-1)
    return whole + histogram(parts, nodes, 2 * size).reshape(shape)


def _band(step: Array, temperature: Array) -> Array:
    """What the noise adds to a row of tails from a window of masses."""
    # Cut off out of reach, with derivatives that do not overflow.
    fixed = lax.stop_gradient(temperature)
    stride = jnp.minimum(step / fixed, 4 * REACH) / (temperature / fixed)
    offset = jnp.arange(-TAPS, TAPS + 1, dtype=stride.dtype)
    z = jnp.abs(offset + 0.5) * stride
    # The spline has already added a variance of stride² / 3, so the noise is narrowed to match.
    crossing = OF_SCORE.exceeds(OF_SCORE.clipped(z * (1 + stride**2 / (2 * (4 + z**2)))))
    taps = jnp.where(offset < 0, crossing, -crossing)
    # Each row of the matrix is the one before it, moved by one.
    return jnp.tile(jnp.pad(taps, (0, _ROW)), _ROW)[: _ROW * _WINDOW].reshape(_ROW, _WINDOW).T


def _blur(tails: Array, band: Array) -> Array:
    """Add the noise to one marker's tails, which lose `TAPS` nodes at each end."""
    rows = -jnp.diff(tails).reshape(2, -1, _ROW)
    count = rows.shape[1] - 2 * TAPS // _ROW
    windows = jnp.concatenate([rows[:, i : i + count] for i in range(_WINDOW // _ROW)], axis=-1)
    return tails[:, TAPS : -TAPS - 1] + dot(windows.reshape(-1, _WINDOW), band).reshape(2, -1)


def binned(x: Scored, y: Scored, temperature: Array, metric: Weighting) -> Array:
    """Each marker's value on the mean scale. The temperature is a column."""
    if x.scores is y.scores:
        # Each score is in one class, so it need not be placed twice.
        scores, mass, seen = x.scores, jnp.where(y.seen, y.mass, x.mass), x.seen | y.seen
        healthy = y.seen
    else:
        scores, mass, seen = (jnp.concatenate(both, axis=-1) for both in zip(x, y, strict=True))
        healthy = lax.broadcasted_iota(jnp.int32, scores.shape, 1) >= x.scores.shape[-1]
    markers, units = scores.shape
    blocks = -(-max(SPLINE * units + 2 * MARGIN, _FEWEST_NODES) // _BLOCK)
    node, floor, step = place(
        lax.stop_gradient(scores), seen, lax.stop_gradient(temperature), blocks * _BLOCK
    )

    # A block is blurred from a stretch that starts `TAPS` nodes early and runs into the next.
    size = (blocks + 1) * _BLOCK
    start = TAPS + size * healthy.astype(jnp.int32)
    tails = _binned_tails(node + start, (scores - floor) / step, mass, size)
    total = jnp.stack([jnp.sum(x.mass, axis=-1), jnp.sum(y.mass, axis=-1)], axis=-1)
    rates = ratio(tails, total[..., None]).reshape(markers, 2, -1, _BLOCK).transpose(2, 0, 1, 3)
    stretches = jnp.concatenate([rates[:-1], rates[1:, ..., : _WINDOW + 1]], axis=-1)
    band = jax.vmap(_band)(step, temperature)

    def total_credit(stretch: Array) -> Array:
        tpr, fpr = jnp.unstack(jax.vmap(_blur)(stretch, band)[..., : _BLOCK + 1], axis=1)
        return jnp.sum(-jnp.diff(tpr) * credit(metric, fpr[:, :-1], fpr[:, 1:]), axis=-1)

    @jax.checkpoint
    def unless_empty(block: tuple[Array, Array]) -> Array:
        is_used, stretch = block
        return lax.cond(is_used, total_credit, lambda _: jnp.zeros_like(scores[:, 0]), stretch)

    # The grid has room for the worst case, and usually only its first blocks are used.
    used = _BLOCK * jnp.arange(blocks, dtype=jnp.int32) <= jnp.max(node) + MARGIN

    def one_by_one() -> Array:
        return jnp.sum(lax.map(unless_empty, (used, stretches)), axis=0)

    def several_at_once() -> Array:
        if blocks <= _AT_ONCE:
            return jnp.sum(jax.vmap(total_credit)(stretches), axis=0)
        width = -(-blocks // _MOST_STEPS)
        return jnp.sum(lax.map(jax.checkpoint(total_credit), stretches, batch_size=width), axis=0)

    return lax.platform_dependent(cpu=one_by_one, default=several_at_once)
