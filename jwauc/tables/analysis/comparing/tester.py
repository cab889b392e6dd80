"""The tests of one subgroup and finding: the array layer's, run on a pairing."""

import math
from dataclasses import dataclass, replace
from functools import partial
from operator import itemgetter
from typing import NamedTuple

import jax
import numpy as np
import pandas as pd

from jwauc.common.options import CompareOptions, Effects
from jwauc.core.metrics import Metric
from jwauc.core.result import Estimate
from jwauc.core.status import Status
from jwauc.errors import InputError, Notices, option
from jwauc.inference.anova import Anova, analyse
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.choice import choose_test, companion, named_test
from jwauc.inference.methods.classical import Wald
from jwauc.inference.procedure import Choice
from jwauc.inference.readers import ReaderModel, require_effects
from jwauc.inference.weighted import WeightedPairs
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.comparing.pairs import Pair, Pairing
from jwauc.tables.analysis.comparing.rows import difference_row, joint_row, weight_row
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.analysis.results.records import (
    Component,
    Difference,
    JointKind,
    JointTest,
    Trend,
    numbers_of,
)
from jwauc.tables.analysis.strata import Stratum
from jwauc.tables.model.roles import Label


class BySlot(NamedTuple):
    """A pair within a subgroup, for the test that it is the same in the others."""

    title: str
    first: str
    second: str
    rows: dict[Label, np.ndarray]
    """Its difference in each slot, as a combination of all the curves."""


@dataclass(frozen=True)
class Compared:
    """What all the subgroups and findings of a comparison share."""

    curves: Curves
    metric: Metric
    estimate: Estimate
    options: CompareOptions
    """With the readers settled."""

    @property
    def hypothesis(self) -> Hypothesis:
        options = self.options
        return Hypothesis(options.margin, options.confidence_level, options.alternative)


class Tester:
    """Runs the tests of one subgroup and finding, and gathers their labelled results."""

    def __init__(self, whole: Compared, stratum: Stratum, pairing: Pairing) -> None:
        self.whole, self.stratum, self.pairing = whole, stratum, pairing
        self.options = options = whole.options
        self.effects = Effects(**options.keywords(Effects))
        self.asked = named_test(options.method)
        # No test reads this label, and without it more metrics share their programs.
        self.estimate = engine.with_scale(stratum.estimate(whole.estimate), at_point=False)
        self.test, self.reason = self._chosen(self.asked, self.effects)
        self.notices = Notices()
        if self.test.exact and stratum.averaged:
            self.test = Wald()
            said = "A mean over findings has no exact test, so it has the z test."
            self.notices.add("mean_not_exact", said)
        self.to_curves = stratum.rows(len(whole.curves.labels))

        self.differences: list[Difference] = []
        self.titles: list[str] = []
        self.contrasts: list[np.ndarray] = []
        """Each difference as a combination of all the curves."""
        self.by_slot: list[BySlot] = []
        self.tests: list[JointTest] = []
        self.trends: list[Trend] = []
        self.components: list[Component] = []

    def _chosen(self, asked: Test | None, effects: Effects) -> Choice[Test]:
        scheme, has_margin = self.options.scheme, self.whole.hypothesis.has_margin
        return choose_test(asked, self.estimate, effects, scheme, has_margin, self.pairing.fewest)

    def run(self) -> None:
        self.run_pairs()
        if self.effects.readers == "fixed":
            self._overall()

    def run_pairs(self) -> None:
        if self.effects.readers == "random":
            self._with_random_readers()
            return
        require_effects(self.effects, fewest_readers=0)
        for pair in self.pairing.pairs:
            self._with_fixed_readers(pair, self.test)

    # Combinations of the stratum's values.

    def _means(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        """Two rows, for the mean of some curves and the mean of others."""
        rows = np.zeros((2, len(self.estimate.value)))
        for row, curves in zip(rows, map(np.atleast_1d, (plus, minus)), strict=True):
            np.add.at(row, curves[curves >= 0], 1 / np.count_nonzero(curves >= 0))
        return rows

    def _row(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        return np.subtract(*self._means(plus, minus))

    def _own_weights(self, pair: Pair) -> dict[int, float]:
        """Each slot's weight where each side is the mean of whatever curves it has."""
        read = self.pairing.sides(pair) >= 0
        first, second = read / read.sum(axis=1, keepdims=True)
        return {int(slot): first[slot] or second[slot] for slot in np.flatnonzero(read.any(axis=0))}

    # Recording.

    def _record(
        self, pair: Pair, found: Comparison, weights: dict[int, float], contrast: np.ndarray
    ) -> None:
        about, title = self.stratum.about, self.pairing.title(pair)
        if about.levels():
            title = f"{title} ({about.described()})"
        if found.discordant is not None and np.isnan(found.discordant).any():
            raise InputError(
                f"For {title}: McNemar's test needs sensitivity, specificity or accuracy, on the "
                "same subjects under both, with one unweighted call each. Give "
                f"{option('complete')} if some lack a call, or leave {option('method')} out."
            )
        two_sided = self.options.alternative == "two-sided"
        tested = two_sided and self.test.classical and not self.whole.curves.uneven
        sides, level = self.pairing.sides(pair), self.options.confidence_level
        row = partial(weight_row, estimate=self.estimate, level=level, tested=tested)
        each = [
            row(self.pairing.slots[at], curves=sides[:, at], weight=float(weight))
            for at, weight in weights.items()
        ]
        self.differences.append(difference_row(about, *self.pairing.named(pair), found, each))
        self.titles.append(title)
        self.contrasts.append(contrast @ self.to_curves)

    def _record_slots(self, pair: Pair, random: bool) -> None:
        sides, shared = self.pairing.sides(pair), self.pairing.shared(pair)
        if self.stratum.about.group is None or (random and not len(shared)):
            return
        title = self.pairing.title(pair)
        if len(shared) and np.any((sides[0] >= 0) != (sides[1] >= 0)):
            title += " (where both were read)"
        if self.options.scheme != "equal":
            title += " (equal weights)"
        rows = {self.pairing.slots[slot]: self._row(*sides[:, slot]) for slot in shared}
        if not random:
            rows = {Label(): np.mean(list(rows.values()) or [self._row(*sides)], axis=0)}
        rows = {slot: row @ self.to_curves for slot, row in rows.items()}
        self.by_slot.append(BySlot(title, *self.pairing.named(pair), rows))

    def _joint_test(self, kind: JointKind, hypothesis: str, rows: np.ndarray) -> None:
        found = engine.joint(self.estimate, rows, self.asked)
        self.tests.append(joint_row(self.stratum.about, found, kind=kind, hypothesis=hypothesis))

    # Fixed readers.

    def _sides(self, pair: Pair) -> np.ndarray:
        """(2, pairs, values): in each slot that has both, or else each one's own mean."""
        pairing, shared = self.pairing, self.pairing.shared(pair)
        first, second = pairing.sides(pair)
        over, title = " and ".join(pairing.over), pairing.title(pair)
        if len(shared):
            lone = np.flatnonzero((first >= 0) != (second >= 0))
            if len(lone):
                left = "; ".join(pairing.slots[slot].described() for slot in lone)
                said = f"For {title}: left out, for lacking one of them: {left}."
                self.notices.add("unpaired_left_out", said)
            return np.stack([self._means(first[slot], second[slot]) for slot in shared], axis=1)
        if self.options.scheme != "equal":
            raise InputError(
                f"For {title}, no {over} has both, so there are no differences to "
                f"weigh. Use {option('weights', 'equal')}."
            )
        self.notices.add(
            "unpaired_means",
            f"For {title}: no {over} has both, so the difference is between each "
            "one's own mean, and includes whatever else differs between them.",
        )
        return self._means(first, second)[:, None]

    def _with_fixed_readers(self, pair: Pair, test: Test) -> None:
        whole, sides = self.whole, self._sides(pair)
        pairs = WeightedPairs.of(sides, self.options.weights)
        if test.resamples:
            pairs = replace(pairs, sides=sides @ self.to_curves)
            found = engine.resample(
                test, whole.curves, whole.metric, pairs, whole.hypothesis, self.options
            )
        else:
            found = engine.weighted(test, self.estimate, pairs, whole.hypothesis)

        rows, shared = sides[0] - sides[1], self.pairing.shared(pair).tolist()
        weights = (
            dict(zip(shared, found.weights, strict=True)) if shared else self._own_weights(pair)
        )
        self._record(pair, found, weights, contrast=np.asarray(found.weights) @ rows)
        self._record_slots(pair, random=False)
        if shared and "time" in self.pairing.over:
            self._over_time(pair, rows, [self.pairing.slots[slot].time for slot in shared])

    def _overall(self) -> None:
        pairing = self.pairing
        if len(pairing.pairs) < 2 or not pairing.alike:
            return
        common = np.all(pairing.layout >= 0, axis=0)
        layout = pairing.layout[:, common] if common.any() else pairing.layout
        rows = np.array([self._row(layout[0], other) for other in layout[1:]])
        note = "" if self.options.scheme == "equal" else " (equal weights)"
        self._joint_test("equal", f"all {pairing.role}s are equal{note}", rows)

    def _over_time(self, pair: Pair, rows: np.ndarray, of_rows: list[str | None]) -> None:
        times = list(dict.fromkeys(of_rows))
        if len(times) < 2:
            return
        rows = np.array([rows[[own == time for own in of_rows]].mean(axis=0) for time in times])
        hypothesis = f"{self.pairing.title(pair)} is constant over time"
        self._joint_test("constant", hypothesis, rows[1:] - rows[:1])

        factor = self.stratum.factors["time"]
        if factor.values is None:
            return
        centred = factor.values[pd.Index(factor.labels).get_indexer(times)]
        centred -= centred.mean()
        slope = (centred @ rows / (centred @ centred))[None]
        found = engine.weighted(
            companion(self.asked, self.estimate),
            self.estimate,
            WeightedPairs(np.stack([slope, np.zeros_like(slope)])),
            Hypothesis(confidence_level=self.options.confidence_level),
        )
        first, second = self.pairing.named(pair)
        trend = Trend(
            **self.stratum.about.levels(),
            **numbers_of(found, "se", "pvalue", "low", "high"),
            first=first,
            second=second,
            slope=float(found.difference),
        )
        self.trends.append(trend)

    # Random readers.

    def _analysed(self, layout: np.ndarray, pairs: list[Pair]) -> Anova:
        """Of the rows of a layout, whose pairs are recorded."""
        model = ReaderModel.of(layout, self.effects)
        estimate = engine.needed_by(self.estimate, self.test)
        found = engine.run(analyse, estimate, self.whole.hypothesis, model=model, test=self.test)
        for at, pair in enumerate(pairs):
            own = jax.tree.map(itemgetter(at), found.differences)
            self._record(pair, own, self._own_weights(pair), self._row(*self.pairing.sides(pair)))
            self._record_slots(pair, random=True)
        return found

    def _record_components(self, found: Anova) -> None:
        self.components = [
            Component(**self.stratum.about.levels(), name=name, value=float(value))
            for name, value in vars(found.components).items()
            if not np.isnan(value)
        ]

    def _all_together(self) -> None:
        """Every pair, and the test that all are equal."""
        found = self._analysed(self.pairing.layout, self.pairing.pairs)
        hypothesis = f"all {self.pairing.role}s are equal"
        self.tests.append(joint_row(self.stratum.about, found, kind="equal", hypothesis=hypothesis))
        self._record_components(found)

    def _alone(self, pair: Pair) -> None:
        standalone = [name in self.pairing.algorithms for name in self.pairing.named(pair)]
        if all(standalone):
            asked = self.asked and self.asked.for_readers("fixed")
            self._with_fixed_readers(pair, self._chosen(asked, Effects()).method)
            return
        found = self._analysed(self.pairing.sides(pair), [pair])
        if len(self.pairing.pairs) > 1:
            return
        if self.options.alternative == "two-sided":
            hypothesis = f"{self.pairing.title(pair)} is zero"
            row = joint_row(self.stratum.about, found, kind="zero", hypothesis=hypothesis)
            self.tests.append(row)
        if not any(standalone):
            self._record_components(found)

    def _with_random_readers(self) -> None:
        pairing = self.pairing
        if pairing.over != ["reader"]:
            raise InputError(
                "Random readers need two or more markers, each with two or more readers, and "
                f"pooled times. Check {option('marker')} and {option('reader')}, or to set one "
                f"reader against the others, name it with {option('standalone')}."
            )
        require_effects(self.effects, pairing.fewest)
        every_pair = len(pairing.pairs) == math.comb(len(pairing.names), 2)
        if every_pair and len(pairing.pairs) > 1 and not pairing.algorithms:
            self._all_together()
        else:
            for pair in pairing.pairs:
                self._alone(pair)
        if not self.components:
            hidden = ~Status.NEGATIVE_COMPONENT.value
            self.differences = [replace(d, status=d.status & hidden) for d in self.differences]
