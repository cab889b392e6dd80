"""Where tasks run: on this machine's devices, or on a Dask cluster."""

import os
import pickle
from collections import deque
from collections.abc import Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, TypeAlias

import jax
import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.sweeps.manifest import Environment
from jwauc.simulate.sweeps.worker import Done, Task, run_task
from jwauc.version import VERSION

if TYPE_CHECKING:
    from distributed import Client

Cluster: TypeAlias = "Client | str"


def environment() -> Environment:
    return Environment(VERSION, jax.__version__, jax.default_backend())


class Executor:
    """Runs tasks a few at a time and hands back their results in order."""

    environment: Environment

    def _submit(self, task: Task, turn: int) -> Future[Done]:
        raise NotImplementedError

    def _threads(self) -> int:
        raise NotImplementedError

    def close(self) -> None:
        """Release what the executor itself started."""

    def map(self, tasks: Iterable[Task]) -> Generator[tuple[Task, Done]]:
        pending: deque[tuple[Task, Future[Done]]] = deque()

        def oldest() -> tuple[Task, Done]:
            done = pending[0][1].result()
            return pending.popleft()[0], done

        try:
            for turn, task in enumerate(tasks):
                pending.append((task, self._submit(task, turn)))
                while len(pending) >= 4 * self._threads():
                    yield oldest()
            while pending:
                yield oldest()
        finally:
            for _, future in pending:
                future.cancel()


class Local(Executor):
    """A thread for each core, or two for each accelerator so that one can tally."""

    def __init__(self) -> None:
        self.environment, devices = environment(), jax.local_device_count()
        affinity = getattr(os, "sched_getaffinity", None)
        cores = len(affinity(0)) if affinity else os.cpu_count() or 1
        self._count = max(cores, devices) if self.environment.platform == "cpu" else 2 * devices
        self._pool = ThreadPoolExecutor(self._count, "jwauc-sweep")

    def _submit(self, task: Task, turn: int) -> Future[Done]:
        return self._pool.submit(run_task, task, turn)

    def _threads(self) -> int:
        return self._count

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)


@lru_cache(maxsize=128)
def _structure(pickled: bytes) -> jax.tree_util.PyTreeDef:
    """Unpickled once, so that a user's function stays one object and is compiled once."""
    return jax.tree.structure(pickle.loads(pickled))


def _run_remotely(
    task: Task, turn: int, pickled: bytes, leaves: list[np.ndarray], version: str
) -> Done:
    if version != VERSION:
        raise InputError(
            f"A Dask worker has jwauc {VERSION}, and this machine has {version}. Install "
            "the same release on both."
        )
    return run_task(replace(task, program=jax.tree.unflatten(_structure(pickled), leaves)), turn)


class Dask(Executor):
    """Tasks and results travel over Dask's own connections, so workers need no shared disk."""

    def __init__(self, client: Cluster) -> None:
        try:
            import distributed
        except ImportError as error:
            raise InputError("A cluster needs Dask. Run: pip install 'jwauc[dask]'") from error
        self._own = isinstance(client, str)
        if self._own:
            try:
                client = distributed.Client(client, set_as_default=False)
            except (OSError, ValueError) as error:
                raise InputError(
                    f"No Dask scheduler answers at {client}: {error}. Check the address."
                ) from error
        elif not isinstance(client, distributed.Client):
            raise InputError(f"client must be a Dask Client or an address, not {client!r}.")
        self._client, self._pickled = client, {}  # type: ignore[var-annotated]
        self.environment = client.submit(environment, pure=False).result()

    def _submit(self, task: Task, turn: int) -> Future[Done]:
        import cloudpickle  # type: ignore

        if (signature := task.program.signature()) not in self._pickled:
            self._pickled[signature] = cloudpickle.dumps(task.program)
        bare = replace(task, program=None)  # type: ignore[arg-type]
        parts = self._pickled[signature], jax.tree.leaves(task.program), VERSION
        return self._client.submit(_run_remotely, bare, turn, *parts, pure=False)  # type: ignore[return-value]

    def _threads(self) -> int:
        # Asked each time, since a cluster grows and shrinks.
        return max(sum(self._client.nthreads().values()), 1)

    def close(self) -> None:
        if self._own:
            self._client.close()
