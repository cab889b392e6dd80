"""Random numbers that depend on a key and a position alone.

This is Threefry-2x32 with 20 rounds (Salmon et al., 2011), the cipher behind ``jax.random``. It is
spelled out because JAX rolls it into a loop on a CPU, which XLA cannot fuse, and because a stored
sweep needs the same draws under every JAX release and setting.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

SAMPLER_VERSION = 1
"""Raised whenever the same design, seed and replicate would give other draws."""

_ROTATIONS = (13, 15, 26, 6, 17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)


@jax.jit
def threefry(key: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Encrypt pairs of 32-bit counters under a key of two words."""
    schedule = key[0], key[1], key[0] ^ key[1] ^ _PARITY
    a, b = first + schedule[0], second + schedule[1]
    for turn in range(20):
        left = _ROTATIONS[turn % 8]
        a = a + b
        b = ((b << np.uint32(left)) | (b >> np.uint32(32 - left))) ^ a
        if turn % 4 == 3:
            step = turn // 4 + 1
            a, b = a + schedule[step % 3], b + (schedule[(step + 1) % 3] + np.uint32(step))
    return a, b


class Rows(NamedTuple):
    """Where the rows of a padded array lie in the array that it stands for."""

    place: Array
    total: Array


def _positions(shape: tuple[int, ...], rows: Rows | None) -> Array:
    """Each entry's place in the flattened array without padding. Rows are the last axis but one."""
    if rows is None:
        return lax.iota(np.uint32, math.prod(shape))
    axes = math.prod(shape[:-2]), *shape[-2:]
    outer, inner = (lax.broadcasted_iota(np.uint32, axes, axis) for axis in (0, 2))
    row = outer * rows.total + rows.place[None, :, None]
    return (row * np.uint32(shape[-1]) + inner).ravel()


def stored(compute: Callable[[], Array]) -> Array:
    """Compute an array once. On a CPU, XLA would otherwise redo it for each use.

    XLA drops an optimisation barrier before it fuses, but it cannot fuse across a branch. The
    branch's condition depends on no input, since `vmap` would turn it into a selection otherwise.
    """

    def fenced() -> Array:
        always = lax.optimization_barrier(np.True_)
        like = jax.eval_shape(compute)
        return lax.cond(always, compute, lambda: jnp.zeros_like(like))

    return lax.platform_dependent(cpu=fenced, default=compute)


@dataclass(frozen=True)
class Noise:
    """The random numbers of one key. Its streams are independent."""

    key: Array
    dtype: np.dtype

    def bits(self, stream: int, shape: tuple[int, ...], rows: Rows | None = None) -> Array:
        """Random 32-bit words, flattened."""

        def compute() -> Array:
            position = _positions(shape, rows)
            a, b = threefry(self.key, jnp.full_like(position, stream), position)
            return a ^ b

        return stored(compute)

    def uniform(self, stream: int, shape: tuple[int, ...], rows: Rows | None = None) -> Array:
        """Uniform on [0, 1), in float32 whatever the precision."""
        top = self.bits(stream, shape, rows) >> np.uint32(8)
        return (top.astype(np.float32) * np.float32(2.0**-24)).reshape(shape)

    def normal(self, stream: int, shape: tuple[int, ...], rows: Rows | None = None) -> Array:
        """Standard normal, by inversion at the midpoints of 2**24 (float64: 2**32) equal parts."""
        words = self.bits(stream, shape, rows)

        def compute() -> Array:
            signed = lax.bitcast_convert_type(words, np.int32)
            if self.dtype == np.float64:
                centred = (signed.astype(self.dtype) + 0.5) * 2.0**-31
            else:
                centred = ((signed >> np.int32(7)) | np.int32(1)).astype(self.dtype) * 2.0**-24
            return math.sqrt(2) * lax.erf_inv(centred)

        return stored(compute).reshape(shape)
