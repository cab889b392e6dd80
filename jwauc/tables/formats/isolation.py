"""Run a reader in a process of its own, where a damaged file can make its native code crash."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import TypeVar

from jwauc.errors import InputError

T = TypeVar("T")
# Unlike multiprocessing, this neither forks JAX's threads nor imports the user's script again.
_START = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer);"
    "from jwauc.tables.formats.isolation import serve; serve()"
)


def serve() -> None:
    """The other process's side of `call`."""
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)  # What a library prints must not mix with the answer.
        function = pickle.load(sys.stdin.buffer)
        try:
            result = function()
        except InputError as error:
            result = error
        pickle.dump(result, answer)


def call(function: Callable[[], T], kind: str) -> T:
    """The result of a function that can be pickled, or its `InputError`."""
    request = pickle.dumps(sys.path) + pickle.dumps(function)
    try:
        done = subprocess.run([sys.executable, "-Pc", _START], input=request, capture_output=True)
    except (OSError, TypeError):
        return function()  # Embedded in another program, Python may have no executable.
    if done.returncode:
        raise InputError(
            f"The {kind} file is damaged or too large for the memory: its reader stopped with "
            f"status {done.returncode}. Open it and save it again, or export CSV."
        )
    result = pickle.loads(done.stdout)
    if isinstance(result, InputError):
        raise result
    return result
