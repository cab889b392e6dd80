"""Compiling a launch once for all local devices, and for all programs that differ in numbers."""

import threading
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import lru_cache, partial
from importlib import import_module
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import ShapeDtypeStruct as Shape
from jax.stages import Compiled

from jwauc.core.tracing.compiling import jitted
from jwauc.errors import InputError
from jwauc.simulate.sweeps.engine import launch
from jwauc.simulate.sweeps.engine.program import Program, in_precision
from jwauc.simulate.sweeps.engine.summing import Goals
from jwauc.simulate.sweeps.engine.tiling import LaunchLayout, Load, layout_for, power_of_two
from jwauc.simulate.sweeps.engine.traces import epoch
from jwauc.simulate.sweeps.tally import FIELDS

_ON_A_CPU = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
"""Each core has a launch of its own, so splitting a kernel among them would only cost time."""


class Ready(NamedTuple):
    outcomes: Compiled | None
    """None if the host works out every row."""
    sums: Compiled
    layout: LaunchLayout


def _compiled(function: Callable, layout: LaunchLayout, arguments: tuple, specs: tuple) -> Compiled:
    """`specs` say how each argument is spread over the devices."""

    def shapes(argument: Any, spec: Any) -> Any:
        place = jax.NamedSharding(launch.mesh_of(layout), spec) if layout.devices > 1 else None
        kind = jax.dtypes.canonicalize_dtype
        return jax.tree.map(lambda v: Shape(v.shape, kind(v.dtype), sharding=place), argument)

    options = _ON_A_CPU if jax.default_backend() == "cpu" else {}
    program = jitted(partial(function, layout=layout), options)
    return program.lower(*map(shapes, arguments, specs)).compile()


def _tiles(layout: LaunchLayout) -> Shape:
    return Shape((4, layout.devices * layout.tiles), np.uint32)


def sums_arguments(layout: LaunchLayout, rows: int, precision: str) -> tuple:
    tiles = _tiles(layout)
    values = Shape((tiles.shape[1], layout.width, rows, len(FIELDS)), precision)
    status = Shape(values.shape[:-1], np.int32)
    truth = Shape((layout.designs, rows), np.float64)
    level = Shape((rows,), np.float64)
    return values, status, tiles, Goals(truth, level, Shape((rows, len(FIELDS)), bool))


@lru_cache(maxsize=32)
def _sums(layout: LaunchLayout, rows: int, precision: str) -> Compiled:
    with jax.enable_x64(True):
        arguments = sums_arguments(layout, rows, precision)
        return _compiled(launch.sums, layout, arguments, launch.OF_SUMS)


def _outcomes(program: Program, layout: LaunchLayout) -> Compiled | None:
    if not program.analyses:
        return None
    arguments = program.at(np.zeros(layout.designs, int)), _tiles(layout), np.int32(0)
    # An earlier trace holds the user's arrays themselves, which may have been written to since.
    with in_precision(program.precision), epoch(object(), program.functions):
        return _compiled(launch.outcomes, layout, arguments, launch.OF_OUTCOMES)


def _megabytes(ready: Ready) -> float:
    """XLA's own account of the buffers on one device."""
    usages = [program.memory_analysis() for program in (ready.outcomes, ready.sums) if program]
    sizes = [usage.temp_size_in_bytes + usage.output_size_in_bytes for usage in usages if usage]
    return sum(sizes) / 2**20


def _compile(program: Program, load: Load, memory_mb: float) -> Ready:
    """With the widest batch that stays within the budget."""
    batch = None
    while True:
        layout = layout_for(load, jax.default_backend(), jax.local_device_count(), memory_mb, batch)
        with ThreadPoolExecutor(1) as beside:
            sums = beside.submit(_sums, layout, load.rows, program.precision)
            # The table will need pandas, and Python has nothing else to do while XLA compiles.
            beside.submit(import_module, "pandas")
            ready = Ready(_outcomes(program, layout), sums.result(), layout)
        need = _megabytes(ready)
        batch = layout.width * layout.lanes
        if need <= memory_mb:
            return ready
        if batch == 1:
            raise InputError(
                f"One replicate needs {need:,.3g} MB, and the budget is {memory_mb:,g} MB. Raise "
                "memory_mb= (--memory-mb)."
            )
        batch = power_of_two(batch * memory_mb / need)


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    ready: Ready | None = None


_SLOTS_LOCK = threading.Lock()


@lru_cache(maxsize=128)
def _slot(signature: Hashable, load: Load, memory_mb: float) -> _Slot:
    return _Slot()


def ready_for(program: Program, load: Load, memory_mb: float) -> Ready:
    """The compiled launch for a program of stacked designs."""
    with _SLOTS_LOCK:
        slot = _slot(program.signature(), load, memory_mb)
    with slot.lock:
        slot.ready = slot.ready or _compile(program, load, memory_mb)
        return slot.ready
