"""The user's own functions in a sweep, known by what they compute now."""

import hashlib
import platform
import time
import uuid
from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import jax
import numpy as np
import scipy
from jax.extend.core import Jaxpr, subjaxprs

from jwauc import version
from jwauc.core.tracing.functions import cache_scope, fingerprint, fresh_trace
from jwauc.errors import InputError

NUMPY_ROLE = "numpy"
"""Of a function in plain Python, whose digest is of its source."""
_REPEATS = 16
REPEAT_SECONDS = 0.25
_SOURCES_OF_DRAWS = {
    "design": "jax.random from its key",
    "metric": "NumPy outside it",
    "analysis": "jax.random from draw.key. Or give CustomAnalysis(..., numpy=True)",
}
_calls_host: dict[str, bool] = {}
"""By digest, for each function that has been found to be the same at every call."""


class Traced(NamedTuple):
    """One of the user's functions."""

    role: str
    name: str
    digest: str
    opaque: str = ""
    """New at each trace if it calls back to Python, since a digest cannot see what that reads."""


def epoch(purpose: Hashable, functions: tuple[Traced, ...]) -> AbstractContextManager:
    """Share JAX's caches only among uses of these functions as they are now, for one purpose."""
    return cache_scope((purpose, functions) if functions else None)


def traced(role: str, name: str, function: Callable[..., object], *arguments: object) -> Traced:
    """Trace a function afresh. One that gives another program each time is refused."""
    digest = fingerprint(function, *arguments)
    if digest not in _calls_host:
        # Two traces show a continuous draw, but may agree on the toss of a coin.
        deadline = time.monotonic() + REPEAT_SECONDS
        for _ in range(_REPEATS):
            if fingerprint(function, *arguments) != digest:
                raise _frozen(role, name)
            if time.monotonic() > deadline:
                break
        trace, _ = fresh_trace(function, *arguments)
        _calls_host[digest] = _has_callback(trace.jaxpr)
    return Traced(role, name, digest, uuid.uuid4().hex if _calls_host[digest] else "")


def _has_callback(jaxpr: Jaxpr) -> bool:
    own = any(step.primitive.name in ("pure_callback", "io_callback") for step in jaxpr.eqns)
    return own or any(map(_has_callback, subjaxprs(jaxpr)))


def _frozen(role: str, name: str) -> InputError:
    return InputError(
        f"The function {name} is not the same each time that it is called, as when it draws "
        "random numbers with NumPy, SciPy or random. It is compiled once, so one draw would serve "
        f"every replicate. Draw with {_SOURCES_OF_DRAWS[role]}."
    )


@cache
def _releases() -> tuple[str, ...]:
    """All the code that a trace passes through."""
    files = sorted(Path(version.__file__).parent.rglob("*.py"))
    source = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return version.VERSION, source, jax.__version__, np.__version__, scipy.__version__


def tracer() -> str:
    """A digest of all that can change the trace of an unchanged function.

    The machine counts, since it may round the constants that a function works out with NumPy.
    """
    machine = platform.python_version(), platform.node(), jax.default_backend()
    return hashlib.sha256(repr((_releases(), machine)).encode()).hexdigest()
