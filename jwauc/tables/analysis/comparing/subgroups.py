"""Tests of the difference between subgroups, which may share subjects and readers."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from jax import Array

from jwauc.common.options import Effects
from jwauc.core.result import Estimate, linear
from jwauc.errors import quote
from jwauc.inference.anova import Anova, analyse
from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.choice import companion, named_test
from jwauc.inference.readers import ReaderModel
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.comparing.rows import joint_row
from jwauc.tables.analysis.comparing.tester import Tester
from jwauc.tables.analysis.prepared.curves import Labelling
from jwauc.tables.analysis.results.records import Choices, JointTest, numbers_of
from jwauc.tables.analysis.strata import strata
from jwauc.tables.model.roles import Label

Cells = dict[str, dict[Label, np.ndarray]]
"""For each subgroup and each reader in it, a combination of the curves."""


def _between(
    estimate: Estimate, rows: Array, hypothesis: Hypothesis, model: ReaderModel, test: Test
) -> Anova:
    # The guarded test takes a scale to mean that the values are linear in those of the markers.
    return analyse(replace(linear(estimate, rows), scale=estimate.scale), hypothesis, model, test)


def _laid_out(cells: Cells) -> tuple[list[Label], np.ndarray, np.ndarray]:
    """The slots, the combinations, and the place among those of each subgroup and slot."""
    slots = list(dict.fromkeys(slot for own in cells.values() for slot in own))
    rows = np.array([row for own in cells.values() for row in own.values()])
    layout, place = np.full((len(cells), len(slots)), -1), count()
    for places, own in zip(layout, cells.values(), strict=True):
        for slot in own:
            places[slots.index(slot)] = next(place)
    return slots, rows, layout


@dataclass(frozen=True)
class GroupTester:
    estimate: Estimate
    choices: Choices
    method: str | None
    """The test that was asked for, of a difference or of a goal."""

    def _test(self, what: str, about: Label, cells: Cells, **pair: str) -> JointTest:
        """That the mean of its cells is the same in every subgroup."""
        slots, rows, layout = _laid_out(cells)
        used = np.flatnonzero(rows.any(axis=0))
        part, rows = self.estimate.picked(used), rows[:, used]
        asked = named_test(self.method)
        random = self.choices.readers == "random" and slots[0].reader is not None
        which = f"groups {' and '.join(map(quote, cells))}" if len(cells) == 2 else "all groups"
        fields = {"kind": "subgroups", "hypothesis": f"{what} is the same in {which}", **pair}

        if len(cells) > 2 and not random:
            means = np.array([rows[places[places >= 0]].mean(axis=0) for places in layout])
            return joint_row(about, engine.joint(part, means[1:] - means[:1], asked), **fields)

        effects = self.choices.effects if random else Effects()
        model = ReaderModel.of(layout, effects)
        test = companion(asked, part, effects, model.fewest)
        found = engine.run(
            _between,
            engine.needed_by(part, test),
            rows,
            Hypothesis(confidence_level=self.choices.confidence_level),
            model=model,
            test=test,
        )
        if len(cells) == 2:
            fields |= numbers_of(found.differences, "difference", "se", "low", "high", at=0)
        return joint_row(about, found, **fields)

    def of_markers(self, arms: Labelling) -> Iterator[JointTest]:
        """A test for each marker, time and finding, of the mean over readers."""
        if "group" not in arms.factors:
            return
        for stratum in strata(arms, but="group"):
            cells: dict[Label, Cells] = {}
            for label, row in zip(stratum.labels, stratum.rows(len(arms.labels)), strict=True):
                own = cells.setdefault(label.only("marker", "time"), {})
                own.setdefault(str(label.group), {})[label.only("reader")] = row
            for label, own in cells.items():
                if len(own) > 1:
                    ordered = {name: own[name] for name in arms.levels("group") if name in own}
                    about = Label(**label.levels(), **stratum.about.levels())
                    yield self._test(label.described(), about, ordered)

    def of_differences(self, testers: list[Tester]) -> Iterator[JointTest]:
        """For each pair and finding, that the difference is the same in every subgroup."""
        cells: dict[tuple[str, str, str, Label], Cells] = {}
        for tester in testers:
            about = tester.stratum.about
            for title, first, second, rows in tester.by_slot:
                own = cells.setdefault((title, first, second, about.without("group")), {})
                own[str(about.group)] = rows
        for (title, first, second, about), own in cells.items():
            if len(own) > 1:
                yield self._test(title, about, own, first=first, second=second)
