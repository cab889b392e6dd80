"""Running tasks on a Dask cluster, whose workers and scheduler may come and go."""

import pickle
import sys
import time
import uuid
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import lru_cache, partial
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import jax
import numpy as np

from jwauc.common.progress import say
from jwauc.core.tracing.source import is_installed
from jwauc.errors import InputError
from jwauc.simulate.sweeps.engine.executors import Executor, Pending, Sent, this_machine
from jwauc.simulate.sweeps.engine.plain import PlainRow
from jwauc.simulate.sweeps.engine.program import Program
from jwauc.simulate.sweeps.engine.worker import Done, Task, run_task
from jwauc.version import VERSION

if TYPE_CHECKING:
    from distributed import Client, Future

T = TypeVar("T")
Cluster: TypeAlias = "Client | str"
ATTEMPTS = 3
POLL_SECONDS = 1.0
_MOST_QUEUED = 20_000
_MOST_QUEUED_BYTES = 2**28
_RESUME = "A sweep with a folder resumes when it is run again."


class _OtherCode(InputError):
    """A worker cannot import one of the user's functions, or has another version of it."""


@lru_cache(maxsize=128)
def _structure(pickled: bytes, memory_mb: float) -> jax.tree_util.PyTreeDef:
    """Unpickled and checked once for each compilation, so that a function stays one object."""
    try:
        program: Program = pickle.loads(pickled)
        pairs = zip(program.functions, program.traced().functions, strict=True)
        differing = [sent.name for sent, found in pairs if sent.digest != found.digest]
    except Exception as error:
        raise _OtherCode(
            f"A Dask worker cannot run your functions ({type(error).__name__}: {error}). Give it "
            "the packages and files that they use."
        ) from error
    if differing:
        raise _OtherCode(
            f"The function {differing[0]} is another program on a Dask worker, which has JAX "
            f"{jax.__version__}. Give the workers the packages, releases and files of this "
            "machine, restart them, and work out any constants outside the function."
        )
    return jax.tree.structure(program)


def _run_remotely(task: Task, pickled: bytes, leaves: list[np.ndarray], plain: bytes) -> Done:
    program = jax.tree.unflatten(_structure(pickled, task.memory_mb), leaves)
    return run_task(replace(task, program=program, plain=pickle.loads(plain)))


def _opener() -> Callable[[bytes, str], object]:
    """A local function travels whole, so a scheduler can pass tasks on without having jwauc."""

    def opened(call: bytes, version: str) -> object:
        from jwauc.errors import InputError
        from jwauc.version import VERSION

        if version != VERSION:
            raise InputError(
                f"A Dask worker has jwauc {VERSION}, and this machine has {version}. Install "
                "the same release on both."
            )
        return pickle.loads(call)()

    return opened


def _pickled(work: Program | tuple[PlainRow, ...], whole: bool) -> bytes:
    """With `whole`, the user's own modules travel as they are now, and are not imported."""
    import cloudpickle  # type: ignore

    with ExitStack() as stack:
        skipped = {"jwauc", *cloudpickle.list_registry_pickle_by_value()}
        for name, module in list(sys.modules.items()) if whole else ():
            own = isinstance(module, ModuleType) and name != "__main__" and not is_installed(module)
            if own and module.__name__ == name and not {name, name.split(".")[0]} & skipped:
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        try:
            return cloudpickle.dumps(work)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(
                f"Your functions cannot be sent to the Dask workers ({error}). Install them "
                "as a package on every machine, and restart the workers when it changes."
            ) from error


class Dask(Executor["Future"]):
    """Tasks and results travel over Dask's own connections, so workers need no shared disk."""

    def __init__(self, client: Cluster) -> None:
        try:
            import dask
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
        self._client: Client = client
        self._programs: dict[Hashable, bytes] = {}
        self._whole = False
        """Whether the user's modules travel with every program."""
        self._idle = False
        self._opener = _opener()
        self._count = 0
        self._counted = -POLL_SECONDS
        """When the threads were last counted."""
        self._seconds = 1.0
        self._bytes = 1
        """Of a recent task, as are the seconds."""
        target = dask.config.get("distributed.adaptive.target-duration")
        self._target = dask.utils.parse_timedelta(target)
        try:
            ask = partial(self._send, "jwauc-environment", this_machine)
            self.environment, self.devices = self._outcome(ask(), ask)
        except BaseException:
            self.close()
            raise

    @contextmanager
    def _connected(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise InputError(
                    "The Dask scheduler has gone, or has cancelled the sweep. Check it, and start "
                    f"it again if need be. {_RESUME}"
                ) from error
            raise

    def _send(self, name: str, call: Callable[[], object]) -> "Future":
        sent = pickle.dumps(call)
        key = f"{name}-{uuid.uuid4().hex}"
        self._bytes = len(sent)
        with self._connected():
            return self._client.submit(self._opener, sent, VERSION, key=key, fifo_timeout="0ms")

    def _submit(self, task: Task) -> "Future":
        signature = task.program.signature()
        if signature not in self._programs:
            whole = self._whole or any(function.opaque for function in task.program.functions)
            self._programs[signature] = _pickled(task.program.at(0), whole)
        rows = tuple((each.row, id(each.analysis), id(each.metric)) for each in task.plain)
        if rows not in self._programs:
            self._programs[rows] = _pickled(task.plain, bool(task.plain))
        bare = replace(task, program=None, plain=())  # type: ignore[arg-type]
        run = partial(
            _run_remotely,
            bare,
            pickled=self._programs[signature],
            leaves=jax.tree.leaves(task.program),
            plain=self._programs[rows],
        )
        return self._send("jwauc-replicates", run)

    def _fetched(self, future: "Future[T]") -> T:
        """A finished task is lost again if its worker dies, so fetching too must be watched."""
        patience = POLL_SECONDS
        while True:
            try:
                return future.result(patience)
            except TimeoutError:
                if future.status == "error":
                    return future.result()
            # A result that is ready may only be slow to arrive.
            patience = 2 * patience if future.done() else POLL_SECONDS
            idle = not self.threads()
            if idle and not self._idle:
                say("Waiting for a Dask worker: the cluster has none at present.")
            self._idle = idle

    def _outcome(self, future: "Future[T]", again: Callable[[], "Future[T]"]) -> T:
        from distributed import KilledWorker

        for attempt in range(1, ATTEMPTS + 1):
            try:
                with self._connected():
                    return self._fetched(future)
            except ImportError as error:
                raise InputError(
                    f"A Dask worker cannot import jwauc ({error}). Install it on every worker."
                ) from error
            except _OtherCode:
                if attempt == ATTEMPTS:
                    raise
                if not self._whole:
                    self._whole = True
                    self._programs = {}
            except KilledWorker as error:
                if attempt == ATTEMPTS:
                    raise InputError(
                        "Dask workers keep dying on one task: they are pre-empted too soon, or "
                        "run out of memory. See their logs, and lower memory_mb= (--memory-mb) or "
                        f"chunk_size=. {_RESUME}"
                    ) from error
            future = again()
        raise AssertionError

    def _oldest(self, pending: Pending["Future"]) -> Done:
        def again() -> "Future":
            # What struck the oldest task has usually struck its neighbours.
            for place, (task, future) in enumerate(list(pending)):
                if not place or future.status == "error":
                    pending[place] = Sent(task, self._submit(task))
            return pending[0].future

        done = self._outcome(pending[0].future, again)
        self._seconds = (self._seconds + done.seconds) / 2
        return done

    def threads(self) -> int:
        # Asked again and again, since a cluster grows and shrinks.
        if time.monotonic() >= self._counted + POLL_SECONDS:
            with self._connected():
                self._count = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return self._count

    def _full(self, pending: Pending["Future"]) -> bool:
        """An adaptive cluster asks for a thread for each `_target` seconds of work in its queue."""
        if not super()._full(pending):
            return False
        to_grow = 3 * max(self.threads(), 1) * self._target / max(self._seconds, 1e-3)
        most = min(to_grow, _MOST_QUEUED, _MOST_QUEUED_BYTES / self._bytes)
        return len(pending) >= most or pending[0].future.done()

    def _drop(self, future: "Future") -> None:
        # Unlike cancelling, this does not wait for a scheduler that may have gone.
        future.release()

    def close(self) -> None:
        if self._own:
            self._client.close()
