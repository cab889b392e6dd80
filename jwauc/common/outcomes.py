"""The rules that sort units into classes, for tables and arrays alike, in NumPy or in JAX."""

from collections.abc import Callable
from typing import Any

import numpy as np


def cases_and_lost(
    time: Any, had_event: Any, censored: Any, horizon: Any, count: Callable[[Any], Any] = np.sum
) -> tuple[Any, Any]:
    """Who had the event by a horizon, and who was lost before it. The others are its controls.

    `count` gives how many of the units that take part in a curve meet a condition.
    """
    ended = time <= horizon
    last_seen = censored & (time == horizon)
    # Where the study closed at the horizon, those who were seen until then are its controls.
    closed = count(last_seen) > count(~ended)
    return ended & had_event, ended & censored & ~(last_seen & closed)


def lesion_shares(weight: Any, total: Any, lesions: Any, xp: Any = np) -> Any:
    """Each lesion's share of its case, whose `lesions` have weights that sum to `total`.

    Where that is zero, they count equally.
    """
    return xp.where(total == 0, 1 / lesions, weight / xp.where(total == 0, 1, total))
