"""Sizes past which input is refused, each well above real use."""

from jwauc.errors import InputError, option

MAX_ROWS = 50_000_000
"""Rows of a file, and reads of a table (rows times score columns)."""
MAX_MARKERS = 2_000
"""Combinations of marker and reader. The covariance grows with their square."""
MAX_COLUMNS = 20_000
"""Columns of a file."""
MAX_BYTES = 2**30
"""Size of a file once unpacked."""
MAX_LINE = 2**24
"""Bytes in a line of a text file."""
MAX_CELLS = 200_000_000
"""Cells of any file but a workbook. An empty cell takes more room in memory than on disk."""
MAX_SHEET_CELLS = 20_000_000
"""Cells in the rectangle that a worksheet's values span, which is held whole in memory."""


def require_within(count: int, limit: int, what: str, remedy: str) -> None:
    """Refuse a count above its limit."""
    if count > limit:
        raise InputError(f"Too many {what}: {count:,}, where the limit is {limit:,}. {remedy}")


def check_rows(count: int) -> None:
    require_within(count, MAX_ROWS, "rows", "Analyse a part of the data.")


def check_columns(count: int) -> None:
    require_within(count, MAX_COLUMNS, "columns", "Keep only the columns that the study needs.")


def check_shape(rows: int, columns: int) -> None:
    check_rows(rows)
    check_columns(columns)
    require_within(
        rows * columns, MAX_CELLS, "cells", "Keep only the columns that the study needs."
    )


def check_lines(text: bytes, above_table: int) -> None:
    """Refuse too many lines, or one too long. Either line end counts, in any encoding."""
    lines = max(map(text.count, b"\r\n"))
    if lines > MAX_ROWS + above_table:
        check_rows(lines)
    start = 0
    while len(text) - start > MAX_LINE:
        start = 1 + max(text.rfind(end, start, start + MAX_LINE + 1) for end in b"\r\n")
        if not start:
            raise InputError(
                f"A line is longer than the limit of {MAX_LINE:,} bytes. Check that the file is a "
                "table with a line for each row."
            )


def check_filled(cells: int) -> None:
    require_within(cells, MAX_SHEET_CELLS, "cells in a sheet", "Save it as CSV.")


def check_sheet(rows: int, columns: int) -> None:
    if rows * columns > MAX_SHEET_CELLS:
        raise InputError(
            f"Too many cells: a sheet reaches row {rows:,} and column {columns:,}, where the limit "
            f"is {MAX_SHEET_CELLS:,} cells. Delete stray cells far from the table, or use CSV."
        )


def check_markers(count: int) -> None:
    remedy = f"Check that {option('marker')} and {option('reader')} name the right columns."
    require_within(count, MAX_MARKERS, "markers (combinations of marker and reader)", remedy)


def check_bytes(count: int) -> None:
    if count > MAX_BYTES:
        raise InputError(
            f"The file unpacks to more than the limit of {MAX_BYTES:,} bytes. "
            "Keep only the rows and columns that the study needs."
        )
