"""Counts from XLA's GPU compiler, which needs no GPU. Nothing is run, so there is no timing."""

import logging
import math
import re
import time
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import jax
from jax.experimental.topologies import get_topology_desc

A100 = {
    "platform_name": '"CUDA"',
    "device_description_str": '"NVIDIA A100-SXM4-80GB"',
    "runtime_version": {"major": 13},
    "dnn_version_info": {"major": 9, "minor": 7},
    "gpu_device_info": {
        "cuda_compute_capability": {"major": 8},
        "clock_rate_ghz": 1.41,
        "core_count": 108,
        "fpus_per_core": 64,
        "device_memory_size": 85 * 10**9,
        "memory_bandwidth": 2039 * 10**9,
        "l2_cache_size": 40 * 2**20,
        "shared_memory_per_block": 48 * 2**10,
        "shared_memory_per_block_optin": 163 * 2**10,
        "shared_memory_per_core": 164 * 2**10,
        "registers_per_block_limit": 2**16,
        "registers_per_core_limit": 2**16,
        "threads_per_warp": 32,
        "threads_per_block_limit": 1024,
        "threads_per_core_limit": 2048,
        "block_dim_limit_x": 2**31 - 1,
        "block_dim_limit_y": 2**16 - 1,
        "block_dim_limit_z": 2**16 - 1,
    },
}
FREE = ("bitcast", "constant", "get-tuple-element", "parameter", "tuple")
CONTROL = ("call", "conditional", "while")


class Kernel(NamedTuple):
    line: str
    read: int
    written: int


class Counts(NamedTuple):
    """Of one compiled program. Each loop's body and each branch count once, and no cache helps."""

    kernels: list[Kernel]
    scratch: int
    compile_seconds: float

    @property
    def traffic(self) -> int:
        return sum(kernel.read + kernel.written for kernel in self.kernels)


def _as_proto(fields: dict[str, Any]) -> str:
    return " ".join(
        f"{name} {{ {_as_proto(value)} }}" if isinstance(value, dict) else f"{name}: {value}"
        for name, value in fields.items()
    )


@cache
def on_a100() -> jax.NamedSharding:
    # The plugin reports that it finds no driver, which compiling does not need.
    logging.getLogger("jax._src.xla_bridge").disabled = True
    jax.config.update("jax_platforms", "cpu")
    jax.devices()
    found = get_topology_desc(platform="cuda", target_config=_as_proto(A100), topology="1x1x1")
    return jax.NamedSharding(jax.sharding.Mesh(found.devices, ["device"]), jax.P())


def _size(types: str) -> int:
    """The bytes of a type such as f32[6,50], or of a tuple of them."""
    total = 0
    for kind, shape in re.findall(r"(\w+)\[([0-9,]*)\]", types):
        width = 1 if kind == "pred" else int(kind.lstrip("bfsu")) // 8
        total += width * math.prod(int(length) for length in shape.split(",") if length)
    return total


def kernels_of(module: str) -> list[Kernel]:
    """The kernels of an optimised module, from its text."""
    computations: dict[str, list[str]] = {}
    for line in module.splitlines():
        if header := re.match(r"(ENTRY )?(%\S+) .*\{$", line):
            lines = computations["entry" if header[1] else header[2]] = []
        elif computations and line.startswith("  ") and " = " in line:
            lines.append(line.strip().removeprefix("ROOT "))

    def walk(name: str) -> Iterator[Kernel]:
        sizes = {}
        for line in computations[name]:
            result, rest = line.split(" = ", 1)
            types, operation, rest = re.split(r" ([a-z][a-z-]*)\(", rest, maxsplit=1)
            operands, settings = rest.split(")", 1)
            sizes[result] = _size(types)
            if operation in CONTROL:
                for called in re.findall(r"%[\w.-]+", re.sub(r"condition=\S+", "", settings)):
                    yield from walk(called) if called in computations else ()
            elif operation not in FREE:
                read = sum(map(sizes.get, set(re.findall(r"%[\w.-]+", operands))))
                yield Kernel(line, read, sizes[result])

    return list(walk("entry"))


def count(function: Callable, *arguments: Any) -> Counts:
    """Compile a function for an A100. Only the shapes and types of its arguments matter."""
    placed = jax.tree.map(
        lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=on_a100()), arguments
    )
    start = time.perf_counter()
    program = jax.jit(function).lower(*placed).compile()
    seconds, usage = time.perf_counter() - start, program.memory_analysis()
    return Counts(kernels_of(program.as_text()), usage.temp_size_in_bytes, seconds)
