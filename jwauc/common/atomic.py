"""Files that appear whole or not at all."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from jwauc.errors import InputError

PathLike = str | os.PathLike[str]
T = TypeVar("T")
_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, *(1.0,) * 5)


def as_path(path: PathLike) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in os.fsdecode(path):
        raise InputError(f"Expected the path of a file to write, not {path!r}.")
    return Path(os.path.expanduser(os.fsdecode(path)))


def patiently(action: Callable[[], T]) -> T:
    """Try for some seconds: Windows denies a file that another process reads or replaces."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


@contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A stream whose content takes the place of the file once all of it is written."""
    target = Path(os.path.realpath(as_path(path)))
    draft = target.parent / f".jwauc-{uuid.uuid4().hex}.tmp"
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"Cannot write {path}: it is read-only or no file. Give another path.")
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        patiently(lambda: os.replace(draft, target))
    except OSError as error:
        remedy = (
            "Make room on its disk, and on that of temporary files"
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
            else "Check that its folder exists and can be written, and that no other program has "
            "the file open"
        )
        raise InputError(f"Cannot write {path}: {error.strerror or error}. {remedy}.") from error
    finally:
        with suppress(OSError):
            draft.unlink()
