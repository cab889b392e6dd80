"""One task of a sweep, as a thread here or a Dask worker elsewhere runs it."""

import threading
import time
from concurrent.futures import CancelledError
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import jax
import numpy as np

from jwauc.simulate.sweeps.engine.compiling import Ready, ready_for
from jwauc.simulate.sweeps.engine.plain import PlainRow
from jwauc.simulate.sweeps.engine.program import Program, in_precision
from jwauc.simulate.sweeps.engine.summing import Goals, as_tallies
from jwauc.simulate.sweeps.engine.tiling import STOP, Launch, Load, Spans
from jwauc.simulate.sweeps.engine.traces import epoch
from jwauc.simulate.sweeps.tally import FIELDS, PROBES, TALLY, added

_IN_CACHE = 2**13
"""Outcomes that are turned into columns at once."""


@dataclass(frozen=True)
class Task:
    """Replicates `start` to `stop` of each of a program's stacked designs."""

    program: Program
    rows: np.ndarray
    """For each design, its rows in the manifest."""
    start: np.ndarray
    stop: np.ndarray
    goals: Goals
    load: Load
    memory_mb: float
    keep: bool = False
    probe: bool = False
    """Whether the tallies are to hold the first replicates."""
    plain: tuple[PlainRow, ...] = ()

    @property
    def spans(self) -> Spans:
        return Spans(np.arange(len(self.rows)), self.start, self.stop)


class Kept(NamedTuple):
    """Outcomes by design, then replicate, then row."""

    values: np.ndarray
    """With the `FIELDS` along the first axis."""
    status: np.ndarray


class Done(NamedTuple):
    tallies: np.ndarray
    """Of `TALLY`, as (designs, rows)."""
    seconds: float
    kept: Kept | None = None


def _with_plain(
    task: Task, program: Program, launch: Launch, found: Any, over: threading.Event | None
) -> tuple[np.ndarray, np.ndarray]:
    """Add the rows that the host works out."""
    before = [each.row - at for at, each in enumerate(task.plain)]
    values, status = (np.insert(np.asarray(part), before, 0, axis=2) for part in found)
    for tile in np.flatnonzero(launch.tiles[STOP]):
        design, first, start, stop = launch.tiles[:, tile].tolist()
        own = program.at(design)
        for at in range(start, stop):
            draw = own.draw(first + at)
            for each in task.plain:
                if over is not None and over.is_set():
                    raise CancelledError
                outcome = each.outcome(draw, first + at)
                with np.errstate(over="ignore"):
                    values[tile, at, each.row] = each.numbers(outcome, task.goals.gives[each.row])
                status[tile, at, each.row] = outcome.status
    return values, status


def _outcomes(ready: Ready, program: Program, launch: Launch) -> Any:
    if ready.outcomes is None:
        shape = launch.tiles.shape[1], ready.layout.width, 0
        return np.empty((*shape, len(FIELDS)), program.precision), np.empty(shape, np.int32)
    with in_precision(program.precision), epoch("run", program.functions):
        return ready.outcomes(program, launch.tiles, launch.steps)


def _kept(values: np.ndarray, status: np.ndarray, spans: Spans) -> Kept:
    """From the tiles that were run, without the replicates that only filled them up."""
    width, rows = status.shape[1:]
    values = values.reshape(-1, len(FIELDS)).T
    status = status.ravel()
    pieces: list[slice] = []
    tile = 0
    for start, stop in zip(spans.start.tolist(), spans.stop.tolist(), strict=True):
        first = tile * width + start % width
        last = first + stop - start
        edges = [*range(first * rows, last * rows, _IN_CACHE), last * rows]
        pieces += map(slice, edges, edges[1:])
        tile = -(-last // width)
    columns = np.empty((len(FIELDS), spans.replicates * rows), values.dtype)
    np.concatenate([values[:, piece] for piece in pieces], axis=1, out=columns)
    return Kept(columns, np.concatenate([status[piece] for piece in pieces]))


def _launched(
    task: Task, spans: Spans, ready: Ready, over: threading.Event | None
) -> tuple[np.ndarray, Kept | None]:
    layout = ready.layout
    launch = Launch.of(spans, layout)
    designs = np.resize(spans.design, layout.designs)
    program = task.program.at(designs)
    found = _outcomes(ready, program, launch)
    if task.plain:
        found = _with_plain(task, program, launch, found, over)
    goals = task.goals._replace(truth=task.goals.truth[designs])
    with jax.enable_x64(True):
        sums = ready.sums(*found, launch.tiles, goals)

    probing = task.probe and spans.start.min() < PROBES
    sums = jax.device_get(sums if probing else sums._replace(probe=None))
    starts = range(0, len(sums.top), layout.designs)
    of_devices = (jax.tree.map(lambda array, at=at: array[at:], sums) for at in starts)
    tallies = reduce(added, (as_tallies(own, spans) for own in of_devices))
    if not task.keep:
        return tallies, None
    values, status = (launch.ran(np.asarray(part), layout) for part in found)
    return tallies, _kept(values, status, spans)


def run_task(task: Task, over: threading.Event | None = None) -> Done:
    """Run a task on all local devices. `over` says that it is no longer wanted."""
    ready = ready_for(task.program, task.load, task.memory_mb)
    layout = ready.layout
    began = time.perf_counter()
    tallies = np.zeros(task.rows.shape, TALLY)
    parts = []
    for spans in task.spans.cut(layout.capacity, layout.designs, layout.width):
        if over is not None and over.is_set():
            raise CancelledError
        new, kept = _launched(task, spans, ready, over)
        tallies[spans.design] = added(tallies[spans.design], new)
        parts.append(kept)
    if len(parts) > 1:
        kept = jax.tree.map(lambda *own: np.concatenate(own, axis=-1), *parts)
    return Done(tallies, time.perf_counter() - began, kept)
