"""Ragged data to padded arrays."""

from collections.abc import Sequence
from typing import TypeGuard

import numpy as np
from numpy.typing import NDArray

Nested = float | None | Sequence["Nested"] | np.ndarray


def _missing(item: Nested) -> bool:
    return item is None or (isinstance(item, np.ma.MaskedArray) and bool(np.all(item.mask)))


def _is_nested(item: Nested) -> TypeGuard[Sequence[Nested]]:
    return isinstance(item, list | tuple) or (item is not None and np.asarray(item).ndim > 0)


def _shape(item: Nested) -> tuple[int, ...]:
    if not _is_nested(item):
        return ()
    inner = [_shape(part) for part in item]
    depth = max(map(len, inner), default=0)
    sizes = (max(s[axis] if axis < len(s) else 1 for s in inner) for axis in range(depth))
    return (len(item), *sizes)


def pad(scores: Sequence[Nested]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Pad nested lists of unequal lengths, and give the mask of what was observed.

    Parameters
    ----------
    scores : nested sequences
        ``scores[marker][subject][unit]``, or ``scores[marker][subject]``. None, NaN and masked
        entries are reads that were not made. Subjects are matched across markers by position.

    Returns
    -------
    values, mask : arrays
        `values` is NaN where `mask` is False.

    Examples
    --------
    >>> values, mask = pad([[[3, 1], [2]]])
    >>> values.shape, mask.tolist()
    ((1, 2, 2), [[[True, True], [True, False]]])
    """
    values = np.full(_shape(scores), np.nan)
    if not 1 <= values.ndim <= 3:
        raise ValueError("pad needs lists nested up to three deep: markers, subjects, units.")

    def fill(at: tuple[int, ...], item: Nested) -> None:
        if _is_nested(item):
            for i, part in enumerate(item):
                fill((*at, i), part)
        elif not _missing(item):
            if len(at) < min(values.ndim, 2):
                raise ValueError(f"Marker {at[0]} is a single number. Give a list of subjects.")
            number = float(item)  # type: ignore[arg-type]
            values[at + (0,) * (values.ndim - len(at))] = number
            if abs(number) >= 2**53 and number != np.asarray(item).item():
                raise ValueError(
                    f"The score {item} does not fit in a float. Rank the scores first."
                )

    fill((), scores)
    return values, ~np.isnan(values)
