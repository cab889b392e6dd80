"""Columns of labels as codes, and what rows with the same code have in common."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import quote

Codes = NDArray[np.integer]
"""For each row, the number of its level or group."""
Rows = NDArray[np.integer]
Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class Factor:
    """A column of labels, as codes into its distinct levels.

    Levels are in natural order (2 before 10) or a categorical's own, and every level is used.
    They may be numbers or text: ``str(level)`` is the label that users see. The level "" is
    a row's lack of one: an algorithm has no reader, and a row may be in no subgroup.
    """

    codes: Codes
    levels: np.ndarray
    values: NDArray[np.float64] | None = None
    """One number a level (days for dates), where the levels lie on a scale."""

    @property
    def labels(self) -> list[str]:
        return [str(level) for level in self.levels]

    def level_of(self, row: int | np.integer) -> object:
        return self.levels[self.codes[row]]

    def take(self, rows: Rows) -> "Factor":
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.levels)) > 0
        values = None if self.values is None else self.values[used]
        return Factor((np.cumsum(used, dtype=np.int32) - 1)[codes], self.levels[used], values)

    def lacking(self) -> Mask:
        """The rows with no level."""
        return np.array([label == "" for label in self.labels])[self.codes]


Factors = Mapping[str, Factor]
"""By role."""


def combine(factors: Iterable[Factor | None], rows: int) -> Codes:
    """One code a combination of levels, small enough to index an array by."""
    codes = np.zeros(rows, np.int64)
    size = 1
    for factor in factors:
        if factor is not None:
            codes *= len(factor.levels)
            codes += factor.codes
            size *= len(factor.levels)
            if size > 2 * rows:
                used, codes = np.unique(codes, return_inverse=True)
                size = len(used)
    return codes


def codes_of(factors: Factors, roles: Iterable[str]) -> Codes:
    """`combine` for whichever of some roles a table has."""
    return combine(map(factors.get, roles), len(factors["subject"].codes))


def count_combinations(factors: Iterable[Factor | None]) -> int:
    """How many combinations of levels occur."""
    present = [factor for factor in factors if factor is not None]
    if not present:
        return 1
    return int(np.count_nonzero(np.bincount(combine(present, len(present[0].codes)))))


def describe(factors: Factors, roles: Iterable[str], row: int | np.integer) -> str:
    """A row's levels in some roles, for a message."""
    present = (role for role in roles if role in factors)
    return ", ".join(f"{role} {quote(factors[role].level_of(row))}" for role in present)


class Dense(NamedTuple):
    first: Rows
    """Each code's first row."""
    codes: Codes


def dense(codes: Codes) -> Dense:
    """The codes in the same order, with no gaps."""
    _, first, codes = np.unique(codes, return_index=True, return_inverse=True)
    return Dense(first, codes)


def place_within(groups: Codes, order: np.ndarray | None = None) -> NDArray[np.intp]:
    """Each row's place in its group, as the rows come or in an `order` that sorts the groups."""
    if order is None:
        order = np.argsort(groups, kind="stable")
    sizes = np.bincount(groups)
    place = np.empty(len(groups), np.intp)
    place[order] = np.arange(len(groups)) - (np.cumsum(sizes) - sizes)[groups[order]]
    return place


def mixed_levels(factor: Factor, diseased: Mask) -> int:
    """How many levels have rows of both classes."""
    seen = np.zeros((2, len(factor.levels)), bool)
    seen[diseased.astype(np.int8), factor.codes] = True
    return int(np.count_nonzero(seen.all(axis=0)))


def one_each(groups: Codes, values: np.ndarray) -> np.ndarray:
    """For each group, the value in its last row."""
    one = np.empty(groups.max() + 1, values.dtype)
    one[groups] = values
    return one


def dissenting(groups: Codes, values: np.ndarray) -> Mask:
    """The rows whose value is not that of their group's last row."""
    return one_each(groups, values)[groups] != values


def clash(groups: Codes, values: np.ndarray) -> tuple[int, int] | None:
    """Two rows of one group with different values."""
    differs = dissenting(groups, values)
    if not differs.any():
        return None
    members = np.flatnonzero(groups == groups[differs.argmax()])
    return members[0], members[np.argmax(values[members] != values[members[0]])]
