"""Scores beyond a detection limit, such as <0.5 and >1000.

Only ranks count, so such a score becomes -inf or inf, if every measured one lies on the other side
of its limit. No value is made up, and what needs one, such as a panel, refuses an infinite score.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, counted, listing, option, quote
from jwauc.tables.model.factor import Codes
from jwauc.tables.model.frame import Column, matches
from jwauc.tables.reading.cells.numerals import is_among, parse_text, without_codes

_SPACE = r"[\s\pZ]*"
_LESS = "[<＜]=?|=<|[≤≦⩽]|less than|below"
_MORE = "[>＞]=?|=>|[≥≧⩾]|(?:greater|more) than|above"
_LIMIT = (
    r"[lu]?l?o[dq]|lld|[lu]lq|m?dl|ql|rl|(?:the )?(?:detection |quantification )?limit"
    r"(?: of (?:detection|quantification|quantitation))?|range"
)
# The name of the limit may stand for its value, or before it: <LOD, <LOD (0.5).
_BOUND = rf"^(?:{_LESS}|{_MORE}){_SPACE}(?:(?:{_LIMIT}){_SPACE}(?:\((.+)\))?|([-+−.,\d].*))$"
_BELOW = "bl?l?o?q|bql|bdl|bl?od"
_ABOVE = "al?oq|alq|aql|auloq"
_INCLUSIVE = ".?[=≤≦⩽≥≧⩾].*"


class Typed(NamedTuple):
    """A column's numbers, of which some may be limits."""

    column: Column
    values: NDArray[np.float64]
    """NaN for a limit that is only named, as in <LOD."""
    sides: NDArray[np.int8] | None = None
    """-1 for a score below its limit, 1 for one above, and 0 for a measured one."""

    def measured(self) -> NDArray[np.float64]:
        """With inf for a bound, so that it is taken for neither a number nor a gap."""
        return self.values if self.sides is None else np.where(self.sides, np.inf, self.values)


def read_bounded(column: Column, decimal: str | None, missing: Sequence[str], remedy: str) -> Typed:
    """Read a column of text in which some scores may be bounds."""
    text = pc.utf8_lower(column.plain())
    text = pc.if_else(is_among(text, missing), pa.scalar(None, text.type), text)
    signed = matches(text, _BOUND)
    below = (signed & matches(text, f"(?:{_LESS}).*")) | matches(text, _BELOW)
    above = (signed & ~below) | matches(text, _ABOVE)
    bare = pc.replace_substring_regex(text, f"{_BOUND}|^(?:{_BELOW}|{_ABOVE})$", r"\1\2")
    bare = pc.if_else(pc.equal(bare, ""), pa.scalar(None, text.type), bare)
    # A limit is parsed with the measured scores, so that they share a decimal mark.
    values = parse_text(column, bare, decimal, (), remedy)
    values = np.where(below | above, values, without_codes(values, missing))
    return Typed(column, values, above.astype(np.int8) - below)


def _refuse_overlap(bounded: Typed, side: int, other: Typed, groups: Codes) -> None:
    """Within a group, every other score must lie on the measured side of each limit."""
    limits = -side * bounded.values
    values = -side * other.values
    rest = np.flatnonzero(~np.isnan(values) & (other.sides != side))
    least = np.full(groups.max() + 1, np.inf)
    np.minimum.at(least, groups[rest], values[rest])
    least = least[groups]
    inclusive = matches(bounded.column.plain(), _INCLUSIVE)
    unsure = (least < limits) | (inclusive & (least == limits)) | (least == -np.inf)
    unsure = unsure & (bounded.sides == side)
    if unsure.any():
        row = unsure.argmax()
        rival = rest[(groups[rest] == groups[row]) & (values[rest] == least[row])][0]
        raise InputError(
            f"Cannot rank {bounded.column.cell(row)}: it could lie on either side of, or equal, "
            f"{other.column.cell(rival)}. Write every score of that marker that is beyond this "
            f"limit as the same bound, or leave the bounds out with {option('missing')}. If the "
            f"two belong to different markers, name their column with {option('marker')}."
        )


def ranked(
    own: Typed, pooled: Sequence[Typed], groups: Codes, notices: Notices
) -> NDArray[np.float64]:
    """A column's scores, if its bounds have a certain place among those pooled with it."""
    if own.sides is None:
        return own.values
    for side, word in ((-1, "below"), (1, "above")):
        bounded = own.sides == side
        if bounded.any():
            for other in pooled:
                _refuse_overlap(own, side, other, groups)
            spelled = own.column.plain().filter(bounded).unique().to_pylist()
            notices.add(
                "detection_limit",
                f"Column {quote(own.column.name)} has {counted(int(bounded.sum()), 'score')} "
                f"beyond a limit ({listing(spelled, 4)}), ranked {word} all measured scores of "
                f"their marker and tied with each other. They are held as {side * np.inf}.",
            )
    return np.where(own.sides == 0, own.values, np.copysign(np.inf, own.sides))
