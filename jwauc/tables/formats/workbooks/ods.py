"""An .ods workbook, and what only its XML tells.

calamine reads OpenOffice's error cells as 0, does not tell which rows are hidden, and allocates
every sheet's whole rectangle as soon as it opens the file.
"""

import io
import zipfile
from collections.abc import Iterable, Iterator
from itertools import product
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from jwauc.errors import InputError
from jwauc.tables.formats.workbooks.book import (
    PASSWORD,
    UNCALCULATED,
    Address,
    Sheet,
    Workbook,
    is_error,
)
from jwauc.tables.model import limits

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_VALUE_TYPE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}value-type"


def _numbered(elements: Iterable[Element], what: str) -> Iterator[tuple[range, Element]]:
    """Each element with the numbers of the rows or columns that it stands for."""
    numbers = range(1)
    for element in elements:
        count = int(element.get(f"{_TABLE}number-{what}-repeated", 1))
        numbers = range(numbers.stop, numbers.stop + count)
        yield numbers, element


def _misread(cell: Element) -> str | None:
    """What a cell shows, where calamine would give something else."""
    paragraphs = cell.findall("{*}p")
    text = "".join(part for each in paragraphs for part in each.itertext()).strip()
    is_formula = f"{_TABLE}formula" in cell.attrib
    has_value = any(name.endswith("value") for name in cell.attrib)
    if is_formula and not has_value and not paragraphs:
        return UNCALCULATED
    if (is_formula and is_error(text)) or _VALUE_TYPE not in cell.attrib:
        return text
    return None


def _rows(events: Iterator[tuple[str, Element]]) -> Iterator[Element]:
    """The rows up to the end of a sheet, each dropped once it has been seen."""
    for event, element in events:
        if event == "end" and element.tag == f"{_TABLE}table":
            return
        if event == "end" and element.tag == f"{_TABLE}table-row":
            yield element
            element.clear()


def _survey(sheet: Iterable[Element]) -> tuple[dict[Address, str], list[int]]:
    """The cells that calamine would misread, and the hidden rows."""
    texts: dict[Address, str] = {}
    hidden: list[int] = []
    width = 0
    for rows, row in _numbered(sheet, "rows"):
        for columns, cell in _numbered(row, "columns"):
            text = _misread(cell)
            if text or _VALUE_TYPE in cell.attrib:
                width = max(width, columns[-1])
                limits.check_sheet(rows[-1], width)
            if text:
                texts.update(dict.fromkeys(product(rows, columns), text))
        if row.get(f"{_TABLE}visibility") in ("collapse", "filter"):
            hidden.extend(rows)
    return texts, hidden


class Ods(Workbook):
    def __init__(self, data: bytes) -> None:
        with zipfile.ZipFile(io.BytesIO(data)) as package:
            if b"encryption-data" in package.read("META-INF/manifest.xml"):
                raise InputError(PASSWORD)
            events = ElementTree.iterparse(package.open("content.xml"), ("start", "end"))
            self._surveys = {
                element.get(f"{_TABLE}name"): _survey(_rows(events))
                for _, element in events
                if element.tag == f"{_TABLE}table"
            }
        super().__init__(data)

    def _sheet(self, name: str) -> Sheet:
        sheet = super()._sheet(name)
        texts, sheet.hidden = self._surveys[name]
        sheet.show(texts)
        return sheet
