"""A path, standard input or an open file, to its unpacked bytes."""

import io
import os
import re
import sys
from collections.abc import Mapping
from hashlib import sha256
from pathlib import PurePath
from typing import IO, Any, NamedTuple

from jwauc.errors import InputError, Notices, option
from jwauc.tables.formats.archive import unpacked, whole
from jwauc.tables.model import limits
from jwauc.tables.model.table import Checksum

Source = str | os.PathLike[str] | IO
_ENDINGS = r"(?i)(?<=.)\.[a-z]\w*(?:\.(?:gz|bz2|xz|zst|zip))?$"


def is_file(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


class Named(NamedTuple):
    """A file or frame, its name in messages, and its name as a marker or reader."""

    name: str
    stem: str
    source: Any


def _is_table(value: Any) -> bool:
    return is_file(value) or hasattr(value, "columns")


def named_sources(given: Any) -> list[Named]:
    """One source, a list of them, or a dict that names them."""
    if isinstance(given, Mapping) and given and all(map(_is_table, given.values())):
        return [Named(str(name), str(name), source) for name, source in given.items()]
    several = isinstance(given, list | tuple) and given and all(map(_is_table, given))
    sources = list(given) if several else [given]
    paths = [
        PurePath(os.fsdecode(each) if isinstance(each, str | os.PathLike) else f"scores {at}")
        for at, each in enumerate(sources, 1)
    ]
    # Files of one name, as in run1/scores.csv, are told apart by their folders.
    depths = range(1, 2 + max(len(path.parts) for path in paths))
    ways = [["/".join(path.parts[-depth:]) for path in paths] for depth in depths]
    for ending in (_ENDINGS, "$"):
        for names in ways:
            stems = [re.sub(ending, "", name) for name in names]
            if len(set(stems)) == len(stems):
                return list(map(Named, names, stems, sources))
    raise InputError("A file is listed twice. Give each once.")


def _stored(source: Source) -> bytes:
    if not isinstance(source, str | os.PathLike):
        return whole(source)
    if source == "-":
        return whole(getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO())
    with open(os.path.expanduser(source), "rb") as stream:
        limits.check_bytes(os.fstat(stream.fileno()).st_size)
        return whole(stream)


def read_bytes(source: Source, notices: Notices, inputs: list[Checksum]) -> bytes:
    """All that a source holds, with any packing undone. Its checksum is added to `inputs`."""
    name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else "the open file"
    try:
        data = _stored(source)
        shown = "standard input" if name == "-" else os.path.basename(name)
        inputs.append(Checksum(shown, sha256(data).hexdigest()))
        data = unpacked(data, notices)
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
    if not data:
        raise InputError("The file is empty. Save or export the data again.")
    return data
