"""Padding to a few lengths, so that input of a new length finds a program that is compiled."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any, Protocol, Self, TypeVar

import jax
import numpy as np

from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.pytrees import is_traced, on_host

T = TypeVar("T")
R = TypeVar("R")
_COARSE_UP_TO = 4**7
FEW_ENTRIES = 2**18
"""Up to so many markers times units, padding costs less than compiling for another size."""
_WORTH_OPTIMISING = 2**12
"""Up to so many scores, optimising a program takes as long as a hundred calls or more."""


def bucket(size: int, snug: bool) -> int:
    """A power of four, or one of eight steps between powers of two."""
    if not snug and size <= _COARSE_UP_TO:
        return max(256, 4 ** (((size - 1).bit_length() + 1) // 2))
    step = max(16, 2 ** (size.bit_length() - 4))
    return -(-size // step) * step


def buckets(sizes: Sequence[int], snug: bool) -> list[int]:
    """Unless `snug` or large, they all share one, so that few programs compile."""
    if not snug and max(sizes) <= _COARSE_UP_TO:
        sizes = [max(sizes)] * len(sizes)
    return [bucket(size, snug) for size in sizes]


def lengths_for(subjects: Sequence[int], entries: int) -> list[int]:
    """For classes whose subjects have so many entries each."""
    return buckets(subjects, snug=entries * bucket(max(subjects), snug=False) > FEW_ENTRIES)


def lengthened(part: T, length: int, levels: int) -> T:
    """Scores, with the mask and the traits that go with them, masked up to so many subjects.

    `levels` takes the place of the traits' own, which follows the number of scores.
    """
    own: Any = jax.tree.map(on_host, part)
    axis = min(own.scores.ndim - 1, 1)
    size = own.scores.shape[axis]

    def padded(values: np.ndarray) -> np.ndarray:
        room = np.zeros((*values.shape[:axis], length, *values.shape[axis + 1 :]), values.dtype)
        room.swapaxes(0, axis)[:size] = values.swapaxes(0, axis)
        return room

    mask = np.ones([1] * own.scores.ndim, bool) if own.mask is None else own.mask
    traits = replace(own.traits, levels=own.traits.levels and levels)
    return jax.tree.map(padded, replace(own, mask=mask, traits=traits))


def is_eager(*values: object) -> bool:
    """Whether this runs outside any transformation, on arrays that each lie on one device."""
    # Within `jit`, even a constant is traced once it is put on a device.
    if is_traced(values) or is_traced(jax.device_put(False)):
        return False
    arrays = (leaf for leaf in jax.tree.leaves(values) if isinstance(leaf, jax.Array))
    return all(len(array.sharding.device_set) == 1 for array in arrays)


class Paddable(Protocol):
    def padded(self) -> Self:
        """At lengths from `lengths_for`."""


def at_any_length(
    function: Callable[..., R], given: Paddable, *rest: Any, kernel: str, **static: Hashable
) -> R:
    """Call `function` compiled. A kernel that was named, or one for resamples, gets no padding."""
    if kernel != "auto" or not is_eager(given, rest):
        return compiled(function)(given, *rest, kernel=kernel, **static)
    padded = given.padded()
    large = max(leaf.size for leaf in jax.tree.leaves(padded)) > _WORTH_OPTIMISING
    return compiled(function, optimise=large)(padded, *rest, kernel=kernel, **static)
