"""The files that a table was read from, which no output may replace."""

import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from jwauc.common.atomic import PathLike, as_path
from jwauc.errors import InputError
from jwauc.tables.model.table import Original


def _stamp(file: str | int) -> tuple[int, ...]:
    """A deleted file's number is given out again, so its size and date count too."""
    found = os.stat(file)
    return found.st_dev, found.st_ino, found.st_size, found.st_mtime_ns


def _original(source: Any) -> Original:
    if isinstance(source, str) and source == "-":
        source = sys.stdin
    if isinstance(source, str | os.PathLike):
        path = os.path.realpath(as_path(source))
        return Original(path, _stamp(path))
    stamp = _stamp(source.fileno())
    name = getattr(source, "name", None)
    return Original(os.path.realpath(name) if isinstance(name, str) else None, stamp)


def originals(sources: Iterable[Any]) -> tuple[Original, ...]:
    """Of the paths and open files among some sources. A frame or a buffer has none."""
    found = []
    for source in sources:
        with suppress(AttributeError, OSError, TypeError, ValueError):
            found.append(_original(source))
    return tuple(found)


def protect(data: Iterable[Original], path: PathLike) -> None:
    """Refuse to write to a file of the data, under any of its names."""
    for target in originals([as_path(path)]):
        if any(target.path == each.path or target.stamp == each.stamp for each in data):
            raise InputError(f"{path} is the data itself and would be lost. Choose another name.")
