"""Checks of the values that users give."""

import math
import numbers
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from jwauc.errors import InputError, listing

T = TypeVar("T")
Check = Callable[[str, Any], T]
"""From a setting's name and value to the value in its one canonical form."""
MOST_LISTED = 100_000
"""Values in one setting."""


def require_at_most(most: int, count: int, what: str, remedy: str) -> None:
    """`what` is a clause with a place for the count."""
    if count > most:
        shown = f"{count:,}" if count < 10**30 else "over 1e30"
        raise InputError(f"{what.format(shown)}, and the limit is {most:,}. {remedy}")


def require_short(name: str, values: object, most: int = MOST_LISTED) -> None:
    """Refuse a long list, or a range that would make one."""
    if isinstance(values, range):
        count = -((values.start - values.stop) // values.step)
    else:
        count = len(values) if isinstance(values, list | tuple) else getattr(values, "size", 1)
    require_at_most(most, count, "A list has {} values", f"Shorten {name}.")


def _shown(value: float) -> str:
    return "a number that long" if isinstance(value, int) and abs(value) > 10**400 else str(value)


def _unboxed(value: T) -> T:
    """An array of any library as Python's own numbers and lists."""
    return value.__array__().tolist() if hasattr(value, "__array__") else value


def as_written(value: Any) -> Any:
    """With each number in single precision as its shortest decimal, as a table's cells are read."""
    if isinstance(value, Mapping):
        return {key: as_written(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_written(item) for item in value]
    if str(getattr(value, "dtype", "")) in ("float16", "float32"):
        return value.__array__().astype(str).astype(float).tolist()
    return value


def of_cells(check: Check[T]) -> Check[T]:
    """For numbers that are set against those of a table."""
    return lambda name, value: check(name, as_written(value))


def whole(least: int, most: float = math.inf) -> Check[int]:
    def check(name: str, value: float) -> int:
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Integral):
            raise InputError(f"{name} must be a whole number, not {value!r}.")
        if not least <= int(value) <= most:
            span = f"{least} or more" if int(value) < least else f"at most {most:,}"
            raise InputError(f"{name} must be {span}, not {_shown(value)}.")
        return int(value)

    return check


def real(low: float = -math.inf, high: float = math.inf, *, closed: bool = False) -> Check[float]:
    """A number between the limits. With `closed` it may equal the lower one."""

    def check(name: str, value: float) -> float:
        value = _unboxed(value)
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputError(f"{name} must be a number, not {value!r}.")
        number = float(value) + 0.0 if abs(value) <= sys.float_info.max else math.nan
        if not (low < number < high or (closed and number == low)):
            limits = []
            if low > -math.inf:
                limits.append(f"at least {low:g}" if closed else f"above {low:g}")
            if high < math.inf:
                limits.append(f"below {high:g}")
            rule = " and ".join(limits) or "finite"
            raise InputError(f"{name} must be {rule}, not {_shown(value)}.")
        return number

    return check


def one_or_more(each: Check[T], most: int = MOST_LISTED) -> Check[T | tuple[T, ...]]:
    def check(name: str, value: T | Sequence[T]) -> T | tuple[T, ...]:
        require_short(name, value, most)
        value = _unboxed(value)
        if isinstance(value, str) or not isinstance(value, Sequence):
            return each(name, value)
        if not value:
            raise InputError(f"{name} is an empty list. Give one or more values.")
        return tuple(each(name, item) for item in value)

    return check


def numeral(name: str, value: float | str) -> float:
    """A finite number, or the text of one."""
    with suppress(ValueError):
        value = float(value) if isinstance(value, str) else value
    return real()(name, value)


def split_name(item: T) -> tuple[str | None, T | str]:
    """The name in a text such as "CRP=5", if there is one, and the value."""
    key, _, value = item.rpartition("=") if isinstance(item, str) else ("", "", item)
    return key.strip() or None, value


def by_name(each: Check[T]) -> Check[T | dict[str | None, T]]:
    """One value, or a value for each of some names: a dict, or texts such as "CRP=5".

    The key None holds a value that was given beside those, for all other names.
    """

    def check(name: str, value: Any) -> T | dict[str | None, T]:
        value = _unboxed(value)
        if isinstance(value, Mapping):
            pairs = list(value.items())
        else:
            items = value if isinstance(value, list | tuple) and value else [value]
            pairs = list(map(split_name, items))
        found = {None if key is None else str(key): each(name, item) for key, item in pairs}
        if len(found) < len(pairs):
            raise InputError(f"{name} has a repeat. Give one value, or NAME=VALUE once for each.")
        return found[None] if list(found) == [None] else found

    return check


def require_choice(name: str, value: object, choices: Sequence[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} must be one of {listing(choices)}, not {value!r}.")


def choice(*choices: str) -> Check[str]:
    def check(name: str, value: str) -> str:
        require_choice(name, value, choices)
        return value

    return check


def _fraction(example: str) -> Check[float]:
    def check(name: str, value: Any) -> float:
        number = real()(name, value)
        if not 0 < number < 1:
            raise InputError(f"{name} must lie between 0 and 1, such as {example}, not {value}.")
        return number

    return check


level = _fraction("0.95")
share = _fraction("0.02 for 2%")


def switch(name: str, value: bool) -> bool:
    if not isinstance(_unboxed(value), bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def text(name: str, value: str) -> str:
    if not isinstance(value, str) or not value:
        raise InputError(f"{name} must be some text, not {value!r}.")
    return value


def a_function(name: str, value: T) -> T:
    if not callable(value):
        raise InputError(f"{name} must be a function, not {value!r}.")
    return value
