"""The options of a figure, which are checked without loading Matplotlib."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from jwauc.common.checks import numeral, real, require_short, split_name, whole
from jwauc.errors import InputError, quote

PLOTS = ("roc", "forest", "time", "horizon", "froc")
SUFFIXES = (".png", ".pdf", ".svg", ".tif", ".tiff")
Size = str | float | Sequence[float]
Marks = float | str | Sequence[float | str] | Mapping[str, float | Sequence[float]]

_PER_INCH = {"mm": 25.4, "cm": 2.54, "in": 1.0}
_SIZE = re.compile(r"(\d+\.?\d*)\s*(mm|cm|in)?\s*(?:[x×]\s*(\d+\.?\d*)\s*(mm|cm|in)?)?")
_SMALLEST = (2.7, 1.0)
_LARGEST = 50
_MOST_MARKS = 50

resolution = whole(50, 2400)


class Inches(NamedTuple):
    width: float
    height: float | None


def _sides_in(text: str) -> list[float]:
    """In inches. A side with no unit takes the other's."""
    found = _SIZE.fullmatch(text.strip().lower())
    if not found:
        return []
    width, width_unit, height, height_unit = found.groups()
    sides = [float(width) / _PER_INCH[width_unit or height_unit or "in"]]
    if height:
        sides.append(float(height) / _PER_INCH[height_unit or width_unit or "in"])
    return sides


def figure_size(name: str, size: Size) -> Inches:
    """From text such as "85mm" or "17x9cm", or from inches."""
    if isinstance(size, str):
        sides = _sides_in(size)
    else:
        given = size if isinstance(size, Sequence) else [size]
        sides = [real()(name, side) for side in given if side is not None]
    fits = all(least <= side <= _LARGEST for side, least in zip(sides, _SMALLEST, strict=False))
    if not (fits and 1 <= len(sides) <= 2):
        raise InputError(
            f"{name} must be a width, or a width and height, as in 85mm, 17x9cm or 3.5in, not "
            f"{quote(size)}. Bare numbers are inches. The width runs from 69mm (2.7in) and the "
            f"height from 26mm (1in), both up to {_LARGEST}in."
        )
    return Inches(sides[0], sides[1] if len(sides) > 1 else None)


def thresholds_to_mark(name: str, marks: Marks) -> list[tuple[str | None, float]]:
    """Each threshold, with the marker, reader or finding that it is for, if it names one."""

    def listed(values: object) -> Sequence:
        require_short(name, values, _MOST_MARKS)
        values = values.tolist() if hasattr(values, "tolist") else values
        return values if isinstance(values, list | tuple | range) else [values]

    if isinstance(marks, Mapping):
        return [(str(key), numeral(name, v)) for key, own in marks.items() for v in listed(own)]
    return [(key, numeral(name, value)) for key, value in map(split_name, listed(marks))]
