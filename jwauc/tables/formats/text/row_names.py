"""R's `write.table`, whose header has no cell above the row names.

A table whose last column lacks a name has the same shape, so the shape alone never decides.
"""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import pyarrow.compute as pc

from jwauc.errors import InputError, Notice, quote
from jwauc.tables.formats.header import Header, TextRow
from jwauc.tables.formats.text.rows import read_cells
from jwauc.tables.model.frame import Column, Frame, matches
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.truth import are_statuses
from jwauc.tables.reading.columns.assignment import as_texts, fold
from jwauc.tables.reading.usage import roles_of


def may_lead(rows: Sequence[TextRow], width: int) -> bool:
    """Whether each of these rows of data is one cell longer than the header."""
    return {len(row) for row in rows if any(row)} == {width + 1}


def _likeness_to_truth(column: Column, named: Sequence[str]) -> int:
    values = column.plain().drop_null().unique()
    if not 0 < len(values) <= min(5, len(column.values) - 1):
        return 0
    labels = values.to_pylist()
    is_named = not set(map(fold, named)).isdisjoint(map(fold, labels))
    return 2 if is_named or are_statuses(labels) else int(len(labels) <= 3)


def _lead(frame: Frame, top: bytes, options: ReadOptions, spaced: bool) -> bool:
    """Whether the first column holds row names. The frame's last column is the one with no name.

    `top` is the text from the header on.
    """
    first = frame.column(0).plain()
    numbered = matches(first, r"\d+").all()
    may_be_half_a_name = spaced and not numbered and not top.startswith(b'"')
    if may_be_half_a_name or pc.count_distinct(first).as_py() < len(frame):
        return False
    # R quotes its header and its row numbers, and no other number.
    quoted = re.match(rb'".*"\n"\d+"(?:.*[^"\n])?[,;\t |]-?\d', top) is not None
    at = next((at for at, role in roles_of(frame, options).items() if role == "truth"), None)
    if at is None or at + 1 == len(frame.names):
        return bool(numbered) and not frame.column(-1).blank().all()
    labels = [*as_texts(options.positive), *as_texts(options.negative)]
    here, beside = (_likeness_to_truth(frame.column(k), labels) for k in (at, at + 1))
    return beside > here or (quoted and beside == here)


def allowed_for(header: Header, data: bytes, delimiter: str, options: ReadOptions) -> Header:
    """The header, moved one cell to the right if the rows start with row names."""
    try:
        frame = read_cells(data, delimiter, replace(header, names=[*header.names, ""]))
    except InputError:
        return header  # Reading by the header as it stands names the fault.
    top = b"".join(islice(io.BytesIO(data), header.end - 1, header.end + 1))
    is_longer = len(frame.names) > len(header.names)
    if not (is_longer and _lead(frame, top, options, spaced=delimiter == " ")):
        return header
    text = (
        "The header is one cell shorter than the rows, as R writes it. The first cell of each row "
        f"was taken as its row name, and {quote(header.names[0])} as the second."
    )
    notices = (*header.notices, Notice("row_names", text))
    return replace(header, names=["", *header.names], notices=notices)
