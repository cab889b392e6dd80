"""The data frames in R's own files, .rds and .RData, which the rdata library parses."""

import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from jwauc.errors import InputError, listing, option, quote
from jwauc.tables.formats.content import Content, damage_refused
from jwauc.tables.formats.text.decoding import UNREADABLE
from jwauc.tables.model import limits
from jwauc.tables.model.frame import Cells, Frame, cell_text
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.reading.scales.value_labels import Code

if TYPE_CHECKING:
    from rdata.parser import RObject


class _Reader:
    """Only the chosen frame is converted, so the models and functions beside it do no harm."""

    def __init__(self, encoding: str) -> None:
        self.encoding = encoding
        self.garbled = False

    def text(self, string: "RObject") -> str | None:
        from rdata.conversion import convert_char

        text = convert_char(string, default_encoding=self.encoding)
        if isinstance(text, bytes):
            text = text.decode(errors="replace")
            self.garbled |= UNREADABLE in text
        return text

    def values(self, vector: "RObject") -> Any:
        is_text = vector.info.type.name == "STR"
        return list(map(self.text, vector.value)) if is_text else vector.value

    def pairs(self, pair: "RObject | None") -> Iterator[tuple[str, "RObject"]]:
        while pair is not None and pair.tag is not None:
            name = self.text((pair.tag.referenced_object or pair.tag).value)
            value, pair = pair.value
            yield name or "", value

    def attribute(self, owner: "RObject", name: str) -> Any:
        found = dict(self.pairs(owner.attributes)).get(name)
        return [] if found is None else self.values(found)

    def frames(self, top: "RObject") -> dict[str, "RObject"]:
        """An .rds file holds one frame or a list of them, and an .RData file named objects."""
        members = {"": top} | dict(self.pairs(top))
        if top.info.type.name == "VEC":
            names = self.attribute(top, "names") or range(1, len(top.value) + 1)
            members |= dict(zip(map(str, names), top.value, strict=True))
        found = {n: v for n, v in members.items() if "data.frame" in self.attribute(v, "class")}
        return {"": top} if found.get("") is top else found

    def cells(self, column: "RObject", rows: int) -> Cells:
        kinds = self.attribute(column, "class")
        values = self.values(column)
        if column.info.type.name not in ("LGL", "INT", "REAL", "STR") or len(values) != rows:
            # A list or a matrix, which is refused only if it is given a role.
            return [[0]] * rows
        if "factor" in kinds:
            levels = self.attribute(column, "levels")
            named = [level for level in levels if level is not None]
            cells = np.array([None, *levels], object)[np.ma.filled(values, 0)]
            return pd.Categorical(cells, named, ordered="ordered" in kinds)
        if "integer64" in kinds:
            whole = values.astype(np.float64).view(np.int64)
            return np.ma.masked_equal(whole, np.iinfo(np.int64).min)
        if isinstance(values, list) or values.dtype == bool:
            return values
        numbers = np.ma.filled(values.astype(np.float64), np.nan)
        if "Date" in kinds:
            return pd.Series(pd.to_datetime(numbers, unit="D"))
        if "POSIXct" in kinds:
            zone = next(iter(self.attribute(column, "tzone")), None) or "UTC"
            return pd.Series(pd.to_datetime(numbers, unit="s", utc=True).tz_convert(zone))
        # What haven was told is missing in SPSS.
        low, high = list(self.attribute(column, "na_range")) or (np.inf, -np.inf)
        declared = np.isin(numbers, self.attribute(column, "na_values"))
        return np.where(declared | ((low <= numbers) & (numbers <= high)), np.nan, numbers)

    def labels(self, column: "RObject") -> dict[Code, str]:
        """The value labels that haven keeps from Stata and SPSS."""
        labels = dict(self.pairs(column.attributes)).get("labels")
        if labels is None:
            return {}
        pairs = zip(list(self.values(labels)), self.attribute(labels, "names"), strict=False)
        return {code: text for code, text in pairs if not pd.isna(code)}

    def frame(self, table: "RObject") -> Frame:
        rows = self.attribute(table, "row.names")
        # Rows that are only numbered are stored as NA and their count.
        rows = range(1, abs(int(rows[1])) + 1) if np.ma.is_masked(rows) else pd.Index(rows)
        limits.check_shape(len(rows), len(table.value))
        names = [cell_text(name) for name in self.attribute(table, "names")]
        data = [self.cells(column, len(rows)) for _, column in zip(names, table.value, strict=True)]
        return Frame(names, data, rows, garbled=self.garbled, indexed=True)


def _chosen(names: list[str], wanted: str | None) -> str:
    if not names:
        raise InputError("The R file holds no data frame. Save the study's with saveRDS.")
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted in names:
        return str(wanted)
    fault = "several data frames" if wanted is None else f"no data frame {quote(wanted)}"
    remedy = f"Name one of {listing(names, 30)} with" if any(names) else "Leave out"
    raise InputError(f"The R file holds {fault}. {remedy} {option('sheet')}.")


def read(data: bytes, options: ReadOptions) -> Content:
    """The file's one data frame, or the one that `sheet` names, and its value labels."""
    if find_spec("rdata") is None:
        raise InputError(
            'R files need the extra "stats": install jwauc with pip install ".[stats]", or run '
            "pip install rdata."
        )
    from rdata.parser import parse_data

    remedy = "Save the data frame alone with saveRDS, or export CSV."
    with damage_refused("readable R data", remedy), warnings.catch_warnings(action="ignore"):
        file = parse_data(data)
        reader = _Reader(options.encoding or file.extra.encoding or "utf-8")
        frames = reader.frames(file.object)
        table = frames[_chosen(list(frames), options.sheet)]
        frame = reader.frame(table)
        return Content(frame, value_labels=[reader.labels(each) for each in table.value])
