"""The design that a table turned out to have."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from jwauc.study.cells import Cells
from jwauc.study.messages import counted, listing

_UNUSED = "Columns not used: "


@dataclass(frozen=True)
class Design:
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


def _layout(cells: Cells, subjects: int, seen: dict[tuple, np.ndarray]) -> str:
    """Name the design from which subjects each marker and reader scored."""
    markers, readers = (len(cells.levels.get(role, [None])) for role in ("marker", "reader"))
    if len(seen) < markers * readers:
        nested = len(seen) == readers
        return "readers nested in markers" if nested else "some readers lack a marker"
    counts = [np.count_nonzero(mask) for mask in seen.values()]
    if min(counts) == subjects:
        return "fully crossed" if len(seen) > 1 else "one marker"
    for at, role, size in ((0, "markers", markers), (1, "readers", readers)):
        groups: dict[str, Any] = {}
        for key, mask in seen.items():
            groups[key[at]] = groups.get(key[at], False) | mask
        covered = [np.count_nonzero(mask) for mask in groups.values()]
        if size > 1 and sum(covered) == subjects:
            return (
                "unpaired: the markers share no subjects"
                if at == 0
                else f"subjects nested in {role}"
            )
        if min(covered) < 0.8 * subjects:
            return "partially paired" if at == 0 else "split-plot"
    return "crossed, with some reads absent"


def describe_design(cells: Cells) -> Design:
    table, x, y = cells.table, cells.has_diseased, cells.has_healthy
    subjects = int(np.count_nonzero(x | y))
    seen: dict[tuple, np.ndarray] = {}
    units: dict[tuple, np.ndarray] = {}
    for label, *sides in zip(cells.labels, cells.diseased, cells.healthy, strict=True):
        mask = seen.setdefault(label[:2], np.zeros(len(x), bool))
        units[label[:2]] = units.get(label[:2], 0) + np.array([len(s.rows) for s in sides])
        for side in sides:
            mask[side.subjects] = True
    most = np.max(list(units.values()), axis=0)
    counts = [int(np.count_nonzero(has)) for has in (x, y, x & y)]
    return Design(
        subjects=subjects,
        diseased_subjects=counts[0],
        healthy_subjects=counts[1],
        mixed_subjects=counts[2],
        diseased_units=max(int(most[0]), counts[0]),
        healthy_units=max(int(most[1]), counts[1]),
        reads=int(np.sum(list(units.values()))),
        missing_reads=int(np.count_nonzero(np.isnan(table.score))),
        absent_reads=sum(subjects - int(np.count_nonzero(mask)) for mask in seen.values()),
        markers=cells.levels.get("marker", []),
        readers=cells.levels.get("reader", []),
        times=0 if table.time is None else len(table.time.levels),
        layout=_layout(cells, subjects, seen),
        columns=dict(table.columns or {}) | _unused(table.notes),
        weighted=table.sample_weight is not None,
    )


def _unused(notes: tuple[str, ...]) -> dict[str, str]:
    names = [note[len(_UNUSED) : -1] for note in notes if note.startswith(_UNUSED)]
    return {"unused": ", ".join(names)} if names else {}


def data_warnings(cells: Cells, design: Design) -> list[str]:
    """What a reader of the results should know about the data."""
    table = cells.table
    found = [note for note in table.notes if not note.startswith(_UNUSED)]
    if design.missing_reads:
        found.append(
            f"Missing scores were taken as reads not made: {counted(design.missing_reads, 'row')}. "
            "Results assume that being missing says nothing about the score."
        )
    if table.sample_weight is not None and (idle := int(np.sum(table.sample_weight == 0))):
        found.append(f"Left out {counted(idle, 'read')} with a sampling weight of zero.")
    found += [f"Left out {label}, which has no scores." for label in cells.unread]
    return found
