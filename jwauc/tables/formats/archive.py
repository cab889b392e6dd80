"""A compressed file, or an archive of one file, to that file's bytes."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from typing import IO

import pyarrow as pa

from jwauc.errors import InputError, listing
from jwauc.tables.formats.content import damage_refused
from jwauc.tables.model import limits

_COMPRESSIONS: dict[bytes, Callable] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": partial(pa.input_stream, compression="zstd"),
}
_HIDDEN = re.compile(r"(^|/)\.[^/]*$")
"""Such as the .DS_Store and ._study.csv that a Mac adds to an archive."""
_WORKBOOK_PARTS = {"[Content_Types].xml", "META-INF/manifest.xml"}


def whole(stream: IO) -> bytes:
    """All that a stream holds, up to the limit on size."""
    held = io.BytesIO()
    while chunk := stream.read(2**22):
        held.write(chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk)
        limits.check_bytes(held.tell())
    return held.getvalue()


def _decompressed(data: bytes) -> bytes:
    for signature, opened in _COMPRESSIONS.items():
        if re.match(signature, data):
            return whole(opened(io.BytesIO(data)))
    return data


def _only_file(names: list[str]) -> str:
    files = [name for name in names if not _HIDDEN.search(name)]
    if not files:
        raise InputError("The archive holds no file. Pack the table again.")
    if len(files) > 1:
        raise InputError(
            f"The archive holds several files: {listing(files, 30)}. Unpack it, and give the one "
            "that holds the study."
        )
    return files[0]


def _extracted(data: bytes) -> bytes:
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [member.filename for member in archive.infolist() if not member.is_dir()]
            if _WORKBOOK_PARTS.isdisjoint(names):
                return whole(archive.open(_only_file(names)))
    if data[257:265] in (tarfile.POSIX_MAGIC, tarfile.GNU_MAGIC):
        with tarfile.open(fileobj=io.BytesIO(data)) as tar:
            names = [member.name for member in tar if member.isfile()]
            return whole(tar.extractfile(_only_file(names)) or io.BytesIO())
    return data


def unpacked(data: bytes) -> bytes:
    """The file inside any packing. A workbook is a zip archive too, and is left as it is."""
    with damage_refused("whole", "Copy it again, or unpack it."):
        # The file in an archive may be compressed itself, as R's files are.
        return _decompressed(_extracted(_decompressed(data)))
