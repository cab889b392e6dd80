"""A table as the estimator's arrays. A cell is one marker, reader and time: one ROC curve."""

import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jwauc.core.ranks import Ranks
from jwauc.core.sample import Group, Sample
from jwauc.errors import InputError
from jwauc.study import checks, limits
from jwauc.study.messages import counted, option, quote
from jwauc.study.table import Factor, Table

ROLES = ("marker", "reader", "time")
MOST_ENTRIES = 200_000_000
"""Cells times the units or subjects that each is padded to."""
_COARSE_UP_TO = 4**7
_WORTH_THREADS = 50_000


class Label(NamedTuple):
    """A cell's names, with None for a role that the analysis lacks."""

    marker: str | None
    reader: str | None
    time: str | None

    def __str__(self) -> str:
        named = [f"{role} {quote(n)}" for role, n in zip(ROLES, self, strict=True) if n is not None]
        return ", ".join(named) or "the score"


class Sorted(NamedTuple):
    """One class's units in one cell, in ascending order of score."""

    rows: NDArray[np.integer]
    ranks: NDArray[np.int32]
    subjects: NDArray[np.integer]


@dataclass(frozen=True)
class Cells:
    """The reads of a table, ranked within each cell."""

    table: Table
    labels: list[Label]
    levels: dict[str, list[str]]
    """The labels of each role, in order."""
    diseased: list[Sorted]
    healthy: list[Sorted]
    has_diseased: NDArray[np.bool_]
    """For each subject."""
    has_healthy: NDArray[np.bool_]
    unread: list[Label]
    """Cells with rows but no score."""

    @property
    def shared(self) -> bool:
        return bool(np.any(self.has_diseased & self.has_healthy))

    def subjects(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The table's subjects, in their order along the diseased and the healthy axis."""
        if self.shared:
            everyone = np.flatnonzero(self.has_diseased | self.has_healthy)
            return everyone, everyone
        return np.flatnonzero(self.has_diseased), np.flatnonzero(self.has_healthy)

    def arrays(self, snug: bool, exact_clusters: bool) -> tuple[Ranks, Sample]:
        """Padded arrays. Unless `snug`, sizes are shared widely, so that few programs compile."""
        sides, members = (self.diseased, self.healthy), self.subjects()
        units = [max(len(cell.rows) for cell in side) for side in sides]
        subjects = [len(group) for group in members]
        if not snug and max(units + subjects) <= _COARSE_UP_TO:
            units = subjects = [max(units + subjects)] * 2
        units, subjects = ([_bucket(n, snug) for n in sizes] for sizes in (units, subjects))
        limits.require_within(
            len(self.labels) * max(units + subjects),
            MOST_ENTRIES,
            "combinations of a marker and a subject or unit",
            "Analyse fewer markers at once.",
        )
        size, ranks, groups = sum(units) + 2, [], []
        for side, group, width, count, pad in zip(
            sides, members, units, subjects, (size - 1, 0), strict=True
        ):
            ranks.append(_stacked([cell.ranks for cell in side], width, pad))
            groups.append(self._group(side, group, width, count, exact_clusters))
        status: Any = np.zeros(len(self.labels), np.int32)
        return Ranks(ranks[0], ranks[1], size), Sample(groups[0], groups[1], status, self.shared)

    def _group(
        self, side: list[Sorted], members: np.ndarray, width: int, count: int, exact_clusters: bool
    ) -> Group:
        place = np.zeros(len(self.has_diseased), np.int32)
        place[members] = np.arange(len(members), dtype=np.int32)
        weight, subject = self.table.sample_weight, [place[cell.subjects] for cell in side]
        return Group(
            observed=np.arange(width) < np.array([[len(cell.rows)] for cell in side]),  # type: ignore[arg-type]
            weight=None if weight is None else _stacked([weight[c.rows] for c in side], width, 0),
            subject=_stacked(subject, width, 0),
            shape=(len(side), width),
            subjects=count,
            clustered=not exact_clusters or any(np.bincount(s).max() > 1 for s in subject),
            dtype=np.dtype(np.float64),
        )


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


def _ranked(rows: np.ndarray, table: Table, reverse: bool) -> tuple[Sorted, Sorted]:
    """Rank on the host, where NumPy sorts several times faster than XLA."""
    scores = table.score[rows]
    order = np.argsort(scores)[:: -1 if reverse else 1]
    rows, scores = rows[order], scores[order]
    rises = np.ones(len(rows), bool)
    np.not_equal(scores[1:], scores[:-1], out=rises[1:])
    ranks, diseased = np.cumsum(rises, dtype=np.int32), table.truth[rows]
    parts = ((rows[at], ranks[at]) for at in map(np.flatnonzero, (diseased, ~diseased)))
    x, y = (Sorted(rows, ranks, table.subject.codes[rows]) for rows, ranks in parts)
    return x, y


def _require_both_classes(label: Label, x: Sorted, y: Sorted) -> None:
    if len(x.rows) and len(y.rows):
        return
    remedy = f"Check the truth and {option('positive')}, or leave those rows out."
    if label.time is not None:
        remedy = f"Make wider bins of time with {option('time_bins')}, or pool the times."
    raise InputError(
        f"There is no {'healthy' if len(x.rows) else 'diseased'} unit among the "
        f"{counted(len(x.rows) + len(y.rows), 'score')} for {label}, so it has no ROC curve. "
        + remedy
    )


def to_cells(table: Table, time: Factor | None, reverse: bool) -> Cells:
    """Split a table by marker, reader and the given time."""
    factors = dict(zip(ROLES, (table.marker, table.reader, time), strict=True))
    codes = checks.combine(factors.values(), len(table.score))
    sizes = np.bincount(codes)
    limits.require_within(
        int(np.count_nonzero(sizes)),
        limits.MAX_MARKERS,
        "combinations of marker, reader and time",
        f"Group the times with {option('time_bins')}, or pool them.",
    )
    order = np.argsort(codes.astype(np.min_scalar_type(len(sizes))), kind="stable")
    used = ~np.isnan(table.score)
    if table.sample_weight is not None:
        used &= table.sample_weight > 0
    levels = {role: factor.labels for role, factor in factors.items() if factor is not None}

    labels, unread, groups, everything = [], [], [], used.all()
    for rows in np.split(order, np.cumsum(sizes[sizes > 0])[:-1]):
        label = Label._make(f and levels[role][f.codes[rows[0]]] for role, f in factors.items())
        if len(rows := rows if everything else rows[used[rows]]):
            labels.append(label)
            groups.append(rows)
        else:
            unread.append(label)
    with ThreadPoolExecutor(os.cpu_count() if len(codes) > _WORTH_THREADS else 1) as pool:
        ranked = list(pool.map(partial(_ranked, table=table, reverse=reverse), groups))
    for label, (x, y) in zip(labels, ranked, strict=True):
        _require_both_classes(label, x, y)
    diseased, healthy = [x for x, _ in ranked], [y for _, y in ranked]
    read = {label.marker for label in labels}
    if empty := [label.marker for label in unread if label.marker not in read]:
        raise InputError(
            f"There is no score with a weight above zero for {Label(empty[0], None, None)}. "
            "Check its rows, or leave it out."
            if table.sample_weight is not None
            else f"Marker {quote(empty[0])} has no scores. Check its rows, or leave it out."
        )
    present = np.zeros((len(table.subject.levels), 2), bool)
    kept = slice(None) if everything else used
    present.reshape(-1)[2 * table.subject.codes[kept] + table.truth[kept]] = True
    for role in levels:
        seen = {getattr(label, role) for label in labels}
        levels[role] = [name for name in levels[role] if name in seen]
    return Cells(table, labels, levels, diseased, healthy, present[:, 1], present[:, 0], unread)
