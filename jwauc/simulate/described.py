"""Designs and analyses as plain JSON, by which a sweep knows them again."""

import hashlib
from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np

from jwauc.common.settings import Checked

Scalar = bool | int | float | str
Parameter = Scalar | Sequence[Scalar] | np.ndarray
Plain = Scalar | list[Scalar] | None
Description = dict[str, Plain | dict[str, Plain]]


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


def title(description: Description) -> str:
    """A description's name, or else its kind with its settings."""
    if "name" in description:
        return str(description["name"])
    shown = ", ".join(f"{key}={value}" for key, value in description.items() if key != "kind")
    return f"{description['kind']}({shown})" if shown else str(description["kind"])


class Described(Checked):
    """The base of designs and analyses."""

    KIND: ClassVar[str]

    def describe(self) -> Description:
        """Defaults are left out, so that adding a setting changes no stored description."""
        return {"kind": self.KIND} | plain(self.keywords())
