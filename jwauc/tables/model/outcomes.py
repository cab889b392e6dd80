"""Outcomes: which rows of a table are diseased and healthy units, and with what mass."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray


class Classes(NamedTuple):
    """For each of some rows. One that is in neither class takes no part in the value."""

    diseased: NDArray[np.bool_]
    healthy: NDArray[np.bool_]
    mass: NDArray[np.float64] | None
    """None where every unit counts alike."""
    lost: NDArray[np.bool_] | None = None
    """Censored before the horizon. They count only through the masses of the others."""


Rows = NDArray[np.integer]
Weights = NDArray[np.float64] | None


@dataclass(frozen=True)
class Truth:
    """A yes/no reference standard, and the base of the other outcomes. Arrays run over rows."""

    diseased: NDArray[np.bool_]

    def classes(self, rows: Rows, weights: Weights) -> Classes:
        """Sort the rows of one ROC curve into classes, given their sampling weights."""
        diseased = self.diseased[rows]
        return Classes(diseased, ~diseased, weights)

    def columns(self) -> dict[str, np.ndarray]:
        """The columns that state the outcome in a tidy file."""
        return {"truth": self.diseased.astype(np.int8)}

    def rebuilt(self, array: Callable[[str], np.ndarray]) -> Self:
        names = (f.name for f in fields(self) if isinstance(getattr(self, f.name), np.ndarray))
        return replace(self, **{name: array(name) for name in names})

    def take(self, rows: Rows | slice) -> Self:
        return self.rebuilt(lambda name: getattr(self, name)[rows])

    @staticmethod
    def stacked(parts: Sequence["Truth"]) -> "Truth":
        return parts[0].rebuilt(lambda name: np.concatenate([getattr(p, name) for p in parts]))


@dataclass(frozen=True)
class Followed(Truth):
    """Follow-up that ended in the event (`diseased`), in censoring or in a competing event."""

    censored: NDArray[np.bool_]
    time: NDArray[np.float64]
    horizons: tuple[float, ...]
    """In rising order. `classes` is of the first."""

    @cached_property
    def exits(self) -> NDArray[np.int32]:
        """For each row, how many of the times at which any is censored came before its own."""
        return np.searchsorted(np.unique(self.time[self.censored]), self.time).astype(np.int32)

    def at(self, horizon: float) -> "Followed":
        one = replace(self, horizons=(horizon,))
        vars(one)["exits"] = self.exits
        return one

    def classes(self, rows: Rows, weights: Weights) -> Classes:
        """The masses are those of `core.censoring`, for the curves and cut points on the host."""
        time, exits, horizon = self.time[rows], self.exits[rows], self.horizons[0]
        ended = time <= horizon
        cases, lost = ended & self.diseased[rows], ended & self.censored[rows]
        # Where the study closed at the horizon, those who were seen until then are its controls.
        if np.count_nonzero(lost & (time == horizon)) > np.count_nonzero(~ended):
            lost &= time < horizon
        mass = np.ones(len(rows)) if weights is None else weights
        staying = np.cumsum(np.bincount(exits, mass)[:0:-1])[::-1]
        leaving = np.bincount(exits, mass * lost)[:-1]
        growth = 1 + np.divide(leaving, staying, out=np.zeros(len(staying)), where=staying > 0)
        return Classes(cases, ~(cases | lost), mass * np.cumprod(np.append(1, growth))[exits], lost)

    @property
    def event(self) -> NDArray[np.int8]:
        """0 for censored, 1 for the event and 2 for a competing one."""
        return (2 - self.diseased - 2 * self.censored).astype(np.int8)

    def columns(self) -> dict[str, np.ndarray]:
        return {"follow_up": self.time, "event": self.event}


@dataclass(frozen=True)
class Marks(Truth):
    """Free response: a row is a lesion (`diseased`), a false mark, or a case with no mark.

    `data.marks.completed` gives each case that was read one row of the last kind.
    """

    weight: NDArray[np.float64]
    """A lesion's share of its case."""
    lists_reads: NDArray[np.bool_]
    """Whether the row's file is known to have a row for every case that was read."""
    set_aside: NDArray[np.bool_]
    """Whether the row was a lesion that a condition left out. Its case is still not healthy."""
    highest: NDArray[np.bool_] | None = None
    """The row that scores a case with no lesion."""
    every_mark: bool = False
    """Whether the classes are those of the FROC curve, and not of wAFROC."""

    @cached_property
    def _weighted(self) -> bool:
        return bool(np.any(self.weight[self.diseased] != 1))

    def classes(self, rows: Rows, weights: Weights) -> Classes:
        if self.every_mark or self.highest is None:
            return super().classes(rows, weights)
        if self._weighted:
            shares = np.where(self.diseased[rows], self.weight[rows], 1)
            weights = shares if weights is None else shares * weights
        return Classes(self.diseased[rows], self.highest[rows], weights)

    def columns(self) -> dict[str, np.ndarray]:
        return super().columns() | {"weight": np.where(self.diseased, self.weight, np.nan)}
