"""Arrays that are valid, but may well have been meant in another way."""

import numpy as np
from jax import Array

from jwauc.core.tracing.pytrees import is_traced

_FEWEST_LABELS = 4
_MANY_MARKERS, _FEW_SUBJECTS = 9, 20
_FIRST_LOOK = 64
_AS_GIVEN = "If they are as you meant them, give as_given=True."


def _two_valued(values: np.ndarray | Array, others: tuple[int, ...] = (0, -1)) -> bool:
    """Whether these are labels as they are usually written: 1 and one of the `others`."""
    values = np.asarray(values).ravel()
    if np.any(np.abs(values[:_FIRST_LOOK].astype(float)) > 2):
        return False
    ones = np.count_nonzero(values == 1)
    rest = values[values != 1].astype(float)
    return bool(0 < ones < values.size and any(np.all(rest == other) for other in others))


def _are_labels(own: Array, other: Array, first: bool) -> bool:
    """Whether one array looks like the labels of the other."""
    if is_traced(own, other):
        by_type = own.dtype.kind in "biu" and other.dtype.kind in "fV"
        return by_type and (is_traced(own) or _two_valued(own))
    if not _two_valued(own, (0, -1, 2)):
        return False
    scores = np.asarray(other, float)
    scores = scores[np.isfinite(scores)]
    if np.any(scores != np.round(scores)):
        return True
    # Healthy ratings may well be all 0 or 1, where diseased ones would not.
    return first and _two_valued(own) and bool(np.any(np.abs(scores) > 1))


def require_scores(x: Array, y: Array) -> None:
    """Stop at scores with their labels, in either order."""
    if x.ndim != 1 or x.shape != y.shape or x.size < _FEWEST_LABELS:
        return
    for name, own, other in (("first", x, y), ("second", y, x)):
        if _are_labels(own, other, first=name == "first"):
            raise ValueError(
                f"The {name} array looks like labels, but x is the diseased scores and y the "
                "healthy ones. For scores with their labels, use evaluate(scores, labels) or "
                f"smooth_loss(scores, labels). {_AS_GIVEN}"
            )


def require_markers_first(x: Array, y: Array) -> None:
    """Stop at arrays that would fit better as (subjects, markers)."""
    if x.ndim < 2 or x.shape[:2] != y.shape[:2]:
        return
    markers, subjects = x.shape[:2]
    many = markers >= max(_MANY_MARKERS, 2 * subjects) and 0 < subjects <= _FEW_SUBJECTS
    if many or markers > subjects == 1:
        raise ValueError(
            f"x has shape {x.shape}, which is read as {markers:,} markers with {subjects} "
            "diseased and as many healthy subjects. If the first axis is subjects, flatten a "
            f"column with .ravel(), or transpose (subjects, markers) arrays. {_AS_GIVEN}"
        )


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
        "With a score for each class, give multiclass=True. Otherwise name the diseased class, as "
        "with labels == 1, and mask any scores that have no label, as with mask=labels >= 0."
    )
