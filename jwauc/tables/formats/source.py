"""A path, standard input or an open file, to its name and its bytes."""

import io
import os
import re
import sys
from collections.abc import Mapping
from hashlib import sha256
from pathlib import PurePath
from typing import IO, Any, NamedTuple

from jwauc.errors import InputError, option
from jwauc.tables.formats.archive import whole
from jwauc.tables.model import limits
from jwauc.tables.model.table import Checksum

Source = str | os.PathLike[str] | IO
_ENDINGS = r"(?i)(?<=.)\.[a-z]\w*(?:\.(?:gz|bz2|xz|zst|zip))?$"


def is_file(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def _path(source: Any, otherwise: str) -> str:
    return os.fsdecode(source) if isinstance(source, str | os.PathLike) else otherwise


def file_name(source: Any, otherwise: str) -> str:
    return os.path.basename(_path(source, otherwise))


class Named(NamedTuple):
    """A file or frame, its name in messages, and its name as a marker or reader."""

    name: str
    stem: str
    source: Any


def _is_table(value: Any) -> bool:
    return is_file(value) or hasattr(value, "columns")


def _distinct_names(paths: list[PurePath]) -> tuple[list[str], list[str]]:
    """The shortest names that tell the files apart, and their stems.

    Files of one name, as in run1/scores.csv, keep their folders, and failing that their endings.
    """
    deepest = max(len(path.parts) for path in paths)
    for ending in (_ENDINGS, "$"):
        for depth in range(1, deepest + 2):
            names = ["/".join(path.parts[-depth:]) for path in paths]
            stems = [re.sub(ending, "", name) for name in names]
            if len(set(stems)) == len(stems):
                return names, stems
    raise InputError("A file is listed twice. Give each once.")


def named_sources(given: Any) -> list[Named]:
    """One source, a list of them, or a dict that names them."""
    if isinstance(given, Mapping) and given and all(map(_is_table, given.values())):
        return [Named(str(name), str(name), source) for name, source in given.items()]
    several = isinstance(given, list | tuple) and given and all(map(_is_table, given))
    sources = list(given) if several else [given]
    paths = [PurePath(_path(each, f"scores {at}")) for at, each in enumerate(sources, 1)]
    names, stems = _distinct_names(paths)
    return list(map(Named, names, stems, sources))


def _stored(source: Source) -> bytes:
    if not isinstance(source, str | os.PathLike):
        return whole(source)
    if source == "-":
        return whole(getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO())
    with open(os.path.expanduser(source), "rb") as stream:
        limits.check_bytes(os.fstat(stream.fileno()).st_size)
        return whole(stream)


def read_bytes(source: Source) -> bytes:
    name = _path(source, "the open file")
    try:
        return _stored(source)
    except InputError:
        raise
    except UnicodeDecodeError as error:
        raise InputError(
            f"Cannot read {name} as {error.encoding} text. Open it in its own encoding, or pass "
            f"its path with {option('encoding')}."
        ) from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Download the file first." if "://" in name else "Check the path."
        raise InputError(f"Cannot read {name[:300]}: {cause}. {remedy}") from error


def checksum(source: Source, data: bytes) -> Checksum:
    name = "standard input" if source == "-" else file_name(source, "the open file")
    return Checksum(name, sha256(data).hexdigest())
