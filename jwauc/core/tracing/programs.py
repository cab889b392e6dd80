"""Compiling jwauc's own functions, and remembering the results between processes.

An entry is found by what was asked for, so a hit needs no tracing. That is sound only for code
that the key covers. Anything else, such as a user's function, has no key and is traced afresh.
"""

import hashlib
import os
import pickle
import platform
import sys
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import cache, partial
from itertools import takewhile
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar

import jax
import numpy as np
import scipy
from jax.experimental.serialize_executable import deserialize_and_load, serialize
from jax.stages import Compiled
from jax.tree_util import PyTreeDef

from jwauc.common import cache as disk
from jwauc.core.tracing.compiling import kept, types_of
from jwauc.core.tracing.pytrees import is_traced
from jwauc.version import VERSION

R = TypeVar("R")
_Entry = tuple[Path, str]
"""A folder and a key."""
_PLAIN = (type(None), bool, int, float, str)


class _ForeignError(Exception):
    """Something takes part that a key cannot describe."""


@cache
def releases() -> tuple[str, ...]:
    """All the code that a trace passes through."""
    files = sorted(Path(__file__).parents[2].rglob("*.py"))
    source = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return VERSION, source, jax.__version__, np.__version__, scipy.__version__


@cache
def _machine() -> str:
    """The processor and its instructions, or where those cannot be read, the computer's name."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        first = takewhile(str.strip, lines)
        return "".join(line for line in first if not line.lower().startswith(("cpu mhz", "bogo")))
    return platform.node()


def _described(value: object) -> object:
    """A value as plain data that says all about it."""
    if type(value) in _PLAIN or isinstance(value, np.dtype):
        return repr(value)
    if type(value) is list or isinstance(value, tuple):
        return [_described(item) for item in value]  # type: ignore[attr-defined]
    if isinstance(value, PyTreeDef):
        return _described([value.node_data(), value.children()])
    if isinstance(value, type | FunctionType):
        name = f"{value.__module__}.{value.__qualname__}"
        if value in (tuple, list, dict, type(None)) or (
            name.startswith("jwauc.") and "<" not in name
        ):
            return name
    elif is_dataclass(value):
        return _described([type(value), *(getattr(value, each.name) for each in fields(value))])
    raise _ForeignError


def _entry(function: Callable, arrays: tuple, *rest: object) -> _Entry | None:
    place = disk.folder()
    if place is None:
        return None
    leaves, structure = jax.tree.flatten(arrays)
    try:
        asked = _described([function, structure, rest])
    except _ForeignError:
        return None
    types = [(t.shape, str(t.dtype), t.weak_type) for t in map(jax.typeof, leaves)]
    devices = [(d.device_kind, d.client.platform_version) for d in jax.local_devices()]
    settings = sorted(jax.config.values.items()), os.environ.get("XLA_FLAGS")
    versions = releases(), jax.lib.__version__, sys.version
    whole = asked, types, settings, versions, devices, platform.machine(), _machine()
    return place, hashlib.sha256(repr(whole).encode()).hexdigest()


def _same(value: Any) -> Any:
    return value


def _recalled(
    entry: _Entry | None, make: Callable[[], R], pack: Callable, unpack: Callable[[Any], R]
) -> R:
    if entry is None:
        return make()
    content = disk.read(*entry)
    if content is not None:
        with suppress(Exception):
            return unpack(pickle.loads(content))
    result = make()
    with suppress(Exception):
        disk.write(*entry, pickle.dumps(pack(result)))
    return result


def traced_facts(function: Callable[..., R], *arrays: object) -> R:
    """The result of a function that looks only at the structure and shapes of its arguments."""
    return _recalled(_entry(function, arrays), lambda: function(*arrays), _same, _same)


def _compiled(
    entry: _Entry | None, jitted: Any, arrays: tuple, devices: list[jax.Device]
) -> Compiled:
    def load(parts: tuple) -> Compiled:
        code, takes, gives = parts
        return deserialize_and_load(code, takes, gives, devices[0].client, devices)

    def make() -> Compiled:
        return jitted.lower(*arrays).compile()

    # A program that came out of JAX's own cache serialises without its code, and fails when run.
    settings = jax.config.values
    in_doubt = settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]
    return _recalled(None if in_doubt else entry, make, serialize, load)


def program(
    function: Callable,
    *arrays: object,
    devices: list[jax.Device],
    options: dict[str, Any],
    **static: Hashable,
) -> Compiled:
    """A pure function compiled for arrays like these. Keywords beyond XLA's options are static."""
    entry = _entry(function, arrays, str(devices), *options.items(), *static.items())
    # Jitted anew, so that JAX's caches do not keep the program alive.
    jitted = jax.jit(partial(function, **static), compiler_options=options)
    return _compiled(entry, jitted, arrays, devices)


def _options(optimise: bool) -> dict[str, Any]:
    quick: dict[str, Any] = {"xla_backend_optimization_level": 0}
    if jax.__version_info__ < (0, 11):
        quick["xla_cpu_use_fusion_emitters"] = False
    return {} if optimise else quick


def call(function: Callable[..., R], *arrays: object, optimise: bool, **static: Hashable) -> R:
    """Call a pure function as one compiled program. Other keywords are static."""
    movable = is_traced(arrays) or jax.config.values["jax_default_device"] is not None
    entry = None if movable else _entry(function, arrays, optimise, *static.items())

    def make() -> Callable[..., R]:
        jitted = jax.jit(partial(function, **static), compiler_options=_options(optimise))
        if entry is None:
            return jitted
        return _compiled(entry, jitted, arrays, jax.local_devices()[:1])

    leaves, structure = jax.tree.flatten(arrays)
    key = entry or (function, structure, types_of(leaves), optimise, *static.items())
    return kept(key, make)(*arrays)
