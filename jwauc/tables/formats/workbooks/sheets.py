"""The sheet of a workbook that holds the study, and the table on it."""

import io
import zipfile
from collections.abc import Sequence
from dataclasses import replace

from jwauc.errors import InputError, Notices, counted, listing, option, quote
from jwauc.tables.formats.content import Content, damage_refused
from jwauc.tables.formats.header import Clues, TextRow, filled, find_header, locate
from jwauc.tables.formats.workbooks import jafroc
from jwauc.tables.formats.workbooks.book import KIND, Sheet, Workbook
from jwauc.tables.formats.workbooks.ods import Ods
from jwauc.tables.formats.workbooks.xlsx import Xlsx
from jwauc.tables.model import limits
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.spelling import is_numeral
from jwauc.tables.reading.columns.assignment import fold
from jwauc.tables.reading.usage import roles_of


def _opened(data: bytes) -> Workbook:
    with damage_refused(KIND):
        if not data.startswith(b"PK"):
            return Workbook(data)
        with zipfile.ZipFile(io.BytesIO(data)) as package:
            limits.check_bytes(sum(member.file_size for member in package.infolist()))
            damaged = package.testzip()
            if damaged:
                raise zipfile.BadZipFile(f"bad checksum of {damaged}")
            return Ods(data) if "mimetype" in package.namelist() else Xlsx(data)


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
    truth = clues.place_of_truth(header)
    if truth is None or not rows or len(rows[0]) != len(header):
        return False
    statuses = {row[truth] for row in body} - {""}
    alike = sum(row[truth] in statuses and filled(row) > 1 for row in rows)
    return 2 * alike > sum(map(any, rows))


def _continues(rows: Sequence[TextRow], chosen: Sequence[TextRow], clues: Clues) -> bool:
    """Whether the top of a sheet is laid out like the chosen one's, under any header or none."""
    table = chosen[locate(chosen, clues) :]
    return _shares_names(rows, table[0], clues) or _shares_cells(rows, table, clues)


def _likeliest(book: Workbook, clues: Clues) -> Sheet:
    """The one visible sheet whose header names the truth, or the only one that is not empty."""
    sheets = {name: book.sheet(name) for name in book.names}
    heads = {name: sheet.head() for name, sheet in sheets.items()}
    with_data = [name for name in book.visible if any(map(any, heads[name]))]
    if not with_data:
        raise InputError(f"The workbook shows no data. Its sheets are {listing(book.names, 30)}.")
    with_truth = [name for name in with_data if any(map(clues.names_truth, heads[name]))]
    candidates = with_truth or with_data
    if len(candidates) == 1:
        chosen = heads.pop(candidates[0])
        candidates += [name for name, head in heads.items() if _continues(head, chosen, clues)]
    if len(candidates) > 1:
        raise InputError(
            f"Sheets {listing(candidates, 30)} could each hold the study or a part of it. Name one "
            f"with {option('sheet')}, or put all rows on one sheet with a column that tells them "
            "apart."
        )
    return sheets[candidates[0]]


def _named(book: Workbook, wanted: str) -> Sheet:
    for name in book.names:
        if name.strip().casefold() == str(wanted).strip().casefold():
            return book.sheet(name)
    raise InputError(
        f"There is no sheet {quote(wanted)}. {option('sheet')} takes one of the names "
        f"{listing(book.names, 30)}."
    )


def read(data: bytes, options: ReadOptions) -> Content:
    """The table on the named sheet or on the only sheet that has one, or a JAFROC study."""
    book = _opened(data)
    if options.format is None and options.sheet is None and jafroc.recognises(book):
        return jafroc.read(book, options)
    clues = Clues(options)
    notices = Notices()
    if options.sheet is not None:
        sheet = _named(book, options.sheet)
    else:
        sheet = _likeliest(book, clues)
        others = [name for name in book.names if name != sheet.name]
        if others:
            text = f"Read sheet {quote(sheet.name)}, and skipped {counted(len(others), 'other')}."
            notices.add("sheet_chosen", text, f"Skipped: {listing(others)}.")
    header = find_header(sheet.head(), clues)
    frame = sheet.frame(header.names, header.end)
    if sheet.broken:
        roles = roles_of(frame, options)
        sheet.refuse_broken(frame, [at for at, role in roles.items() if role != "score"])
    return Content(replace(frame, notices=(*notices, *header.notices, *frame.notices)))


def read_jafroc(data: bytes, options: ReadOptions) -> Content:
    return jafroc.read(_opened(data), options)
