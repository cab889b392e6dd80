"""Whether a sheet may hold more rows of the table on another."""

from collections.abc import Sequence

from jwauc.tables.formats.header import Clues, TextRow, filled, is_numeral, locate
from jwauc.tables.reading.columns.assignment import fold


def _shares_names(rows: Sequence[TextRow], header: TextRow, clues: Clues) -> bool:
    """Whether a row above numbers has the header's name for the score, or most of its names."""
    names = set(map(fold, header)) - clues.truth - {""}
    last = max((at for at, row in enumerate(rows) if any(map(is_numeral, row))), default=0)
    for row in rows[:last]:
        shared = names.intersection(map(fold, row))
        if filled(row) > 1 and (shared & clues.score or 2 * len(shared) > len(names)):
            return True
    return False


def _shares_cells(rows: Sequence[TextRow], table: Sequence[TextRow], clues: Clues) -> bool:
    """Whether most rows are as wide as the table's, with one of its truths in the same place."""
    header, *body = table
    truth = next((at for at, name in enumerate(header) if fold(name) in clues.truth), None)
    if truth is None or not rows or len(rows[0]) != len(header):
        return False
    statuses = {row[truth] for row in body} - {""}
    alike = sum(row[truth] in statuses and filled(row) > 1 for row in rows)
    return 2 * alike > sum(map(any, rows))


def continues(rows: Sequence[TextRow], chosen: Sequence[TextRow], clues: Clues) -> bool:
    """Whether the top of a sheet is laid out like the chosen one's, under any header or none."""
    table = chosen[locate(chosen, clues) :]
    return _shares_names(rows, table[0], clues) or _shares_cells(rows, table, clues)
