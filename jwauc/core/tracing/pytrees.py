"""Dataclasses as JAX pytrees."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass that passes through `jit`, `vmap` and `grad`."""
    cls = dataclasses.dataclass(frozen=True)(cls)
    names: dict[str, list[str]] = {"data_fields": [], "meta_fields": [], "drop_fields": []}
    for field in dataclasses.fields(cls):  # type: ignore[arg-type]
        kind = "meta" if field.metadata.get("static") else "data" if field.compare else "drop"
        names[f"{kind}_fields"].append(field.name)
    return jax.tree_util.register_dataclass(cls, **names)


def static(default: Any) -> Any:
    """A dataclass field that is part of a pytree's structure, and so is never traced."""
    return dataclasses.field(default=default, metadata={"static": True})


def dropped() -> Any:
    """A dataclass field that is None again after every pass through JAX."""
    return dataclasses.field(default=None, repr=False, compare=False)


def is_traced(*values: object) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def array_library(*values: object) -> Any:
    """`jax.numpy` if any value is traced. Otherwise NumPy, which keeps 64-bit numbers whole."""
    return jnp if is_traced(*values) else np


def as_array(values: Any) -> Any:
    """One array for `jit` to take. `jnp.asarray` would compile a copy for each new shape."""
    if isinstance(values, jax.Array):
        return values
    return array_library(values).asarray(values)


def on_host(values: Any) -> Any:
    """A JAX array as a NumPy one, unless it is traced."""
    return np.asarray(values) if isinstance(values, jax.Array) and not is_traced(values) else values
