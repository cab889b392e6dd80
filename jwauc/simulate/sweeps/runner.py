"""Running a sweep: start or resume, hand out tasks, and add up what comes back."""

import time
from collections.abc import Hashable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import numpy as np
import pyarrow as pa

from jwauc.common.checks import real, whole
from jwauc.core.metrics import AUC
from jwauc.errors import InputError
from jwauc.io.atomic import PathLike
from jwauc.simulate.analyses import Analysis, Compare
from jwauc.simulate.described import title
from jwauc.simulate.designs import Design
from jwauc.simulate.limits import MOST_REPLICATES, MOST_TASKS, require_at_most, require_kept
from jwauc.simulate.noise import SAMPLER_VERSION
from jwauc.simulate.sweeps.executors import Cluster, Dask, Executor, Local
from jwauc.simulate.sweeps.grid import Job, Metrics, SweepGrid
from jwauc.simulate.sweeps.manifest import FOLDER_VERSION, FORMAT, Manifest, Progress
from jwauc.simulate.sweeps.result import SweepResult, replicate_table, result_of, summary
from jwauc.simulate.sweeps.status import stage, work_bar
from jwauc.simulate.sweeps.store import Folder
from jwauc.simulate.sweeps.tally import added
from jwauc.simulate.sweeps.worker import PROBES, Done, Task, task_size

CHECKPOINT_SECONDS = 2.0


def _require_same(stored: Manifest, grid: SweepGrid, replicates: int, folder: Folder) -> None:
    differing = [k for k, v in vars(grid.identity).items() if getattr(stored.sweep, k) != v]
    if differing:
        raise InputError(
            f"{folder.path} holds a sweep that differs in its {' and '.join(differing)}. Give "
            "another folder, or the settings in its manifest.json."
        )
    done = [design.done for design in stored.designs]
    if max(done) > replicates:
        raise InputError(
            f"{folder.path} already holds {max(done):,} replicates, more than the {replicates:,} "
            "asked for. Ask for at least that many, or give another folder."
        )
    if stored.sampler_version != SAMPLER_VERSION and min(done) < replicates:
        raise InputError(
            f"{folder.path} was drawn by sampler version {stored.sampler_version}, and this "
            f"jwauc has version {SAMPLER_VERSION}. Extend it with the release in its manifest.json."
        )


def _new_manifest(grid: SweepGrid, jobs: list[Job]) -> Manifest:
    pairs = zip(grid.columns(), jobs, strict=True)
    designs = [Progress(columns, job.rows, 0, [{} for _ in job.rows]) for columns, job in pairs]
    return Manifest(FORMAT, FOLDER_VERSION, SAMPLER_VERSION, 0, [], grid.identity, designs)


def _same_outcomes(stored: list[list[list[str]]], now: np.ndarray) -> bool:
    """Other hardware may round a pair of scores into another order, so one replicate may differ."""
    before = np.array(stored, float)[: len(now)]
    close = np.isclose(before, now[: len(before)], rtol=1e-3, atol=1e-5, equal_nan=True)
    return bool(np.sum(~close.all(axis=(1, 2))) <= len(before) // PROBES)


class _Run:
    """The state of one call of `sweep`."""

    def __init__(
        self,
        grid: SweepGrid,
        stored: Manifest | None,
        folder: Folder | None,
        memory_mb: float,
        progress: bool | None,
    ) -> None:
        self.grid, self.folder, self.memory_mb = grid, folder, memory_mb
        each = stage(range(len(grid.designs)), len(grid.designs), "Preparing", progress)
        self.jobs = [grid.job(i, stored.designs[i].rows if stored else None) for i in each]
        self.manifest = stored or _new_manifest(grid, self.jobs)
        self.states = self.manifest.designs
        self.parts: list[pa.Table] = []
        self.saved = time.monotonic()

    def task(self, design: int, start: int, stop: int) -> Task:
        job, rows = self.jobs[design], self.states[design].rows
        keep = self.grid.identity.keep
        return Task(design, job.program, rows, job.cost, start, stop, keep, self.memory_mb)

    def verify(self, executor: Executor, replicates: int) -> None:
        """Refuse to add to stored replicates that this code would not have given."""
        tasks = (
            replace(self.task(i, 0, len(state.probe)), keep=False)
            for i, state in enumerate(self.states)
            if state.done and (state.done < replicates or self.grid.has_functions)
        )
        for task, done in executor.map(tasks):
            before, now = (
                np.array([row.true_value for row in rows], float)
                for rows in (task.rows, self.jobs[task.design].rows)
            )
            same = _same_outcomes(self.states[task.design].probe, done.head)
            if not (same and np.allclose(before, now, rtol=0, atol=1e-4, equal_nan=True)):
                raise InputError(
                    "The folder's first replicates or true values of design "
                    f"{title(self.grid.identity.designs[task.design])} do not come out again, "
                    "so a function or the release of jwauc has changed. Give another folder."
                )

    def tasks(self, replicates: int, chunk_size: int | None, platform: str) -> Iterator[Task]:
        def of(design: int) -> Iterator[Task]:
            size = chunk_size or task_size(self.jobs[design].cost, platform)
            start = self.states[design].done
            while start < replicates:
                stop = min((start // size + 1) * size, replicates)
                yield self.task(design, start, stop)
                start = stop

        queues = [of(design) for design in range(len(self.jobs))]
        # Designs that share a program go in turn, and the groups side by side. Threads then compile
        # different programs at once, and a program is not dropped from the cache while needed.
        groups: dict[Hashable, list[Iterator[Task]]] = {}
        for job, queue in zip(self.jobs, queues, strict=True):
            groups.setdefault(job.program.signature(), []).append(queue)
        waiting = [(task for queue in group for task in queue) for group in groups.values()]
        while waiting:
            for group in waiting[:4]:
                if (task := next(group, None)) is None:
                    waiting.remove(group)
                else:
                    yield task

    def absorb(self, task: Task, done: Done) -> None:
        if done.values is not None and done.status is not None:
            first_row = task.design * len(task.rows)
            table = replicate_table(first_row, task.start, done.values, done.status)
            if self.folder is None:
                self.parts.append(table)
            else:
                self.folder.write_part(task.design, task.start, table)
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

    def advance(
        self, executor: Executor, replicates: int, chunk_size: int | None, progress: bool | None
    ) -> None:
        self.manifest.replicates = replicates
        before = sum(state.done for state in self.states)
        if before == replicates * len(self.states):
            return self.save()
        if executor.environment not in self.manifest.runs:
            self.manifest.runs.append(executor.environment)
        self.save()
        # Counted by cost, so that the time left allows for designs of different sizes.
        spent = sum(s.done * job.cost for s, job in zip(self.states, self.jobs, strict=True))
        bar = work_bar(replicates * sum(job.cost for job in self.jobs), spent, progress)
        tasks = self.tasks(replicates, chunk_size, executor.environment.platform)
        try:
            with bar, closing(executor.map(tasks)) as results:
                for task, done in results:
                    self.absorb(task, done)
                    bar.update((task.stop - task.start) * task.cost)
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
    replicates = whole(1, MOST_REPLICATES)("replicates", replicates)
    chunk_size = None if chunk_size is None else whole(1)("chunk_size", chunk_size)
    memory_mb = real(0)("memory_mb", memory_mb)
    analyses = Compare() if analyses is None else analyses
    grid = SweepGrid(designs, metrics, analyses, seed, precision, keep, progress)
    if chunk_size is not None:
        tasks = len(grid.designs) * -(-replicates // chunk_size)
        require_at_most(MOST_TASKS, tasks, "The sweep has {} tasks", "Raise chunk_size.")
    if keep:
        rows = len(grid.designs) * len(grid.metrics) * len(grid.analyses)
        require_kept(rows * replicates, out is not None)
    folder = None if out is None else Folder(out)

    # Everything that can be refused is refused before the folder is touched.
    stored = None if folder is None else folder.read()
    if folder is not None and stored is not None:
        _require_same(stored, grid, replicates, folder)
    run = _Run(grid, stored, folder, memory_mb, progress)
    with ExitStack() as stack:
        if folder is not None:
            stack.enter_context(folder.locked())
            if (latest := folder.read()) is not None and latest != stored:
                _require_same(latest, grid, replicates, folder)
                run = _Run(grid, latest, folder, memory_mb, progress)
        executor = stack.enter_context(closing(Local() if client is None else Dask(client)))
        run.verify(executor, replicates)
        if folder is not None:
            folder.tidy(run.manifest)
        run.advance(executor, replicates, chunk_size, progress)
        if folder is not None:
            table = pa.Table.from_pandas(summary(run.manifest), preserve_index=False)
            folder.write_table("results.parquet", table)
    return result_of(run.manifest, folder.parts(run.manifest) if folder else run.parts)
