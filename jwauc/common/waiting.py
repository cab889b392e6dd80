"""Signs of life during a wait whose length is not known, such as compiling."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

PATIENCE_SECONDS = 2.0
TICK_SECONDS = 0.5
_ONE_LINE = threading.Lock()


@contextmanager
def ticking(tick: Callable[[], object]) -> Iterator[None]:
    """Call a function at intervals, from another thread, until the block ends."""
    over = threading.Event()

    def run() -> None:
        with suppress(OSError, ValueError):
            while not over.wait(TICK_SECONDS):
                tick()

    thread = threading.Thread(target=run, name="jwauc-progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


def in_notebook() -> bool:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel")


def watched() -> bool:
    with suppress(AttributeError, ValueError):
        return in_notebook() or sys.stderr.isatty()
    return False


@contextmanager
def waiting(doing: str, patience: float | None = None) -> Iterator[None]:
    """In a terminal or a notebook, count a long wait's seconds on a line that is then erased."""
    if not (watched() and _ONE_LINE.acquire(blocking=False)):
        yield
        return
    start = time.monotonic()
    line = ""

    def show() -> None:
        nonlocal line
        spent = time.monotonic() - start
        if spent >= (PATIENCE_SECONDS if patience is None else patience):
            line = f"{doing}: {spent:.0f} s"
            print(f"\r{line}", end="", file=sys.stderr, flush=True)

    try:
        with ticking(show):
            yield
    finally:
        _ONE_LINE.release()
        if line:
            print(f"\r{' ' * len(line)}\r", end="", file=sys.stderr, flush=True)
