"""Running a sweep: start or resume, hand out tasks, and add up what comes back."""

import time
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from jwauc.common.checks import real, whole
from jwauc.common.waiting import in_notebook, ticking
from jwauc.core.metrics import AUC
from jwauc.errors import InputError, StudyWarning
from jwauc.io.atomic import PathLike
from jwauc.simulate import limits
from jwauc.simulate.analyses import Analysis, Compare
from jwauc.simulate.described import Description
from jwauc.simulate.designs import Design
from jwauc.simulate.noise import SAMPLER_VERSION
from jwauc.simulate.sweeps import resuming
from jwauc.simulate.sweeps.cluster import Cluster, Dask
from jwauc.simulate.sweeps.executors import Executor, Local
from jwauc.simulate.sweeps.grid import Metrics, SweepGrid
from jwauc.simulate.sweeps.kept import gaps, intact, replicate_table
from jwauc.simulate.sweeps.manifest import FOLDER_VERSION, FORMAT, Manifest, Tally
from jwauc.simulate.sweeps.padding import shared_sizes
from jwauc.simulate.sweeps.plain import REPLICATES_A_TASK
from jwauc.simulate.sweeps.result import SweepResult, result_of, stored_table
from jwauc.simulate.sweeps.status import stage, work_bar
from jwauc.simulate.sweeps.store import Folder
from jwauc.simulate.sweeps.tally import added
from jwauc.simulate.sweeps.traces import tracer
from jwauc.simulate.sweeps.worker import Done, Task, task_size

CHECKPOINT_SECONDS = 2.0
_KEPT_IN_A_TASK = 2**22


class _Asked(NamedTuple):
    """The arguments of `sweep` that a folder need not have in common with it."""

    replicates: int
    chunk_size: int | None
    memory_mb: float
    progress: bool | None


class _Run:
    """The state of one call of `sweep`."""

    def __init__(
        self, grid: SweepGrid, stored: Manifest | None, folder: Folder | None, asked: _Asked
    ) -> None:
        blocks = resuming.blocks_of(grid, stored, folder)
        if folder is not None and stored is not None:
            resuming.require_extensible(stored, blocks, asked.replicates, folder)
        self.grid, self.folder, self.asked = grid, folder, asked
        rooms = shared_sizes(grid, asked.replicates)
        each = stage(blocks, len(blocks), "Preparing", asked.progress)
        self.jobs = [grid.job(block, rooms[block.design]) for block in each]
        if folder is not None:
            resuming.require_steady(self.jobs)
        self.states = [
            block if block.done else replace(block, rows=job.rows, tallies=[{} for _ in job.rows])
            for block, job in zip(blocks, self.jobs, strict=True)
        ]
        new = Manifest(FORMAT, FOLDER_VERSION, SAMPLER_VERSION, 0, [], grid.identity, [])
        self.manifest = replace(stored or new, sweep=grid.identity, designs=self.states)
        self.unnamed = self.manifest.definitions is None
        """Whether the folder does not say what its metrics' names stand for."""
        self.manifest.version, self.manifest.definitions = FOLDER_VERSION, grid.definitions
        self.parts: dict[tuple[int, int], pa.Table] = {}
        self.saved = time.monotonic()

    def task(self, block: int, start: int, stop: int, keep: bool) -> Task:
        job, rows = self.jobs[block], self.states[block].rows
        memory = self.asked.memory_mb
        return Task(block, job.program, rows, job.cost, start, stop, keep, memory, job.plain)

    def described(self, block: int) -> Description:
        return self.grid.identity.designs[self.states[block].design]

    def tasks(self, spans: list[tuple[int, range]], keep: bool, platform: str) -> Iterator[Task]:
        def of(block: int, span: range) -> Iterator[Task]:
            job, start = self.jobs[block], span.start
            usual = task_size(job.cost, platform)
            size = self.asked.chunk_size or (min(usual, REPLICATES_A_TASK) if job.plain else usual)
            size = min(size, _KEPT_IN_A_TASK // len(job.rows)) if keep else size
            while start < span.stop:
                stop = min((start // size + 1) * size, span.stop)
                yield self.task(block, start, stop, keep)
                start = stop

        # Blocks that share a program go in turn, and the groups side by side. Threads then compile
        # different programs at once, and a program is not dropped from the cache while needed.
        groups: dict[Hashable, list[Iterator[Task]]] = {}
        for block, span in spans:
            groups.setdefault(self.jobs[block].program.signature(), []).append(of(block, span))
        waiting = [(task for queue in group for task in queue) for group in groups.values()]
        while waiting:
            for group in waiting[:4]:
                if (task := next(group, None)) is None:
                    waiting.remove(group)
                else:
                    yield task

    def work(
        self,
        executor: Executor,
        spans: list[tuple[int, range]],
        take: Callable[[Task, Done], None],
        *,
        keep: bool,
        doing: str | None = None,
    ) -> None:
        """Run these replicates of these blocks, behind a progress bar."""
        if not spans:
            return
        # Counted by cost, so that the time left allows for blocks of different sizes.
        left = sum(len(span) * self.jobs[block].cost for block, span in spans)
        total = left if doing else self.asked.replicates * sum(job.cost for job in self.jobs)
        bar = work_bar(total, total - left, self.asked.progress, doing)
        tasks = self.tasks(spans, keep, executor.environment.platform)
        with bar, ticking(bar.refresh), closing(executor.map(tasks)) as results:
            for task, done in results:
                take(task, done)
                bar.update((task.stop - task.start) * task.cost)

    def probe(self, executor: Executor, blocks: list[int]) -> None:
        """Refuse blocks whose first replicates do not come out again."""
        tasks = (self.task(i, 0, len(self.states[i].probe), False) for i in blocks)
        with closing(executor.map(tasks)) as results:
            for task, done in stage(results, len(blocks), "Checking", self.asked.progress):
                if not resuming.same_outcomes(self.states[task.block].probe, done.head):
                    raise resuming.changed(self.described(task.block))

    def repeat(self, executor: Executor, blocks: list[int]) -> None:
        """Run all their stored replicates again. Totals that agree take the place of the stored."""
        totals: dict[int, list[Tally]] = {i: [{} for _ in self.jobs[i].rows] for i in blocks}

        def add(task: Task, done: Done) -> None:
            totals[task.block] = list(map(added, totals[task.block], done.tallies))

        spans = [(i, range(self.states[i].done)) for i in blocks]
        self.work(executor, spans, add, keep=False, doing="Repeating the stored replicates")
        for i, tallies in totals.items():
            if not all(map(resuming.same_totals, self.states[i].tallies, tallies)):
                raise resuming.changed(self.described(i))
            self.states[i] = replace(self.states[i], tallies=tallies, unchecked=0)

    def verify(self, executor: Executor, damaged: set[int]) -> list[int]:
        """Refuse stored replicates that this code would not give. Returns the blocks repeated."""
        grid, probed, repeated = self.grid, [], []
        renamed = self.unnamed and grid.definitions != grid.identity.metrics
        for i, (state, job) in enumerate(zip(self.states, self.jobs, strict=True)):
            if state.done and not resuming.recognised(self.described(i), state, job):
                if state.done <= resuming.most_repeated(job):
                    repeated.append(i)
                else:
                    state = replace(state, unchecked=state.done)
            in_question = renamed or job.functions or i in damaged
            if state.done and (in_question or state.done < self.asked.replicates):
                probed.append(i)
            digests = [function.digest for function in job.functions]
            self.states[i] = replace(state, functions=digests, tracer=tracer() if digests else None)
        self.probe(executor, probed)
        self.repeat(executor, repeated)
        return repeated

    def resume(self, executor: Executor, folder: Folder) -> int:
        """Check the folder and mend its kept replicates. Returns how many were damaged."""
        held = intact(folder.parts(self.manifest))
        lost = list(gaps(self.manifest, held))
        repeated = set(self.verify(executor, {block for block, _ in lost}))
        held = {path: span for path, span in held.items() if span[0] not in repeated}
        folder.tidy(held)
        spans = list(gaps(self.manifest, held))
        self.work(executor, spans, self.keep, keep=True, doing="Writing kept replicates again")
        return sum(len(span) for _, span in lost)

    def keep(self, task: Task, done: Done) -> None:
        if done.values is not None and done.status is not None:
            first_row = self.states[task.block].first_row
            table = replicate_table(first_row, task.start, done.values, done.status)
            if self.folder is None:
                self.parts[task.block, task.start] = table
            else:
                self.folder.write_part(self.manifest, task.block, task.start, table)

    def absorb(self, task: Task, done: Done) -> None:
        self.keep(task, done)
        state = self.states[task.block]
        tallies = [added(*both) for both in zip(state.tallies, done.tallies, strict=True)]
        probe = done.head.astype(str).tolist() if task.start == 0 else state.probe
        # One assignment, so that Ctrl-C cannot part the count from the tallies.
        self.states[task.block] = replace(state, done=task.stop, tallies=tallies, probe=probe)
        if time.monotonic() >= self.saved + CHECKPOINT_SECONDS:
            self.save()

    def save(self) -> None:
        if self.folder is not None:
            self.folder.write_manifest(self.manifest)
        self.saved = time.monotonic()

    def advance(self, executor: Executor) -> None:
        replicates = self.manifest.replicates = self.asked.replicates
        ahead = enumerate(range(state.done, replicates) for state in self.states)
        if not (spans := [(block, span) for block, span in ahead if span]):
            return self.save()
        if executor.environment not in self.manifest.runs:
            self.manifest.runs = [*self.manifest.runs, executor.environment]
        self.save()
        try:
            self.work(executor, spans, self.absorb, keep=self.grid.identity.keep)
        except BaseException:
            with suppress(InputError):
                self.save()
            raise
        return self.save()

    def result(self, redone: int = 0) -> SweepResult:
        if self.folder is not None:
            return result_of(self.manifest, self.folder.parts(self.manifest), redone)
        counted = [part for (i, start), part in self.parts.items() if start < self.states[i].done]
        return result_of(self.manifest, counted, stored=False)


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
    grid = SweepGrid(designs, metrics, analyses, seed, precision, keep, progress)
    if chunk_size is not None:
        limits.require_tasks(len(grid.designs) * -(-replicates // chunk_size))
    if keep:
        rows = len(grid.designs) * len(grid.metrics) * len(grid.analyses)
        limits.require_kept(rows * replicates, in_folder=out is not None)
    folder, redone = None if out is None else Folder(out), 0

    # Everything that can be refused is refused before the folder is touched.
    stored = None if folder is None else folder.read()
    run = _Run(grid, stored, folder, asked)
    with ExitStack() as stack:
        if folder is not None:
            stack.enter_context(folder.locked())
            if (latest := folder.read()) != stored:
                run = _Run(grid, latest, folder, asked)
        executor = stack.enter_context(closing(Local() if client is None else Dask(client)))
        if folder is not None:
            redone = run.resume(executor, folder)
        try:
            run.advance(executor)
        except KeyboardInterrupt as interrupt:
            if in_notebook():
                return run.result(redone)
            with warnings.catch_warnings(action="ignore", category=StudyWarning):
                interrupt.result = run.result(redone)  # type: ignore[attr-defined]
            raise
        if folder is not None:
            folder.write_table("results.parquet", stored_table(run.manifest))
    return run.result(redone)
