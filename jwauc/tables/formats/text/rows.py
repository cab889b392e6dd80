"""Delimited text to rows of cells, none of them out of place."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jwauc.errors import InputError, counted, option, quote
from jwauc.tables.formats.grid import without_empty
from jwauc.tables.formats.header import DEPTH, Header
from jwauc.tables.model import limits
from jwauc.tables.model.frame import SPACES, Frame
from jwauc.tables.reading.cells.spelling import is_numeral

_BATCH_CELLS = 2**13
"""So many cells at a time are held as Python strings."""


def _records(data: bytes, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), limits.MAX_LINE))
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", "ignore", newline="\n")
    if delimiter == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def first_rows(data: bytes, delimiter: str) -> list[list[str]]:
    """The rows among which the header is sought. The delimiter may be a wrong one."""
    rows = []
    for record in islice(_records(data[: 2**20], delimiter, strict=False), DEPTH):
        limits.check_columns(len(record))
        rows.append([cell.strip(SPACES) for cell in record])
    return rows or [[]]


def with_doubled_quotes(data: bytes, delimiter: str) -> bytes:
    """R's write.table puts a backslash before a quote within a cell, where others double it."""
    if b'\\"' not in data:
        return data
    mark = re.escape(delimiter)
    cell = rf'(?>"(?:[^"\n]|"")*+"|[^"\n{mark}]*)'
    is_well_quoted = re.compile(rf"{cell}(?:[\n{mark}]{cell})*+".encode()).fullmatch
    doubled = data.replace(b'\\"', b'""')
    return doubled if not is_well_quoted(data) and is_well_quoted(doubled) else data


def _refuse_swallowed_rows(record: list[str], number: int, delimiter: str, width: int) -> None:
    """Two stray quotes, such as ditto marks, make one cell of the rows between them."""
    for cell in record:
        lines = [line.split(delimiter) for line in cell.split("\n")[1:]]
        if any(len(line) >= width and any(map(is_numeral, line)) for line in lines):
            raise InputError(
                f"A quote in row {number} runs on over the rows below: {quote(cell)}. "
                "Remove the quote."
            )


def _fitted(record: list[str], number: int, delimiter: str, header: Header) -> list[str]:
    """A row of another width than the header, if no cell of it can be out of place."""
    width = len(header.names)
    cells = [cell.strip(SPACES) for cell in record]
    if any(cells[width:]):
        remedy = f"Put quotes around a cell that holds {quote(delimiter)}, name every column"
    elif any(header.names[len(cells) :]) and any(cells[1:]):
        remedy = "Leave a missing value as an empty cell between its delimiters"
    else:
        return record[:width] + [""] * (width - len(record))
    message = (
        f"Row {number} has {counted(len(record), 'cell')} where the header has {width}: "
        f"{quote(delimiter.join(record))}. {remedy}, or give {option('delimiter')}."
    )
    if number == header.end + 1 and len(record) == width + 1:
        message += " If each row starts with R's row name, write with row.names = FALSE."
    raise InputError(message)


def _rows(data: bytes, delimiter: str, header: Header) -> Iterator[list[str]]:
    width = len(header.names)
    number = 0
    try:
        for number, record in enumerate(_records(data, delimiter, strict=True), 1):
            if "\n" in "".join(record):
                _refuse_swallowed_rows(record, number, delimiter, width)
            if number > header.end:
                yield record if len(record) == width else _fitted(record, number, delimiter, header)
    except csv.Error as error:
        raise InputError(
            f"Row {number + 1} has a quote that does not close at the end of its cell ({error}). "
            "Remove the quote, or double it inside a quoted cell."
        ) from error


def _columns(rows: Iterator[list[str]], width: int) -> list[pa.Array]:
    texts = chain.from_iterable(rows)
    batches = []
    while batch := list(islice(texts, _BATCH_CELLS)):
        batches.append(pa.array(batch, pa.string()))
    cells = pa.chunked_array(batches, pa.string()).combine_chunks()
    batches.clear()
    return [cells.take(np.arange(at, len(cells), width)) for at in range(width)]


def read_cells(data: bytes, delimiter: str, header: Header) -> Frame:
    """The rows below a header, every cell as text."""
    width = len(header.names)
    limits.check_shape(data.count(b"\n") - header.end, width)
    columns = _columns(_rows(data, delimiter, header), width)
    if re.search(rb"'[-=+@]", data):
        # The apostrophe that keeps a spreadsheet from taking a label for a formula.
        columns = [pc.replace_substring_regex(each, r"^'('*[-=+@])", r"\1") for each in columns]
    first = header.end + 1
    frame = Frame(
        names=header.names,
        data=columns,
        rows=range(first, first + len(columns[0])),
        notices=header.notices,
        point_may_group=delimiter in ";\t",
    )
    return without_empty(frame)
