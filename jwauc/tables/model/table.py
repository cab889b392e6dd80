"""A validated long table: what every reader produces and every analysis consumes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import Notice
from jwauc.tables.model.factor import Factor, Factors, Mask, Rows
from jwauc.tables.model.options import Direction, Directions
from jwauc.tables.model.outcomes import Classes, Truth


class Checksum(NamedTuple):
    name: str
    """Without its folders, since a report shows it."""
    sha256: str


class Original(NamedTuple):
    """A file on disk, known by its real path, and by a stamp that its links share."""

    path: str | None
    stamp: tuple[int, ...]


@dataclass(frozen=True)
class Table:
    """One row a read, with duplicates and contradictions already refused."""

    score: NDArray[np.float64]
    """As given, whatever the direction. NaN is a read that was not made."""
    direction: Directions
    outcome: Truth
    factors: Factors
    """There is always a subject: the row's number where the source has none."""
    sample_weight: NDArray[np.float64] | None
    columns: Mapping[str, str]
    """The column or columns that took each role, and those that are "unused", for display."""
    notices: tuple[Notice, ...]
    """What the user should know about how the source was read."""
    threshold: NDArray[np.float64] | None = None
    """Each row's own, where a column gives them."""
    selection: tuple[str, ...] = ()
    """Which of the source's rows were asked for, in words."""
    conditions: tuple[str, ...] = ()
    """Those of `where`, with a count in place of any ids."""
    inputs: tuple[Checksum, ...] = ()
    """The files that it was read from."""
    originals: tuple[Original, ...] = ()
    """Where those files are, so that no output replaces one."""
    of_cells: Mapping[str, object] = field(default_factory=dict)
    """The options of reading that a written copy needs too."""
    time_unit: str | None = None
    direction_given: bool = False
    markers_listed: bool = False
    """Whether the markers are in the order in which the user listed their columns or files."""

    def direction_of(self, marker: str | None) -> Direction:
        return self.direction if isinstance(self.direction, str) else self.direction[marker]

    def take(self, rows: Rows) -> "Table":
        return replace(
            self,
            score=self.score[rows],
            outcome=self.outcome.take(rows),
            factors={role: factor.take(rows) for role, factor in self.factors.items()},
            sample_weight=None if self.sample_weight is None else self.sample_weight[rows],
            threshold=None if self.threshold is None else self.threshold[rows],
        )

    @property
    def subject(self) -> Factor:
        return self.factors["subject"]

    @property
    def strata(self) -> Factor | None:
        """Of the covariate to adjust for."""
        return self.factors.get("adjust")

    @property
    def plain(self) -> bool:
        """Whether it has a yes/no truth, and no covariate."""
        return self.outcome.plain and self.strata is None

    def signs(self) -> NDArray[np.integer]:
        """For each row, 1 if a higher score means disease and else -1."""
        marker = self.factors.get("marker")
        if marker is None or isinstance(self.direction, str):
            return np.full(len(self.score), 1 if self.direction == "higher" else -1)
        each = np.array([self.direction[name] == "higher" for name in marker.labels])
        return np.where(each[marker.codes], 1, -1)

    def used(self) -> Mask:
        """The rows that have a score, and a weight above zero."""
        scored = ~np.isnan(self.score)
        return scored if self.sample_weight is None else scored & (self.sample_weight > 0)

    def classes(self, rows: Rows | None = None, horizon: float | None = None) -> Classes:
        rows = np.arange(len(self.score)) if rows is None else rows
        weights = None if self.sample_weight is None else self.sample_weight[rows]
        return self.outcome.classes(rows, weights, horizon)
