"""Excel and OpenDocument workbooks: the cells of each sheet, and the sheet that holds the study."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta

from python_calamine import (
    CalamineWorkbook,
    CellError,
    PasswordError,
    SheetTypeEnum,
    SheetVisibleEnum,
)

from jwauc.errors import InputError, Notice, Notices, counted, listing, option, quote
from jwauc.tables.formats import xls
from jwauc.tables.formats.grid import without_empty
from jwauc.tables.formats.header import DEPTH, Clues, find_header
from jwauc.tables.formats.likeness import continues
from jwauc.tables.formats.ods import Document
from jwauc.tables.formats.usage import roles_of
from jwauc.tables.formats.xlsx import Address, Package
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame, cell_text
from jwauc.tables.model.options import ReadOptions

CellValue = int | float | str | bool | time | date | datetime | timedelta


@contextmanager
def _damage_refused() -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except PasswordError as error:
        raise InputError("The workbook has a password. Save a copy without one.") from error
    except BaseException as error:  # A panic in the Rust reader is no Exception.
        raise InputError(
            f"The file is damaged or no Excel workbook ({error}). Open it and save it as .xlsx."
        ) from error


@dataclass(frozen=True)
class Sheet:
    name: str
    cells: list[list[CellValue]]
    """Rows of one length from A1, with "" for an empty cell."""
    hidden: list[int]
    broken: set[str]
    """The texts that stand for an error or an uncalculated formula."""

    def head(self) -> list[list[str]]:
        return [[cell_text(cell) for cell in row] for row in self.cells[:DEPTH]]

    def frame(self, names: list[str], start: int) -> Frame:
        """The rows that are not empty, from a position on."""
        body = self.cells[start:]
        data = [[None if row[at] == "" else row[at] for row in body] for at in range(len(names))]
        frame = without_empty(Frame(names, data, range(start + 1, len(self.cells) + 1)))
        hidden = sorted(set(self.hidden).intersection(frame.rows))
        if hidden:
            note = (
                f"Sheet {quote(self.name)} has {counted(len(hidden), 'row')} hidden or filtered "
                f"out, starting at row {hidden[0]}. Hidden rows are included."
            )
            return replace(frame, notices=(Notice("hidden_rows", note),))
        return frame

    def refuse_broken(self, frame: Frame, labels: Iterable[int]) -> None:
        """Refuse such a text among labels, where it would join unrelated rows under one name."""
        for at in labels if self.broken else ():
            for row, cell in enumerate(frame.data[at]):
                if cell in self.broken:
                    raise InputError(f"Cannot read {frame.column(at).cell(row)}. Correct the cell.")


def _package(data: bytes) -> Package | Document:
    package = zipfile.ZipFile(io.BytesIO(data))
    limits.check_bytes(sum(member.file_size for member in package.infolist()))
    # The checksums also show that the sizes just added up are true.
    damaged = package.testzip()
    if damaged:
        raise zipfile.BadZipFile(f"bad checksum of {damaged}")
    return Document(package) if "content.xml" in package.namelist() else Package(package)


def _errors(cells: list[list]) -> dict[Address, str]:
    return {
        (row_number, column_number): cell.value
        for row_number, row in enumerate(cells, 1)
        for column_number, cell in enumerate(row, 1)
        if isinstance(cell, CellError)
    }


class Workbook:
    """An .xlsx, .xlsm, .xls or .ods workbook."""

    def __init__(self, data: bytes) -> None:
        with _damage_refused():
            self._package = _package(data) if data.startswith(b"PK") else None
            if self._package is None:
                xls.check(data)
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self.names = [sheet.name for sheet in sheets]
        self.visible = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]

    def sheet(self, name: str) -> Sheet:
        with _damage_refused():
            # The survey comes first: the reader allocates the whole rectangle that cells span.
            faults, hidden = self._package.survey(name) if self._package else ({}, [])
            sheet = self._book.get_sheet_by_name(name, load_merged_cells=False)
            cells: list[list] = sheet.to_python(skip_empty_area=False, preserve_errors=True)
        faults = _errors(cells) | faults
        height = max([len(cells), *(row for row, _ in faults)])
        width = max([*map(len, cells[:1]), *(column for _, column in faults)], default=0)
        limits.check_columns(width)
        cells += [[] for _ in range(height - len(cells))]
        for row in cells:
            row += [""] * (width - len(row))
        for (row_number, column_number), text in faults.items():
            cells[row_number - 1][column_number - 1] = text
        return Sheet(
            name, cells, hidden, {t for t in faults.values() if t.startswith(("#", "Err:"))}
        )


def _named(book: Workbook, wanted: str) -> Sheet:
    for name in book.names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return book.sheet(name)
    raise InputError(
        f"There is no sheet {quote(wanted)}. {option('sheet')} takes one of the names "
        f"{listing(book.names, 30)}."
    )


def _likeliest(book: Workbook, clues: Clues) -> Sheet:
    """The one visible sheet whose header names the truth, or the only one that is not empty."""
    tables: dict[str, Sheet | None] = {}
    heads = {}
    for name in book.names:
        sheet = book.sheet(name)
        heads[name] = sheet.head()
        if name in book.visible and any(map(clues.names_truth, heads[name])):
            tables[name] = None if tables else sheet
    candidates = list(tables) or [name for name in book.visible if any(map(any, heads[name]))]
    if not candidates:
        raise InputError(f"The workbook shows no data. Its sheets are {listing(book.names, 30)}.")
    if len(candidates) == 1:
        chosen = heads.pop(candidates[0])
        candidates += [name for name, head in heads.items() if continues(head, chosen, clues)]
    if len(candidates) > 1:
        raise InputError(
            f"Sheets {listing(candidates, 30)} could each hold the study or a part of it. Name one "
            f"with {option('sheet')}, or put all rows on one sheet with a column that tells them "
            "apart."
        )
    return tables.get(candidates[0]) or book.sheet(candidates[0])


def read(book: Workbook, options: ReadOptions) -> Frame:
    """The table on the named sheet, or on the only sheet that has one."""
    clues, name = Clues(options), options.sheet
    sheet = _likeliest(book, clues) if name is None else _named(book, name)
    notices = Notices()
    if name is None and (others := [other for other in book.names if other != sheet.name]):
        text = f"Read sheet {quote(sheet.name)}, and skipped {counted(len(others), 'other')}."
        notices.add("sheet_chosen", text, f"Skipped: {listing(others)}.")
    header = find_header(sheet.head(), clues)
    frame = sheet.frame(header.names, header.end)
    if sheet.broken:
        roles = roles_of(frame, options)
        sheet.refuse_broken(frame, [at for at, role in roles.items() if role != "score"])
    return replace(frame, notices=(*notices, *header.notices, *frame.notices))
