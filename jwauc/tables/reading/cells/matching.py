"""Cells that equal a value that the user typed."""

import re

import numpy as np

from jwauc.tables.model.factor import Mask
from jwauc.tables.model.frame import Column, cell_text, texts, to_numpy
from jwauc.tables.reading.cells.numerals import MISSING


def _key(text: str) -> str | float:
    """Equal for 1 and 1.0, for TRUE and true, and for every spelling of a missing value."""
    lower = text.lower()
    if lower in MISSING and lower != "none":
        return ""
    if re.fullmatch(r"[-+]?(?:0|[1-9]\d{0,14})(?:[.,]\d+)?", text):
        return float(text.replace(",", "."))
    return lower if lower in ("true", "false") else text


def among(column: Column, value: str) -> tuple[Mask, list[str]]:
    """The cells that are a value, or one of a list such as "A,B", and the words that none is."""
    coded = column.plain().dictionary_encode(null_encoding="encode")
    cells = texts(coded.dictionary)
    words = [value] if value in cells else [cell_text(word) for word in value.split(",")]
    words = [re.sub(r"""^(['"])(.*)\1$""", r"\2", word) for word in words]
    keys = [_key(cell) for cell in cells]
    wanted = {_key(word) for word in words}
    absent = wanted - {*keys, ""}
    found = np.array([key in wanted for key in keys])[to_numpy(coded.indices)]
    return found, [word for word in words if _key(word) in absent]


def is_missing(column: Column, codes: list[str]) -> Mask:
    """Which cells are empty, or hold a spelling of a missing value or one of the codes."""
    found, _ = among(column, ",".join([*codes, ""]))
    return found
