"""Handing out tasks, and running them on this machine's devices."""

import os
import threading
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import jax

from jwauc.simulate.sweeps.engine.worker import Done, Task, run_task
from jwauc.version import VERSION

_LAUNCHES_AHEAD = 3
F = TypeVar("F")


class Sent(NamedTuple, Generic[F]):
    task: Task
    future: F


Pending = deque[Sent[F]]
"""Oldest first."""


@dataclass(frozen=True)
class Environment:
    """What a process computes with."""

    jwauc: str
    jax: str
    platform: str


def this_machine() -> tuple[Environment, int]:
    """What it computes with, and on how many devices."""
    return Environment(VERSION, jax.__version__, jax.default_backend()), jax.local_device_count()


class Executor(Generic[F]):
    """Runs tasks a few at a time and hands back their results in order."""

    environment: Environment
    devices: int
    """Those of a worker, which every task uses together."""

    def _submit(self, task: Task) -> F:
        raise NotImplementedError

    def threads(self) -> int:
        raise NotImplementedError

    def _full(self, pending: Pending[F]) -> bool:
        """Whether to take a result before handing out more."""
        return len(pending) >= 4 * max(self.threads(), 1)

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
            return pending.popleft().task, done

        try:
            for task in tasks:
                pending.append(Sent(task, self._submit(task)))
                while self._full(pending):
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            for _, future in pending:
                self._drop(future)


class Local(Executor[Future[Done]]):
    """A thread for each core. For accelerators a few, so that a launch always waits its turn."""

    def __init__(self) -> None:
        self.environment, self.devices = this_machine()
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
        self._count = cores if self.environment.platform == "cpu" else _LAUNCHES_AHEAD
        self._pool = ThreadPoolExecutor(self._count, "jwauc-sweep")
        self._over = threading.Event()

    def _submit(self, task: Task) -> Future[Done]:
        return self._pool.submit(run_task, task, self._over)

    def threads(self) -> int:
        return self._count

    def _oldest(self, pending: Pending[Future[Done]]) -> Done:
        return pending[0].future.result()

    def _drop(self, future: Future[Done]) -> None:
        future.cancel()

    def close(self) -> None:
        self._over.set()
        self._pool.shutdown(cancel_futures=True)
