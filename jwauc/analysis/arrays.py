"""Ranked curves as the estimator's padded arrays, and its influences back by subject."""

from typing import Any

import numpy as np

from jwauc.analysis.curves import Curves
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.result import Estimate
from jwauc.core.sample import Group, Sample
from jwauc.data import limits

MOST_ENTRIES = 200_000_000
"""Curves times the units or subjects that each is padded to."""
_COARSE_UP_TO = 4**7


def _bucket(size: int, snug: bool) -> int:
    """A power of four, or one of eight steps between powers of two."""
    if not snug and size <= _COARSE_UP_TO:
        return max(256, 4 ** (((size - 1).bit_length() + 1) // 2))
    step = max(16, 2 ** (size.bit_length() - 4))
    return -(-size // step) * step


def _stacked(rows: list[np.ndarray], width: int, pad: int) -> Any:
    stacked = np.empty((len(rows), width), rows[0].dtype)
    for target, row in zip(stacked, rows, strict=True):
        target[: len(row)], target[len(row) :] = row, pad
    return stacked


def to_arrays(curves: Curves, snug: bool, exact_clusters: bool) -> tuple[Ranks, Sample]:
    """Unless `snug`, sizes are shared widely, so that few programs compile."""
    classes, members = (curves.diseased, curves.healthy), curves.subjects()
    units = [max(len(side.rows) for side in sides) for sides in classes]
    subjects = [len(group) for group in members]
    if not snug and max(units + subjects) <= _COARSE_UP_TO:
        units = subjects = [max(units + subjects)] * 2
    units, subjects = ([_bucket(n, snug) for n in sizes] for sizes in (units, subjects))
    limits.require_within(
        len(curves.labels) * max(units + subjects),
        MOST_ENTRIES,
        "combinations of a marker and a subject or unit",
        "Analyse fewer markers at once.",
    )
    size, ranks, groups = sum(units) + 2, [], []
    for sides, own, width, count, pad in zip(
        classes, members, units, subjects, (size - 1, 0), strict=True
    ):
        place = np.zeros(len(curves.has_diseased), np.int32)
        place[own] = np.arange(len(own), dtype=np.int32)
        subject = [place[side.subjects] for side in sides]
        masses = [side.mass for side in sides if side.mass is not None]
        ranks.append(_stacked([side.ranks for side in sides], width, pad))
        group = Group(
            observed=np.arange(width) < np.array([[len(side.rows)] for side in sides]),  # type: ignore[arg-type]
            weight=_stacked(masses, width, 0) if masses else None,
            subject=_stacked(subject, width, 0),
            shape=(len(sides), width),
            subjects=count,
            clustered=not exact_clusters or any(np.bincount(s).max() > 1 for s in subject),
            dtype=np.dtype(np.float64),
        )
        groups.append(group)
    status: Any = np.zeros(len(curves.labels), np.int32)
    return Ranks(ranks[0], ranks[1], size), Sample(groups[0], groups[1], status, curves.shared)


def by_subject(curves: Curves, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """The names of the subjects that have a score, and their influences: (curves, subjects)."""
    influence = estimate.influence
    assert influence is not None
    total = np.zeros((len(curves.labels), len(curves.has_diseased)))
    for members, part in zip(curves.subjects(), (influence.x, influence.y), strict=True):
        total[:, members] += part[:, : len(members)]
    present = np.flatnonzero(curves.has_diseased | curves.has_healthy)
    return curves.table.subject.levels[present].astype(str), total[:, present]
