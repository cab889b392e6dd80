"""CSV, TSV and other delimited text."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from jwauc.errors import InputError, Notice, Notices, counted, option, quote
from jwauc.tables.formats import row_names
from jwauc.tables.formats.grid import without_empty
from jwauc.tables.formats.header import (
    DEPTH,
    Clues,
    Header,
    filled,
    find_header,
    is_numeral,
    locate,
)
from jwauc.tables.model import limits
from jwauc.tables.model.frame import SPACES, Frame, release_memory
from jwauc.tables.model.options import ReadOptions

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_HEAD_BYTES = 2**20


def as_delimiter(given: object) -> str | None:
    """The character that the option stands for."""
    if given is None:
        return None
    delimiter = _NAMED.get(str(given).lower(), str(given))
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise InputError(
            f"{option('delimiter')} takes one character, 'tab' or 'space', not {quote(given)}."
        )
    return delimiter


def _records(data: bytes, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(data), "utf-8", "ignore", newline="\n")
    if delimiter == " ":
        lines = (line.strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _head(data: bytes, delimiter: str) -> list[list[str]]:
    rows = []
    try:
        for record in islice(_records(data[:_HEAD_BYTES], delimiter), DEPTH):
            limits.check_columns(len(record))
            rows.append([cell.strip(SPACES) for cell in record])
    except csv.Error:
        pass  # An endless cell: the delimiter is another, or reading the rows names the fault.
    return rows or [[]]


def _detect_delimiter(data: bytes, clues: Clues) -> str:
    declared = re.match(rb'"?sep=([,;|\t])"?[,;\t]*\n', data, re.IGNORECASE)
    if declared:
        return declared[1].decode()

    top = b"".join(islice(io.BytesIO(data[:_HEAD_BYTES]), 5 * DEPTH))

    def merit(delimiter: str) -> tuple[bool, int, bool, int, int]:
        rows = _head(_with_doubled_quotes(top, delimiter), delimiter)
        at = locate(rows, clues)
        below = [len(row) == len(rows[at]) for row in rows[at + 1 :] if any(row)]
        even = 2 * sum(below) > len(below) or row_names.may_lead(rows[at + 1 :], len(rows[at]))
        width = filled(rows[at])
        # Decimal commas split the rows evenly too, but not the header above them.
        return width > 1, clues.rank(rows[at])[0], even, -at * even, width

    merits = {mark: merit(mark) for mark in ",;\t|" if mark.encode() in top}
    splits, roles = max(merits.values(), default=(False, 0))[:2]
    if not splits:
        return " " if merit(" ")[0] else ","
    # Between spaces, a comma may be a decimal mark or part of a name.
    return " " if not roles and all(merit(" ")[:3]) else max(merits, key=merits.__getitem__)


def _quotes_are_plain(body: pa.Buffer, delimiter: str) -> bool:
    """Whether every quote belongs to a quoted cell that ends on its line."""
    mark = f"\\x{ord(delimiter):02x}"
    cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
    offsets = pa.py_buffer(np.array([0, body.size], np.int64))
    whole = pa.Array.from_buffers(pa.large_binary(), 1, [None, offsets, body])
    return pc.match_substring_regex(whole, rf"\A{cell}(?:[\n{mark}]{cell})*\z")[0].as_py()


def _with_doubled_quotes(data: bytes, delimiter: str) -> bytes:
    """R's write.table puts a backslash before a quote within a cell."""
    if b'\\"' not in data or _quotes_are_plain(pa.py_buffer(data), delimiter):
        return data
    doubled = data.replace(b'\\"', b'""')
    return doubled if _quotes_are_plain(pa.py_buffer(doubled), delimiter) else data


def _regular_columns(data: bytes, delimiter: str, header: Header) -> list[pa.ChunkedArray] | None:
    """Arrow's fast reading, or None unless each line is one row as wide as the header."""
    if delimiter == " ":
        return None
    start = sum(map(len, islice(io.BytesIO(data), header.end)))
    whole = pa.py_buffer(data)
    # Arrow would let an unclosed quote swallow the rest of the file.
    if b'"' in data and not _quotes_are_plain(whole, delimiter):
        return None
    names = [str(at) for at in range(len(header.names))]
    try:
        return pyarrow.csv.read_csv(
            pa.BufferReader(whole[start:]),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
    except pa.ArrowInvalid:
        return None


def _refuse_swallowed_rows(cell: str, number: int, delimiter: str, width: int) -> None:
    """Two stray quotes, such as ditto marks, make one cell of the rows between them."""
    lines = [line.split(delimiter) for line in cell.split("\n")[1:]]
    if any(len(line) >= width and any(map(is_numeral, line)) for line in lines):
        raise InputError(
            f"A quote in row {number} runs on over the rows below: {quote(cell)}. Remove the quote."
        )


def _fitted(record: list[str], number: int, delimiter: str, header: Header) -> list[str]:
    """A row of another width than the header, if no cell of it can be out of place."""
    width = len(header.names)
    spare = any(cell.strip(SPACES) for cell in record[width:])
    short = any(header.names[len(record) :]) and any(cell.strip(SPACES) for cell in record[1:])
    if spare or short:
        remedy = (
            f"Put quotes around a cell that holds {quote(delimiter)}, name every column"
            if spare
            else "Leave a missing value as an empty cell between its delimiters"
        )
        is_first = number == header.end + 1 and len(record) == width + 1
        raise InputError(
            f"Row {number} has {counted(len(record), 'cell')} where the header has {width}: "
            f"{quote(delimiter.join(record))}. {remedy}, or give {option('delimiter')}."
            + " If each row starts with R's row name, write with row.names = FALSE."
            * is_first
        )
    return record[:width] + [""] * (width - len(record))


def _rows(data: bytes, delimiter: str, header: Header) -> Iterator[list[str]]:
    width, number = len(header.names), 0
    try:
        for number, record in enumerate(_records(data, delimiter, strict=True), 1):
            if "\n" in "".join(record):
                for cell in record:
                    _refuse_swallowed_rows(cell, number, delimiter, width)
            if number > header.end:
                yield record if len(record) == width else _fitted(record, number, delimiter, header)
    except csv.Error as error:
        raise InputError(
            f"Row {number + 1} has a quote that does not close at the end of its cell, or a cell "
            f"of enormous length ({error}). Remove the quote, or double it inside a quoted cell."
        ) from error


def _irregular_columns(data: bytes, delimiter: str, header: Header) -> list[pa.ChunkedArray]:
    rows = _rows(data, delimiter, header)
    chunks: list[list[pa.Array]] = [[] for _ in header.names]
    while batch := list(islice(rows, 1 + 2**16 // len(chunks))):
        for chunk, cells in zip(chunks, zip(*batch, strict=True), strict=True):
            chunk.append(pa.array(cells, pa.string()))
    return [pa.chunked_array(chunk, pa.string()) for chunk in chunks]


def read_cells(data: bytes, delimiter: str, header: Header, notices: Notices) -> Frame:
    """The rows below a header, every cell as text."""
    lines = data.count(b"\n") - header.end
    limits.check_rows(lines)
    limits.check_cells(lines * len(header.names))
    columns = _regular_columns(data, delimiter, header)
    columns = columns or _irregular_columns(data, delimiter, header)
    for at in range(len(columns)):
        columns[at] = columns[at].combine_chunks()
        release_memory()
    if re.search(rb"'[-=+@]", data):
        # The apostrophe that keeps a spreadsheet from taking a label for a formula.
        columns = [pc.replace_substring_regex(c, r"^'('*[-=+@])", r"\1") for c in columns]
    rows = range(header.end + 1, header.end + 1 + len(columns[0]))
    frame = Frame(header.names, columns, rows, (*notices, *header.notices), delimiter in ";\t")
    return without_empty(frame)


def _with_row_names(data: bytes, delimiter: str, header: Header, options: ReadOptions) -> Header:
    """The header, moved one cell to the right if the rows start with R's row names."""
    try:
        frame = read_cells(data, delimiter, replace(header, names=[*header.names, ""]), Notices())
    except InputError:
        return header  # Reading by the header as it stands names the fault.
    top = b"".join(islice(io.BytesIO(data), header.end - 1, header.end + 1))
    is_longer = len(frame.names) > len(header.names)
    if not (is_longer and row_names.lead(frame, top, options, delimiter == " ")):
        return header
    text = (
        "The header is one cell shorter than the rows, as R writes it. The first cell of each row "
        f"was taken as its row name, and {quote(header.names[0])} as the second."
    )
    return Header(["", *header.names], header.end, (*header.notices, Notice("row_names", text)))


def read(data: bytes, options: ReadOptions, delimiter: str | None, notices: Notices) -> Frame:
    """Read UTF-8 text with a header, finding the delimiter unless it is given."""
    clues = Clues(options)
    delimiter = delimiter or _detect_delimiter(data, clues)
    data = _with_doubled_quotes(data, delimiter)
    head = _head(data, delimiter)
    header = find_header(head, clues)
    if row_names.may_lead(head[header.end :], len(header.names)):
        header = _with_row_names(data, delimiter, header, options)
    return read_cells(data, delimiter, header, notices)
