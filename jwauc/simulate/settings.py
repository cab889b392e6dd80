"""Checked settings of designs and analyses, and their description in plain JSON."""

import dataclasses
import math
import numbers
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np

from jwauc.errors import InputError

Check = Callable[[str, Any], Any]
"""From a setting's name and value to the value in its one canonical form."""


def whole(least: int, most: float = math.inf) -> Check:
    def check(name: str, value: Any) -> int:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise InputError(f"{name} must be a whole number, not {value!r}.")
        if not least <= int(value) <= most:
            span = f"{least} or more" if int(value) < least else f"at most {most:,}"
            raise InputError(f"{name} must be {span}, not {value}.")
        return int(value)

    return check


def real(low: float = -math.inf, high: float = math.inf, *, closed: bool = False) -> Check:
    """A number between the limits. With `closed` it may equal the lower one."""

    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{name} must be a number, not {value!r}.")
        number = float(value) + 0.0
        if not (low < number < high or (closed and number == low)):
            limits = [f"{'at least' if closed else 'above'} {low:g}"] * (low > -math.inf)
            limits += [f"below {high:g}"] * (high < math.inf)
            raise InputError(f"{name} must be {' and '.join(limits) or 'finite'}, not {value}.")
        return number

    return check


def one_or_more(each: Check) -> Check:
    def check(name: str, value: Any) -> Any:
        if hasattr(value, "shape"):
            value = np.asarray(value).tolist()
        if isinstance(value, str) or not isinstance(value, Sequence):
            return each(name, value)
        if not value:
            raise InputError(f"{name} is an empty list. Give one or more values.")
        return tuple(each(name, item) for item in value)

    return check


def choice(*choices: str) -> Check:
    def check(name: str, value: Any) -> str:
        if not (isinstance(value, str) and value in choices):
            raise InputError(f"{name} must be {' or '.join(map(repr, choices))}, not {value!r}.")
        return value

    return check


def switch(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def text(name: str, value: Any) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be some text, not {value!r}.")
    return value


def a_function(name: str, value: Any) -> Any:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}.")
    return value


def setting(default: Any, check: Check, *, traced: bool = False) -> Any:
    """A dataclass field with its check. A default of None is always allowed."""
    return dataclasses.field(default=default, metadata={"check": check, "traced": traced})


def plain(value: Any) -> Any:
    """A value as JSON would give it back. A function goes by its name."""
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(value[key]) for key in sorted(value)}
    if callable(value):
        value = getattr(value, "func", value)
        return getattr(value, "__name__", type(value).__name__)
    return value


def label(description: dict[str, Any]) -> str:
    """A description's name, or else its kind with its settings."""
    if "name" in description:
        return description["name"]
    shown = ", ".join(f"{key}={value}" for key, value in description.items() if key != "kind")
    return f"{description['kind']}({shown})" if shown else description["kind"]


class Settings:
    """The base of designs and analyses: frozen dataclasses whose fields are `setting`s."""

    _KIND: ClassVar[str]

    @classmethod
    def _fields(cls) -> tuple[dataclasses.Field[Any], ...]:
        return dataclasses.fields(cls)  # type: ignore[arg-type]

    def __post_init__(self) -> None:
        for field in self._fields():
            value = getattr(self, field.name)
            if not (value is None and field.default is None):
                object.__setattr__(self, field.name, field.metadata["check"](field.name, value))

    def _describe(self) -> dict[str, Any]:
        """Defaults are left out, so that adding a setting changes no stored description."""
        given = {f.name: getattr(self, f.name) for f in self._fields()}
        changed = {f.name: given[f.name] for f in self._fields() if given[f.name] != f.default}
        return {"kind": self._KIND} | plain(changed)
