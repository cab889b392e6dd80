"""Scores beyond a detection limit, such as <0.5 and >1000.

Only ranks count, so such a score becomes -inf or inf, if every measured one lies on the other side
of its limit. No value is made up, and what needs one, such as a panel, refuses an infinite score.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from jwauc.data.frame import Column, matches
from jwauc.data.numerals import is_among, parse_text, without_codes
from jwauc.data.table import Factor, combine
from jwauc.errors import InputError, Notices, counted, listing, option, quote

Groups = Sequence[Factor]
_SPACE = r"[\s\pZ]*"
_LESS, _MORE = "[<＜]=?|=<|[≤≦⩽]|less than|below", "[>＞]=?|=>|[≥≧⩾]|(?:greater|more) than|above"
_LIMIT = (
    r"[lu]?l?o[dq]|lld|[lu]lq|m?dl|ql|rl|(?:the )?(?:detection |quantification )?limit"
    r"(?: of (?:detection|quantification|quantitation))?|range"
)
# The name of the limit may stand for its value, or before it: <LOD, <LOD (0.5).
_BOUND = rf"^(?:{_LESS}|{_MORE}){_SPACE}(?:(?:{_LIMIT}){_SPACE}(?:\((.+)\))?|([-+−.,\d].*))$"
_BELOW, _ABOVE = "bl?l?o?q|bql|bdl|bl?od", "al?oq|alq|aql|auloq"
_INCLUSIVE = ".?[=≤≦⩽≥≧⩾].*"


def _refuse_overlap(
    column: Column,
    values: NDArray[np.float64],
    bounded: NDArray[np.bool_],
    inclusive: NDArray[np.bool_],
    groups: NDArray[np.integer],
) -> None:
    """Every other score of a group must reach each of its lower limits."""
    others = np.flatnonzero(~bounded & ~np.isnan(values))
    least = np.full(groups.max() + 1, np.inf)
    np.minimum.at(least, groups[others], values[others])
    least = least[groups]
    unsure = bounded & ((least < values) | (inclusive & (least == values)) | (least == -np.inf))
    if unsure.any():
        row = unsure.argmax()
        other = others[(groups[others] == groups[row]) & (values[others] == least[row])][0]
        raise InputError(
            f"Cannot rank {column.cell(row)}: it could lie on either side of, or equal, "
            f"{column.cell(other)}. Write every score of that marker that is beyond this limit as "
            f"the same bound, or leave the bounds out with {option('missing')}. If the two belong "
            f"to different markers, name their column with {option('marker')}."
        )


def read_bounded(
    column: Column,
    decimal: str | None,
    missing: Sequence[str],
    remedy: str,
    groups: Groups,
    notices: Notices,
) -> NDArray[np.float64]:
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

    codes, inclusive = combine(groups, len(values)), matches(text, _INCLUSIVE)
    for sign, bounded, side in ((1, below, "below"), (-1, above, "above")):
        if bounded.any():
            _refuse_overlap(column, sign * values, bounded, inclusive, codes)
            spelled = column.plain().filter(bounded).unique().to_pylist()
            notices.add(
                "detection_limit",
                f"Column {quote(column.name)} has {counted(int(bounded.sum()), 'score')} beyond a "
                f"limit ({listing(spelled, 4)}), ranked {side} all measured scores of their "
                f"marker and tied with each other. They are held and written as {-sign * np.inf}.",
            )
    return np.select([below, above], [-np.inf, np.inf], values)
