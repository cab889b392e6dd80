"""A table with the design that it turned out to have."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from jwauc.common.options import Timing
from jwauc.tables.analysis.prepared.adjustment import require_strata
from jwauc.tables.analysis.prepared.classes import require_classes
from jwauc.tables.analysis.prepared.curves import Curves, to_curves
from jwauc.tables.model.bins import time_factor
from jwauc.tables.model.design import CROSSED, NEARLY_CROSSED, ONE_MARKER, StudyDesign
from jwauc.tables.model.factor import clash, combine
from jwauc.tables.model.roles import FACTORS, SOURCES, Label
from jwauc.tables.model.table import Table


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
        return CROSSED if len(seen) > 1 else ONE_MARKER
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
    return NEARLY_CROSSED


def describe_design(curves: Curves) -> StudyDesign:
    table = curves.table
    x, y = curves.has_diseased, curves.has_healthy
    if table.outcome.horizons:
        last = table.outcome.horizons[-1]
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
    most_diseased, most_healthy = np.max(list(units.values()), axis=0).tolist()
    diseased, healthy, mixed = (int(np.count_nonzero(has)) for has in (x, y, x & y))
    return StudyDesign(
        subjects=subjects,
        diseased_subjects=diseased,
        healthy_subjects=healthy,
        mixed_subjects=mixed,
        diseased_units=max(most_diseased, diseased),
        healthy_units=max(most_healthy, healthy),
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
        strata=table.strata.labels if table.strata else [],
        **table.outcome.census(table.factors, table.used()),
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
        by_time = bool(timing.by_time) or bins is not None
        key = by_time, repr(np.asarray(bins).tolist())
        if key not in self._splits:
            every = dict(
                self.table.factors, time=time_factor(self.table, bins) if by_time else None
            )
            factors: dict = {role: every[role] for role in FACTORS if every.get(role)}
            curves = to_curves(self.table, factors)
            self._splits[key] = curves, describe_design(curves)
        curves, design = self._splits[key]
        require_classes(curves, classes)
        if all(classes):
            require_strata(curves)
        return curves, design

    @cached_property
    def with_every_mark(self) -> "Dataset":
        """Free-response data as the FROC curve takes them."""
        return Dataset(replace(self.table, outcome=self.table.outcome.with_every_mark()))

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
