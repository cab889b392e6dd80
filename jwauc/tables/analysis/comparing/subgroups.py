"""Tests of the difference between subgroups, which may share subjects and readers."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jax import Array

from jwauc.common.options import EstimateOptions
from jwauc.core.result import Estimate, linear
from jwauc.errors import quote
from jwauc.inference.anova import Anova, analyse
from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.methods import companion
from jwauc.inference.readers import ReaderModel
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.comparing.tester import joint_numbers, labelled_test
from jwauc.tables.analysis.prepared.curves import Labelling
from jwauc.tables.analysis.results.records import JointTest
from jwauc.tables.analysis.strata import picked, strata
from jwauc.tables.model.roles import Label

Cells = dict[str, dict[Label, np.ndarray]]
"""For each subgroup and each reader in it, a combination of the curves."""


def _between(
    estimate: Estimate, rows: Array, claim: Hypothesis, model: ReaderModel, method: str
) -> Anova:
    return analyse(linear(estimate, rows), claim, model, method)


@dataclass(frozen=True)
class GroupTester:
    estimate: Estimate
    options: EstimateOptions

    def test(self, what: str, about: Label, cells: Cells) -> Iterator[JointTest]:
        """That the mean of its cells is the same in every subgroup."""
        if len(cells) < 2:
            return
        slots = list(dict.fromkeys(slot for own in cells.values() for slot in own))
        rows = np.array([row for own in cells.values() for row in own.values()])
        layout, count = np.full((len(cells), len(slots)), -1), iter(range(len(rows)))
        for places, own in zip(layout, cells.values(), strict=True):
            places[[slots.index(slot) for slot in own]] = [next(count) for _ in own]
        used = np.flatnonzero(rows.any(axis=0))
        part, rows = picked(self.estimate, used), rows[:, used]
        random = self.options.readers == "random" and slots[0].reader is not None
        names = list(map(quote, cells))
        which = f"groups {names[0]} and {names[1]}" if len(cells) == 2 else "all groups"
        hypothesis = f"{what} is the same in {which}"
        asked = getattr(self.options, "method", None)
        if len(cells) > 2 and not random:
            means = np.array([rows[places[places >= 0]].mean(axis=0) for places in layout])
            numbers = joint_numbers(part, means[1:] - means[:1], asked != "wald")
            yield labelled_test(hypothesis, about, *numbers)
            return
        effects: tuple = ("random", self.options.cases) if random else ("fixed", "random")
        model, claim = (
            ReaderModel.of(layout, *effects),
            Hypothesis(0.0, self.options.confidence_level),
        )
        method = companion(asked, part, *effects)
        arrays = engine.needed_by(method, part), rows, claim
        found = engine.run(_between, *arrays, model=model, method=method)
        names = ["difference", "se", "low", "high"] * (len(cells) == 2)
        gap = {name: float(getattr(found.differences, name)[0]) for name in names}
        numbers = found.statistic, found.df1, found.df2, found.pvalue
        yield labelled_test(hypothesis, about, *numbers, **gap)

    def of_markers(self, arms: Labelling) -> Iterator[JointTest]:
        """A test for each marker, time and finding, of the mean over readers."""
        for stratum in strata(arms, but="group") if "group" in arms.factors else ():
            cells: dict[Label, Cells] = {}
            for label, row in zip(stratum.labels, stratum.rows(len(arms.labels)), strict=True):
                own = cells.setdefault(label.only("marker", "time"), {})
                own.setdefault(str(label.group), {})[label.only("reader")] = row
            for label, own in cells.items():
                ordered = {name: own[name] for name in arms.levels("group") if name in own}
                about = Label(**label.levels(), **stratum.about.levels())
                yield from self.test(label.described(), about, ordered)
