"""JAFROC workbooks of ROC data: a sheet of truth, and a sheet of ratings for each class."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from typing import NoReturn

from jwauc.data import limits
from jwauc.data.frame import Frame
from jwauc.data.labels import require_filled
from jwauc.errors import InputError, Notices, counted, listing, quote
from jwauc.io.grid import first_repeat, texts
from jwauc.io.header import filled, is_numeral
from jwauc.io.workbook import Workbook

_SHEETS = ("truth",), ("fp", "nl"), ("tp", "ll")
_TRUTH = ["case", "lesion", "weight", "reader", "modality", "paradigm"]
_HEALTHY = ["reader", "modality", "case", "rating"]
_DISEASED = ["reader", "modality", "case", "lesion", "rating"]

Read = tuple[str, str, str]


def _sheet_names(book: Workbook) -> list[list[str]]:
    return [[name for name in book.names if name.strip().lower() in kind] for kind in _SHEETS]


def recognises(book: Workbook) -> bool:
    return all(_sheet_names(book))


def _refuse_free_response(sign: str) -> NoReturn:
    raise InputError(
        f"The workbook holds free-response (FROC), LROC or ROI data: {sign}. Only ROC data are "
        "read, with one rating for each reader, modality and case. Convert it, for example with "
        "RJafroc's DfFroc2Roc, or write regions as a CSV file with a unit column."
    )


def _sheet(book: Workbook, name: str, columns: list[str], required: int) -> Frame:
    """A sheet's columns: by name where the header has the usual words, otherwise by position."""
    sheet = book.sheet(name)
    head = sheet.head()
    at = next((at for at, row in enumerate(head) if filled(row) >= required), None)
    if at is None or any(map(is_numeral, head[at])):
        raise InputError(
            f"Sheet {quote(name)} needs a header row above the columns "
            f"{listing(columns[:required])}."
        )
    frame = sheet.frame(head[at], at + 1)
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
        if lesion not in ("0", "1"):
            cell = frame.column(position).cell(row)
            if lesion.isdecimal():
                _refuse_free_response(f"a lesion is numbered {cell}")
            raise InputError(f"The lesion must be 0 or 1, unlike {cell}. Correct the cell.")
    return [int(lesion) for lesion in lesions]


def _status(truth: Frame) -> dict[str, int]:
    cases, lesions = texts(truth, 0), _lesions(truth)
    status: dict[str, int] = {}
    for row, (case, lesion) in enumerate(zip(cases, lesions, strict=True)):
        if status.setdefault(case, lesion) != lesion:
            raise InputError(
                f"The truth of case {quote(case)} contradicts itself in {truth.row(row)}. "
                "Correct it."
            )
    return status


def _reads(frame: Frame, status: dict[str, int], diseased: int) -> list[Read]:
    reads = list(zip(*(texts(frame, at) for at in range(3)), strict=True))
    if diseased and 0 in (lesions := _lesions(frame)):
        raise InputError(f"The lesion must be 1, unlike {frame.column(3).cell(lesions.index(0))}.")
    for row, (_, _, case) in enumerate(reads):
        if status.get(case) == diseased:
            continue
        if case in status and not diseased:
            _refuse_free_response(f"diseased case {quote(case)} is rated in {frame.row(row)}")
        raise InputError(
            f"The truth sheet {'gives no lesion to' if case in status else 'does not list'} the "
            f"case {frame.column(2).cell(row)}. Correct one of the two sheets."
        )
    if twice := first_repeat(reads):
        _refuse_free_response(f"{frame.row(twice[0])} and {frame.row(twice[1])} rate one case")
    return reads


def _unread(truth: Frame, reads: list[Read]) -> Iterator[Read]:
    """The reads with no row that the truth sheet lists, or without lists a crossed design has."""
    everyone = [{read[at] for read in reads} for at in range(2)]
    plans: dict[str, list[list[set[str]]]] = {}
    total = 0
    for case, *lists in zip(*(texts(truth, at) for at in (0, 3, 4)), strict=True):
        readers, modalities = (
            {name.strip() for name in cell.strip("()").split(",")} if cell else every
            for cell, every in zip(lists, everyone, strict=True)
        )
        limits.check_markers(len(readers) * len(modalities))
        limits.check_rows(total := total + len(readers) * len(modalities))
        plans.setdefault(case, []).append([readers, modalities])
    made = set(reads)
    for case, plan in plans.items():
        yield from sorted({(r, m, case) for lists in plan for r, m in product(*lists)} - made)


def read(book: Workbook) -> Frame:
    sheets = _sheet_names(book)
    if any(len(names) != 1 for names in sheets):
        raise InputError(
            "A JAFROC workbook has one sheet TRUTH, one FP or NL, and one TP or LL. This one has "
            f"{listing(book.names, 30)}."
        )
    truth = _sheet(book, sheets[0][0], _TRUTH, 2)
    paradigm = {text.upper() for text in texts(truth, 5)}
    if other := sorted(filter(re.compile("FROC|LROC|ROI").fullmatch, paradigm)):
        _refuse_free_response(f"its paradigm is {other[0]}")
    status = _status(truth)
    healthy = _sheet(book, sheets[1][0], _HEALTHY, 4)
    diseased = _sheet(book, sheets[2][0], _DISEASED, 5)
    reads = _reads(healthy, status, 0) + _reads(diseased, status, 1)
    notices = Notices([*book.notices, *truth.notices, *healthy.notices, *diseased.notices])
    absent = _unread(truth, reads)
    if first := next(absent, None):
        example = "reader {}, modality {} and case {}".format(*map(quote, first))
        if "ROC" not in paradigm:
            raise InputError(
                f"There is no rating for {example}, as in free-response (FROC) data, where an "
                "unmarked case has no row. Such data are not read. If these are ROC data with "
                "reads not made, add a column Paradigm that says ROC to the truth sheet."
            )
        count = 1 + sum(1 for _ in absent)
        text = f"The design has {counted(count, 'read')} with no row, as {example}."
        notices.add("reads_without_rows", text)
    data = [[read[at] for read in reads] for at in range(3)]
    classes = [0] * len(healthy) + [1] * len(diseased)
    ratings, rows = [*healthy.data[-1], *diseased.data[-1]], [*healthy.rows, *diseased.rows]
    return Frame([*_HEALTHY, "truth"], [*data, ratings, classes], rows, tuple(notices))
