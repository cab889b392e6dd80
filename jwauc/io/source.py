"""A path, standard input or an open file, to its unpacked bytes."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from typing import IO

from jwauc.data import limits
from jwauc.errors import InputError

Source = str | os.PathLike[str] | IO
_PACKINGS: dict[bytes, Callable[..., IO | io.BufferedIOBase]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}


def is_file(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def _chunks(stream: IO | io.BufferedIOBase) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(2**22):
        size += len(chunk)
        limits.check_bytes(size)
        yield chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk


def _whole(stream: IO | io.BufferedIOBase) -> bytes:
    whole = io.BytesIO()
    whole.writelines(_chunks(stream))
    return whole.getvalue()


def _unpacked(data: bytes) -> bytes:
    for magic, unpack in _PACKINGS.items():
        if re.match(magic, data):
            try:
                # A first pass keeps nothing, so a file past the limit is refused in little memory.
                for _ in _chunks(unpack(io.BytesIO(data))):
                    pass
                return _whole(unpack(io.BytesIO(data)))
            except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
                raise InputError(
                    f"The compressed file is damaged or cut short ({error}). Copy it again."
                ) from error
    return data


def _stored(source: Source) -> bytes:
    if not isinstance(source, str | os.PathLike):
        return _whole(source)
    if source == "-":
        return _whole(getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO())
    with open(os.path.expanduser(source), "rb") as stream:
        limits.check_bytes(os.fstat(stream.fileno()).st_size)
        return _whole(stream)


def read_bytes(source: Source) -> bytes:
    """All that a source holds, with any gzip, bzip2 or xz packing undone."""
    name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else "the open file"
    try:
        data = _unpacked(_stored(source))
    except InputError:
        raise
    except UnicodeDecodeError as error:
        raise InputError(
            f"Cannot read {name} as {error.encoding} text. Pass its path, or open it with mode "
            "'rb', so that the encoding is detected."
        ) from error
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        remedy = "Download the file first." if "://" in name else "Check the path."
        raise InputError(f"Cannot read {name[:300]}: {cause}. {remedy}") from error
    if not data:
        raise InputError("The file is empty. Save or export the data again.")
    return data
