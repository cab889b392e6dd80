"""Scores that may be codes for a read that was not made, such as 9 on a scale of 1 to 5."""

import re

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import option, switched_off
from jwauc.tables.model.factor import combine
from jwauc.tables.model.frame import Column, is_text
from jwauc.tables.reading.cells.numerals import is_among
from jwauc.tables.reading.columns.assignment import as_texts
from jwauc.tables.reading.draft import Draft

Scores = NDArray[np.float64]
_CODE = re.compile(r"-?(?:9*[7-9]|8+|7+|9+\.9)|-[1-9]")
_MAY_BE_RESULTS = ("none", "-", "--", "---", "–", "—", "−")
_MOST_CODES, _MANY_VALUES, _SAMPLE = 3, 20, 5000
_FEW_ROWS = 10
"""Among fewer scores, a single digit cannot be said to stand apart."""


def _like_code(value: float) -> bool:
    far_below = value < 0 and value % 1000 == 0
    return far_below or _CODE.fullmatch(f"{value:.15g}") is not None


def _stand_apart(codes: Scores, rest: Scores, times: int) -> bool:
    """Whether values at one end of the distinct scores, seen so many times, are off the scale."""
    if len(rest) < 2:
        return False
    steps = np.diff(rest)
    gap = max(codes[0] - rest[-1], rest[0] - codes[-1])
    if codes[-1] < 0 <= rest[0] and rest[-1] != -codes[0]:
        return True
    on_a_scale = len(rest) > 2 and not np.ptp(steps)
    return bool(gap > steps.max() and (times > 1 or on_a_scale or gap >= np.ptp(rest)))


def _codes_among(scores: Scores) -> list[float]:
    scores = scores[np.isfinite(scores)]
    if not scores.size or not (_like_code(scores.min()) or _like_code(scores.max())):
        return []
    values, counts = np.unique(scores, return_counts=True)
    like = np.zeros(len(values), bool)
    for at in {*range(len(values))[:_MOST_CODES], *range(len(values))[-_MOST_CODES:]}:
        like[at] = _like_code(values[at]) and (abs(values[at]) > 9 or len(scores) >= _FEW_ROWS)
    # The runs of such values at the low and the high end. Each is judged without the other.
    low, high = (int(np.logical_and.accumulate(run).sum()) for run in (like, like[::-1]))
    found = set()
    for size in range(1, low + 1):
        if _stand_apart(values[:size], values[size : len(values) - high], counts[:size].sum()):
            found |= set(values[:size].tolist())
    for size in range(1, high + 1):
        if _stand_apart(values[-size:], values[low:-size], counts[-size:].sum()):
            found |= set(values[-size:].tolist())
    return sorted(found)


def _spikes_among(scores: Scores) -> list[float]:
    """A code may lie among measurements, and shows by being far more common than any of them."""
    values, counts = np.unique(scores[:: 1 + len(scores) // _SAMPLE], return_counts=True)
    counts = counts[np.isfinite(values)]
    if len(counts) < _MANY_VALUES:
        return []
    commonest = values[np.isfinite(values)][counts.argmax()]
    is_spike = counts.max() > 3 * np.partition(counts, -2)[-2]
    return [float(commonest)] if is_spike and _like_code(commonest) else []


def ask_of_codes(draft: Draft, column: Column, scores: Scores) -> None:
    """Each marker has its own scale. Among marks, a lowest score of 0 may be a miss too."""
    marks = draft.options.free_response
    markers = combine([draft.factors.get("marker")], len(scores))
    order = np.argsort(markers.astype(np.int16), kind="stable")  # Short integers sort by counting.
    rows: dict[float, int] = {}
    for own in np.split(order, np.flatnonzero(np.diff(markers[order])) + 1):
        codes = _codes_among(scores[own]) + _spikes_among(scores[own])
        if marks and np.fmin.reduce(scores[own]) == 0:
            codes.append(0)
        for code in codes:
            rows.setdefault(code, own[np.argmax(scores[own] == code)])
    meaning = "something that was not marked" if marks else "a read that was not made"
    for code, row in rows.items():
        draft.notices.ask(
            f"The score {column.cell(row)} may stand for {meaning}. If it does wherever it "
            f"is a score, give {option('missing', f'{code:.15g}')}. If no number does, give "
            f"{switched_off('missing')}. If it does for some markers only, empty those cells."
        )


def ask_of_words(draft: Draft, column: Column, scores: Scores) -> None:
    """A dash or "none" is written for no measurement, and for a measurement of nothing."""
    text = column.plain()
    rows = np.flatnonzero(np.isnan(scores))
    if not is_text(text) or not rows.size:
        return
    unscored = text.take(rows)
    named = {word.lower() for word in as_texts(draft.options.missing)}
    for word in _MAY_BE_RESULTS:
        found = rows[is_among(unscored, [word])]
        if found.size and word not in named:
            draft.notices.ask(
                f"The score {column.cell(found[0])} may be a result. If it marks a read "
                f"that was not made, give {option('missing', word)}. If it is the lowest result, "
                "write it as a number or as <LOD."
            )
