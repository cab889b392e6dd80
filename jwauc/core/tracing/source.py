"""Knowing a function that JAX cannot trace, by its code and all that the code names."""

import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator
from functools import partial
from types import CodeType, FunctionType, ModuleType

import jax
import numpy as np

_PLAIN = (type(None), type(...), bool, int, float, complex, str, bytes, range, slice)


class _UnknownError(Exception):
    """Something takes part whose state cannot be read."""


def is_installed(module: ModuleType | None) -> bool:
    """Whether a module is Python's or a package's, and so not one that the user is editing."""
    if module is None or module.__name__ == "__main__":
        return False
    places = sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages()
    file = vars(module).get("__file__")
    return not isinstance(file, str) or file.startswith(places)


def _public(module: ModuleType | None) -> bool:
    return module is not None and (is_installed(module) or module.__name__.split(".")[0] == "jwauc")


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names(constant) if isinstance(constant, CodeType) else ()


def _described(value: object, seen: list[object]) -> object:
    if type(value) in _PLAIN or isinstance(value, np.generic | np.ufunc):
        return repr(value)
    if isinstance(value, np.ndarray | jax.Array) and getattr(value.dtype, "kind", "O") != "O":
        content = np.asarray(value).tobytes() + np.ma.getmask(value).tobytes()
        return str(value.dtype), value.shape, hashlib.sha256(content).hexdigest()
    if isinstance(value, ModuleType) and _public(value):
        return value.__name__
    if any(value is other for other in seen):
        return "again"
    home = sys.modules.get(str(getattr(value, "__module__", None)))
    if _public(home):
        for name, member in vars(home).items():
            if member is value:
                return getattr(home, "__name__", ""), name
    parts: object
    match value:
        case tuple() | list():
            parts = value
        case dict():
            parts = list(value.items())
        case set() | frozenset():
            parts = sorted(value, key=repr)
        case partial():
            parts = value.func, value.args, value.keywords
        case CodeType():
            parts = value.co_code, value.co_names, value.co_varnames, value.co_consts
        case FunctionType():
            names = (name for name in _names(value.__code__) if name in value.__globals__)
            read = {name: value.__globals__[name] for name in names}
            closed = [cell.cell_contents for cell in value.__closure__ or ()]
            parts = value.__code__, value.__defaults__, value.__kwdefaults__, closed, read
        case _:
            raise _UnknownError
    return [_described(part, [*seen, value]) for part in parts]  # type: ignore[attr-defined]


def source_digest(function: object) -> str | None:
    """A digest of a function with the numbers, arrays and helpers that it reads.

    None if it reads anything else, such as an object or a module of the user's own.

    Examples
    --------
    >>> powers = [2.0]
    >>> power = lambda u: u ** powers[0]
    >>> before = source_digest(power)
    >>> powers[0] = 3.0
    >>> before == source_digest(power), source_digest(np.random.default_rng().normal)
    (False, None)
    """
    try:
        return hashlib.sha256(repr(_described(function, [])).encode()).hexdigest()
    except (_UnknownError, ValueError, RecursionError):
        return None
