"""What the XML of a workbook tells and its cell values do not: size, formulas, hidden rows."""

import posixpath
import zipfile
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from xml.etree import ElementTree
from xml.parsers import expat

from jwauc.errors import InputError
from jwauc.tables.model import limits

UNCALCULATED = "#FORMULA never calculated: open and save in Excel"
"""Stands in for a formula whose value the file lacks, so that it is refused where it is used."""

Address = tuple[int, int]


@lru_cache(maxsize=2**14)
def _column(letters: str) -> int:
    return _column(letters[:-1]) * 26 + ord(letters[-1].upper()) - 64 if letters else 0


@dataclass
class Survey:
    """One pass over a sheet. Rows and columns count from 1."""

    formulas: dict[Address, str] = field(default_factory=dict)
    """The stored value of each formula."""
    texts: set[Address] = field(default_factory=set)
    """The formulas whose stored value is text, where "" is a result like any other."""
    hidden: list[int] = field(default_factory=list)
    shared: Counter[int] = field(default_factory=Counter)
    """How many cells show each of the workbook's shared texts."""
    _is_shared: bool = False
    _row: int = 0
    _column: int = 0
    _height: int = 0
    _width: int = 0
    _kind: str = ""
    _is_formula: bool = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        self._is_formula, self._is_shared = False, tag == "v" and self._kind == "s"
        if tag == "c":
            self._kind = attributes.get("t", "n")
            self._column += 1
            place = attributes.get("r")
            if place:
                letters = place.rstrip("0123456789")
                self._row, self._column = int(place[len(letters) :]), _column(letters[:4])
        elif tag in ("v", "is", "f"):
            self._value(tag)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            if attributes.get("hidden") in ("1", "true"):
                self.hidden.append(self._row)

    def _value(self, tag: str) -> None:
        if self._row > self._height or self._column > self._width:
            self._height, self._width = max(self._height, self._row), max(self._width, self._column)
            limits.check_sheet(self._height, self._width)
        place = self._row, self._column
        if tag == "f":
            self.formulas[place] = ""
        elif place in self.formulas and (tag == "is" or self._kind == "str"):
            self.texts.add(place)
        if tag == "v" and self._kind == "e":
            self.formulas.pop(place, None)
        elif tag == "v" and place in self.formulas:
            self._is_formula = True

    def text(self, text: str) -> None:
        if self._is_shared and text.isdecimal():
            self.shared[int(text)] += 1
        if self._is_formula:
            self.formulas[self._row, self._column] += text.strip()


class Package:
    """The zip archive of an .xlsx workbook."""

    def __init__(self, package: zipfile.ZipFile) -> None:
        self._zip = package
        self._names = {name.lower().replace("\\", "/"): name for name in package.namelist()}
        if "xl/workbook.xml" not in self._names:
            raise InputError(
                "The file is a document, but no .xlsx or .ods workbook. Save the table as one of "
                "those, or as CSV."
            )
        book = self._xml("xl/workbook.xml")
        links = {e.get("Id"): e.get("Target", "") for e in self._xml("xl/_rels/workbook.xml.rels")}
        self._sheets = {
            sheet.get("name"): posixpath.normpath(posixpath.join("/xl", links[link]))[1:]
            for sheet in book.iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id") and link in links
        }
        settings = book.iterfind(".//{*}calcPr")
        self._stale = any(each.get("fullCalcOnLoad") in ("1", "true") for each in settings)

    def _xml(self, name: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._zip.read(self._names[name]))

    @cached_property
    def _lengths(self) -> list[int]:
        """The length of each shared text, which the reader copies into every cell that shows it."""
        lengths = []
        name = self._names.get("xl/sharedstrings.xml")
        if name:
            for _, element in ElementTree.iterparse(self._zip.open(name)):
                if element.tag.rpartition("}")[2] == "si":
                    lengths.append(sum(map(len, element.itertext())))
                    element.clear()
        return lengths

    def survey(self, sheet: str) -> tuple[dict[Address, str], list[int]]:
        """The cells that hold an uncalculated formula, and the hidden rows."""
        survey = Survey()
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = survey.start, survey.text
        with self._zip.open(self._names[self._sheets[sheet].lower()]) as stream:
            # Counting is far faster than parsing, so a sheet past the limit is soon refused.
            chunks = iter(partial(stream.read, 2**22), b"")
            limits.check_filled(sum(part.count(b"</v>") + part.count(b"</is>") for part in chunks))
            stream.seek(0)
            parser.ParseFile(stream)
        limits.check_bytes(sum(survey.shared[at] * size for at, size in enumerate(self._lengths)))
        # Some libraries store 0 for every formula, and leave the calculation to Excel.
        numbers = {value for at, value in survey.formulas.items() if at not in survey.texts}
        zeros = self._stale and (numbers or set(survey.formulas.values())) <= {"0", ""}
        unknown = [
            at
            for at, value in survey.formulas.items()
            if (value in ("0", "") if zeros else not value and at not in survey.texts)
        ]
        return dict.fromkeys(unknown, UNCALCULATED), survey.hidden
