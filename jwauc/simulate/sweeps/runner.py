"""Running a sweep: start or resume, hand out tasks, and add up what comes back."""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from typing import NamedTuple

import pyarrow as pa

from jwauc.common.checks import real, whole
from jwauc.common.waiting import ticking
from jwauc.core.metrics import AUC
from jwauc.errors import InputError
from jwauc.io.atomic import PathLike
from jwauc.simulate import limits
from jwauc.simulate.analyses import Analysis, Compare
from jwauc.simulate.designs import Design
from jwauc.simulate.noise import SAMPLER_VERSION
from jwauc.simulate.sweeps import resuming
from jwauc.simulate.sweeps.cluster import Cluster, Dask
from jwauc.simulate.sweeps.executors import Executor, Local
from jwauc.simulate.sweeps.grid import Metrics, SweepGrid
from jwauc.simulate.sweeps.kept import gaps, intact, replicate_table
from jwauc.simulate.sweeps.manifest import FOLDER_VERSION, FORMAT, Manifest, Progress, Tally
from jwauc.simulate.sweeps.padding import shared_sizes
from jwauc.simulate.sweeps.result import SweepResult, result_of, summary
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
        if folder is not None and stored is not None:
            resuming.require_same(stored, grid, asked.replicates, folder)
        self.grid, self.folder, self.asked = grid, folder, asked
        each = stage(range(len(grid.designs)), len(grid.designs), "Preparing", asked.progress)
        rooms = shared_sizes(grid, asked.replicates)
        self.jobs = [
            grid.job(i, rooms[i], stored.designs[i].rows if stored else None) for i in each
        ]
        self.states = [
            stored.designs[i]
            if stored and stored.designs[i].done
            else Progress(columns, job.rows, 0, [{} for _ in job.rows])
            for i, (columns, job) in enumerate(zip(grid.columns(), self.jobs, strict=True))
        ]
        new = Manifest(FORMAT, FOLDER_VERSION, SAMPLER_VERSION, 0, [], grid.identity, [])
        self.manifest = replace(stored or new, designs=self.states)
        self.parts: list[pa.Table] = []
        self.saved = time.monotonic()

    def task(self, design: int, start: int, stop: int, keep: bool) -> Task:
        job, rows = self.jobs[design], self.states[design].rows
        return Task(design, job.program, rows, job.cost, start, stop, keep, self.asked.memory_mb)

    def tasks(self, spans: list[tuple[int, range]], keep: bool, platform: str) -> Iterator[Task]:
        def of(design: int, span: range) -> Iterator[Task]:
            job, start = self.jobs[design], span.start
            size = self.asked.chunk_size or task_size(job.cost, platform)
            size = min(size, _KEPT_IN_A_TASK // len(job.rows)) if keep else size
            while start < span.stop:
                stop = min((start // size + 1) * size, span.stop)
                yield self.task(design, start, stop, keep)
                start = stop

        # Designs that share a program go in turn, and the groups side by side. Threads then compile
        # different programs at once, and a program is not dropped from the cache while needed.
        groups: dict[Hashable, list[Iterator[Task]]] = {}
        for design, span in spans:
            groups.setdefault(self.jobs[design].program.signature(), []).append(of(design, span))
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
        """Run these replicates of these designs, behind a progress bar."""
        if not spans:
            return
        # Counted by cost, so that the time left allows for designs of different sizes.
        left = sum(len(span) * self.jobs[design].cost for design, span in spans)
        total = left if doing else self.asked.replicates * sum(job.cost for job in self.jobs)
        bar = work_bar(total, total - left, self.asked.progress, doing)
        tasks = self.tasks(spans, keep, executor.environment.platform)
        with bar, ticking(bar.refresh), closing(executor.map(tasks)) as results:
            for task, done in results:
                take(task, done)
                bar.update((task.stop - task.start) * task.cost)

    def probe(self, executor: Executor, designs: list[int]) -> None:
        """Refuse designs whose first replicates do not come out again."""
        tasks = (self.task(i, 0, len(self.states[i].probe), False) for i in designs)
        with closing(executor.map(tasks)) as results:
            for task, done in stage(results, len(designs), "Checking", self.asked.progress):
                if not resuming.same_outcomes(self.states[task.design].probe, done.head):
                    raise resuming.changed(self.grid.identity.designs[task.design])

    def repeat(self, executor: Executor, designs: list[int]) -> None:
        """Run all their stored replicates again. Totals that agree take the place of the stored."""
        totals: dict[int, list[Tally]] = {i: [{} for _ in self.jobs[i].rows] for i in designs}

        def add(task: Task, done: Done) -> None:
            totals[task.design] = list(map(added, totals[task.design], done.tallies))

        spans = [(i, range(self.states[i].done)) for i in designs]
        self.work(executor, spans, add, keep=False, doing="Repeating the stored replicates")
        for i, tallies in totals.items():
            if not all(map(resuming.same_totals, self.states[i].tallies, tallies)):
                raise resuming.changed(self.grid.identity.designs[i])
            self.states[i] = replace(self.states[i], tallies=tallies, unchecked=0)

    def verify(self, executor: Executor, damaged: set[int]) -> list[int]:
        """Refuse stored replicates that this code would not give. Returns the designs repeated."""
        grid, probed, repeated = self.grid, [], []
        renamed = self.manifest.definitions is None and grid.definitions != grid.identity.metrics
        for i, (state, job) in enumerate(zip(self.states, self.jobs, strict=True)):
            if state.done and not resuming.recognised(grid.identity.designs[i], state, job):
                if state.done <= resuming.most_repeated(job):
                    repeated.append(i)
                else:
                    state = replace(state, unchecked=state.done)
            in_question = renamed or job.program.functions or i in damaged
            if state.done and (in_question or state.done < self.asked.replicates):
                probed.append(i)
            digests = [function.digest for function in job.program.functions]
            self.states[i] = replace(state, functions=digests, tracer=tracer() if digests else None)
        self.probe(executor, probed)
        self.repeat(executor, repeated)
        self.manifest.version, self.manifest.definitions = FOLDER_VERSION, grid.definitions
        return repeated

    def resume(self, executor: Executor, folder: Folder) -> int:
        """Check the folder and mend its kept replicates. Returns how many were damaged."""
        held = intact(folder.parts(self.manifest))
        lost = list(gaps(self.manifest, held))
        repeated = set(self.verify(executor, {design for design, _ in lost}))
        held = {path: span for path, span in held.items() if span[0] not in repeated}
        folder.tidy(held)
        spans = list(gaps(self.manifest, held))
        self.work(executor, spans, self.keep, keep=True, doing="Writing kept replicates again")
        return sum(len(span) for _, span in lost)

    def keep(self, task: Task, done: Done) -> None:
        if done.values is not None and done.status is not None:
            first_row = task.design * len(task.rows)
            table = replicate_table(first_row, task.start, done.values, done.status)
            if self.folder is None:
                self.parts.append(table)
            else:
                self.folder.write_part(self.manifest, task.design, task.start, table)

    def absorb(self, task: Task, done: Done) -> None:
        self.keep(task, done)
        state = self.states[task.design]
        tallies = [added(*both) for both in zip(state.tallies, done.tallies, strict=True)]
        probe = done.head.astype(str).tolist() if task.start == 0 else state.probe
        # One assignment, so that Ctrl-C cannot part the count from the tallies.
        self.states[task.design] = replace(state, done=task.stop, tallies=tallies, probe=probe)
        if time.monotonic() >= self.saved + CHECKPOINT_SECONDS:
            self.save()

    def save(self) -> None:
        if self.folder is not None:
            self.folder.write_manifest(self.manifest)
        self.saved = time.monotonic()

    def advance(self, executor: Executor) -> None:
        replicates = self.manifest.replicates = self.asked.replicates
        ahead = enumerate(range(state.done, replicates) for state in self.states)
        if not (spans := [(design, span) for design, span in ahead if span]):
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
        A folder to store the sweep in. If it holds this sweep, that is resumed or extended.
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
        run.advance(executor)
        if folder is not None:
            table = pa.Table.from_pandas(summary(run.manifest), preserve_index=False)
            folder.write_table("results.parquet", table)
    return result_of(run.manifest, folder.parts(run.manifest) if folder else run.parts, redone)
