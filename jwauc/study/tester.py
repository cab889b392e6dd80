"""The tests of a comparison: the array layer's, run on a plan and given labels."""

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np
from jax.tree import map as tree_map

from jwauc.core.result import Estimate, linear
from jwauc.core.status import Status
from jwauc.errors import InputError
from jwauc.inference.anova import Effect, analyse, require_effects
from jwauc.inference.compare import choose_method, weighted_test, weighting
from jwauc.inference.contrasts import holm, joint_test
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.study import engine
from jwauc.study.cells import Label
from jwauc.study.comparisons import Component, Difference, Findings, JointTest, Trend, Weight
from jwauc.study.estimates import frozen
from jwauc.study.messages import option, quote
from jwauc.study.pairs import Plan


def _test(estimate: Estimate, rows: Any, given: Any, hypothesis: Hypothesis, **static: str) -> Any:
    return weighted_test(linear(estimate, rows), given, hypothesis, **static)


def _joint(estimate: Estimate, rows: Any, calibrated: bool) -> Any:
    return joint_test(linear(estimate, rows), calibrated)


def _labelled(hypothesis: str, *numbers: Any) -> JointTest:
    f, df1, df2, pvalue = map(float, numbers)
    return JointTest(hypothesis, f if np.isfinite(df2) else f * df1, df1, df2, pvalue)


def _random(estimate: Estimate, hypothesis: Hypothesis, layout: tuple, cases: Effect) -> Any:
    return analyse(estimate, np.array(layout), "random", cases, hypothesis)


@dataclass(frozen=True)
class Tester:
    estimate: Estimate
    plan: Plan
    hypothesis: Hypothesis
    times: dict[str, float] | None
    """Where each time lies, if times are numbers."""
    method: str | None
    """As asked for. Joint tests are calibrated unless it is "wald"."""

    def run(self, weights: Any, readers: Effect, cases: Effect) -> Findings:
        scheme = weights if isinstance(weights, str) else "given"
        found = Findings(choose_method(self.method, scheme, self.estimate, readers))
        if readers == "random":
            self._with_random_readers(found, cases)
        else:
            require_effects(readers, cases, 0)
            for pair in self.plan.pairs:
                self._with_fixed_readers(found, pair, weights)
            self._overall(found, scheme)
        adjusted = holm(np.array([pair.pvalue for pair in found.differences]), np).tolist()
        found.differences = [
            replace(pair, adjusted_pvalue=p)
            for pair, p in zip(found.differences, adjusted, strict=True)
        ]
        return found

    def _row(self, plus: Any, minus: Any) -> np.ndarray:
        """The mean of some cells less the mean of others."""
        row = np.zeros(len(self.estimate.value))
        for cells, sign in ((np.atleast_1d(plus), 1), (np.atleast_1d(minus), -1)):
            np.add.at(row, cells[cells >= 0], sign / np.count_nonzero(cells >= 0))
        return row

    def _weight(self, pair: tuple[int, int], slot: int, weight: float) -> Weight:
        a, b = cells = self.plan.layout[list(pair), slot]
        first, second = np.where(cells >= 0, self.estimate.value[cells], np.nan).tolist()
        cov = self.estimate.cov
        variance = cov[a, a] + cov[b, b] - 2 * cov[a, b] if cells.min() >= 0 else np.nan
        se = float(np.sqrt(variance)) if variance > 0 else np.nan
        se = 0.0 if np.abs(variance) <= 1e-18 else se
        reach = NormalDist().inv_cdf((1 + self.hypothesis.confidence_level) / 2) * (se or np.nan)
        gap = first - second
        numbers = weight, first, second, gap, se, gap - reach, gap + reach
        return Weight(*self.plan.slots[slot], *numbers)

    def _record(
        self, found: Findings, pair: tuple[int, int], test: Comparison, weights: dict[int, float]
    ) -> None:
        names = ("difference", "se", "statistic", "df", "pvalue", "low", "high")
        numbers: dict[str, Any] = {name: float(getattr(test, name)) for name in names}
        found.differences.append(
            Difference(
                first=self.plan.names[pair[0]],
                second=self.plan.names[pair[1]],
                **numbers,
                adjusted_pvalue=float(test.pvalue),
                status=int(test.status),
                weights=[self._weight(pair, slot, float(w)) for slot, w in weights.items()],
            )
        )

    def _own_means(self, pair: tuple[int, int]) -> dict[int, float]:
        """Each slot's weight where each side is the mean of whatever cells it has."""
        read = self.plan.layout[list(pair)] >= 0
        shares = read / read.sum(axis=1, keepdims=True)
        return {int(s): shares[0, s] or shares[1, s] for s in np.flatnonzero(read.any(axis=0))}

    def _title(self, pair: tuple[int, int]) -> str:
        return " minus ".join(quote(self.plan.names[at]) for at in pair)

    def _with_fixed_readers(self, found: Findings, pair: tuple[int, int], weights: Any) -> None:
        plan, shared = self.plan, self.plan.shared(pair)
        first, second = plan.layout[list(pair)]
        over = " and ".join(plan.over)
        if len(shared):
            rows = np.array([self._row(first[slot], second[slot]) for slot in shared])
        elif isinstance(weights, str) and weights == "equal":
            rows = self._row(first, second)[None]
            found.warnings.append(
                f"For {self._title(pair)}: no {over} has both, so the difference is between each "
                "one's own mean, and includes whatever else differs between them."
            )
        else:
            raise InputError(
                f"For {self._title(pair)}, no {over} has both, so there are no differences to "
                f"weigh. Use {option('weights', 'equal')}."
            )
        lone = np.flatnonzero((first >= 0) != (second >= 0))
        if len(shared) and len(lone):
            left = "; ".join(str(Label(None, *plan.slots[slot])) for slot in lone)
            found.warnings.append(
                f"For {self._title(pair)}: left out, for lacking one of them: {left}."
            )

        scheme, given = weighting(weights, len(rows))
        estimate = self.estimate
        if found.method == "wald":
            estimate = engine.without_subjects(estimate)
        work = 0 if estimate._influence is None else estimate._influence.x.size
        work += (
            0 if estimate._resamples is None else estimate._resamples.value.size * len(rows) ** 2
        )
        static = {"scheme": scheme, "method": found.method}
        test = engine.run(_test, estimate, rows, given, self.hypothesis, work=work, **static)
        each = dict(zip(shared.tolist(), test.weights, strict=True)) if len(shared) else None
        self._record(found, pair, test, each or self._own_means(pair))
        found.contrasts.append(test.weights @ rows)
        if len(shared) and "time" in plan.over:
            self._over_time(found, pair, rows, [plan.slots[slot][1] for slot in shared])

    def _joint_test(self, found: Findings, hypothesis: str, rows: np.ndarray) -> None:
        calibrated = self.method != "wald"
        estimate = replace(self.estimate, _resamples=None)
        estimate = estimate if calibrated else engine.without_subjects(estimate)
        work = 0 if estimate._influence is None else estimate._influence.x.size
        numbers = engine.run(_joint, estimate, rows, work=work, calibrated=calibrated)
        found.tests.append(_labelled(hypothesis, *numbers))

    def _overall(self, found: Findings, scheme: str) -> None:
        plan = self.plan
        if len(plan.pairs) < 2:
            return
        common = np.all(plan.layout >= 0, axis=0)
        layout = plan.layout[:, common] if common.any() else plan.layout
        rows = np.array([self._row(layout[0], other) for other in layout[1:]])
        note = "" if scheme == "equal" else " (equal weights)"
        self._joint_test(found, f"all {plan.role}s are equal{note}", rows)

    def _over_time(
        self, found: Findings, pair: tuple[int, int], rows: np.ndarray, of: list
    ) -> None:
        times = list(dict.fromkeys(of))
        if len(times) < 2:
            return
        rows = np.array([rows[[t == time for t in of]].mean(axis=0) for time in times])
        self._joint_test(found, f"{self._title(pair)} is constant over time", rows[1:] - rows[:1])
        if self.times is None:
            return
        centred = np.array([self.times[time] for time in times])
        centred -= centred.mean()
        row = (centred @ rows / (centred @ centred))[None]
        two_sided = Hypothesis(0.0, self.hypothesis.confidence_level)
        estimate = engine.without_subjects(self.estimate)
        test = engine.run(_test, estimate, row, None, two_sided, scheme="equal", method="wald")
        numbers = map(float, (test.difference, test.se, test.pvalue, test.low, test.high))
        found.trends.append(Trend(*(self.plan.names[at] for at in pair), *numbers))  # type: ignore[arg-type]

    def _with_random_readers(self, found: Findings, cases: Effect) -> None:
        plan = self.plan
        if plan.over != ["reader"]:
            raise InputError(
                "Random readers need two or more markers, each with two or more readers, and "
                f"pooled times. Check {option('marker')} and {option('reader')}, or to set one "
                f"reader against the others, name it with {option('standalone')}."
            )
        require_effects("random", cases, (plan.layout >= 0).sum(axis=1).min())
        estimate = engine.without_subjects(self.estimate)
        every = len(plan.pairs) == len(plan.names) * (len(plan.names) - 1) // 2 > 1
        # Chosen pairs are each analysed alone, and all pairs together with one pooled error.
        for group in [plan.pairs] if every else [[pair] for pair in plan.pairs]:
            layout = plan.layout if every else plan.layout[list(group[0])]
            result = engine.run(
                _random, estimate, self.hypothesis, layout=frozen(layout), cases=cases
            )
            for at, pair in enumerate(group):
                test = tree_map(lambda values, at=at: values[at], result.differences)
                self._record(found, pair, test, self._own_means(pair))
                found.contrasts.append(self._row(*plan.layout[list(pair)]))
        if every or len(plan.pairs) == 1:
            numbers = result.statistic, result.df1, result.df2, result.pvalue
            which = "all markers are equal" if every else f"{self._title(plan.pairs[0])} is zero"
            if every or self.hypothesis.alternative == "two-sided":
                found.tests.append(_labelled(which, *numbers))
            if not plan.standalone:
                parts = vars(result.components).items()
                found.components = [Component(n, float(v)) for n, v in parts if not np.isnan(v)]
        if not found.components:
            hidden = ~Status.NEGATIVE_COMPONENT.value
            found.differences = [replace(d, status=d.status & hidden) for d in found.differences]
