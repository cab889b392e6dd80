"""Compiling for each shape of the arguments, and keeping only the programs that were used last.

A function under `jax.jit` keeps a program for every shape that it has seen. Each program holds some
tens or hundreds of memory maps, and Linux ends a process at about 65,000. Here each shape has a
jitted function of its own, whose programs JAX frees when the function is dropped.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache, wraps
from typing import Any, TypeVar

import jax
from jax.tree_util import PyTreeDef

R = TypeVar("R")
Shelf = Callable[[Hashable], list[Callable]]
"""From a key to the list that holds its program, which is empty at first."""

MOST_PROGRAMS = 64
MOST_STEPS = 256


@lru_cache(maxsize=MOST_PROGRAMS)
def _programs(key: Hashable) -> list[Callable]:
    return []


@lru_cache(maxsize=MOST_STEPS)
def _steps(key: Hashable) -> list[Callable]:
    return []


def types_of(leaves: list) -> tuple:
    return tuple((getattr(leaf, "shape", None), getattr(leaf, "dtype", None)) for leaf in leaves)


def kept(key: Hashable, make: Callable[[], Callable], shelf: Shelf = _programs) -> Callable:
    """The program for this key, which is made unless it is among those used last."""
    held = shelf(key)
    if not held:
        held.append(make())
    return held[0]


def _of_leaves(function: Callable, structure: PyTreeDef, static: dict[str, Any]) -> Callable:
    def flat(*leaves: Any) -> Any:
        return function(*structure.unflatten(leaves), **static)

    flat.__name__ = flat.__qualname__ = function.__name__
    return jax.jit(flat)


def compiled(function: Callable[..., R], shelf: Shelf = _programs) -> Callable[..., R]:
    """`jax.jit` for a function whose positional arguments are traced and whose keywords are not."""

    @wraps(function)
    def call(*arrays: Any, **static: Hashable) -> R:
        leaves, structure = jax.tree.flatten(arrays)
        key = function, structure, types_of(leaves), *static.items()
        return kept(key, lambda: _of_leaves(function, structure, static), shelf)(*leaves)

    return call


def step(function: Callable[..., R]) -> Callable[..., R]:
    """`compiled` for a few operations, which must not take the place of a costly program.

    Outside `jax.jit`, JAX would compile each of them for each shape, and keep them all.
    """
    return compiled(function, _steps)
