"""The cells of each sheet of a workbook, as calamine reads them."""

import io
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from python_calamine import (
    CalamineWorkbook,
    CellError,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from jwauc.errors import InputError, Notice, counted, quote
from jwauc.tables.formats.content import damage_refused
from jwauc.tables.formats.grid import without_empty
from jwauc.tables.formats.header import DEPTH
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame, cell_text

Address = tuple[int, int]
"""A row and a column, each counted from 1."""
UNCALCULATED = "#FORMULA never calculated: open and save in Excel"
"""Stands in for a formula whose value the file lacks, so that it is refused where it is used."""
PASSWORD = "The workbook has a password. Save a copy without one."
KIND = "a workbook"


def is_error(text: str) -> bool:
    """A cell too narrow for its number shows only hashes."""
    return text.startswith(("#", "Err:")) and bool(text.strip("#"))


@dataclass
class Sheet:
    name: str
    cells: list[list[Any]]
    """Rows of one length from A1, with None for an empty cell."""
    hidden: list[int] = field(default_factory=list)
    """The numbers of the rows that are hidden or filtered out."""
    broken: set[str] = field(default_factory=set)
    """The texts that stand for an error or an uncalculated formula."""

    def value(self, row: int, column: int) -> Any:
        is_inside = row <= len(self.cells) and column <= len(self.cells[row - 1])
        return self.cells[row - 1][column - 1] if is_inside else None

    def show(self, texts: Mapping[Address, str]) -> None:
        """Put texts in the place of these cells, which may lie beyond the last value."""
        if not texts:
            return
        height = max(row for row, _ in texts)
        width = max(*(column for _, column in texts), *map(len, self.cells[:1]), 0)
        self.cells += [[] for _ in range(height - len(self.cells))]
        for cells in self.cells:
            cells += [None] * (width - len(cells))
        for (row, column), text in texts.items():
            self.cells[row - 1][column - 1] = text
        self.broken.update(filter(is_error, texts.values()))

    def head(self) -> list[list[str]]:
        return [[cell_text(cell) for cell in row] for row in self.cells[:DEPTH]]

    def frame(self, names: list[str], start: int) -> Frame:
        """The rows that are not empty, from a position on."""
        body = self.cells[start:]
        data = [[None if row[at] == "" else row[at] for row in body] for at in range(len(names))]
        frame = without_empty(Frame(names, data, rows=range(start + 1, len(self.cells) + 1)))
        hidden = sorted(set(self.hidden).intersection(frame.rows))
        if not hidden:
            return frame
        text = (
            f"Sheet {quote(self.name)} has {counted(len(hidden), 'row')} hidden or filtered out, "
            f"starting at row {hidden[0]}. Hidden rows are included."
        )
        return replace(frame, notices=(Notice("hidden_rows", text),))

    def refuse_broken(self, frame: Frame, labels: Iterable[int]) -> None:
        """Refuse such a text among labels, where it would join unrelated rows under one name."""
        for at in labels:
            for row, cell in enumerate(frame.data[at]):
                if cell in self.broken:
                    raise InputError(f"Cannot read {frame.column(at).cell(row)}. Correct the cell.")


class Workbook:
    """Enough for .xls. The other kinds add what calamine does not tell of them."""

    def __init__(self, data: bytes) -> None:
        try:
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        except PasswordError as error:
            raise InputError(PASSWORD) from error
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible]

    def sheet(self, name: str) -> Sheet:
        with damage_refused(KIND):
            return self._sheet(name)

    def _sheet(self, name: str) -> Sheet:
        stored = self._book.get_sheet_by_name(name, load_merged_cells=False)
        last_row, last_column = stored.end or (0, 0)
        limits.check_sheet(last_row + 1, last_column + 1)
        cells = stored.to_python(skip_empty_area=False, preserve_errors=True, empty_as_none=True)
        errors = {
            (row_number, column_number): cell.value
            for row_number, row in enumerate(cells, 1)
            for column_number, cell in enumerate(row, 1)
            if isinstance(cell, CellError)
        }
        sheet = Sheet(name, cells)
        sheet.show(errors)
        return sheet
