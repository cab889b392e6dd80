"""Scores that are yes/no calls, written as words."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from jwauc.errors import Notices, listing
from jwauc.tables.model.factor import Codes
from jwauc.tables.model.frame import Column, is_text, matches, to_numpy
from jwauc.tables.reading.cells.numerals import MISSING, is_among, is_blank_or
from jwauc.tables.reading.cells.truth import as_statuses

_MOST_WORDS = 20


def as_calls(column: Column, sources: Codes, missing: Sequence[str], notices: Notices) -> Column:
    """The column with 1 and 0 for such words, where a marker or reader gave nothing else."""
    text = column.plain()
    if not is_text(text) or column.ordered:
        return column
    worded = matches(text, r"\pL[\pL _-]*|[+-]")
    words = text.filter(worded).unique()
    gaps = [word for word in MISSING if word != "-" or not is_among(words, ["+"]).any()]
    words = words.filter(~is_among(words, [*gaps, *missing]))
    calls = as_statuses(words.to_pylist()) if 0 < len(words) <= _MOST_WORDS else None
    if calls is None:
        return column
    place = pc.index_in(text, value_set=words)
    is_call = to_numpy(place.is_valid())
    other = ~(is_call | is_blank_or(column, [*MISSING, *missing, "0", "1"]))
    if np.isin(sources[other], sources[is_call]).any():
        return column
    yes, no = (listing(words.filter(side).to_pylist()) or "none" for side in (calls, ~calls))
    notices.add("scores_as_calls", f"Scores taken as positive calls: {yes}; as negative: {no}.")
    digits = pa.array(np.where(calls, "1", "0"), text.type).take(place)
    return replace(column, values=pc.coalesce(digits, text), own_order=False)
