"""A validated long table: what every reader produces and every analysis consumes."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class Factor:
    """A column of labels, as codes into its distinct levels.

    Levels are in natural order (2 before 10) or a categorical's own, and every level is used.
    They may be numbers or text: ``str(level)`` is the label that users see.
    """

    codes: NDArray[np.integer]
    levels: np.ndarray

    @property
    def labels(self) -> list[str]:
        return [str(level) for level in self.levels]


@dataclass(frozen=True)
class Table:
    """One row a read, with duplicates and contradictions already refused."""

    score: NDArray[np.float64]
    """As given, whatever the direction. NaN is a read that was not made."""
    truth: NDArray[np.bool_]
    subject: Factor
    """Numbered by row where the source has no subject column."""
    marker: Factor | None = None
    reader: Factor | None = None
    time: Factor | None = None
    unit: Factor | None = None
    time_values: NDArray[np.float64] | None = None
    """One number a level of ``time`` (days for dates), or None where times are only names."""
    sample_weight: NDArray[np.float64] | None = None
    columns: Mapping[str, str] | None = None
    """The column or columns that took each role, for display."""
    notes: tuple[str, ...] = ()
    """What the user should know about how the source was read, as whole sentences."""
