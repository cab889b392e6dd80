"""The OR-DBM text table: five columns, known by their position."""

from dataclasses import replace

from jwauc.errors import InputError
from jwauc.io import delimited
from jwauc.io.header import Clues, is_number
from jwauc.study.frame import Frame
from jwauc.study.messages import listing

_NAMES = ["reader", "treatment", "case", "truth", "rating"]


def read(data: bytes, delimiter: str | None, notes: list[str]) -> Frame:
    frame = delimited.read(data, Clues({}), delimiter, notes)
    if len(frame.names) != len(_NAMES) or is_number(frame.names[-1]):
        raise InputError(
            f"An OR-DBM table has a header row and the five columns {listing(_NAMES)}, in that "
            f"order. This one starts with {listing(frame.names)}."
        )
    note = f"Columns {listing(frame.names)} were taken, by position, as {listing(_NAMES)}."
    return replace(frame, names=_NAMES, notes=(*frame.notes, note))
