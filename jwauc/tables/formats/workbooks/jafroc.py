"""JAFROC workbooks: a sheet of truth, a sheet of false marks and a sheet of true ones."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product, takewhile

from jwauc.errors import InputError, Notices, counted, listing, option, quote
from jwauc.tables.formats.content import Content
from jwauc.tables.formats.grid import first_repeat, texts
from jwauc.tables.formats.header import filled
from jwauc.tables.formats.workbooks.book import Workbook
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.cells.labels import require_filled
from jwauc.tables.reading.cells.spelling import is_numeral

_SHEETS = ("truth",), ("fp", "nl"), ("tp", "ll")
_TRUTH = ["case", "lesion", "weight", "reader", "modality", "paradigm"]
_HEALTHY = ["reader", "modality", "case", "rating"]
_DISEASED = ["reader", "modality", "case", "lesion", "rating"]

Read = tuple[str, str, str]
Cases = dict[str, dict[int, int]]
"""For each case and each of its lesions, the row of the truth sheet. A healthy one has lesion 0."""


def _sheet_names(book: Workbook) -> list[list[str]]:
    return [[name for name in book.names if name.strip().lower() in kind] for kind in _SHEETS]


def recognises(book: Workbook) -> bool:
    return all(_sheet_names(book))


def _names(header: list[str]) -> list[str]:
    """A number, and whatever lies to the right of the last name, is no part of the table."""
    names = list(takewhile(lambda cell: not is_numeral(cell), header))
    while names and not names[-1]:
        names.pop()
    return names


def _sheet(book: Workbook, name: str, columns: list[str], required: int) -> Frame:
    """A sheet's columns: by name where the header has the usual words, otherwise by position."""
    sheet = book.sheet(name)
    head = sheet.head()
    at = next((at for at, row in enumerate(head) if filled(row) >= required), None)
    names = [] if at is None else _names(head[at])
    if at is None or filled(names) < required:
        raise InputError(
            f"Sheet {quote(name)} needs a header row above the columns "
            f"{listing(columns[:required])}."
        )
    frame = sheet.frame(names, at + 1)
    named = [[k for k, text in enumerate(frame.names) if word in text.lower()] for word in columns]
    if all(len(hits) == 1 for hits in named[:required]):
        where = {word: hits[0] for word, hits in zip(columns, named, strict=True) if hits}
    else:
        where = dict(zip(columns, range(len(frame.names)), strict=False))
    data = [frame.data[where[word]] if word in where else [None] * len(frame) for word in columns]
    rows = [f"{row} of sheet {quote(name)}" for row in frame.rows]
    frame = replace(frame, names=columns, data=data, rows=rows)
    for position, word in enumerate(columns[:required]):
        if word != "rating":
            require_filled(frame.column(position), word)
            sheet.refuse_broken(frame, [position])
    return frame


def _lesions(frame: Frame) -> list[int]:
    position = frame.names.index("lesion")
    lesions = texts(frame, position)
    for row, lesion in enumerate(lesions):
        if not (lesion.isdecimal() and len(lesion) < 10):
            cell = frame.column(position).cell(row)
            raise InputError(f"The lesion must be 0, 1, 2 and so on, unlike {cell}. Correct it.")
    return [int(lesion) for lesion in lesions]


def _cases(truth: Frame) -> Cases:
    cases: Cases = {}
    for row, (case, lesion) in enumerate(zip(texts(truth, 0), _lesions(truth), strict=True)):
        own = cases.setdefault(case, {})
        own.setdefault(lesion, row)
        if 0 in own and len(own) > 1:
            raise InputError(
                f"The truth of case {quote(case)} contradicts itself in {truth.row(row)}. "
                "Correct it."
            )
    return cases


def _reads(frame: Frame, cases: Cases, lesions: list[int] | None = None) -> list[Read]:
    """Of the sheet of false marks, or with `lesions` of true ones."""
    reads = list(zip(*(texts(frame, at) for at in range(3)), strict=True))
    for row, (_, _, case) in enumerate(reads):
        if lesions and lesions[row] == 0:
            raise InputError(f"The lesion must be 1 or more, unlike {frame.column(3).cell(row)}.")
        if case not in cases or (lesions and lesions[row] not in cases[case]):
            fault = f"gives no lesion {lesions[row]} to" if lesions and case in cases else None
            raise InputError(
                f"The truth sheet {fault or 'does not list'} the case {frame.column(2).cell(row)}. "
                "Correct one of the two sheets."
            )
    return reads


def _planned(truth: Frame, reads: list[Read]) -> Iterator[Read]:
    """The reads that the truth sheet lists, or without lists that a crossed design has."""
    everyone = [{read[at] for read in reads} for at in range(2)]
    plans: dict[str, list[list[set[str]]]] = {}
    total = 0
    for case, *lists in zip(*(texts(truth, at) for at in (0, 3, 4)), strict=True):
        readers, modalities = (
            {name.strip() for name in cell.strip("()").split(",")} if cell else every
            for cell, every in zip(lists, everyone, strict=True)
        )
        limits.check_markers(len(readers) * len(modalities))
        total += len(readers) * len(modalities)
        limits.check_rows(total)
        plans.setdefault(case, []).append([readers, modalities])
    for case, plan in plans.items():
        yield from sorted({(r, m, case) for lists in plan for r, m in product(*lists)})


def _free_response_sign(sheets: list[Frame], cases: Cases, reads: list[Read]) -> str | None:
    """What no ROC study has, in a workbook that may not name its paradigm."""
    truth, healthy, diseased = sheets
    rows = [*healthy.rows, *diseased.rows]
    for own in cases.values():
        if max(own) > 1:
            return f"a lesion is numbered {truth.column(1).cell(own[max(own)])}"
    for row, (_, _, case) in enumerate(reads[: len(healthy)]):
        if 0 not in cases[case]:
            return f"diseased case {quote(case)} is rated in {healthy.row(row)}"
    twice = first_repeat(reads)
    if twice:
        return f"row {rows[twice[0]]} and row {rows[twice[1]]} rate one case"
    return None


def _as_marks(sheets: list[Frame], cases: Cases, reads: list[Read], notices: Notices) -> Frame:
    """A row for each mark, each unmarked lesion and each healthy case that was read."""
    truth, healthy, diseased = sheets
    lesions = [0] * len(healthy) + _lesions(diseased)
    rows = [*healthy.rows, *diseased.rows]
    ratings = [*healthy.data[-1], *diseased.data[-1]]
    marks = [(*read, lesion) for read, lesion in zip(reads, lesions, strict=True)]
    listed = set(marks)
    weights = list(truth.data[2])
    for read in dict.fromkeys([*_planned(truth, reads), *reads]):
        limits.check_rows(len(marks) + len(cases[read[2]]))
        for lesion, row in cases[read[2]].items():
            if (*read, lesion) not in listed:
                marks.append((*read, lesion))
                rows.append(truth.rows[row])
    ratings += [None] * (len(marks) - len(ratings))
    data: list = [[mark[at] for mark in marks] for at in range(4)]
    shares = [weights[cases[case][lesion]] if lesion else None for _, _, case, lesion in marks]
    data += [ratings, [int(lesion > 0) for lesion in data[3]], shares]
    return Frame([*_DISEASED, "truth", "weight"], data, rows, tuple(notices), lists_reads=True)


def _note_unread(truth: Frame, reads: list[Read], said_roc: bool, notices: Notices) -> None:
    made = set(reads)
    absent = (read for read in _planned(truth, reads) if read not in made)
    first = next(absent, None)
    if first:
        example = "reader {}, modality {} and case {}".format(*map(quote, first))
        if not said_roc:
            raise InputError(
                f"There is no rating for {example}. If these are free-response (FROC) data, where "
                f"an unmarked case has no row, give {option('free_response')}. If they are ROC "
                "data with reads not made, add a column Paradigm that says ROC to the truth sheet."
            )
        count = 1 + sum(1 for _ in absent)
        text = f"The design has {counted(count, 'read')} with no row."
        notices.add("reads_without_rows", text, f"The first is of {example}.")


def read(book: Workbook, options: ReadOptions) -> Content:
    names = _sheet_names(book)
    if any(len(each) != 1 for each in names):
        raise InputError(
            "A JAFROC workbook has one sheet TRUTH, one FP or NL, and one TP or LL. This one has "
            f"{listing(book.names, 30)}."
        )
    truth = _sheet(book, names[0][0], _TRUTH, 2)
    paradigm = {text.upper() for text in texts(truth, 5)}
    other = sorted(paradigm & {"LROC", "ROI"})
    if other:
        raise InputError(
            f"The workbook's paradigm is {other[0]}, and only ROC and FROC data are read. Convert "
            "it, or write regions as a CSV file with a unit column."
        )
    cases = _cases(truth)
    healthy = _sheet(book, names[1][0], _HEALTHY, 4)
    diseased = _sheet(book, names[2][0], _DISEASED, 5)
    reads = _reads(healthy, cases) + _reads(diseased, cases, _lesions(diseased))
    notices = Notices([*truth.notices, *healthy.notices, *diseased.notices])
    sheets = [truth, healthy, diseased]
    said = options.free_response or "FROC" in paradigm
    sign = None if said else _free_response_sign(sheets, cases, reads)
    if sign:
        if "ROC" in paradigm:
            raise InputError(
                f"The workbook's paradigm is ROC, but {sign}. Correct that, or if these are "
                f"free-response (FROC) data, give {option('free_response')}."
            )
        text = "The workbook was read as free-response data, since its rows fit no ROC study."
        notices.add("read_as_marks", text, f"For example, {sign}.")
    if said or sign:
        return Content(_as_marks(sheets, cases, reads, notices), settled={"free_response": True})
    _note_unread(truth, reads, "ROC" in paradigm, notices)
    data = [[read[at] for read in reads] for at in range(3)]
    classes = [0] * len(healthy) + [1] * len(diseased)
    ratings = [*healthy.data[-1], *diseased.data[-1]]
    rows = [*healthy.rows, *diseased.rows]
    return Content(Frame([*_HEALTHY, "truth"], [*data, ratings, classes], rows, tuple(notices)))
