"""What designs and analyses share: each is a pytree, and has a description in plain JSON."""

import hashlib
import json
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import fields
from functools import cache
from typing import Any, ClassVar, Self

import jax
import numpy as np

from jwauc.common.settings import Checked

Scalar = bool | int | float | str
Parameter = Scalar | Sequence[Scalar] | np.ndarray
Plain = Scalar | list[Scalar] | None
Description = dict[str, Plain | dict[str, Plain]]
Fixed = tuple[tuple[str, Hashable], ...]
"""The settings that may decide a shape, by name."""
NAMED_STREAM = "named_stream"
"""In a design's description, says that its name too chooses its random numbers."""


def plain(value: Any) -> Any:
    """A value as JSON would give it back. A function goes by its name, a matrix by a digest."""
    if isinstance(value, np.ndarray):
        if value.ndim == 1:
            return value.tolist()
        digest = hashlib.sha256(value.astype("<f8").tobytes()).hexdigest()[:12]
        return f"array {'x'.join(map(str, value.shape))} {digest}"
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(value[key]) for key in sorted(value)}
    if callable(value):
        value = getattr(value, "func", value)
        return getattr(value, "__name__", type(value).__name__)
    return value


as_key = json.JSONEncoder(sort_keys=True).encode
"""A text that is the same for equal descriptions."""


def title(description: Description) -> str:
    """A description's name, or else its kind with its settings."""
    if "name" in description:
        return str(description["name"])
    shown = ", ".join(f"{key}={value}" for key, value in description.items() if key != "kind")
    return f"{description['kind']}({shown})" if shown else str(description["kind"])


class Described(Checked):
    """The base of designs and analyses. The name does not pass through JAX."""

    KIND: ClassVar[str]
    function: Callable | None = None
    """The user's own, which a description cannot pin down."""
    unchecked: bool = False
    """Whether its numbers were traced or have been through JAX, and so have passed no check."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    @classmethod
    @cache
    def setting_names(cls) -> tuple[str, ...]:
        """All but the name, which is only a label."""
        return tuple(each.name for each in fields(cls) if each.name != "name")

    def leaf_names(self) -> Iterable[str]:
        """The settings that JAX may trace."""
        raise NotImplementedError

    def _flatten(self) -> tuple[list[dict[str, Any]], Fixed]:
        leaves = {name: getattr(self, name) for name in self.leaf_names()}
        others = [name for name in self.setting_names() if name not in leaves]
        return [leaves], tuple((name, getattr(self, name)) for name in others)

    @classmethod
    def _unflatten(cls, fixed: Fixed, leaves: Sequence[dict[str, Any]]) -> Self:
        # Skips the checks: JAX also fills the leaves with gradients and axis numbers.
        rebuilt = object.__new__(cls)
        vars(rebuilt).update(fixed, **leaves[0], unchecked=True)
        return rebuilt

    def describe(self) -> Description:
        """Defaults are left out, so that adding a setting changes no stored description."""
        return {"kind": self.KIND} | plain(self.keywords())


def without(description: Description, *keys: str) -> Description:
    return {key: value for key, value in description.items() if key not in keys}
