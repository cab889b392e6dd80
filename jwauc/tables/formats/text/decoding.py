"""Bytes to text. Unicode is read, and any other encoding must be named."""

import codecs
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import pyarrow as pa
import pyarrow.compute as pc

from jwauc.errors import InputError, option, quote
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.table import Table
from jwauc.tables.reading.columns.assignment import as_texts, positions_of
from jwauc.tables.reading.rows.where import parsed

UNREADABLE = "\ufffd"
"""What stands for bytes that are no character in the encoding."""
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def to_utf8(data: bytes, encoding: str | None = None) -> tuple[bytes, bool]:
    """The text with plain line ends, and whether any of its bytes were unreadable."""
    marked = (name for mark, name in _MARKS.items() if data.startswith(mark))
    try:
        text = data.decode(next(marked, encoding or "utf-8"), "replace").lstrip("\ufeff")
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"{quote(encoding)} is not a text encoding. Give one such as "
            f"{option('encoding', 'cp1252')}."
        ) from error
    head = text[:4096].rstrip("\0")
    if text and (not head or len(re.findall("[\0-\x08\x0e-\x19]", head)) > len(head) / 50):
        raise InputError(
            "The file is not text or another known format. Export the data as CSV or .xlsx. For "
            f"UTF-16 with no byte-order mark, give {option('encoding', 'utf-16-le')}."
        )
    garbled = text.count(UNREADABLE) > data.count(UNREADABLE.encode())
    return text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a").encode(), garbled


@contextmanager
def encoding_advised() -> Iterator[None]:
    """Add the remedy to any error that shows unreadable text."""
    try:
        yield
    except InputError as error:
        if UNREADABLE not in str(error):
            raise
        raise InputError(
            f"{error} The sign {UNREADABLE} stands for text in another encoding. Name the file's "
            f"own, as in {option('encoding', 'cp1252')}, or save it as CSV UTF-8."
        ) from None


def _texts_in_use(table: Table, frames: Sequence[Frame], options: ReadOptions) -> Iterator[str]:
    """Labels and their columns' names. A number that holds such a sign is refused as no number."""
    for factor in table.factors.values():
        if factor.levels.dtype.kind not in "iuf":
            yield from factor.labels
    if "marker" not in table.factors:
        yield table.columns.get("score", "")
    truth = table.columns.get("event") or table.columns.get("truth", "")
    for frame in frames:
        names = [name.removesuffix(" (truth)") for name in truth.split("; ")]
        names += [parsed(condition, frame.names)[0] for condition in as_texts(options.where)]
        for at in (at for name in names for at in positions_of(frame.names, name)):
            cells = frame.column(at).plain().cast(pa.string())
            yield from cells.filter(pc.match_substring(cells, UNREADABLE))[:1].to_pylist()


def require_readable(table: Table, frames: Sequence[Frame], options: ReadOptions) -> None:
    """Unreadable bytes do no harm in a title or an unused column."""
    garbled = [frame for frame in frames if frame.garbled]
    for text in _texts_in_use(table, garbled, options) if garbled else ():
        if UNREADABLE in text:
            raise InputError(f"Cannot read the text {quote(text)}.")
