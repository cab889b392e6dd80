"""Knowing a user's function by what it computes now.

JAX knows a function by its identity, so a compiled program keeps the globals, closures and helpers
that it first saw. So does each jitted helper and loop body inside it. A digest of a fresh trace
changes whenever any of those matters.

The lowered text would be simpler to hash, but a function that closes over a traced value cannot be
lowered, and the text names a callback only by its place.
"""

import hashlib
import inspect
import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import jax
import numpy as np

cache_scope = jax.make_user_context(None)
"""A context whose argument is part of the key of every cache in JAX."""
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_ONLY_NAMES = ("name", "debug_info")


def _digest(text: str | bytes) -> str:
    return hashlib.sha256(text.encode() if isinstance(text, str) else text).hexdigest()


def _constant(value: Any) -> str:
    if isinstance(value, jax.core.Tracer):
        return f"traced {id(value)}"
    if isinstance(value, jax.Array) and jax.dtypes.issubdtype(value.dtype, jax.dtypes.prng_key):
        with jax.ensure_compile_time_eval():
            value = jax.random.key_data(value)
    array = np.asarray(value)
    return f"{array.dtype}{array.shape}{_digest(array.tobytes())}"


def _code(callback: Any) -> str:
    """A function that runs on the host is not traced, so its code stands for it."""
    function = getattr(callback, "callback_func", callback)
    while isinstance(function, partial):
        function = function.func
    code = getattr(inspect.unwrap(function), "__code__", None)
    if code is None:
        return type(function).__name__
    constants = [c for c in code.co_consts if not inspect.iscode(c) and type(c) is not frozenset]
    return f"{code.co_code.hex()}{code.co_names}{constants}"


def _described(value: Any, known: dict[int, str]) -> str:
    """Any part of a trace, with no name or address that another process would not repeat."""
    if hasattr(value, "eqns"):
        if id(value) not in known:
            known[id(value)] = _digest(_program(value, known))
        return known[id(value)]
    if isinstance(value, Mapping):
        parts = ((key, value[key]) for key in sorted(value) if key not in _ONLY_NAMES)
        return str([(k, _code(v) if k == "callback" else _described(v, known)) for k, v in parts])
    if isinstance(value, tuple | list):
        return str([_described(item, known) for item in value])
    if isinstance(value, np.ndarray | jax.Array):
        return _constant(value)
    if isinstance(value, set | frozenset):
        return str(sorted(map(repr, value)))
    plain = isinstance(value, type) or not (callable(value) or hasattr(value, "call_wrapped"))
    return _ADDRESS.sub("", repr(value)) if plain else "function"


def _program(closed: Any, known: dict[int, str]) -> str:
    jaxpr = getattr(closed, "jaxpr", closed)
    numbers: dict[object, int] = {}

    def name(atom: Any) -> str:
        if hasattr(atom, "val"):
            return _constant(atom.val)
        return f"{numbers.setdefault(atom, len(numbers))}:{atom.aval.str_short()}"

    lines = [
        [_constant(value) for value in getattr(closed, "consts", ())],
        [name(atom) for atom in jaxpr.constvars],
        [name(atom) for atom in jaxpr.invars],
    ]
    for step in jaxpr.eqns:
        settings = _described(step.params, known)
        lines.append([step.primitive.name, settings, *map(name, [*step.invars, *step.outvars])])
    lines.append([name(atom) for atom in jaxpr.outvars])
    return str(lines)


def fresh_trace(function: Callable[..., object], *arguments: object) -> tuple[Any, Any]:
    """The function's closed jaxpr and the shapes of its result, with nothing from JAX's caches."""
    with cache_scope(object()):
        return jax.make_jaxpr(partial(function), return_shape=True)(*arguments)


def fingerprint(function: Callable[..., object], *arguments: object) -> str:
    """A digest of the function's program and constants, for arguments of these shapes and types.

    It is the same in every process with the same JAX.

    Examples
    --------
    >>> powers = [2.0]
    >>> power = lambda u: u ** powers[0]
    >>> before = fingerprint(power, 0.5)
    >>> powers[0] = 3.0
    >>> before == fingerprint(power, 0.5), before == fingerprint(lambda v: v**2.0, 0.25)
    (False, True)
    """
    traced, result = fresh_trace(function, *arguments)
    return _digest(_described([traced, str(jax.tree.structure(result))], {}))
