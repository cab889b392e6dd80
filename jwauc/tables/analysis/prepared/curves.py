"""A table split by its factors and ranked. Each combination of their levels has one ROC curve."""

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import InputError, option, quote
from jwauc.tables.model import limits
from jwauc.tables.model.bins import Bins
from jwauc.tables.model.factor import Factor, combine
from jwauc.tables.model.roles import FACTORS, Label
from jwauc.tables.model.table import Table

_WORTH_THREADS = 50_000
MOST_ENTRIES = 200_000_000
"""Curves times subjects, each of which has an influence on each curve."""


class RankedSide(NamedTuple):
    """One class's units in one curve, in ascending order of score."""

    rows: NDArray[np.integer]
    ranks: NDArray[np.int32]
    subjects: NDArray[np.integer]
    mass: NDArray[np.float64] | None
    called: NDArray[np.bool_] | None = None
    """For a rate, which are positive."""


def _joined(healthy: RankedSide, lost: RankedSide) -> RankedSide:
    uncalled = np.zeros(len(lost.rows), bool)
    return RankedSide(
        rows=np.append(lost.rows, healthy.rows),
        ranks=np.append(lost.ranks, healthy.ranks),
        subjects=np.append(lost.subjects, healthy.subjects),
        mass=None,
        called=None if healthy.called is None else np.append(uncalled, healthy.called),
    )


@dataclass(frozen=True)
class _Others(Sequence[RankedSide]):
    """Joined when asked for, since every horizon would otherwise hold its units twice."""

    healthy: list[RankedSide]
    lost: list[RankedSide]

    def __len__(self) -> int:
        return len(self.healthy)

    def __getitem__(self, at: Any) -> Any:
        return _joined(self.healthy[at], self.lost[at])


class Layout(NamedTuple):
    """Curves laid out by their labels."""

    rows: list[Label]
    columns: list[Label]
    curves: NDArray[np.intp]
    """(rows, columns): each one's curve, or -1."""


@dataclass(frozen=True)
class Labelling:
    factors: dict[str, Factor]
    """Those that tell the curves apart, with any bins."""
    labels: list[Label]

    @property
    def bins(self) -> Bins | None:
        """The factor of time, where it is in bins."""
        time = self.factors.get("time")
        return time if isinstance(time, Bins) else None

    def levels(self, role: str) -> list[str]:
        """Those that have a curve, in order."""
        used = {label.level(role) for label in self.labels}
        return [n for n in self.factors[role].labels if n in used] if role in self.factors else []

    def has_several(self, role: str) -> bool:
        return len(self.levels(role)) > 1

    def ordered(self, labels: Iterable[Label]) -> list[Label]:
        """The distinct labels, in the order of the factors' levels."""
        places = {r: {n: at for at, n in enumerate(f.labels)} for r, f in self.factors.items()}
        return sorted(
            set(labels),
            key=lambda it: [own.get(it.level(r) or "", -1) for r, own in places.items()],
        )

    def layout(self, *across: str) -> Layout:
        """A column for each combination of these factors, and a row for each of the others'."""
        down = [role for role in FACTORS if role not in across]
        rows, columns = ([it.without(*roles) for it in self.labels] for roles in (across, down))
        row_of, column_of = (
            {label: at for at, label in enumerate(labels)}
            for labels in (dict.fromkeys(rows), self.ordered(columns))
        )
        index = np.full((len(row_of), len(column_of)), -1)
        for at, (row, column) in enumerate(zip(rows, columns, strict=True)):
            index[row_of[row], column_of[column]] = at
        return Layout(list(row_of), list(column_of), index)


@dataclass(frozen=True)
class Curves(Labelling):
    table: Table
    diseased: list[RankedSide]
    healthy: list[RankedSide]
    has_diseased: NDArray[np.bool_]
    """For each subject."""
    has_healthy: NDArray[np.bool_]
    """Or a lost unit."""
    unread: list[Label]
    """Combinations with rows but no score."""
    thresholds: list[float | None] | None = None
    """Once the sides have calls: each curve's, or None for yes/no scores and rows' own."""
    lost: list[RankedSide] | None = None
    """With follow-up, the units censored before each curve's horizon. Their ranks are 0."""

    @property
    def shared(self) -> bool:
        return self.lost is not None or bool(np.any(self.has_diseased & self.has_healthy))

    @property
    def others(self) -> Sequence[RankedSide]:
        """The healthy units together with any lost ones."""
        return self.healthy if self.lost is None else _Others(self.healthy, self.lost)

    def mass_of(self, side: RankedSide) -> NDArray[np.float64] | None:
        """Before any weights for censoring, which an estimator finds itself."""
        if self.lost is None:
            return side.mass
        return None if self.table.sample_weight is None else self.table.sample_weight[side.rows]

    @cached_property
    def clustered(self) -> tuple[bool, bool]:
        """For each class, whether any subject has two units in one curve."""
        x, y = (
            any(np.bincount(side.subjects).max(initial=0) > 1 for side in sides)
            for sides in (self.diseased, self.others)
        )
        return x, y

    @property
    def uneven(self) -> bool:
        """As `Sample.uneven`."""
        return any(self.clustered) or self.mass_of(self.diseased[0]) is not None

    def subjects(self) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The table's subjects, in their order along the diseased and the healthy axis."""
        if self.shared:
            everyone = np.flatnonzero(self.has_diseased | self.has_healthy)
            return everyone, everyone
        return np.flatnonzero(self.has_diseased), np.flatnonzero(self.has_healthy)

    def has_both_classes(self, at: int) -> bool:
        return bool(len(self.diseased[at].rows) and len(self.healthy[at].rows))

    def scale(self, at: int) -> int:
        """How many different scores a curve has."""
        return max(int(sides[at].ranks[-1:].sum()) for sides in (self.diseased, self.healthy))

    def part(self, places: Sequence[int]) -> "Curves":
        def picked(by_curve: list) -> list:
            return [by_curve[at] for at in places]

        return replace(
            self,
            labels=picked(self.labels),
            diseased=picked(self.diseased),
            healthy=picked(self.healthy),
            thresholds=self.thresholds and picked(self.thresholds),
            lost=self.lost and picked(self.lost),
        )


def _ranked(
    rows: np.ndarray, label: Label, table: Table
) -> tuple[RankedSide, RankedSide, RankedSide]:
    """Rank on the host, where NumPy sorts several times faster than XLA."""
    scores = table.score[rows]
    order = np.argsort(scores)[:: -1 if table.direction_of(label.marker) == "lower" else 1]
    rows, scores = rows[order], scores[order]
    diseased, healthy, mass, lost = table.classes(rows, label.horizon)
    gone = rows[:0] if lost is None else rows[lost]
    ranked = diseased | healthy
    if not ranked.all():
        rows, scores, diseased = rows[ranked], scores[ranked], diseased[ranked]
        mass = None if mass is None else mass[ranked]
    rises = np.ones(len(rows), bool)
    np.not_equal(scores[1:], scores[:-1], out=rises[1:])
    ranks = np.cumsum(rises, dtype=np.int32)

    def side(at: np.ndarray) -> RankedSide:
        own = rows[at]
        return RankedSide(
            own, ranks[at], table.subject.codes[own], None if mass is None else mass[at]
        )

    unranked = RankedSide(gone, np.zeros(len(gone), np.int32), table.subject.codes[gone], None)
    return side(np.flatnonzero(diseased)), side(np.flatnonzero(~diseased)), unranked


def _require_size(table: Table, factors: dict[str, Factor], sizes: np.ndarray) -> None:
    """Refuse too large a job before any of it is done. `sizes` are the rows of each combination."""
    horizons = len(table.outcome.horizons) or 1
    remedies = []
    if horizons > 1:
        remedies.append(f"Give fewer values of {option('horizon')}.")
    if "time" in factors:
        remedies.append(f"Group the times with {option('time_bins')}, or pool them.")
    if "group" in factors:
        remedies.append(f"Check the column of {option('by')}, or merge subgroups.")
    remedy = " ".join(remedies) or "Analyse fewer markers, readers or findings at once."
    curves = int(np.count_nonzero(sizes)) * horizons
    what = "combinations of marker, reader, time, subgroup and finding"
    at_horizons = f"{what} at the horizons" if horizons > 1 else what
    limits.require_within(curves, limits.MAX_MARKERS, at_horizons, remedy)
    if horizons > 1:
        scores = len(table.score) * horizons
        limits.require_within(scores, limits.MAX_ROWS, "scores times horizons", remedy)
    entries = curves * max(len(table.subject.levels), int(sizes.max()))
    limits.require_within(entries, MOST_ENTRIES, "curves times subjects or units", remedy)


def _require_scores(table: Table, labels: list[Label], unread: list[Label]) -> None:
    """A reader may have no scores for a marker, but a marker must have some."""
    read = {label.marker for label in labels}
    for marker in (label.marker for label in unread if label.marker not in read):
        if table.sample_weight is None:
            cause = f"Marker {quote(marker)} has no scores"
        else:
            cause = f"There is no score with a weight above zero for {Label(marker=marker)}"
        raise InputError(f"{cause}. Check its rows, or leave it out.")


def to_curves(table: Table, factors: dict[str, Factor]) -> Curves:
    codes = combine(factors.values(), len(table.score))
    sizes = np.bincount(codes)
    _require_size(table, factors, sizes)
    horizons = table.outcome.horizons or (None,)
    order = np.argsort(codes.astype(np.min_scalar_type(len(sizes))), kind="stable")
    if len(horizons) > 1:
        order = order.astype(np.int32)
    used = table.used()

    everything = used.all()
    labels, unread, groups = [], [], []
    for rows in np.split(order, np.cumsum(sizes[sizes > 0])[:-1]):
        label = Label(**{r: str(f.levels[f.codes[rows[0]]]) or None for r, f in factors.items()})
        if label.group is None and "group" in factors:
            continue
        rows = rows if everything else rows[used[rows]]
        if len(rows):
            labels += [replace(label, horizon=horizon) for horizon in horizons]
            groups += [rows] * len(horizons)
        else:
            unread.append(label)
    with ThreadPoolExecutor(os.cpu_count() if len(codes) > _WORTH_THREADS else 1) as pool:
        ranked = list(pool.map(partial(_ranked, table=table), groups, labels))
    has_diseased, has_healthy = np.zeros((2, len(table.subject.levels)), bool)
    for x, y, lost in ranked:
        has_diseased[x.subjects] = has_healthy[y.subjects] = has_healthy[lost.subjects] = True
    _require_scores(table, labels, unread)
    diseased, healthy, gone = ([sides[at] for sides in ranked] for at in range(3))
    curves = Curves(
        factors=factors,
        labels=labels,
        table=table,
        diseased=diseased,
        healthy=healthy,
        has_diseased=has_diseased,
        has_healthy=has_healthy,
        unread=unread,
    )
    if not table.outcome.horizons:
        return curves
    names = np.array([Label(horizon=horizon).level("horizon") for horizon in horizons], object)
    factor = Factor(np.arange(0), names, np.array(horizons))
    return replace(curves, factors={**factors, "horizon": factor}, lost=gone)
