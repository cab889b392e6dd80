"""The cells under a header to a frame."""

from collections.abc import Hashable, Iterable

import numpy as np
from numpy.typing import NDArray

from jwauc.tables.model.frame import Frame, cell_text


def without_empty(frame: Frame) -> Frame:
    """Leave out the rows that hold nothing, and the columns that have no name either."""
    empty = np.ones(len(frame), bool)
    for at in range(len(frame.names)):
        if empty.any():
            empty &= frame.column(at).blank()
    kept = [at for at, name in enumerate(frame.names) if name or not frame.column(at).blank().all()]
    if len(kept) < len(frame.names):
        frame = frame.select(kept)
    return frame.keep(~empty) if empty.any() else frame


def first_repeat(*keys: Iterable[Hashable]) -> tuple[int, int] | None:
    """The first two rows that agree in every key."""
    seen: dict[tuple[Hashable, ...], int] = {}
    for row, key in enumerate(zip(*keys, strict=True)):
        first = seen.setdefault(key, row)
        if first != row:
            return first, row
    return None


def texts(frame: Frame, position: int) -> NDArray[np.object_]:
    """A column as text, with "" for an empty cell."""
    cells = frame.column(position).plain().to_pylist()
    return np.array([cell_text(cell) for cell in cells], object)
