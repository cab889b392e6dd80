"""A path, standard input or an open file, to its unpacked bytes."""

import io
import os
import sys
from typing import IO

from jwauc.data import limits
from jwauc.errors import InputError, Notices
from jwauc.io.archive import unpacked, whole

Source = str | os.PathLike[str] | IO


def is_file(source: Source) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def _stored(source: Source) -> bytes:
    if not isinstance(source, str | os.PathLike):
        return whole(source)
    if source == "-":
        return whole(getattr(sys.stdin, "buffer", sys.stdin) or io.BytesIO())
    with open(os.path.expanduser(source), "rb") as stream:
        limits.check_bytes(os.fstat(stream.fileno()).st_size)
        return whole(stream)


def read_bytes(source: Source, notices: Notices) -> bytes:
    """All that a source holds, with any packing undone."""
    name = os.fsdecode(source) if isinstance(source, str | os.PathLike) else "the open file"
    try:
        data = unpacked(_stored(source), notices)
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
