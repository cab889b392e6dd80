"""A validated long table: what every reader produces and every analysis consumes."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from jwauc.data.outcomes import Classes, TableOutcome
from jwauc.data.reading import Direction
from jwauc.errors import Notice


@dataclass(frozen=True)
class Factor:
    """A column of labels, as codes into its distinct levels.

    Levels are in natural order (2 before 10) or a categorical's own, and every level is used.
    They may be numbers or text: ``str(level)`` is the label that users see.
    """

    codes: NDArray[np.integer]
    levels: np.ndarray
    values: NDArray[np.float64] | None = None
    """One number a level (days for dates), where the levels lie on a scale."""

    @property
    def labels(self) -> list[str]:
        return [str(level) for level in self.levels]


@dataclass(frozen=True)
class Table:
    """One row a read, with duplicates and contradictions already refused."""

    score: NDArray[np.float64]
    """As given, whatever the direction. NaN is a read that was not made."""
    direction: Direction
    outcome: TableOutcome
    factors: Mapping[str, Factor]
    """By role. There is always a subject: the row's number where the source has none."""
    sample_weight: NDArray[np.float64] | None
    columns: Mapping[str, str]
    """The column or columns that took each role, and those that are "unused", for display."""
    notices: tuple[Notice, ...]
    """What the user should know about how the source was read."""

    @property
    def subject(self) -> Factor:
        return self.factors["subject"]

    def classes(self, rows: NDArray[np.integer] | None = None) -> Classes:
        rows = np.arange(len(self.score)) if rows is None else rows
        weights = None if self.sample_weight is None else self.sample_weight[rows]
        return self.outcome.classes(rows, weights)


def combine(factors: Iterable[Factor | None], rows: int) -> NDArray[np.integer]:
    """One code a combination of levels, small enough to index an array by."""
    codes, size = np.zeros(rows, np.int64), 1
    for factor in factors:
        if factor is not None:
            codes *= len(factor.levels)
            codes += factor.codes
            size *= len(factor.levels)
            if size > 2 * rows:
                used, codes = np.unique(codes, return_inverse=True)
                size = len(used)
    return codes


def mixed_levels(factor: Factor, diseased: NDArray[np.bool_]) -> int:
    """How many levels have rows of both classes."""
    seen = np.zeros((2, len(factor.levels)), bool)
    seen[diseased.astype(np.int8), factor.codes] = True
    return int(np.count_nonzero(seen.all(axis=0)))
