"""The tests of a comparison: the array layer's, run on a pairing and given labels."""

import math
from dataclasses import replace
from statistics import NormalDist

import numpy as np
import pandas as pd
from jax import Array
from jax.tree import map as tree_map

from jwauc.common.options import RESAMPLED, CompareOptions, Effect
from jwauc.core.metrics import Metric
from jwauc.core.result import Estimate, linear
from jwauc.core.status import Status
from jwauc.errors import InputError, Notices, option
from jwauc.inference.anova import analyse
from jwauc.inference.contrasts import joint_test
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.methods import choose_method, companion
from jwauc.inference.readers import ReaderModel, require_effects
from jwauc.inference.weighted import weighted_test, weighting
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.comparing.pairs import Pair, Pairing
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.analysis.results.records import Component, Difference, JointTest, Trend, Weight
from jwauc.tables.analysis.strata import Stratum
from jwauc.tables.model.roles import Label


def _joint(estimate: Estimate, rows: Array, calibrated: bool) -> tuple[Array, Array, Array, Array]:
    return joint_test(linear(estimate, rows), calibrated)


def joint_numbers(estimate: Estimate, rows: np.ndarray, calibrated: bool) -> tuple[Array, ...]:
    """F, its degrees of freedom and the p-value, for every row's combination being zero."""
    estimate = replace(estimate, resamples=None)
    estimate = engine.needed_by("calibrated" if calibrated else "wald", estimate)
    work = 0 if estimate.influence is None else estimate.influence.x.size
    return engine.run(_joint, estimate, rows, work=work, calibrated=calibrated)


def labelled_test(hypothesis: str, about: Label, *numbers: Array, **more: float) -> JointTest:
    f, df1, df2, pvalue = map(float, numbers)
    figures = hypothesis, f if np.isfinite(df2) else f * df1, df1, df2, pvalue
    return about.row(JointTest, figures, **more)


class Tester:
    """Runs the tests of one subgroup and finding, and gathers their labelled results."""

    def __init__(
        self,
        stratum: Stratum,
        whole: Estimate,
        pairing: Pairing,
        options: CompareOptions,
        measured: tuple[Curves, Metric],
    ) -> None:
        self.stratum, self.pairing, self.options = stratum, pairing, options
        self.curves, self.metric = measured
        self.hypothesis = Hypothesis(options.margin, options.confidence_level, options.alternative)
        asked = options.scheme, str(options.readers), options.cases, self.hypothesis.has_margin
        self.method, self.reason = choose_method(options.method, whole, *asked)
        self.notices = Notices()
        if self.method == "mcnemar" and stratum.averaged:
            self.method = "wald"
            said = "A mean over findings has no exact test, so it has the z test."
            self.notices.add("mean_not_exact", said)
        # No test reads this label, and without it all metrics share their programs.
        self.estimate = replace(stratum.estimate(whole), at_point=False)
        self.differences: list[Difference] = []
        self.titles: list[str] = []
        self.contrasts: list[np.ndarray] = []
        self.by_slot: list[tuple[str, dict[Label, np.ndarray]]] = []
        """Within a subgroup, each pair's title, with its difference in each slot."""
        self.tests: list[JointTest] = []
        self.trends: list[Trend] = []
        self.components: list[Component] = []

    def run(self) -> None:
        if self.options.readers == "random":
            self._with_random_readers(self.options.cases)
        else:
            self.run_pairs()
            self._overall()

    def run_pairs(self) -> None:
        """With fixed readers."""
        require_effects("fixed", self.options.cases, 0)
        for pair in self.pairing.pairs:
            self._with_fixed_readers(pair, self.method)

    def _means(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        """Two rows, for the mean of some curves and the mean of others."""
        rows = np.zeros((2, len(self.estimate.value)))
        for row, curves in zip(rows, map(np.atleast_1d, (plus, minus)), strict=True):
            np.add.at(row, curves[curves >= 0], 1 / np.count_nonzero(curves >= 0))
        return rows

    def _row(self, plus: np.ndarray, minus: np.ndarray) -> np.ndarray:
        return np.subtract(*self._means(plus, minus))

    def _weight(self, pair: Pair, slot: int, weight: float) -> Weight:
        a, b = curves = self.pairing.sides(pair)[:, slot]
        first, second = np.where(curves >= 0, self.estimate.value[curves], np.nan).tolist()
        cov = self.estimate.cov
        variance = cov[a, a] + cov[b, b] - 2 * cov[a, b] if curves.min() >= 0 else np.nan
        se = float(np.sqrt(variance)) if variance > 0 else np.nan
        se = 0.0 if np.abs(variance) <= 1e-18 else se
        reach = NormalDist().inv_cdf((1 + self.options.confidence_level) / 2) * (se or np.nan)
        gap = first - second
        numbers = weight, first, second, gap, se, gap - reach, gap + reach
        plain = self.options.alternative == "two-sided" and not self.curves.uneven
        plain &= self.method in ("wald", "hillis")
        pvalue = math.erfc(abs(gap) / se / 2**0.5) if plain and se > 0 else None
        return self.pairing.slots[slot].row(Weight, numbers, pvalue=pvalue)

    def _record(
        self, pair: Pair, test: Comparison, weights: dict[int, float], random: bool
    ) -> None:
        first, second = (self.pairing.names[at] for at in pair)
        names = ("difference", "se", "statistic", "df", "pvalue", "low", "high")
        numbers = {name: float(getattr(test, name)) for name in names}
        each = [self._weight(pair, slot, float(weight)) for slot, weight in weights.items()]
        numbers["adjusted_pvalue"] = np.nan  # Holm's adjustment waits for every pair.
        more = {"status": int(test.status), "weights": each, "test": test.method}
        about, title = self.stratum.about, self.pairing.title(pair)
        self.titles.append(title + f" ({about.described()})" * bool(about.levels()))
        if test.discordant is not None:
            if np.isnan(test.discordant).any():
                raise InputError(
                    f"For {self.titles[-1]}: McNemar's test needs sensitivity, specificity or "
                    "accuracy, on the same subjects under both, with one unweighted call each. "
                    f"Give {option('complete')} if some lack a call, or leave {option('method')} "
                    "out."
                )
            more["only_first_right"], more["only_second_right"] = map(int, test.discordant)
        self.differences.append(about.row(Difference, (first, second), **numbers, **more))
        if about.group is not None:
            self._record_slots(pair, random)

    def _record_slots(self, pair: Pair, random: bool) -> None:
        sides, shared = self.pairing.sides(pair), self.pairing.shared(pair)
        title = self.pairing.title(pair)
        rows = {self.pairing.slots[slot]: self._row(*sides[:, slot]) for slot in shared}
        if len(shared) and np.any((sides[0] >= 0) != (sides[1] >= 0)):
            title += " (where both were read)"
        if rows or not random:
            title += " (equal weights)" * (self.options.scheme != "equal")
            mean = {Label(): np.mean([*rows.values()] or [self._row(*sides)], axis=0)}
            self.by_slot.append((title, rows if random else mean))

    def _own_means(self, pair: Pair) -> dict[int, float]:
        """Each slot's weight where each side is the mean of whatever curves it has."""
        read = self.pairing.sides(pair) >= 0
        shares = read / read.sum(axis=1, keepdims=True)
        return {int(s): shares[0, s] or shares[1, s] for s in np.flatnonzero(read.any(axis=0))}

    def _weighted(self, sides: np.ndarray, method: str) -> Comparison:
        scheme, given = weighting(self.options.weights, pairs := sides.shape[1])
        if method in RESAMPLED:
            sides = sides @ self.stratum.rows(len(self.curves.labels))
            arrays = sides, given, self.hypothesis
            return engine.resample(self.curves, self.metric, *arrays, self.options)
        estimate = engine.needed_by(method, self.estimate)
        work = 0 if estimate.influence is None else estimate.influence.x.size
        work += 0 if estimate.resamples is None else estimate.resamples.value.size * pairs**2
        static = {"scheme": scheme, "method": method}
        return engine.run(
            weighted_test, estimate, sides, given, self.hypothesis, work=work, **static
        )

    def _with_fixed_readers(self, pair: Pair, method: str) -> None:
        pairing, shared = self.pairing, self.pairing.shared(pair)
        first, second = pairing.sides(pair)
        over, title = " and ".join(pairing.over), pairing.title(pair)
        if len(shared):
            sides = np.stack([self._means(first[slot], second[slot]) for slot in shared], axis=1)
        elif self.options.scheme == "equal":
            sides = self._means(first, second)[:, None]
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

        test, rows = self._weighted(sides, method), sides[0] - sides[1]
        each = dict(zip(shared.tolist(), test.weights, strict=True)) if len(shared) else None
        self._record(pair, test, each or self._own_means(pair), random=False)
        self.contrasts.append(np.asarray(test.weights) @ rows)
        if len(shared) and "time" in pairing.over:
            self._over_time(pair, rows, [pairing.slots[slot].time for slot in shared])

    def _joint_test(self, hypothesis: str, rows: np.ndarray) -> None:
        numbers = joint_numbers(self.estimate, rows, self.options.method != "wald")
        self.tests.append(labelled_test(hypothesis, self.stratum.about, *numbers))

    def _overall(self) -> None:
        pairing = self.pairing
        if len(pairing.pairs) < 2 or not pairing.alike:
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
        factor = self.stratum.factors["time"]
        if factor.values is None:
            return
        centred = factor.values[pd.Index(factor.labels).get_indexer(times)]
        centred -= centred.mean()
        row = (centred @ rows / (centred @ centred))[None]
        two_sided = Hypothesis(0.0, self.options.confidence_level)
        method, sides = companion(self.options.method, self.estimate), np.stack([row, 0 * row])
        arrays = engine.needed_by(method, self.estimate), sides, None, two_sided
        test = engine.run(weighted_test, *arrays, scheme="equal", method=method)
        first, second = (self.pairing.names[at] for at in pair)
        numbers = map(float, (test.difference, test.se, test.pvalue, test.low, test.high))
        self.trends.append(self.stratum.about.row(Trend, (first, second, *numbers)))

    def _with_random_readers(self, cases: Effect) -> None:
        pairing = self.pairing
        if pairing.over != ["reader"]:
            raise InputError(
                "Random readers need two or more markers, each with two or more readers, and "
                f"pooled times. Check {option('marker')} and {option('reader')}, or to set one "
                f"reader against the others, name it with {option('standalone')}."
            )
        require_effects("random", cases, pairing.fewest)
        estimate, about = engine.needed_by(self.method, self.estimate), self.stratum.about
        every = len(pairing.pairs) == len(pairing.names) * (len(pairing.names) - 1) // 2 > 1
        every &= not pairing.algorithms
        # Chosen pairs are each analysed alone, and all pairs together with one pooled error.
        for group in [pairing.pairs] if every else [[pair] for pair in pairing.pairs]:
            alone = [pairing.names[at] in pairing.algorithms for at in group[0]]
            if all(alone):
                self._with_fixed_readers(group[0], self.method.replace("hillis", "wald"))
                continue
            model = ReaderModel.of(
                pairing.layout if every else pairing.sides(group[0]), "random", cases
            )
            result = engine.run(analyse, estimate, self.hypothesis, model=model, method=self.method)
            for at, pair in enumerate(group):
                test = tree_map(lambda values, at=at: values[at], result.differences)
                self._record(pair, test, self._own_means(pair), random=True)
                self.contrasts.append(self._row(*pairing.sides(pair)))
            if every or len(pairing.pairs) == 1:
                numbers = result.statistic, result.df1, result.df2, result.pvalue
                title = pairing.title(group[0])
                which = f"all {pairing.role}s are equal" if every else f"{title} is zero"
                if every or self.hypothesis.alternative == "two-sided":
                    self.tests.append(labelled_test(which, about, *numbers))
                parts = {} if any(alone) else vars(result.components)
                known = ((name, float(v)) for name, v in parts.items() if not np.isnan(v))
                self.components = [about.row(Component, part) for part in known]
        if not self.components:
            hidden = ~Status.NEGATIVE_COMPONENT.value
            self.differences = [replace(d, status=d.status & hidden) for d in self.differences]
