"""Compiling for each shape of the arguments, and keeping only the programs that were used last.

A function under `jax.jit` keeps a program for every shape that it has seen. Each program holds some
tens or hundreds of memory maps, and Linux ends a process at about 65,000. Here each shape has a
jitted function of its own, whose programs JAX frees when the function is dropped.
"""

import warnings
from collections.abc import Callable, Hashable
from functools import cache, lru_cache, wraps
from typing import Any, NamedTuple, TypeVar

import jax
from jax.stages import Wrapped
from jax.tree_util import PyTreeDef

from jwauc.common.cache import MOST_BYTES, private_folder

R = TypeVar("R")

MOST_PROGRAMS = 64
MOST_STEPS = 256
_UNOPTIMISED: dict[str, Any] = {"xla_backend_optimization_level": 0}
if jax.__version_info__ < (0, 11):
    _UNOPTIMISED["xla_cpu_use_fusion_emitters"] = False


@cache
def _started_cache() -> bool:
    """Turn JAX's persistent cache on if `JWAUC_CACHE` asks for it, and the user has set up none."""
    if jax.config.values["jax_compilation_cache_dir"]:
        return False
    folder = private_folder()
    if folder is None:
        return False
    jax.config.update("jax_compilation_cache_max_size", MOST_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
    jax.config.update("jax_compilation_cache_dir", str(folder))
    return True


def jitted(function: Callable, compiler_options: dict[str, Any]) -> Wrapped:
    """`jax.jit`, with the persistent cache. The programs live as long as `function` does."""
    if _started_cache():
        # JAX then compiles afresh. The filter is set each time, since a caller may have undone it.
        warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
    return jax.jit(function, compiler_options=compiler_options)


class _Call(NamedTuple):
    """All that decides which program serves a call."""

    function: Callable
    structure: PyTreeDef
    types: tuple
    static: tuple[tuple[str, Hashable], ...]
    optimise: bool


def _program_for(call: _Call) -> Wrapped:
    def of_leaves(*leaves: Any) -> Any:
        return call.function(*call.structure.unflatten(leaves), **dict(call.static))

    of_leaves.__name__ = of_leaves.__qualname__ = call.function.__name__
    return jitted(of_leaves, {} if call.optimise else _UNOPTIMISED)


_programs = lru_cache(MOST_PROGRAMS)(_program_for)
_steps = lru_cache(MOST_STEPS)(_program_for)


def _through(
    kept: Callable[[_Call], Wrapped], function: Callable[..., R], optimise: bool
) -> Callable[..., R]:
    @wraps(function)
    def run(*arrays: Any, **static: Hashable) -> R:
        leaves, structure = jax.tree.flatten(arrays)
        types = tuple((getattr(v, "shape", None), getattr(v, "dtype", None)) for v in leaves)
        program = kept(_Call(function, structure, types, tuple(static.items()), optimise))
        return program(*leaves)

    return run


def compiled(function: Callable[..., R], *, optimise: bool = True) -> Callable[..., R]:
    """`jax.jit` for a function whose positional arguments are traced and whose keywords are not.

    A small job is done sooner without `optimise`, which JAX allows only outside any other `jit`.
    Wrapping a function again finds the same programs.
    """
    return _through(_programs, function, optimise)


def step(function: Callable[..., R]) -> Callable[..., R]:
    """`compiled` for a few operations, which must not take the place of a costly program.

    Outside `jax.jit`, JAX would compile each of them for each shape, and keep them all.
    """
    return _through(_steps, function, optimise=True)
