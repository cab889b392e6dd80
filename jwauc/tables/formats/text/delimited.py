"""CSV, TSV and other delimited text."""

import io
import re
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from jwauc.errors import InputError, option, quote
from jwauc.tables.formats.content import Content
from jwauc.tables.formats.header import DEPTH, Clues, filled, find_header, locate
from jwauc.tables.formats.text import row_names
from jwauc.tables.formats.text.rows import first_rows, read_cells, with_doubled_quotes
from jwauc.tables.model.options import ReadOptions

_NAMED = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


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


class _Merit(NamedTuple):
    """How well a delimiter makes a table of a text, the weightiest point first."""

    splits: bool
    required_roles: int
    is_even: bool
    height: int
    """Of the header. Decimal commas split the rows evenly too, but not the header above them."""
    width: int


def _merit(top: bytes, delimiter: str, clues: Clues) -> _Merit:
    rows = first_rows(with_doubled_quotes(top, delimiter), delimiter)
    at = locate(rows, clues)
    header, body = rows[at], rows[at + 1 :]
    fitting = [len(row) == len(header) for row in body if any(row)]
    is_even = 2 * sum(fitting) > len(fitting) or row_names.may_lead(body, len(header))
    return _Merit(
        splits=filled(header) > 1,
        required_roles=clues.rank(header).required_roles,
        is_even=is_even,
        height=-at if is_even else 0,
        width=filled(header),
    )


def _likeliest_delimiter(data: bytes, clues: Clues) -> str:
    declared = re.match(rb'"?sep=([,;|\t])"?[,;\t]*\n', data, re.IGNORECASE)
    if declared:
        return declared[1].decode()
    top = b"".join(islice(io.BytesIO(data[: 2**20]), 5 * DEPTH))
    merits = {mark: _merit(top, mark, clues) for mark in ",;\t|" if mark.encode() in top}
    splitting = [mark for mark, merit in merits.items() if merit.splits]
    best = max(splitting, key=merits.__getitem__, default=None)
    if best and merits[best].required_roles:
        return best
    spaces = _merit(top, " ", clues)
    if best is None:
        return " " if spaces.splits else ","
    # Between spaces, a comma may be a decimal mark or part of a name.
    return " " if spaces.splits and spaces.required_roles and spaces.is_even else best


def read(data: bytes, options: ReadOptions) -> Content:
    clues = Clues(options)
    delimiter = as_delimiter(options.delimiter) or _likeliest_delimiter(data, clues)
    data = with_doubled_quotes(data, delimiter)
    head = first_rows(data, delimiter)
    header = find_header(head, clues)
    if row_names.may_lead(head[header.end :], len(header.names)):
        header = row_names.allowed_for(header, data, delimiter, options)
    return Content(read_cells(data, delimiter, header))


def read_tabbed(data: bytes, options: ReadOptions) -> Content:
    return read(data, replace(options, delimiter=options.delimiter or "tab"))
