"""A table with the design that it turned out to have."""

from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from jwauc.common.options import Timing
from jwauc.errors import InputError, counted, listing, option
from jwauc.tables.analysis.prepared.adjustment import require_strata
from jwauc.tables.analysis.prepared.classes import require_classes
from jwauc.tables.analysis.prepared.curves import Curves, to_curves
from jwauc.tables.model.agreement import clash
from jwauc.tables.model.bins import time_factor
from jwauc.tables.model.roles import FACTORS, SOURCES, Label
from jwauc.tables.model.table import Table, combine, dense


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
    groups: list[str]
    findings: list[str]
    selection: list[str]
    """Which rows were asked for."""
    outcome: str = "truth"
    """Or "censored", where the diseased are the cases by the last horizon, or "free response"."""
    horizons: list[float] = field(default_factory=list)
    endings: dict[str, int] = field(default_factory=dict)
    """How many units' follow-up ended in the event, a competing event and censoring."""
    false_marks: int = 0
    """Of all markers and readers together."""
    strata: list[str] = field(default_factory=list)
    """Of the covariate that is adjusted for."""
    time_unit: str | None = None

    @property
    def clustered(self) -> bool:
        return self.diseased_units + self.healthy_units > self.subjects * (len(self.findings) or 1)

    def facts(self) -> list[tuple[str, str]]:
        mixed = self.mixed_subjects
        diseased, healthy = self.diseased_subjects - mixed, self.healthy_subjects - mixed
        subjects = f"{diseased:,} diseased, {healthy:,} healthy"
        classes = f": {subjects}" + f", {mixed:,} with both" * bool(mixed)
        one = "one per subject" + " and finding" * bool(self.findings)
        units = f"{self.diseased_units:,} diseased and {self.healthy_units:,} healthy"
        reads = f"{self.reads:,} scored, {self.missing_reads:,} missing; {self.layout}"
        if self.outcome == "censored":
            classes, units = "", f"{self.diseased_units + self.healthy_units:,}"
        units = f"{units}, clustered by subject" if self.clustered else one
        if self.outcome == "free response":
            classes = f": {self.diseased_subjects:,} with lesions, {healthy:,} with none"
            units = counted(self.diseased_units, "lesion")
            reads = f"{counted(self.false_marks, 'false mark')} in all; {self.layout}"
        endings = ", ".join(f"{name}: {count:,}" for name, count in self.endings.items() if count)
        horizons = ", ".join(f"{horizon:.15g}" for horizon in self.horizons)
        if horizons and self.time_unit:
            horizons = f"{horizons} ({self.time_unit})"
        facts = [
            ("Columns", "; ".join(f"{role} = {name}" for role, name in self.columns.items())),
            ("Rows", "; ".join(self.selection)),
            ("Subjects", f"{self.subjects:,}{classes * (not self.findings)}"),
            ("Units", units),
            ("Follow-up", endings),
            ("Horizons", horizons),
            ("Strata", self.strata and f"{len(self.strata):,}: {listing(self.strata)}"),
            ("Markers", self.markers and f"{len(self.markers):,}: {listing(self.markers)}"),
            ("Readers", self.readers and f"{len(self.readers):,}"),
            ("Times", self.times and f"{self.times:,}"),
            ("Subgroups", self.groups and f"{len(self.groups):,}: {listing(self.groups)}"),
            ("Findings", self.findings and f"{len(self.findings):,}: {listing(self.findings)}"),
            ("Reads", reads + "; with sampling weights" * self.weighted),
        ]
        return [(name, text) for name, text in facts if isinstance(text, str) and text]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def _layout(curves: Curves, subjects: int, seen: dict[Label, np.ndarray]) -> str:
    """Name the design from which subjects each marker and reader scored."""
    # An algorithm has no readers to lack.
    seen = {source: mask for source, mask in seen.items() if source.reader is not None} or seen
    markers, readers = (len({source.level(role) for source in seen}) for role in SOURCES)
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


def _of_outcome(curves: Curves) -> dict[str, Any]:
    table = curves.table
    about: dict[str, Any] = {"strata": table.strata.labels} if table.strata else {}
    if table.marks:
        false = int(np.sum(~table.marks.diseased & ~table.unmarked() & table.used()))
        return about | {"outcome": "free response", "false_marks": false}
    if not table.followed:
        return about
    # Each subject's units are counted under the marker and reader that has most of them.
    rows = np.concatenate([side.rows for side in (*curves.diseased, *curves.others)])
    source = combine(map(table.factors.get, SOURCES), len(table.score))[rows]
    ending = 3 * table.subject.codes[rows].astype(np.int64) + table.followed.event[rows]
    first, reads = dense(ending * (source.max() + 1) + source)
    most = np.zeros(3 * len(table.subject.levels), np.int64)
    np.maximum.at(most, ending[first], np.bincount(reads))
    censored, events, competing = most.reshape(-1, 3).sum(axis=0).tolist()
    endings = {"events": events, "competing events": competing, "censored": censored}
    horizons = list(table.followed.horizons)
    return about | {"outcome": "censored", "horizons": horizons, "endings": endings}


def describe_design(curves: Curves) -> StudyDesign:
    table, x, y = curves.table, curves.has_diseased, curves.has_healthy
    if table.followed:
        last = table.followed.horizons[-1]
        curves = curves.part([at for at, it in enumerate(curves.labels) if it.horizon == last])
        x, y = np.zeros((2, len(x)), bool)
        for cases, others in zip(curves.diseased, curves.others, strict=True):
            x[cases.subjects] = y[others.subjects] = True
    subjects = int(np.count_nonzero(x | y))
    seen: dict[Label, np.ndarray] = {}
    units: dict[Label, np.ndarray] = {}
    for label, *sides in zip(curves.labels, curves.diseased, curves.others, strict=True):
        source = label.only(*SOURCES)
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
        groups=curves.levels("group"),
        findings=curves.levels("finding"),
        selection=list(table.selection),
        time_unit=table.time_unit,
        **_of_outcome(curves),
    )


class Dataset:
    """A table that remembers how it was split and ranked."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self._splits: dict[tuple[bool, str], tuple[Curves, StudyDesign]] = {}

    def split(
        self, timing: Timing = Timing(), classes: tuple[bool, bool] = (True, True)
    ) -> tuple[Curves, StudyDesign]:
        """The curves, one for each combination of the factors, and the design that they show.

        Each must have diseased units, and healthy ones, where `classes` says so.
        """
        bins = timing.time_bins
        key = bool(timing.by_time) or bins is not None, repr(np.asarray(bins).tolist())
        if key not in self._splits:
            every = dict(self.table.factors, time=time_factor(self.table, bins) if key[0] else None)
            factors = {role: factor for role in FACTORS if (factor := every.get(role))}
            curves = to_curves(self.table, factors)
            self._splits[key] = curves, describe_design(curves)
        require_classes(self._splits[key][0], classes)
        if all(classes):
            require_strata(self._splits[key][0])
        return self._splits[key]

    @cached_property
    def with_every_mark(self) -> "Dataset":
        """Free-response data as the FROC curve takes them."""
        if self.table.marks is None:
            raise InputError(
                f"The FROC curve needs free-response data. Give {option('free_response')} for a "
                "table of lesions and false marks."
            )
        return Dataset(replace(self.table, outcome=replace(self.table.marks, every_mark=True)))

    @cached_property
    def ungrouped(self) -> "Dataset | None":
        """All rows together, unless that would count a read once for each of its subgroups."""
        factors = dict(self.table.factors)
        group = factors.pop("group", None)
        if group is None or len(group.levels) < 2:
            return None
        if clash(combine(factors.values(), len(group.codes)), group.codes):
            return None
        return Dataset(replace(self.table, factors=factors))

    @property
    def design(self) -> StudyDesign:
        """The subjects, units, markers, readers and missing reads that were found."""
        return self.split(classes=(False, False))[1]
