"""One task of a sweep, as a thread here or a Dask worker elsewhere runs it."""

import threading
import time
from collections.abc import Hashable, Iterator
from concurrent.futures import CancelledError
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import jax
import numpy as np

from jwauc.analysis import programs
from jwauc.errors import InputError
from jwauc.simulate.sweeps.manifest import Tally, Target
from jwauc.simulate.sweeps.plain import PlainRow
from jwauc.simulate.sweeps.program import FIELDS, Program, chunk, in_precision
from jwauc.simulate.sweeps.tally import added, count
from jwauc.simulate.sweeps.traces import epoch

PROBES = 8
"""The first replicates of each design are stored, to recognise the computation later."""


@dataclass(frozen=True)
class Task:
    """Replicates `start` to `stop` of one block."""

    block: int
    program: Program
    rows: list[Target]
    cost: int
    start: int
    stop: int
    keep: bool
    memory_mb: float
    plain: tuple[PlainRow, ...] = ()


class Done(NamedTuple):
    tallies: list[Tally]
    head: np.ndarray
    """The outcomes of the first `PROBES` replicates."""
    seconds: float
    values: np.ndarray | None = None
    status: np.ndarray | None = None


def _power_of_two(limit: float) -> int:
    return 1 << max(int(limit).bit_length() - 1, 0)


def batch_size(cost: int, platform: str) -> int:
    """Replicates to vmap together: a cache's worth on a CPU, and enough to fill an accelerator."""
    if platform == "cpu":
        # Up to a point, the sorting kernel gains more from many rows than it loses to the cache.
        return max(min(_power_of_two(2**16 / cost), 256), 32 if cost <= 2**15 else 1)
    return min(_power_of_two(2**24 / cost), 2**16)


def task_size(cost: int, platform: str) -> int:
    """Replicates in a task: enough to hide its overhead, and few enough to stop promptly."""
    return min(_power_of_two((2**23 if platform == "cpu" else 2**31) / cost), 2**22)


class Compiled(NamedTuple):
    run: jax.stages.Compiled
    batch: int
    capacity: int


@dataclass
class _Slot:
    lock: threading.Lock = field(default_factory=threading.Lock)
    compiled: Compiled | None = None


_SLOTS_LOCK = threading.Lock()


@lru_cache(maxsize=128)
def _slot(signature: Hashable, device: jax.Device, memory_mb: float) -> _Slot:
    return _Slot()


def _compile(program: Program, cost: int, device: jax.Device, memory_mb: float) -> Compiled:
    """Compile the widest batch that XLA's own account of its buffers keeps within the budget."""
    batch = batch_size(cost, device.platform)
    arguments = program, np.uint32(0), np.int32(0)
    while True:
        capacity = min(128 * batch, 2**17)
        run = programs.program(chunk, *arguments, device=device, batch=batch, capacity=capacity)
        usage = run.memory_analysis()
        need = (usage.temp_size_in_bytes + usage.output_size_in_bytes) / 2**20 if usage else 0
        if need <= memory_mb:
            return Compiled(run, batch, capacity)
        if batch == 1:
            raise InputError(
                f"One replicate needs {need:,.3g} MB, and the budget is {memory_mb:,g} MB. Raise "
                "memory_mb= (--memory-mb)."
            )
        batch = _power_of_two(batch * memory_mb / need)


def compiled(program: Program, cost: int, device: jax.Device, memory_mb: float) -> Compiled:
    """The compiled `chunk`, shared by all programs that differ only in numbers."""
    with _SLOTS_LOCK:
        slot = _slot(program.signature(), device, memory_mb)
    # An earlier trace holds the user's arrays themselves, which may have been written to since.
    with slot.lock, in_precision(program.precision), epoch(object(), program.functions):
        slot.compiled = slot.compiled or _compile(program, cost, device, memory_mb)
        return slot.compiled


Outcomes = tuple[np.ndarray, np.ndarray]
"""(replicates, rows, fields) values and (replicates, rows) statuses."""


def _on_device(task: Task, ready: Compiled | None, device: jax.Device) -> Iterator[Outcomes]:
    if ready is None:
        shape = task.stop - task.start, 0, len(FIELDS)
        yield np.empty(shape, task.program.precision), np.empty(shape[:2], np.int32)
        return
    run, batch, capacity = ready
    with in_precision(task.program.precision), epoch("run", task.program.functions):
        program = jax.device_put(task.program, device)
    # A replicate always has the same place in its batch, and so the same rounding.
    for first in range(task.start - task.start % batch, task.stop, capacity):
        size = min(capacity, task.stop - first)
        with in_precision(task.program.precision), epoch("run", task.program.functions):
            values, status = run(program, np.uint32(first), np.int32(-(-size // batch)))
        wanted = slice(max(task.start - first, 0), size)
        yield np.asarray(values)[wanted], np.asarray(status)[wanted]


def _with_plain(task: Task, start: int, found: Outcomes, over: threading.Event | None) -> Outcomes:
    """Add the rows that the host works out."""
    before = [each.row - at for at, each in enumerate(task.plain)]
    values, status = (np.insert(part, before, 0, axis=1) for part in found)
    for at in range(len(values)):
        draw = task.program.draw(start + at)
        for each in task.plain:
            if over is not None and over.is_set():
                raise CancelledError
            outcome = each.outcome(draw, start + at)
            with np.errstate(over="ignore"):
                values[at, each.row] = each.numbers(outcome, task.rows[each.row].gives)
            status[at, each.row] = outcome.status
    return values, status


def run_task(task: Task, turn: int, over: threading.Event | None = None) -> Done:
    """Run a task on the local device whose turn it is. `over` says that it is no longer wanted."""
    tallies: list[Tally] = [{} for _ in task.rows]
    kept, head, start = [], None, task.start
    device, program = jax.local_devices()[turn % jax.local_device_count()], task.program
    ready = compiled(program, task.cost, device, task.memory_mb) if program.analyses else None
    began = time.perf_counter()
    for found in _on_device(task, ready, device):
        values, status = _with_plain(task, start, found, over) if task.plain else found
        for i, row in enumerate(task.rows):
            tallies[i] = added(tallies[i], count(values[:, i], status[:, i], row))
        head, start = values[:PROBES].copy() if head is None else head, start + len(values)
        if task.keep:
            kept.append((values, status))
    assert head is not None
    whole = [np.concatenate(part) for part in zip(*kept, strict=True)]
    return Done(tallies, head, time.perf_counter() - began, *whole)
