"""A table with the design that it turned out to have."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from jwauc.analysis.curves import Curves, to_curves
from jwauc.common.options import Timing
from jwauc.data.bins import time_factor
from jwauc.data.roles import FACTORS, OCCASIONS, SOURCES, Label
from jwauc.data.table import Table
from jwauc.errors import listing


@dataclass(frozen=True)
class StudyDesign:
    """Counts of subjects, units and reads, and the labels of markers, readers and times."""

    subjects: int
    diseased_subjects: int
    """Those with a diseased unit, mixed ones included."""
    healthy_subjects: int
    mixed_subjects: int
    diseased_units: int
    """The most that any marker and reader scored."""
    healthy_units: int
    reads: int
    missing_reads: int
    """Rows with no score."""
    absent_reads: int
    """Combinations of a subject, marker and reader with no score, as in a split-plot study."""
    markers: list[str]
    readers: list[str]
    times: int
    layout: str
    columns: dict[str, str]
    weighted: bool

    @property
    def clustered(self) -> bool:
        return self.diseased_units + self.healthy_units > self.subjects

    def facts(self) -> list[tuple[str, str]]:
        mixed = self.mixed_subjects
        diseased, healthy = self.diseased_subjects - mixed, self.healthy_subjects - mixed
        subjects = f"{diseased:,} diseased, {healthy:,} healthy"
        units = f"{self.diseased_units:,} diseased and {self.healthy_units:,} healthy"
        reads = f"{self.reads:,} scored, {self.missing_reads:,} missing; {self.layout}"
        facts = [
            ("Columns", "; ".join(f"{role} = {name}" for role, name in self.columns.items())),
            ("Subjects", f"{self.subjects:,}: {subjects}" + f", {mixed:,} with both" * bool(mixed)),
            ("Units", f"{units}, clustered by subject" if self.clustered else "one a subject"),
            ("Markers", self.markers and f"{len(self.markers):,}: {listing(self.markers)}"),
            ("Readers", self.readers and f"{len(self.readers):,}"),
            ("Times", self.times and f"{self.times:,}"),
            ("Reads", reads + "; with sampling weights" * self.weighted),
        ]
        return [(name, text) for name, text in facts if isinstance(text, str) and text]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def _layout(curves: Curves, subjects: int, seen: dict[Label, np.ndarray]) -> str:
    """Name the design from which subjects each marker and reader scored."""
    markers, readers = (len(curves.levels(role)) or 1 for role in SOURCES)
    if len(seen) < markers * readers:
        nested = len(seen) == readers
        return "readers nested in markers" if nested else "some readers lack a marker"
    counts = [np.count_nonzero(mask) for mask in seen.values()]
    if min(counts) == subjects:
        return "fully crossed" if len(seen) > 1 else "one marker"
    for role, size, apart, partly in (
        ("marker", markers, "unpaired: the markers share no subjects", "partially paired"),
        ("reader", readers, "subjects nested in readers", "split-plot"),
    ):
        groups: dict[str | None, np.ndarray] = {}
        for source, mask in seen.items():
            groups[source.level(role)] = groups.get(source.level(role), False) | mask
        covered = [np.count_nonzero(mask) for mask in groups.values()]
        if size > 1 and sum(covered) == subjects:
            return apart
        if min(covered) < 0.8 * subjects:
            return partly
    return "crossed, with some reads absent"


def describe_design(curves: Curves) -> StudyDesign:
    table, x, y = curves.table, curves.has_diseased, curves.has_healthy
    subjects = int(np.count_nonzero(x | y))
    seen: dict[Label, np.ndarray] = {}
    units: dict[Label, np.ndarray] = {}
    for label, *sides in zip(curves.labels, curves.diseased, curves.healthy, strict=True):
        source = label.without(*OCCASIONS)
        mask = seen.setdefault(source, np.zeros(len(x), bool))
        units[source] = units.get(source, 0) + np.array([len(s.rows) for s in sides])
        for side in sides:
            mask[side.subjects] = True
    most = np.max(list(units.values()), axis=0)
    counts = [int(np.count_nonzero(has)) for has in (x, y, x & y)]
    return StudyDesign(
        subjects=subjects,
        diseased_subjects=counts[0],
        healthy_subjects=counts[1],
        mixed_subjects=counts[2],
        diseased_units=max(int(most[0]), counts[0]),
        healthy_units=max(int(most[1]), counts[1]),
        reads=int(np.sum(list(units.values()))),
        missing_reads=int(np.count_nonzero(np.isnan(table.score))),
        absent_reads=sum(subjects - int(np.count_nonzero(mask)) for mask in seen.values()),
        markers=curves.levels("marker"),
        readers=curves.levels("reader"),
        times=len(table.factors["time"].levels) if "time" in table.factors else 0,
        layout=_layout(curves, subjects, seen),
        columns=dict(table.columns),
        weighted=table.sample_weight is not None,
    )


class Dataset:
    """A table that remembers how it was split and ranked."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._splits: dict[tuple[bool, str], tuple[Curves, StudyDesign]] = {}

    def split(self, timing: Timing = Timing()) -> tuple[Curves, StudyDesign]:
        """The curves, one for each combination of the factors, and the design that they show."""
        bins = timing.time_bins
        key = bool(timing.by_time) or bins is not None, repr(np.asarray(bins).tolist())
        if key not in self._splits:
            every = dict(self.table.factors, time=time_factor(self.table, bins) if key[0] else None)
            factors = {role: factor for role in FACTORS if (factor := every.get(role))}
            curves = to_curves(self.table, factors)
            self._splits[key] = curves, describe_design(curves)
        return self._splits[key]

    @property
    def design(self) -> StudyDesign:
        """The subjects, units, markers, readers and missing reads that were found."""
        return self.split()[1]
