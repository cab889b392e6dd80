"""What a table turned out to hold, in counts and labels."""

from dataclasses import asdict, dataclass, field
from typing import Any

ONE_MARKER = "one marker"
CROSSED = "fully crossed"
NEARLY_CROSSED = "crossed, with some reads absent"
"""The layouts that decide something. The others are only shown."""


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

    @property
    def crossed(self) -> bool:
        """Whether every marker and reader scored all or nearly all of the subjects."""
        return self.layout in (CROSSED, NEARLY_CROSSED)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)
