"""Outcomes: which rows of a table are diseased and healthy units, and with what mass."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray


class Classes(NamedTuple):
    """For each of some rows. One that is in neither class takes no part in the value."""

    diseased: NDArray[np.bool_]
    healthy: NDArray[np.bool_]
    mass: NDArray[np.float64] | None
    """None where every unit counts alike."""


class TableOutcome(Protocol):
    def classes(self, rows: NDArray[np.integer], weights: NDArray[np.float64] | None) -> Classes:
        """Sort the rows of one ROC curve into classes, given their sampling weights."""

    def columns(self) -> dict[str, np.ndarray]:
        """The columns that state the outcome in a tidy file."""

    def take(self, rows: NDArray[np.integer]) -> "TableOutcome":
        """The outcome of some rows."""


@dataclass(frozen=True)
class Truth:
    """A yes/no reference standard."""

    diseased: NDArray[np.bool_]

    def classes(self, rows: NDArray[np.integer], weights: NDArray[np.float64] | None) -> Classes:
        diseased = self.diseased[rows]
        return Classes(diseased, ~diseased, weights)

    def columns(self) -> dict[str, np.ndarray]:
        return {"truth": self.diseased.astype(np.int8)}

    def take(self, rows: NDArray[np.integer]) -> "Truth":
        return Truth(self.diseased[rows])
