"""An .xlsx workbook, of which openpyxl tells the formulas and the hidden rows.

Only its parsers of the list of sheets and of one sheet are used. `load_workbook` fails on what R's
openxlsx writes, and its read-only mode does not tell which rows are hidden.
"""

import io
import re
import warnings
from collections import defaultdict
from datetime import time, timedelta
from typing import Any

from openpyxl.reader.excel import ExcelReader
from openpyxl.worksheet._reader import WorkSheetParser

from jwauc.tables.formats.workbooks.book import UNCALCULATED, Address, Sheet, Workbook
from jwauc.tables.model import limits

_ZEROS = {None, 0, "0", "", time(0), timedelta(0)}
"""What a stored 0, or nothing, is read as in the formats that a cell may have."""


def _survey(xml: bytes) -> tuple[list[Address], list[int]]:
    """The cells that hold a formula, and the hidden rows."""
    limits.check_filled(xml.count(b"</c>"))  # Counting is far faster than parsing.
    parser = WorkSheetParser(io.BytesIO(xml), shared_strings=defaultdict(str))
    formulas = []
    width = 0
    with warnings.catch_warnings(action="ignore"):
        for row, cells in parser.parse():
            filled = [cell for cell in cells if cell["value"] is not None]
            if filled:
                width = max(width, filled[-1]["column"])
                limits.check_sheet(row, width)
            formulas += [(row, cell["column"]) for cell in filled if cell["data_type"] == "f"]
    rows = parser.row_dimensions.items()
    return formulas, [int(row) for row, about in rows if about.get("hidden") in ("1", "true")]


def _uncalculated(stored: dict[Address, Any], left_to_excel: bool) -> list[Address]:
    """Of formulas and their stored values. Some libraries store 0 for every formula."""
    numbers = {value for value in stored.values() if not isinstance(value, str)}
    are_placeholders = left_to_excel and (numbers or set(stored.values())) <= _ZEROS
    unknown = _ZEROS if are_placeholders else {None}
    return [address for address, value in stored.items() if value in unknown]


class Xlsx(Workbook):
    def __init__(self, data: bytes) -> None:
        super().__init__(data)
        reader = ExcelReader(io.BytesIO(data), keep_links=False)
        with warnings.catch_warnings(action="ignore"):
            reader.read_manifest()
            reader.read_workbook()
            self._parts = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
        self._archive = reader.archive
        # openpyxl takes this setting to be on where the file does not mention it.
        settings = self._archive.read(reader.parser.workbook_part_name)
        self._left_to_excel = re.search(rb'fullCalcOnLoad="(1|true)"', settings) is not None

    def _sheet(self, name: str) -> Sheet:
        if name not in self._parts:  # openpyxl finds no sheet in Excel's "strict" variant.
            return super()._sheet(name)
        # The survey comes first: calamine allocates the whole rectangle that the cells span.
        formulas, hidden = _survey(self._archive.read(self._parts[name]))
        sheet = super()._sheet(name)
        sheet.hidden = hidden
        stored = {address: sheet.value(*address) for address in formulas}
        sheet.show(dict.fromkeys(_uncalculated(stored, self._left_to_excel), UNCALCULATED))
        return sheet
