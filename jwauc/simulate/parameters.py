"""The keywords of a user's function. Floats and matrices are traced; the rest may set shapes."""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import field
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.checks import one_or_more, real, text
from jwauc.core.tracing.pytrees import is_traced
from jwauc.errors import InputError
from jwauc.simulate.described import Fixed, Parameter, Scalar, plain

UNTRACEABLE = jax.errors.JAXTypeError, jax.errors.JAXIndexError
"""What JAX raises for a function that needs the value of a traced argument."""


class _FixedArray(NamedTuple):
    """A vector that is not traced, in a form that JAX can compare."""

    dtype: np.dtype
    values: tuple[Scalar, ...]


@jax.tree_util.register_pytree_node_class
class Parameters(dict[str, Any]):
    """Checked keywords. They compare by value, arrays included."""

    counts: Collection[str] = ()
    """Whole numbers that are traced all the same."""
    _parts: tuple[dict[str, Any], Fixed] | None = None
    """As JAX last gave them. Its placeholders for leaves could not be sorted again."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, dict) and plain(self) == plain(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(sorted(self)))

    def _split(self) -> tuple[dict[str, Any], Fixed]:
        leaves = {}
        fixed: list[tuple[str, Hashable]] = []
        for key, value in sorted(self.items()):
            if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind != "f":
                fixed.append((key, _FixedArray(value.dtype, tuple(value.tolist()))))
            elif key in self.counts or isinstance(value, np.ndarray | Array):
                leaves[key] = value
            elif np.asarray(value).dtype.kind == "f":
                leaves[key] = np.asarray(value)
            else:
                fixed.append((key, value))
        return leaves, tuple(fixed)

    def tree_flatten(self) -> tuple[list[dict[str, Any]], Fixed]:
        leaves, fixed = self._parts or self._split()
        return [leaves], fixed

    @classmethod
    def tree_unflatten(cls, fixed: Fixed, children: Sequence[dict[str, Any]]) -> Self:
        (leaves,) = children
        rebuilt = cls(leaves)
        rebuilt._parts = leaves, fixed
        for key, value in fixed:
            if isinstance(value, _FixedArray):
                rebuilt[key] = np.array(value.values, value.dtype)
            else:
                rebuilt[key] = value
        return rebuilt


def _scalar(name: str, value: Scalar) -> Scalar:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, bool | int | str) else real()(name, value)


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _parameter(name: str, value: Any) -> Any:
    if is_traced(value):
        return jnp.asarray(value)
    listed = isinstance(value, list | tuple)
    nested = listed and any(isinstance(v, list | tuple) or np.ndim(v) for v in value)
    axes = 0 if listed else getattr(value, "ndim", 0)
    if not nested and axes <= 1:
        checked = one_or_more(_scalar)(name, value)
        return _read_only(np.array(checked)) if axes else checked
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise InputError(f"{name} must hold numbers, with none missing and in rows of one length.")
    return _read_only(array)


def _parameters(name: str, given: Mapping[str, Parameter]) -> Parameters:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict of the function's arguments, not {given!r}.")
    return Parameters({text("A parameter's name", k): _parameter(k, v) for k, v in given.items()})


def parameters_setting() -> Any:
    return field(default_factory=dict, metadata={"check": _parameters})
