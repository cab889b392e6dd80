"""A packed file, or an archive of one table, to that table's bytes."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import IO

import pyarrow as pa

from jwauc.errors import InputError, Notices, counted, listing, quote
from jwauc.tables.model import limits

Stream = IO | io.BufferedIOBase
_PACKINGS: dict[bytes, Callable[[io.BytesIO], Stream]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}
# zipfile raises RuntimeError for a password or a method that it lacks.
_DAMAGE = (
    *(OSError, EOFError, ValueError, OverflowError, RuntimeError, MemoryError),
    *(zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile),
)
_LITTER = re.compile(
    r"(^|[/\\])(__MACOSX[/\\]|\._|~\$|\.~lock\.|(\.DS_Store|Thumbs\.db|desktop\.ini)$)", re.I
)
_NO_TABLE = re.compile(
    r"(^|[/\\])(read_?me|licen[cs]e)(\.\w+)?$|\.(md|pdf|docx?|rtf|html?|png|jpe?g|r|py|do|sas|sps)$",
    re.I,
)
_DOCUMENT_PARTS = {"[content_types].xml", "xl/workbook.xml", "meta-inf/manifest.xml", "content.xml"}


def _chunks(stream: Stream) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(2**22):
        size += len(chunk)
        limits.check_bytes(size)
        yield chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk


def whole(stream: Stream) -> bytes:
    """All that a stream holds, up to the limit on size."""
    held = io.BytesIO()
    held.writelines(_chunks(stream))
    return held.getvalue()


def _only_table(names: Sequence[str], notices: Notices) -> int:
    limits.check_members(len(names))
    files = [at for at, name in enumerate(names) if name and not _LITTER.search(name)]
    tables = [at for at in files if not _NO_TABLE.search(names[at])] or files
    if not tables:
        raise InputError("The archive holds no file. Pack the table again.")
    if len(tables) > 1:
        raise InputError(
            f"The archive holds several files: {listing([names[at] for at in tables], 30)}. "
            "Unpack it, and give the one that holds the study."
        )
    others = [names[at] for at in files if at != tables[0]]
    if others:
        name = quote(names[tables[0]].rpartition("/")[2])
        text = f"Read {name} from the archive, and skipped {counted(len(others), 'other file')}."
        notices.add("file_chosen", text, f"Skipped: {listing(others)}.")
    return tables[0]


def _from_tar(data: bytes, notices: Notices) -> bytes:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
        members = list(islice(tar, limits.MAX_MEMBERS + 1))
        member = members[_only_table([m.name if m.isfile() else "" for m in members], notices)]
        # tarfile takes a damaged header for the end, which would hide the files after it.
        if data[tar.offset : tar.offset + tarfile.BLOCKSIZE].strip(b"\0"):
            raise tarfile.ReadError("a header cannot be read")
        limits.check_bytes(member.size)
        return whole(tar.extractfile(member) or io.BytesIO())


def _from_zip(data: bytes, notices: Notices) -> bytes | None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        names = [name.replace("\\", "/") for name in archive.namelist()]
        if not _DOCUMENT_PARTS.isdisjoint(map(str.lower, names)):
            return None
        at = _only_table(["" if name.endswith("/") else name for name in names], notices)
        member = archive.infolist()[at]
        if member.flag_bits & 1:
            raise InputError("The archive has a password. Unpack it, and give the file inside.")
        limits.check_bytes(member.file_size)
        return whole(archive.open(member))


def _is_tar(data: bytes) -> bool:
    try:
        tarfile.TarInfo.frombuf(data[: tarfile.BLOCKSIZE], "utf-8", "replace")
    except tarfile.HeaderError:
        return data[257:265] in (tarfile.POSIX_MAGIC, tarfile.GNU_MAGIC)
    return True


def _inside(data: bytes, notices: Notices) -> bytes | None:
    """What one layer of packing holds, or None if there is none."""
    for magic, unpack in _PACKINGS.items():
        if re.match(magic, data):
            # A first pass keeps nothing, so a file past the limit is refused in little memory.
            for _ in _chunks(unpack(io.BytesIO(data))):
                pass
            return whole(unpack(io.BytesIO(data)))
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return _from_zip(data, notices)
    return _from_tar(data, notices) if _is_tar(data) else None


def unpacked(data: bytes, notices: Notices) -> bytes:
    """The file inside any packing. A workbook is a zip archive too, and is left as it is."""
    for _ in range(limits.MAX_PACKINGS + 1):
        try:
            inner = _inside(data, notices)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"The packed file is damaged or cut short ({error}). Copy it again, or unpack it."
            ) from error
        if inner is None:
            return data
        data = inner
    raise InputError(f"The file is packed more than {limits.MAX_PACKINGS} times over. Unpack it.")
