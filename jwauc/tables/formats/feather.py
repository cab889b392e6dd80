"""Feather files, which are Arrow's IPC format, and IPC streams."""

from collections.abc import Iterator

import pyarrow as pa

from jwauc.tables.formats.arrow import damage_refused, to_frame
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.options import ReadOptions


def _integer(data: bytes | pa.Buffer, at: int, size: int = 4) -> int:
    return int.from_bytes(memoryview(data)[at : at + size], "little", signed=True)


def _field(data: bytes, table: int, index: int) -> int:
    """Where a field of a FlatBuffers table is, or 0 if it is absent."""
    slots, slot = table - _integer(data, table), 4 + 2 * index
    offset = _integer(data, slots + slot, 2) if slot < _integer(data, slots, 2) else 0
    return offset and table + offset


def _follow(data: bytes, table: int, index: int) -> int:
    at = _field(data, table, index)
    return at and at + _integer(data, at)


def _entries(data: bytes, vector: int, size: int) -> range:
    return range(vector + 4, len(data), size)[: vector and _integer(data, vector)]


def _size(message: pa.Message) -> tuple[int, int]:
    """The rows and unpacked bytes of a batch, which Arrow tells only after unpacking it."""
    head, has_rows = message.metadata.to_pybytes(), message.type == "record batch"
    # The fields are numbered as in Arrow's Message.fbs.
    batch = _follow(head, _integer(head, 0), 2)
    batch = batch if has_rows else _follow(head, batch, 1)
    length, is_packed = _field(head, batch, 0), _field(head, batch, 3)
    body = message.body or b""
    size = len(body)
    if is_packed:
        buffers = _entries(head, _follow(head, batch, 2), 16)
        starts = [_integer(head, at, 8) for at in buffers if _integer(head, at + 8, 8)]
        size = sum(max(_integer(body, start, 8), 0) for start in starts)
    return _integer(head, length, 8) if length and has_rows else 0, size


def _messages(file: bytes) -> Iterator[pa.Message]:
    """The dictionaries and the batches that a file's footer lists."""
    footer = file[-10 - _integer(file, -10) : -10]
    for index in (2, 3):
        for block in _entries(footer, _follow(footer, _integer(footer, 0), index), 24):
            yield pa.ipc.read_message(pa.py_buffer(file)[_integer(footer, block, 8) :])


def read(data: bytes, options: ReadOptions) -> Frame:
    with damage_refused("Feather"):
        if data.startswith(b"ARROW1"):
            reader, messages = pa.ipc.open_file(data), _messages(data)
        else:
            reader, messages = pa.ipc.open_stream(data), pa.ipc.MessageReader.open_stream(data)
        limits.check_columns(len(reader.schema))
        sizes = [_size(message) for message in messages if message.type != "schema"]
        limits.check_rows(rows := sum(rows for rows, _ in sizes))
        limits.check_cells(rows * len(reader.schema))
        limits.check_bytes(sum(size for _, size in sizes))
        return to_frame(reader.read_all(), options)
