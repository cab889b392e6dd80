"""The tests of a comparison: the array layer's, run on a pairing and given labels."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
from jax import Array
from jax.tree import map as tree_map

from jwauc.analysis import engine
from jwauc.analysis.curves import Curves
from jwauc.analysis.pairs import Pair, Pairing
from jwauc.analysis.records import Component, Difference, JointTest, Trend, Weight
from jwauc.common.options import CompareOptions, Effect
from jwauc.core.result import Estimate, linear
from jwauc.core.status import Status
from jwauc.errors import InputError, Notices, option
from jwauc.inference.anova import ReaderModel, analyse, require_effects
from jwauc.inference.compare import choose_method, weighted_test, weighting
from jwauc.inference.contrasts import holm, joint_test
from jwauc.inference.hypothesis import Comparison, Hypothesis


def _joint(estimate: Estimate, rows: Array, calibrated: bool) -> tuple[Array, Array, Array, Array]:
    return joint_test(linear(estimate, rows), calibrated)


def _labelled(hypothesis: str, *numbers: Array) -> JointTest:
    f, df1, df2, pvalue = map(float, numbers)
    return JointTest(hypothesis, f if np.isfinite(df2) else f * df1, df1, df2, pvalue)


class Tester:
    """Runs the tests of a comparison, and gathers their labelled results."""

    def __init__(
        self, curves: Curves, estimate: Estimate, pairing: Pairing, options: CompareOptions
    ) -> None:
        self.curves, self.pairing, self.options = curves, pairing, options
        # No test reads this label, and without it all metrics share their programs.
        self.estimate = replace(estimate, at_point=False)
        self.hypothesis = Hypothesis(options.margin, options.confidence_level, options.alternative)
        self.method = choose_method(options.method, options.scheme, estimate, options.readers)
        self.differences: list[Difference] = []
        self.contrasts: list[np.ndarray] = []
        self.tests: list[JointTest] = []
        self.trends: list[Trend] = []
        self.components: list[Component] = []
        self.notices = Notices()

    def run(self) -> None:
        if self.options.readers == "random":
            self._with_random_readers(self.options.cases)
        else:
            require_effects("fixed", self.options.cases, 0)
            for pair in self.pairing.pairs:
                self._with_fixed_readers(pair)
            self._overall()
        adjusted = holm(np.array([pair.pvalue for pair in self.differences]), np).tolist()
        pairs = zip(self.differences, adjusted, strict=True)
        self.differences = [replace(pair, adjusted_pvalue=p) for pair, p in pairs]

    def _row(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        """The mean of some curves less the mean of others."""
        row = np.zeros(len(self.estimate.value))
        for curves, sign in ((np.atleast_1d(plus), 1), (np.atleast_1d(minus), -1)):
            np.add.at(row, curves[curves >= 0], sign / np.count_nonzero(curves >= 0))
        return row

    def _weight(self, pair: Pair, slot: int, weight: float) -> Weight:
        a, b = curves = self.pairing.layout[list(pair), slot]
        first, second = np.where(curves >= 0, self.estimate.value[curves], np.nan).tolist()
        cov = self.estimate.cov
        variance = cov[a, a] + cov[b, b] - 2 * cov[a, b] if curves.min() >= 0 else np.nan
        se = float(np.sqrt(variance)) if variance > 0 else np.nan
        se = 0.0 if np.abs(variance) <= 1e-18 else se
        reach = NormalDist().inv_cdf((1 + self.options.confidence_level) / 2) * (se or np.nan)
        gap = first - second
        numbers = weight, first, second, gap, se, gap - reach, gap + reach
        return self.pairing.slots[slot].row(Weight, numbers)

    def _record(self, pair: Pair, test: Comparison, weights: dict[int, float]) -> None:
        first, second = (self.pairing.names[at] for at in pair)
        names = ("difference", "se", "statistic", "df", "pvalue", "low", "high")
        numbers = {name: float(getattr(test, name)) for name in names}
        each = [self._weight(pair, slot, float(weight)) for slot, weight in weights.items()]
        numbers["adjusted_pvalue"] = np.nan  # Holm's adjustment waits for every pair.
        difference = Difference(first, second, **numbers, status=int(test.status), weights=each)
        self.differences.append(difference)

    def _own_means(self, pair: Pair) -> dict[int, float]:
        """Each slot's weight where each side is the mean of whatever curves it has."""
        read = self.pairing.layout[list(pair)] >= 0
        shares = read / read.sum(axis=1, keepdims=True)
        return {int(s): shares[0, s] or shares[1, s] for s in np.flatnonzero(read.any(axis=0))}

    def _with_fixed_readers(self, pair: Pair) -> None:
        pairing, shared = self.pairing, self.pairing.shared(pair)
        first, second = pairing.layout[list(pair)]
        over, title = " and ".join(pairing.over), pairing.title(pair)
        if len(shared):
            rows = np.array([self._row(first[slot], second[slot]) for slot in shared])
        elif self.options.scheme == "equal":
            rows = self._row(first, second)[None]
            self.notices.add(
                "unpaired_means",
                f"For {title}: no {over} has both, so the difference is between each "
                "one's own mean, and includes whatever else differs between them.",
            )
        else:
            raise InputError(
                f"For {title}, no {over} has both, so there are no differences to "
                f"weigh. Use {option('weights', 'equal')}."
            )
        lone = np.flatnonzero((first >= 0) != (second >= 0))
        if len(shared) and len(lone):
            left = "; ".join(pairing.slots[slot].described() for slot in lone)
            text = f"For {title}: left out, for lacking one of them: {left}."
            self.notices.add("unpaired_left_out", text)

        scheme, given = weighting(self.options.weights, len(rows))
        estimate = self.estimate
        if self.method == "wald":
            estimate = engine.without_subjects(estimate)
        work = 0 if estimate.influence is None else estimate.influence.x.size
        work += 0 if estimate.resamples is None else estimate.resamples.value.size * len(rows) ** 2
        static = {"scheme": scheme, "method": self.method}
        test = engine.run(
            weighted_test, estimate, rows, given, self.hypothesis, work=work, **static
        )
        each = dict(zip(shared.tolist(), test.weights, strict=True)) if len(shared) else None
        self._record(pair, test, each or self._own_means(pair))
        self.contrasts.append(np.asarray(test.weights) @ rows)
        if len(shared) and "time" in pairing.over:
            self._over_time(pair, rows, [pairing.slots[slot].time for slot in shared])

    def _joint_test(self, hypothesis: str, rows: np.ndarray) -> None:
        calibrated = self.options.method != "wald"
        estimate = replace(self.estimate, resamples=None)
        estimate = estimate if calibrated else engine.without_subjects(estimate)
        work = 0 if estimate.influence is None else estimate.influence.x.size
        numbers = engine.run(_joint, estimate, rows, work=work, calibrated=calibrated)
        self.tests.append(_labelled(hypothesis, *numbers))

    def _overall(self) -> None:
        pairing = self.pairing
        if len(pairing.pairs) < 2:
            return
        common = np.all(pairing.layout >= 0, axis=0)
        layout = pairing.layout[:, common] if common.any() else pairing.layout
        rows = np.array([self._row(layout[0], other) for other in layout[1:]])
        note = "" if self.options.scheme == "equal" else " (equal weights)"
        self._joint_test(f"all {pairing.role}s are equal{note}", rows)

    def _over_time(self, pair: Pair, rows: np.ndarray, of: list[str | None]) -> None:
        times = list(dict.fromkeys(of))
        if len(times) < 2:
            return
        rows = np.array([rows[[t == time for t in of]].mean(axis=0) for time in times])
        self._joint_test(f"{self.pairing.title(pair)} is constant over time", rows[1:] - rows[:1])
        factor = self.curves.factors["time"]
        if factor.values is None:
            return
        centred = factor.values[pd.Index(factor.labels).get_indexer(times)]
        centred -= centred.mean()
        row = (centred @ rows / (centred @ centred))[None]
        two_sided = Hypothesis(0.0, self.options.confidence_level)
        estimate = engine.without_subjects(self.estimate)
        test = engine.run(
            weighted_test, estimate, row, None, two_sided, scheme="equal", method="wald"
        )
        first, second = (self.pairing.names[at] for at in pair)
        numbers = map(float, (test.difference, test.se, test.pvalue, test.low, test.high))
        self.trends.append(Trend(first, second, *numbers))

    def _with_random_readers(self, cases: Effect) -> None:
        pairing = self.pairing
        if pairing.over != ["reader"]:
            raise InputError(
                "Random readers need two or more markers, each with two or more readers, and "
                f"pooled times. Check {option('marker')} and {option('reader')}, or to set one "
                f"reader against the others, name it with {option('standalone')}."
            )
        require_effects("random", cases, (pairing.layout >= 0).sum(axis=1).min())
        estimate = engine.without_subjects(self.estimate)
        every = len(pairing.pairs) == len(pairing.names) * (len(pairing.names) - 1) // 2 > 1
        # Chosen pairs are each analysed alone, and all pairs together with one pooled error.
        for group in [pairing.pairs] if every else [[pair] for pair in pairing.pairs]:
            layout = pairing.layout if every else pairing.layout[list(group[0])]
            model = ReaderModel.of(layout, "random", cases)
            result = engine.run(analyse, estimate, self.hypothesis, model=model)
            for at, pair in enumerate(group):
                test = tree_map(lambda values, at=at: values[at], result.differences)
                self._record(pair, test, self._own_means(pair))
                self.contrasts.append(self._row(*pairing.layout[list(pair)]))
        if every or len(pairing.pairs) == 1:
            numbers = result.statistic, result.df1, result.df2, result.pvalue
            which = "all markers are equal" if every else f"{pairing.title(group[0])} is zero"
            if every or self.hypothesis.alternative == "two-sided":
                self.tests.append(_labelled(which, *numbers))
            if not pairing.standalone:
                parts = vars(result.components).items()
                self.components = [Component(n, float(v)) for n, v in parts if not np.isnan(v)]
        if not self.components:
            hidden = ~Status.NEGATIVE_COMPONENT.value
            self.differences = [replace(d, status=d.status & hidden) for d in self.differences]
