"""R's `write.table`, whose header has no cell above the row names.

A table whose last column lacks a name has the same shape, so the shape alone never decides.
"""

import re
from collections.abc import Sequence

import pyarrow.compute as pc

from jwauc.tables.formats.header import TextRow
from jwauc.tables.formats.usage import roles_of
from jwauc.tables.model.frame import Column, Frame, matches
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.truth import are_statuses
from jwauc.tables.reading.columns.assignment import as_texts, fold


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


def lead(frame: Frame, top: bytes, options: ReadOptions, spaced: bool) -> bool:
    """Whether the first column holds row names. The frame's last column is the one with no name.

    `top` is the text from the header on.
    """
    first = frame.column(0).plain()
    numbered = matches(first, r"\d+").all()
    # Among spaces, a first word may be half of a name.
    if pc.count_distinct(first).as_py() < len(frame) or (
        spaced and not numbered and top[:1] != b'"'
    ):
        return False
    # R quotes its header and its row numbers, and no other number.
    quoted = re.match(rb'".*"\n"\d+"(?:.*[^"\n])?[,;\t |]-?\d', top) is not None
    at = next((at for at, role in roles_of(frame, options).items() if role == "truth"), None)
    if at is None or at + 1 == len(frame.names):
        return bool(numbered) and not frame.column(-1).blank().all()
    labels = [*as_texts(options.positive), *as_texts(options.negative)]
    here, beside = (_likeness_to_truth(frame.column(k), labels) for k in (at, at + 1))
    return beside > here or (quoted and beside == here)
