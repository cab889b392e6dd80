"""Ranked curves as the padded arrays that the estimators take."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from jwauc.core.kernels.ranks import Ranks
from jwauc.core.lengths import FEW_ENTRIES, bucket, buckets
from jwauc.core.result import Estimate
from jwauc.core.sample import Group, Sample, Traits
from jwauc.inference.small_sample import influence_of
from jwauc.tables.analysis.prepared.curves import Curves, RankedSide

POSITIVE = 2
"""The rank of a positive call."""


class Padding(NamedTuple):
    """The shape of the arrays for some curves. Each is for the diseased, and for the others."""

    units: list[int]
    subjects: list[int]
    clustered: Sequence[bool]

    @classmethod
    def of(cls, curves: Curves, snug: bool, exact_clusters: bool = False) -> Self:
        """Unless `snug` or large, sizes are shared widely, so that few programs compile."""
        units = [max(len(side.rows) for side in own) for own in (curves.diseased, curves.others)]
        subjects = [len(group) for group in curves.subjects()]
        snug = snug or len(curves.labels) * max(units + subjects) > FEW_ENTRIES
        lengths = buckets(units + subjects, snug)
        return cls(
            units=lengths[: len(units)],
            subjects=lengths[len(units) :],
            clustered=curves.clustered if exact_clusters else [curves.uneven] * 2,
        )


def _stacked(rows: list[np.ndarray], width: int, pad: int = 0) -> Any:
    stacked = np.empty((len(rows), width), rows[0].dtype)
    for target, row in zip(stacked, rows, strict=True):
        target[: len(row)] = row
        target[len(row) :] = pad
    return stacked


def _leading(sides: list[RankedSide], width: int) -> Any:
    """A mask of as many places as each side has units."""
    return np.arange(width) < np.array([[len(side.rows)] for side in sides])


def order_of(side: RankedSide, calls: bool) -> np.ndarray:
    """The ranks of its scores, or with `calls` those of any calls that it has."""
    return side.called + np.int32(POSITIVE - 1) if calls and side.called is not None else side.ranks


def _traits(
    curves: Curves, sides: list[RankedSide], width: int, lost: list[RankedSide] | None
) -> Traits:
    columns, levels = curves.table.outcome.traits()
    strata = curves.table.strata
    if strata:
        columns["stratum"] = strata.codes.astype(np.int32)
        levels = max(levels, len(strata.levels))
    by_unit = {
        name: _stacked([column[side.rows] for side in sides], width)
        for name, column in columns.items()
    }
    if lost:
        by_unit["censored"] = _leading(lost, width)
    return Traits(**by_unit, levels=bucket(levels, snug=False) if levels else 0)


def _group(curves: Curves, sides: list[RankedSide], at: int, padding: Padding) -> Group:
    """Of the diseased (0) or the others (1)."""
    members = curves.subjects()[at]
    place = np.zeros(len(curves.has_diseased), np.int32)
    place[members] = np.arange(len(members), dtype=np.int32)
    masses = [mass for mass in map(curves.mass_of, sides) if mass is not None]
    width = padding.units[at]
    return Group.numbered(
        subject=_stacked([place[side.subjects] for side in sides], width),
        subjects=padding.subjects[at],
        dtype=np.dtype(np.float64),
        observed=_leading(sides, width),
        weight=_stacked(masses, width) if masses else None,
        clustered=padding.clustered[at],
        traits=_traits(curves, sides, width, lost=curves.lost if at else None),
    )


def padded(curves: Curves, padding: Padding, calls: bool = False) -> tuple[Ranks, Sample]:
    diseased, others = curves.diseased, list(curves.others)
    size = sum(padding.units) + 2
    x = _stacked([order_of(side, calls) for side in diseased], padding.units[0], pad=size - 1)
    y = _stacked([order_of(side, calls) for side in others], padding.units[1])
    groups = _group(curves, diseased, 0, padding), _group(curves, others, 1, padding)
    return Ranks(x, y, size), Sample.of(*groups, shared=curves.shared)


def to_arrays(curves: Curves, snug: bool, calls: bool = False) -> tuple[Ranks, Sample]:
    return padded(curves, Padding.of(curves, snug), calls)


def by_subject(curves: Curves, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The names of the subjects that have a score, and their influences: (curves, subjects)."""
    influence = influence_of(estimate)
    total = np.zeros((len(curves.labels), len(curves.has_diseased)))
    for members, part in zip(curves.subjects(), (influence.x, influence.y), strict=True):
        total[:, members] += part[:, : len(members)]
    present = np.flatnonzero(curves.has_diseased | curves.has_healthy)
    return curves.table.subject.levels[present].astype(str), total[:, present]
