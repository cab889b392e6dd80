"""Handing out tasks, and running them on this machine's devices."""

import os
import threading
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

import jax

from jwauc.simulate.sweeps.manifest import Environment
from jwauc.simulate.sweeps.worker import Done, Task, run_task
from jwauc.version import VERSION

F = TypeVar("F")
Pending = deque[tuple[Task, int, F]]
"""Tasks with their turns and futures, oldest first."""


def environment() -> Environment:
    return Environment(VERSION, jax.__version__, jax.default_backend())


class Executor(Generic[F]):
    """Runs tasks a few at a time and hands back their results in order."""

    environment: Environment

    def _submit(self, task: Task, turn: int) -> F:
        raise NotImplementedError

    def _threads(self) -> int:
        raise NotImplementedError

    def _full(self, pending: Pending[F]) -> bool:
        """Whether to take a result before handing out more."""
        return len(pending) >= 4 * max(self._threads(), 1)

    def _oldest(self, pending: Pending[F]) -> Done:
        raise NotImplementedError

    def _drop(self, future: F) -> None:
        raise NotImplementedError

    def close(self) -> None:
        """Release what the executor itself started."""

    def map(self, tasks: Iterable[Task]) -> Generator[tuple[Task, Done]]:
        pending: Pending[F] = deque()

        def oldest() -> tuple[Task, Done]:
            done = self._oldest(pending)
            return pending.popleft()[0], done

        try:
            for turn, task in enumerate(tasks):
                pending.append((task, turn, self._submit(task, turn)))
                while self._full(pending):
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            for _, _, future in pending:
                self._drop(future)


class Local(Executor[Future[Done]]):
    """A thread for each core, or two for each accelerator so that one can tally."""

    def __init__(self) -> None:
        self.environment, devices = environment(), jax.local_device_count()
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
        self._count = max(cores, devices) if self.environment.platform == "cpu" else 2 * devices
        self._pool = ThreadPoolExecutor(self._count, "jwauc-sweep")
        self._over = threading.Event()

    def _submit(self, task: Task, turn: int) -> Future[Done]:
        return self._pool.submit(run_task, task, turn, self._over)

    def _threads(self) -> int:
        return self._count

    def _oldest(self, pending: Pending[Future[Done]]) -> Done:
        return pending[0][2].result()

    def _drop(self, future: Future[Done]) -> None:
        future.cancel()

    def close(self) -> None:
        self._over.set()
        self._pool.shutdown(cancel_futures=True)
