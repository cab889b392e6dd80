"""A trial reading of an .xls workbook, whose size shows only once its sheets are allocated."""

import io
import sys
from contextlib import suppress
from functools import partial

from python_calamine import CalamineError, CalamineWorkbook

from jwauc.tables.formats import isolation
from jwauc.tables.model import limits

_MEMORY = 2**31
"""Enough for the limit on cells, at 32 bytes each."""


def _try(data: bytes) -> None:
    if sys.platform == "linux":
        import resource

        with suppress(ValueError):  # A lower cap is in force.
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY, _MEMORY))
    with suppress(CalamineError):  # The real reading names these.
        book, cells = CalamineWorkbook.from_filelike(io.BytesIO(data)), 0
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name, load_merged_cells=False)
            last_row, last_column = sheet.end or (0, 0)
            limits.check_sheet(last_row + 1, last_column + 1, cells)
            cells += (last_row + 1) * (last_column + 1)


def check(data: bytes) -> None:
    """Refuse a workbook that is past the limit, or that would crash its reader."""
    isolation.call(partial(_try, data), "Excel")
