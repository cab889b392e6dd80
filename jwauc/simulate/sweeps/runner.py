"""Running a sweep: start or resume, hand out tasks, and add up what comes back."""

import time
import warnings
from collections.abc import Iterable
from contextlib import ExitStack, closing, suppress
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jwauc.common.atomic import PathLike
from jwauc.common.checks import real, whole
from jwauc.common.progress import busy, counting
from jwauc.common.waiting import in_notebook
from jwauc.core.metrics import AUC
from jwauc.errors import InputError, StudyWarning
from jwauc.simulate import limits
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.analyses.empirical import Compare
from jwauc.simulate.designs.base import Design
from jwauc.simulate.sweeps import growth, recognition
from jwauc.simulate.sweeps.dispatch import Dispatch, Work
from jwauc.simulate.sweeps.engine.cluster import Cluster, Dask
from jwauc.simulate.sweeps.engine.executors import Executor, Local
from jwauc.simulate.sweeps.engine.tiling import Spans
from jwauc.simulate.sweeps.engine.worker import Done, Task
from jwauc.simulate.sweeps.folder import kept
from jwauc.simulate.sweeps.folder.store import Folder
from jwauc.simulate.sweeps.grid import Metrics, SweepGrid
from jwauc.simulate.sweeps.jobs import Job, Preparation
from jwauc.simulate.sweeps.masks import require_honoured
from jwauc.simulate.sweeps.table.result import SweepResult, result_of, summary, write_table
from jwauc.simulate.sweeps.tally import added
from jwauc.simulate.truth.values import on_cpu

if TYPE_CHECKING:
    import pyarrow as pa

CHECKPOINT_SECONDS = 2.0


class _Asked(NamedTuple):
    """The arguments of `sweep` that a folder need not have in common with it."""

    replicates: int
    chunk_size: int | None
    memory_mb: float
    progress: bool | None


class _Run:
    """The state of one call of `sweep`. Making it changes nothing in the folder."""

    def __init__(
        self, grid: SweepGrid, folder: Folder | None, executor: Executor, asked: _Asked
    ) -> None:
        self.folder = folder
        self.progress = asked.progress
        with busy("Laying out the rows", asked.progress):
            stored = None if folder is None else folder.read()
            grid = grid.laid_out(stored.sweep.designs if stored else [])
            if folder is None or stored is None:
                manifest = growth.new_manifest(grid, asked.replicates)
            else:
                manifest = growth.grown(stored, grid, asked.replicates, folder.path)
        self.grid = grid
        self.manifest = manifest
        self.dispatch = Dispatch(
            executor=executor,
            manifest=manifest,
            chunk_size=asked.chunk_size,
            memory_mb=asked.memory_mb,
            progress=asked.progress,
            probe=folder is not None,
        )
        self.preparation = Preparation(grid, manifest, executor.environment.platform)
        self.jobs: list[Job] = []
        self.parts: dict[tuple[int, int], pa.Table] = {}
        self.saved = time.monotonic()

        # A finished block is taken as it stands, unless its description could mean something else.
        renamed = manifest.definitions is None and grid.definitions != grid.identity.metrics
        unfinished = manifest.done_in_blocks < asked.replicates
        self.prepared = unfinished | grid.has_functions | renamed
        self.in_question = unfinished | renamed
        self.prepare(self.prepared)
        if folder is not None:
            recognition.require_steady(self.jobs)
        if unfinished.any():
            require_honoured(self.jobs, self.preparation, self.dispatch)

    def prepare(self, blocks: np.ndarray) -> None:
        if blocks.any():
            with counting("Preparing", int(blocks.sum()), self.progress) as bar:
                for job in self.preparation.jobs(np.flatnonzero(blocks)):
                    self.jobs.append(job)
                    bar.update(len(job.rows))

    def resume(self, folder: Folder) -> int:
        """Check the folder and mend its kept replicates. Returns how many were damaged."""
        with busy("Checking the kept replicates", self.progress):
            held = kept.intact(folder.parts(self.manifest))
        lost = kept.gaps(self.manifest, held)
        self.in_question[lost.design] = True
        self.prepare(self.in_question & ~self.prepared)
        repeated = recognition.verify(self.jobs, self.in_question, self.preparation, self.dispatch)
        held = {path: spans for path, spans in held.items() if repeated.isdisjoint(spans.design)}
        folder.tidy(held)
        missing = kept.gaps(self.manifest, held)
        work: Work = []
        for job in self.jobs:
            own = np.isin(missing.design, job.blocks)
            designs = np.searchsorted(job.blocks, missing.design[own])
            work.append((job, Spans(designs, missing.start[own], missing.stop[own])))
        self.dispatch.run(work, None, self.keep, doing="Writing kept replicates again")
        return lost.replicates

    def keep(self, task: Task, done: Done) -> None:
        assert done.kept is not None
        blocks = Spans(self.manifest.rows["block"][task.rows[:, 0]], task.start, task.stop)
        table = kept.replicate_table(self.manifest, blocks, done.kept)
        if self.folder is None:
            self.parts[task.rows[0, 0], task.start[0]] = table
            return
        with self.folder.writing(self.folder.part_name(blocks.design[0], task.start[0])) as stream:
            kept.write_sealed(self.manifest, blocks, table, stream)

    def absorb(self, task: Task, done: Done) -> None:
        tallies = self.manifest.rows["tally"]
        # One assignment, so that Ctrl-C cannot leave a part of a task counted.
        tallies[task.rows] = added(tallies[task.rows], done.tallies)
        if self.folder is not None and time.monotonic() >= self.saved + CHECKPOINT_SECONDS:
            self.folder.checkpoint(self.manifest)
            self.saved = time.monotonic()

    def adopt(self) -> None:
        """Record how the rows come about now. Those with replicates keep their true values."""
        manifest = self.manifest
        manifest.definitions = self.grid.definitions
        for job in self.jobs:
            new = job.done(manifest) == 0
            manifest.rows["form"][job.rows] = [manifest.number_of(form) for form in job.forms]
            manifest.rows["true_value"][job.rows[new]] = job.goals.truth[new]

    def save(self) -> None:
        if self.folder is not None:
            with busy("Saving", self.progress):
                self.folder.write_manifest(self.manifest)
        self.saved = time.monotonic()

    def advance(self) -> None:
        manifest = self.manifest
        work = []
        finished = 0
        for job in self.jobs:
            done = job.done(manifest)
            asked = np.full_like(done, manifest.replicates)
            work.append((job, Spans(np.arange(len(done)), done, asked)))
            finished += int(done.sum()) * job.load.cost
        if manifest.done.min() < manifest.replicates:
            environment = self.dispatch.executor.environment
            if environment not in manifest.runs:
                manifest.runs.append(environment)
            self.save()
            try:
                keep = self.keep if self.grid.identity.keep else None
                self.dispatch.run(work, self.absorb, keep, finished=finished)
            except BaseException:
                with suppress(InputError):
                    self.save()
                raise
        self.save()

    def result(self, redone: int, finished: bool) -> SweepResult:
        manifest = self.manifest
        folder = self.folder
        with busy("Making the table", self.progress):
            table = summary(manifest)
            if folder is not None and finished:
                write_table(manifest, table, folder)
        if folder is not None:
            return result_of(manifest, table, folder.parts(manifest), redone=redone)
        counted = [part for (row, start), part in self.parts.items() if start < manifest.done[row]]
        return result_of(manifest, table, counted, stored=False)


def sweep(
    designs: Design | Iterable[Design],
    metrics: Metrics = AUC(),
    analyses: Analysis | Iterable[Analysis] | None = None,
    *,
    replicates: int,
    seed: int = 0,
    out: PathLike | None = None,
    keep: bool = False,
    precision: str = "float32",
    client: "Cluster | None" = None,
    chunk_size: int | None = None,
    memory_mb: float = 1024,
    progress: bool | None = None,
) -> SweepResult:
    """Simulate each design, and measure how each analysis of each metric performs on it.

    Parameters
    ----------
    designs : design or list of designs
    metrics : metric, its text such as "pauc:0,0.2", a list of either, or a dict that names them
    analyses : analysis or list of analyses
        By default ``Compare()``. All metrics and analyses of a design share its draws.
    replicates : int
        For each design.
    seed : int
    out : path, optional
        A folder to store the sweep in. What it already holds of this sweep is not done again.
    keep : bool
        Whether to keep every replicate's outcome, in the folder or else in memory.
    precision : {"float32", "float64"}
    client : distributed.Client or the address of a Dask scheduler, optional
        By default the sweep runs in this process, on all its devices.
    chunk_size : int, optional
        Replicates in a task. It does not change the result.
    memory_mb : float
        The most device memory that one running task may use.
    progress : bool, optional
        Whether to show a progress bar. By default, in a terminal or a notebook.

    Notes
    -----
    In a notebook, an interrupt returns what was finished, with a warning. Elsewhere it raises
    KeyboardInterrupt, with that as its `result`.
    """
    replicates = whole(1, limits.MOST_REPLICATES)("replicates", replicates)
    chunk_size = None if chunk_size is None else whole(1)("chunk_size", chunk_size)
    asked = _Asked(replicates, chunk_size, real(0)("memory_mb", memory_mb), progress)
    analyses = Compare() if analyses is None else analyses
    grid = SweepGrid(
        designs, metrics, analyses, seed=seed, precision=precision, keep=keep, progress=progress
    )
    if chunk_size is not None:
        limits.require_tasks(len(grid.designs) * -(-replicates // chunk_size))
    if keep:
        rows = len(grid.designs) * len(grid.metrics) * len(grid.analyses)
        limits.require_kept(rows * replicates, in_folder=out is not None)
    folder = None if out is None else Folder(out)
    redone = 0

    with ExitStack() as stack:
        executor = stack.enter_context(closing(Local() if client is None else Dask(client)))
        if client is not None:
            # A worker on this machine may need the GPU.
            stack.enter_context(on_cpu())
        # Everything that can be refused is refused before the folder is touched.
        stamp = None if folder is None else folder.stamp()
        run = _Run(grid, folder, executor, asked)
        if folder is not None:
            stack.enter_context(folder.locked())
            if folder.stamp() != stamp:
                run = _Run(grid, folder, executor, asked)
            redone = run.resume(folder)
        run.adopt()
        try:
            run.advance()
        except KeyboardInterrupt as interrupt:
            if in_notebook():
                return run.result(redone, finished=False)
            with warnings.catch_warnings(action="ignore", category=StudyWarning):
                interrupt.result = run.result(redone, finished=False)  # type: ignore[attr-defined]
            raise
        return run.result(redone, finished=True)
