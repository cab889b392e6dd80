"""Arrays that are valid, but were probably meant in another way."""

import numpy as np
from jax import Array

from jwauc.core.pytrees import is_traced
from jwauc.errors import Notice, announce

_FEWEST_LABELS = 4
_FEW_SUBJECTS = 10
_FIRST_LOOK = 64


def _two_valued(values: np.ndarray | Array) -> bool:
    """Whether these are labels as they are usually written: 0 and 1, or -1 and 1."""
    values = np.asarray(values).ravel()
    if np.any(np.abs(values[:_FIRST_LOOK].astype(float)) > 1):
        return False
    ones, rest = np.count_nonzero(values == 1), values[values != 1].astype(float)
    return bool(0 < ones < values.size and (np.all(rest == 0) or np.all(rest == -1)))


def _labels_among(x: Array, y: Array) -> str | None:
    """Which of two arrays looks like the labels of the other."""
    if x.ndim != 1 or x.shape != y.shape or x.size < _FEWEST_LABELS:
        return None
    for name, own, other in (("first", x, y), ("second", y, x)):
        if is_traced(x, y):
            found = own.dtype.kind in "biu" and other.dtype.kind in "fV"
            found = found and (is_traced(own) or _two_valued(own))
        else:
            # Healthy ratings may well be all 0 or 1, where diseased ones would not.
            found = _two_valued(own) and not np.all(np.isin(other, (0, 1)))
            found = found and (own is x or not np.array_equal(other, np.round(other)))
        if found:
            return name
    return None


def look_over(x: Array, y: Array) -> None:
    """Warn of labels given as scores, and of subjects on the markers' axis."""
    if which := _labels_among(x, y):
        text = (
            f"The {which} array looks like labels, as scikit-learn takes them, but x is the "
            "diseased scores and y the healthy ones. Use evaluate(scores, labels), or call "
            "wauc(scores[labels == 1], scores[labels == 0])."
        )
        announce([Notice("labels_as_scores", text)])
    if x.ndim > 1 and x.shape[:2] == y.shape[:2]:
        markers, subjects = x.shape[:2]
        if markers > subjects == 1 or (4 * subjects < markers and 0 < subjects < _FEW_SUBJECTS):
            text = (
                f"x has shape {x.shape}, which is read as {markers:,} markers with {subjects} "
                "diseased and as many healthy subjects. If the first axis is subjects, flatten a "
                "column with .ravel(), or transpose (subjects, markers) arrays."
            )
            announce([Notice("subjects_as_markers", text)])


def label_advice(labels: np.ndarray, scores: Array) -> str:
    """How to make 0 and 1 of labels that are not."""
    if not is_traced(scores) and _two_valued(scores):
        return "The scores look like labels: give the scores first."
    levels = np.unique(labels.astype(float))
    if np.isnan(levels[-1]):
        return "Mask the scores that have no label, with mask=~jnp.isnan(labels)."
    if len(levels) == 2 and levels[0] * levels[1] in (-1, 0) and levels[1] > 0:
        return "If the higher means diseased, give labels > 0."
    if levels[0] >= 0 and levels[-1] <= 1:
        return "If they are smoothed or soft, give labels > 0.5."
    if len(levels) == 2 and levels[0] >= 0:
        return f"If {levels[1]:g} means diseased, give labels > {levels.mean():g}."
    return (
        "Name the diseased class, as with labels == 1, and mask any scores that have no label, as "
        "with mask=labels >= 0."
    )
