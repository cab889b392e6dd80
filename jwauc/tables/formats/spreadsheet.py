"""Frames to files that a spreadsheet opens with text as text and numbers as numbers."""

import datetime
import io
import math
import re
from collections.abc import Hashable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, BinaryIO

import numpy as np
import pandas as pd

from jwauc.errors import InputError, quote

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.worksheet.worksheet import Worksheet

_FORMULA = re.compile(r"'*[-=+@]|\s+[-=+@]")
_NEGATIVE = re.compile(r"-\d+(?:\.\d+)?(?:e[+-]?\d+)?")
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_SHEET_ROWS = 2**20
_SHEET_COLUMNS = 2**14
_CELL_LENGTH = 2**15 - 1


def guarded(cell: Hashable) -> Hashable:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NEGATIVE.fullmatch(cell):
        return "'" + cell
    return cell


def _flat(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with one row of names, and its index as columns unless that only counts rows."""
    if any(frame.index.names) or frame.index.dtype.kind not in "iu":
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else str(n) for n in frame]
    return frame.set_axis(names, axis=1)


def write_delimited(frame: pd.DataFrame, stream: BinaryIO, delimiter: str) -> None:
    """Write UTF-8 text in which every float reads back exactly."""
    frame = _flat(frame).rename(columns=guarded)
    for at, kind in enumerate(frame.dtypes):
        if kind.kind == "O":
            cells = frame.iloc[:, at]
            is_category = isinstance(kind, pd.CategoricalDtype)
            frame.isetitem(at, cells.map(guarded, na_action="ignore" if is_category else None))
    frame.to_csv(stream, sep=delimiter, index=False, lineterminator="\n", errors="backslashreplace")


def _cell(sheet: "Worksheet", value: Hashable) -> Hashable:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if pd.isna(value) is True:
        return None
    if isinstance(value, bool):
        return value
    if isinstance(value, datetime.date) and getattr(value, "tzinfo", None) is None:
        return value
    text = _CONTROL.sub(lambda match: ascii(match.group())[1:-1], str(value))
    if len(text) > _CELL_LENGTH:
        raise InputError(f"The text {quote(text)} is too long for a cell. Write CSV instead.")
    # Left to itself, openpyxl takes "=1+1" for a formula and rounds floats to 16 digits.
    cell = WriteOnlyCell(sheet, text)
    cell.data_type = "n" if isinstance(value, int | float) and math.isfinite(value) else "s"
    return cell


def _fill(book: "Workbook", name: str, frame: pd.DataFrame) -> None:
    from openpyxl.utils import get_column_letter

    if len(frame) >= _SHEET_ROWS or frame.shape[1] > _SHEET_COLUMNS:
        raise InputError(f"Table {quote(name)} is too large for a sheet. Write CSV instead.")
    # 28 of the 31 characters allowed, since a number is added to a title that is taken.
    title = re.sub(r"[\\/*?:\[\]\x00-\x1f]", "_", str(name))[:28].strip("'")
    sheet = book.create_sheet(title or "Sheet")
    sheet.freeze_panes = "A2"
    for at, heading in enumerate(frame.columns, 1):
        width = min(max(len(heading), 12), 40) + 2
        sheet.column_dimensions[get_column_letter(at)].width = width
    try:
        for row in (frame.columns, *frame.itertuples(index=False, name=None)):
            sheet.append([_cell(sheet, value) for value in row])
    except (InputError, OSError):
        with suppress(OSError, StopIteration):
            sheet.close()
        raise
    sheet.close()


def write_workbook(frames: Mapping[str, pd.DataFrame], stream: BinaryIO) -> None:
    """Write a sheet for each frame, named as nearly by its key as Excel allows.

    A sheet or archive that a failure leaves open would print a traceback when it is collected.
    """
    from openpyxl import Workbook

    book = Workbook(write_only=True)
    for name, frame in frames.items():
        _fill(book, name, _flat(frame))
    packed = io.BytesIO()
    book.save(packed)
    stream.write(packed.getvalue())
