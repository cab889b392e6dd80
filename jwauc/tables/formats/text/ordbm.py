"""The OR-DBM text table: five columns, known by their position."""

from dataclasses import replace

from jwauc.errors import InputError, Notice, listing
from jwauc.tables.formats.content import Content
from jwauc.tables.formats.text import delimited
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.spelling import is_numeral

_NAMES = ["reader", "treatment", "case", "truth", "rating"]


def read(data: bytes, options: ReadOptions) -> Content:
    frame = delimited.read(data, ReadOptions(delimiter=options.delimiter)).frame
    if len(frame.names) > len(_NAMES) and not frame.names[0]:  # R's row names.
        frame = frame.select(range(1, len(frame.names)))
    if len(frame.names) != len(_NAMES) or is_numeral(frame.names[-1]):
        raise InputError(
            f"An OR-DBM table has a header row and the five columns {listing(_NAMES)}, in that "
            f"order. This one starts with {listing(frame.names)}."
        )
    note = f"Columns {listing(frame.names)} were taken, by position, as {listing(_NAMES)}."
    notices = (*frame.notices, Notice("columns_by_position", note))
    return Content(replace(frame, names=_NAMES, notices=notices))
