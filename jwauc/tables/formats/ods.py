"""What the XML of an OpenDocument workbook tells and its values do not, as for .xlsx."""

import zipfile
from itertools import product
from xml.parsers import expat

from jwauc.errors import InputError
from jwauc.tables.formats.xlsx import UNCALCULATED, Address
from jwauc.tables.model import limits

_CELLS = ("table:table-cell", "table:covered-table-cell")
_VALUES = {f"office:{kind}value" for kind in ("", "date-", "time-", "boolean-", "string-")}


def _repeated(after: range, attributes: dict[str, str], what: str) -> range:
    count = int(attributes.get(f"table:number-{what}-repeated", 1))
    if count < 1:
        raise ValueError(f"{what} are repeated {count} times")
    return range(after.stop, after.stop + count)


class Document:
    """One pass over every sheet, since the reader of values spells all of them out at once."""

    def __init__(self, package: zipfile.ZipFile) -> None:
        if b"encryption-data" in package.read("META-INF/manifest.xml"):
            raise InputError("The workbook has a password. Save a copy without one.")
        self._sheets: dict[str, tuple[dict[Address, str], list[int]]] = {}
        self._faults: dict[Address, str] = {}
        self._hidden: list[range] = []
        self._rows = self._columns = range(1)
        self._height = self._width = self._earlier = self._bytes = self._depth = 0
        self._name = ""
        self._cell: dict[str, str] = {}
        self._text: list[str] | None = None
        self._in_text = False
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._characters
        with package.open("content.xml") as stream:
            parser.ParseFile(stream)

    def survey(self, sheet: str) -> tuple[dict[Address, str], list[int]]:
        """The cells that hold an error or an uncalculated formula, and the hidden rows."""
        return self._sheets[sheet]

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._depth:
            # A comment or a drawing holds paragraphs too, but further down.
            if self._depth == 1 and tag == "text:p":
                self._in_text, self._text = True, self._text or []
            elif tag == "text:s":
                self._bytes += abs(int(attributes.get("text:c", 1))) * self._copies()
            self._depth += 1
        elif tag in _CELLS:
            self._columns = _repeated(self._columns, attributes, "columns")
            self._cell, self._text, self._depth = attributes, None, 1
        elif tag == "table:table-row":
            self._rows, self._columns = _repeated(self._rows, attributes, "rows"), range(1)
            if attributes.get("table:visibility") in ("collapse", "filter"):
                self._hidden.append(self._rows)
        elif tag == "table:table":
            self._earlier += self._height * self._width
            self._name, self._faults, self._hidden = attributes.get("table:name", ""), {}, []
            self._rows, self._height, self._width = range(1), 0, 0

    def _characters(self, text: str) -> None:
        if self._in_text and self._text is not None:
            self._text.append(text)

    def _end(self, tag: str) -> None:
        if self._depth:
            self._depth -= 1
            self._in_text &= self._depth > 1
            if not self._depth:
                self._end_cell()
        elif tag == "table:table":
            shown = (range(rows.start, min(rows.stop, self._height + 1)) for rows in self._hidden)
            self._sheets[self._name] = self._faults, [row for rows in shown for row in rows]

    def _copies(self) -> int:
        return len(self._rows) * len(self._columns)

    def _end_cell(self) -> None:
        cell, text = self._cell, "".join(self._text or ()).strip()
        is_formula, has_value = "table:formula" in cell, not _VALUES.isdisjoint(cell)
        if not (text or is_formula or has_value or "office:value-type" in cell):
            return
        self._height, self._width = self._rows[-1], max(self._width, self._columns[-1])
        limits.check_sheet(self._height, self._width, self._earlier)
        texts = text, cell.get("table:formula", ""), cell.get("office:string-value", "")
        self._bytes += sum(map(len, texts)) * self._copies()
        limits.check_bytes(self._bytes)
        if is_formula and not has_value and self._text is None:
            text = UNCALCULATED
        elif (has_value or cell.get("office:value-type") == "string") and not (
            is_formula and text.strip("#") and text.startswith(("#", "Err:"))
        ):
            return
        self._faults.update(dict.fromkeys(product(self._rows, self._columns), text))
