"""Where the header of a sheet or a text table is, and what it calls the columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from jwauc.errors import InputError, Notice, Notices, counted, listing, option
from jwauc.tables.model.roles import Columns
from jwauc.tables.reading.cells.spelling import is_numeral
from jwauc.tables.reading.cells.truth import are_statuses
from jwauc.tables.reading.columns.assignment import as_texts, fold, header_names, spellings

DEPTH = 200
"""The rows from the top among which the header is sought."""

TextRow = Sequence[str]
_LEGEND = re.compile(r"|[-–—]|[(\[].*[)\]]|.+[/=].+")
"""What a row of units says of a column of labels, such as (0/1) or 1 = yes."""


def filled(row: TextRow) -> int:
    return sum(map(bool, row))


def _named_columns(row: TextRow) -> int:
    """pandas and R leave the cell above their index empty."""
    return len(row) if len(row) > 1 and all(row[1:]) else filled(row)


class Rank(NamedTuple):
    """How much a row is like a header, the weightiest point first."""

    required_roles: int
    """How many of the truth and the score it names."""
    has_no_number: bool
    known_names: int
    columns: int


class Clues:
    """The names that tell a header from a title: usual ones, and those that the options give."""

    def __init__(self, columns: Columns) -> None:
        roles = columns.roles()
        self.known = header_names(roles)
        self.given = {fold(name) for value in roles.values() for name in as_texts(value or None)}
        self.truth, self.score = (
            {fold(name) for name in as_texts(roles.get(role) or None)} or spellings(role)
            for role in ("truth", "score")
        )

    def place_of_truth(self, row: TextRow) -> int | None:
        return next((at for at, name in enumerate(row) if fold(name) in self.truth), None)

    def names_truth(self, row: TextRow) -> bool:
        return filled(row) > 1 and self.place_of_truth(row) is not None

    def rank(self, row: TextRow) -> Rank:
        names = set(map(fold, row))
        return Rank(
            required_roles=bool(names & self.truth) + bool(names & self.score),
            has_no_number=not any(map(is_numeral, row)),
            known_names=len(names & self.known),
            columns=_named_columns(row),
        )

    def names_columns(self, rows: Sequence[TextRow], at: int) -> bool:
        """Whether a row has a known name. A word such as "cancer" that recurs below may be data."""
        others = [row for row in rows[at + 1 :] if row != rows[at]]
        return any(
            fold(name) in self.given or (fold(name) in self.known and not _recurs(name, k, others))
            for k, name in enumerate(rows[at])
        )


def _recurs(cell: str, column: int, rows: Sequence[TextRow]) -> bool:
    return any(cell in row[column : column + 1] for row in rows)


@dataclass(frozen=True)
class Header:
    names: list[str]
    end: int
    """The number of rows above the data."""
    notices: tuple[Notice, ...]


def locate(rows: Sequence[TextRow], clues: Clues) -> int:
    """The row most like a header, or failing any clue the first that is not a mere title."""
    ranks = [clues.rank(row) for row in rows]
    best = ranks.index(max(ranks))
    if ranks[best].required_roles and ranks[best].columns > 1 and clues.names_columns(rows, best):
        return best
    widest = max(map(filled, rows))
    wide = [at for at, row in enumerate(rows) if 2 * _named_columns(row) > widest or not widest]
    # A title in the second of two columns looks like the header of an index and one column.
    is_title = filled(rows[wide[0]]) == 1 and best in wide[1:2] and clues.names_columns(rows, best)
    return best if is_title else wide[0]


def _spread(groups: TextRow, members: Sequence[bool]) -> list[str]:
    """Each group's name carried to the right over its members, as a merged cell shows it."""
    spread = []
    current = ""
    for name, is_member in zip(groups, members, strict=True):
        current = (name or current) if is_member else ""
        spread.append(current)
    return spread


def _joined(upper: TextRow, lower: TextRow, members: Sequence[bool]) -> list[str] | None:
    """Names such as CT_R1 from two rows, if each member has a group and a name of its own."""
    groups = _spread(upper, members)
    names = [
        f"{group}_{low}" if is_member else low or up
        for group, up, low, is_member in zip(groups, upper, lower, members, strict=True)
    ]
    made = [name for name, is_member in zip(names, members, strict=True) if is_member]
    return names if filled(groups) == len(made) == len(set(made)) > 1 else None


def _repeated(row: TextRow) -> list[bool]:
    uses = Counter(row)
    return [bool(name) and uses[name] > 1 for name in row]


def _refuse_data_above(rows: Sequence[TextRow], at: int, truth: int) -> None:
    """Sorting a sheet with its header leaves rows of data above it."""
    statuses = {row[truth] for row in rows[at + 1 :]} - {""} | {"0", "1"}
    for number, row in enumerate(rows[:at], 1):
        if row[truth] in statuses and any(map(is_numeral, [*row[:truth], *row[truth + 1 :]])):
            raise InputError(
                f"Row {number} looks like data, but the header is below it in row {at + 1}. "
                "Move the header to the top, or remove the rows above it."
            )


def _refuse_data_as_header(rows: Sequence[TextRow], at: int, clues: Clues) -> None:
    """A file with no header would lose its first row."""
    names = rows[at]
    below = [row for row in rows[at + 1 :] if any(row)]
    if not below or clues.names_columns(rows, at):
        return
    used = [k for k, pair in enumerate(zip(names, below[0], strict=True)) if any(pair)]
    if any(is_numeral(below[0][k]) and not is_numeral(names[k]) for k in used):
        return
    like_cells = (
        is_numeral(names[k]) or _recurs(names[k], k, below) or are_statuses([names[k], below[0][k]])
        for k in used
    )
    if all(names[k] for k in used) and any(like_cells):
        raise InputError(
            f"Row {at + 1} looks like data and not like a header: {listing(names)}. Add a row of "
            f"names above it. If it is the header, name one of its columns with "
            f"{option('subject')}, {option('score')} or {option('truth')}."
        )


def _are_units(row: TextRow, below: TextRow, key: int) -> bool:
    """Whether a row has words above numbers, and no label in the column `key`."""
    if any(map(is_numeral, row)) or not _LEGEND.fullmatch(row[key]):
        return False
    cells = [(cell, is_numeral(low)) for cell, low in zip(row, below, strict=True) if cell]
    return bool(cells) and all(numeric or _LEGEND.fullmatch(cell) for cell, numeric in cells)


def _grouped(rows: Sequence[TextRow], at: int, truth: int) -> tuple[list[str], range]:
    """The names, and the rows that give them: two where one row groups the other."""
    names = list(rows[at])
    joined = _joined(rows[at - 1], names, _repeated(names)) if at else None
    if joined:
        return joined, range(at - 1, at + 1)
    below = rows[at + 1] if at + 1 < len(rows) else [""] * len(names)
    if not below[truth] and not any(map(is_numeral, below)):
        pairs = zip(names, _repeated(names), below, strict=True)
        needs_lower = any(lower and (twice or not upper) for upper, twice, lower in pairs)
        joined = _joined(names, below, list(map(bool, below))) if needs_lower else None
    return (joined, range(at, at + 2)) if joined else (names, range(at, at + 1))


def find_header(rows: Sequence[TextRow], clues: Clues) -> Header:
    """Find the header among the first rows, and pass over a row of units below it."""
    if not any(map(any, rows)):
        raise InputError(f"There is no table: the first {DEPTH} rows are empty.")
    at = locate(rows, clues)
    own_width = len(rows[at])
    width = max(map(len, rows))
    rows = [[*row, *[""] * (width - len(row))] for row in rows]
    _refuse_data_as_header(rows, at, clues)
    names = list(rows[at])
    span = range(at, at + 1)
    truth = clues.place_of_truth(names)
    if truth is not None:
        _refuse_data_above(rows, at, truth)
        names, span = _grouped(rows, at, truth)

    notices = Notices()
    first = span.start + 1
    end = span.stop
    titles = [next(filter(None, row)) for row in rows[: span.start] if any(row)]
    if titles:
        text = f"The header is in row {first}. Left out {counted(len(titles), 'row')} above it."
        notices.add("rows_above_header", text, f"Left out: {listing(titles, 3)}.")
    if len(span) == 2:
        text = f"Rows {first} and {end} were joined into the names {listing(names, 12)}."
        notices.add("header_joined", text)
    body = [row for row in rows[end + 1 :] if any(row)]
    if body and len(names) > 1 and _are_units(rows[end], body[0], truth or 0):
        units = list(filter(None, rows[end]))
        end += 1
        text = f"Left out row {end}, which gives the units of the columns."
        notices.add("units_row", text, f"Left out: {listing(units)}.")
    last_named = max(place for place, name in enumerate(names, 1) if name)
    return Header(names[: max(own_width, last_named)], end, tuple(notices))
