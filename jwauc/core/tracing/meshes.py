"""Running under `jax.shard_map`, or on a mesh with explicit axes."""

from collections.abc import Callable
from functools import partial, wraps
from typing import ParamSpec, TypeVar

import jax
from jax import Array, lax
from jax.sharding import PartitionSpec, auto_axes, use_abstract_mesh

P = ParamSpec("P")
R = TypeVar("R")


def _varies_over(value: Array) -> frozenset[str]:
    return jax.typeof(value).manual_axis_type.varying


def like(values: R, *sources: object) -> R:
    """Under `shard_map`, a loop's start must vary across the same devices as its steps."""
    axes = frozenset[str]().union(*map(_varies_over, jax.tree.leaves(sources)))

    def cast(leaf: Array) -> Array:
        return lax.pcast(leaf, tuple(sorted(axes - _varies_over(leaf))), to="varying")

    return jax.tree.map(cast, values) if axes else values


def on_any_mesh(function: Callable[P, R]) -> Callable[P, R]:
    """Give a function's positional arguments one placement. Its keywords are static.

    Explicit axes would need a sharding for every gather and loop, so XLA chooses them instead.
    """

    @wraps(function)
    def placed(*arrays: P.args, **static: P.kwargs) -> R:
        run, arrays = partial(function, **static), like(arrays, arrays)  # type: ignore[assignment]
        meshes = [jax.typeof(leaf).sharding.mesh for leaf in jax.tree.leaves(arrays)]
        for mesh in (jax.sharding.get_abstract_mesh(), *meshes):
            if mesh.explicit_axes:
                with use_abstract_mesh(mesh):
                    automatic = auto_axes(
                        run, axes=mesh.explicit_axes, out_sharding=PartitionSpec()
                    )
                    return automatic(*arrays)
        return run(*arrays)

    return placed
