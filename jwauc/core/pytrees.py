"""Dataclasses as JAX pytrees."""

import dataclasses
from typing import Any, TypeVar, dataclass_transform

import jax

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def pytree(cls: type[T]) -> type[T]:
    """A frozen dataclass that passes through `jit`, `vmap` and `grad`."""
    return jax.tree_util.register_dataclass(dataclasses.dataclass(frozen=True)(cls))


def static(default: Any) -> Any:
    """A dataclass field that is part of a pytree's structure, and so is never traced."""
    return dataclasses.field(default=default, metadata={"static": True})
