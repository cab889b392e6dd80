"""Cutting jobs into tasks, and running those behind a progress bar."""

from collections import defaultdict, deque
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from itertools import chain
from typing import TypeVar

from jwauc.common.progress import work_bar
from jwauc.simulate.sweeps.engine.executors import Executor
from jwauc.simulate.sweeps.engine.plain import REPLICATES_A_TASK
from jwauc.simulate.sweeps.engine.tiling import (
    LaunchLayout,
    Spans,
    layout_for,
    power_of_two,
    task_size,
)
from jwauc.simulate.sweeps.engine.worker import Done, Task
from jwauc.simulate.sweeps.folder.manifest import Manifest
from jwauc.simulate.sweeps.jobs import Job

T = TypeVar("T")
Work = list[tuple[Job, Spans]]
"""Which replicates of which of each job's designs."""
Finished = tuple[Task, Done]
Take = Callable[[Task, Done], None]
_KEPT_IN_A_TASK = 2**22
_WRITERS = 4


def _side_by_side(queues: list[Iterator[T]]) -> Iterator[T]:
    """An item from each of a few queues in turn."""
    while queues:
        for queue in queues[:4]:
            item = next(queue, None)
            if item is None:
                queues.remove(queue)
            else:
                yield item


def _after(write: Take, results: Iterable[Finished]) -> Generator[Finished]:
    """The results in order, each once another thread has written it."""
    pending: deque[Future[Finished]] = deque()

    def written(task: Task, done: Done) -> Finished:
        write(task, done)
        return task, done

    with ThreadPoolExecutor(_WRITERS, "jwauc-write") as pool:
        for task, done in results:
            pending.append(pool.submit(written, task, done))
            while pending and (len(pending) > _WRITERS or pending[0].done()):
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()


def _weight(work: Work) -> int:
    """Counted by cost, so that the time left allows for designs of different sizes."""
    return sum(spans.replicates * job.load.cost for job, spans in work)


@dataclass(frozen=True)
class Dispatch:
    executor: Executor
    manifest: Manifest
    chunk_size: int | None
    memory_mb: float
    progress: bool | None
    probe: bool
    """As in `Task`."""

    def _layout(self, job: Job) -> LaunchLayout:
        """As a worker will find it, unless memory is short."""
        platform = self.executor.environment.platform
        return layout_for(job.load, platform, self.executor.devices, self.memory_mb)

    def _cut(self, job: Job, spans: Spans, share: float, keep: bool) -> Iterator[Task]:
        """`share` is the weight beyond which a task would leave some thread idle."""
        load = job.load
        layout = self._layout(job)
        platform = self.executor.environment.platform
        usual = min(
            task_size(load.cost, platform) * layout.devices, power_of_two(share / load.cost)
        )
        usual = max(usual, layout.width * layout.lanes * layout.devices)
        size = self.chunk_size or (min(usual, REPLICATES_A_TASK) if job.plain else usual)
        size = min(size, power_of_two(_KEPT_IN_A_TASK / load.rows)) if keep else size
        for piece in spans.cut(size, layout.designs, layout.width):
            rows = job.rows[piece.design]
            yield Task(
                program=job.program.at(piece.design),
                rows=rows,
                start=piece.start,
                stop=piece.stop,
                goals=job.goals._replace(truth=self.manifest.rows["true_value"][rows]),
                load=load,
                memory_mb=self.memory_mb,
                keep=keep,
                probe=self.probe,
                plain=job.plain,
            )

    def _tasks(self, work: Work, keep: bool) -> Iterator[Task]:
        # A design takes up a whole tile, however few its replicates.
        slack = sum(len(own.design) * self._layout(job).width * job.load.cost for job, own in work)
        share = (_weight(work) + slack) / (2 * max(self.executor.threads(), 1))
        # Jobs that share a program go in turn, and the groups side by side. Threads then compile
        # different programs at once, and a program is not dropped from the cache while needed.
        groups: dict[Hashable, list[Iterator[Task]]] = defaultdict(list)
        for job, spans in work:
            groups[job.program.signature()].append(self._cut(job, spans, share, keep))
        return _side_by_side([chain(*group) for group in groups.values()])

    def run(
        self,
        work: Work,
        take: Take | None,
        keep: Take | None = None,
        *,
        doing: str | None = None,
        finished: int = 0,
    ) -> None:
        """Give each task's result to `keep`, in another thread, and then in order to `take`.

        `finished` is the weight of what the bar should count as done already.
        """
        work = [(job, spans) for job, spans in work if spans.replicates]
        if not work:
            return
        with (
            work_bar(finished + _weight(work), finished, self.progress, doing) as bar,
            closing(self.executor.map(self._tasks(work, keep is not None))) as results,
            closing(_after(keep, results) if keep else results) as written,
        ):
            for task, done in written:
                if take:
                    take(task, done)
                bar.update(task.spans.replicates * task.load.cost)
