"""The power at any size by formula, and the least size that has a given power."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress

import numpy as np
from jax import Array

from jwauc.common.checks import real
from jwauc.common.formats import number, percent
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, Notices, option, switched_on
from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.methods.by_counts import READERS, ByCounts, has_enough
from jwauc.inference.methods.classical import classical_test
from jwauc.inference.methods.guarded import Guarded
from jwauc.inference.power import Forecast
from jwauc.planning.formula.basis import Basis
from jwauc.planning.formula.grown import Grown
from jwauc.planning.formula.tested import Assumed, Sized, forecasts
from jwauc.planning.planner import (
    MOST_READERS,
    MOST_SUBJECTS,
    ONE_TEST,
    SHARES,
    Amount,
    Cases,
    Planner,
    against_null,
)
from jwauc.planning.request import TRUE_VALUE, PlanRequest, range_of
from jwauc.planning.result import CaseCounts, Power, Size, counted
from jwauc.planning.source import SWEEP
from jwauc.report import wording
from jwauc.tables.analysis import engine

_FEWEST_READERS = {"fixed": 1, "random": 3}
"""With two random readers the formula is far from the test's rejection rate."""
_USUAL_READERS = (5, 6, 8, 10, 15, 20)
_FEW_SUBJECTS = 30
_FEW_READERS = 5
_SAME = 1e-6
"""True differences are found to better than this."""
_NO_VARIANCE = 1e-12
"""As a share of the squared range of the metric, for one subject."""
_BATCH = 64
"""Every call has this many studies, so that one program is compiled."""


def _cases(size: Size) -> tuple[int, int]:
    return size.diseased or size.subjects or 0, size.healthy or size.subjects or 0


def _least(
    power_at: Callable[[np.ndarray], np.ndarray | Array], target: float, low: int, high: int
) -> tuple[int | None, float]:
    """The least whole number with the target power, or None and the highest power seen.

    Hillis's degrees of freedom fall as cases are added, and power can fall with them, so the range
    is scanned and not bisected.
    """
    while True:
        grid = np.unique(np.geomspace(low, high, _BATCH).round())
        powers = power_at(grid)
        if not np.any(powers >= target):
            return None, float(powers.max())
        at = int(np.argmax(powers >= target))
        if at == 0 or grid[at] - grid[at - 1] == 1:
            return int(grid[at]), float(powers[at])
        low, high = grid[at - 1], grid[at]


class Formula(Planner):
    def __init__(self, basis: Basis, metric: Metric, request: PlanRequest) -> None:
        super().__init__(basis.source, metric, request)
        self.basis = basis
        self.random = basis.source.effect == "random"
        stated = request.stated_difference
        self.difference = basis.difference if stated is None else stated

    def plan(self) -> Power:
        self._require_scalable()
        null = against_null(self.difference, self.request, tolerance=1e-12)
        if null and self.request.power is not None:
            raise InputError(null.text)
        self._require_enough_readers()
        sizes, main = self.sizes()
        notices = self._notices(sizes)
        if null:
            notices.append(null)
        return Power(
            sizes=sizes,
            difference=self.difference,
            choices=self.choices(self.request),
            components=self._components(),
            assumptions=self._assumptions(sizes),
            notices=notices,
            _facts=self._facts(sizes),
            _main=main,
        )

    def _require_scalable(self) -> None:
        source = self.source
        basis = self.basis
        if source.readers == 1 and (self.random or max(self.given_panels) > 1):
            raise InputError(
                "The source does not have two or more readers for each marker, so it cannot show "
                "what readers share. Give one that has, or leave out "
                f"{option('n_readers')} and {option('readers')}."
            )
        low, high = range_of(self.metric)
        if not basis.own.sum() * source.subjects.total > _NO_VARIANCE * (high - low) ** 2:
            raise InputError(
                "The difference has no variance in the source, as with perfect separation or "
                "markers that rank alike, so there is nothing to scale. Use a larger pilot, or "
                "another design."
            )
        changed = abs(self.difference - basis.difference) > _SAME
        if changed and not (source.estimated or self.request.keep_variances):
            raise InputError(
                f"The design's own difference is {number(basis.difference)}, and its variances go "
                f"with that. For a study with a difference of {number(self.difference)}, change "
                f"the design's AUCs or rates and leave {option('difference')} out. To keep these "
                f"variances all the same, give {switched_on('keep_variances')}."
            )

    def _require_enough_readers(self) -> None:
        sought = self.seeks_readers and self.panels is None
        if min(self.given_panels) < _FEWEST_READERS[self.source.effect] and not sought:
            raise InputError(
                "The formula does not hold for fewer than 3 random readers. Plan for more with "
                f"{option('n_readers')}, or for a test of fixed readers with "
                f"{option('readers', 'fixed')}. Or, from a design: {SWEEP}"
            )

    # The formula.

    def _scaled(self, parts: np.ndarray, cases: Cases) -> Amount:
        by_class = zip(parts, self.source.cases, cases, strict=True)
        return sum(part * old / new for part, old, new in by_class)

    def _floors(self, n_readers: Amount) -> bool | np.ndarray:
        """Whether a negative covariance of readers is taken as zero: unless it is known to hold."""
        return self.source.estimated | self.random | (n_readers > self.source.readers)

    @cached_property
    def _assumed(self) -> Assumed:
        low, high = range_of(self.metric)
        sides, goal = self.basis.sides, self.request.goal
        if goal is None:
            values = sides.values[1] + np.array([self.difference, 0])
        else:
            real(low, high)(TRUE_VALUE, goal + self.difference)
            values = np.array([goal + self.difference])
        shares = np.clip((values - low) / (high - low), 0, 1)
        return Assumed._make([shares, high - low, sides.relative_variances(), self.basis.trials])

    def _is_classical(self, n_readers: Amount, cases: Cases) -> bool | np.ndarray:
        """As `default_test` and `ByCounts` will find it."""
        if self.request.margin or self.request.goal is not None or not self.basis.plain:
            return False
        diseased, healthy = Grown(self.basis, self.metric, cases).deciding
        enough = has_enough(diseased, healthy, self.metric.whole_curve)
        return enough & (n_readers >= READERS if self.random else True)

    def _forecast(self, n_readers: Amount, cases: Cases) -> Forecast:
        grown = Grown(self.basis, self.metric, cases)
        shared = self._scaled(self.basis.shared, cases)
        numbers = np.broadcast_arrays(
            self.difference,
            max(self.basis.interaction, 0),
            self._scaled(self.basis.own, cases),
            np.where(self._floors(n_readers), np.maximum(shared, 0), shared),
            n_readers,
            grown.degrees(n_readers, has_goal=self.request.goal is not None),
            grown.deciding.min(axis=0),
            (grown.effective if self.metric.is_area else grown.deciding).min(axis=0),
            self._is_classical(n_readers, cases),
        )
        studies = Sized._make(np.resize(values, _BATCH).astype(float) for values in numbers)
        request = self.request
        claim = Hypothesis(request.margin, request.confidence_level, request.alternative)
        found = engine.run(forecasts, studies, self._assumed, claim, readers=self.source.effect)
        return Forecast(*(values[: numbers[0].size] for values in found))

    def _counted(self, cases: Cases) -> CaseCounts:
        diseased, healthy = map(int, cases)
        return counted(diseased, healthy, self.source.mixed)

    def _size(self, n_readers: int, cases: Cases) -> Size:
        power, se, df = (float(values[0]) for values in self._forecast(n_readers, cases))
        return Size(n_readers=n_readers, **self._counted(cases), power=power, se=se, df=df)

    def at(self, panels: list[int], cases: list[Cases]) -> list[Size]:
        return [self._size(count, own) for count in panels for own in cases]

    def least_cases(self, target: float, n_readers: int) -> Size:
        def power_at(counts: np.ndarray) -> Array:
            return self._forecast(n_readers, self.cases_with(counts)).power

        count, best = _least(power_at, target, 2, MOST_SUBJECTS)
        if count is None:
            return Size(n_readers=n_readers, power=best)
        return self._size(n_readers, self.cases_with(count))

    def least_readers(self, target: float, cases: Cases) -> Size:
        def power_at(counts: np.ndarray) -> Array:
            return self._forecast(counts, cases).power

        count, best = _least(power_at, target, _FEWEST_READERS[self.source.effect], MOST_READERS)
        if count is None:
            return Size(n_readers=None, **self._counted(cases), power=best)
        return self._size(count, cases)

    def usual_panels(self) -> list[int]:
        readers = self.source.readers
        return sorted({readers, *_USUAL_READERS}) if readers > 1 else [readers]

    # What the plan rests on, and where to distrust it.

    def _components(self) -> dict[str, float]:
        parts = {"own": float(self.basis.own.sum())}
        if self.source.readers > 1:
            parts["shared"] = float(self.basis.shared.sum())
        if self.random:
            parts["interaction"] = self.basis.interaction
        return parts

    def _test_text(self, sizes: Sequence[Size]) -> str:
        request = self.request
        if request.goal is not None:
            goal = wording.goal_text(request.goal, request.alternative, None)
            return f"{goal}; at the {percent(1 - request.confidence_level)} level"
        claim = wording.hypothesis_text(
            request.alternative, request.margin, request.confidence_level
        )
        reached = (size for size in sizes if size.n_readers and size.subjects)
        kinds = {bool(self._is_classical(size.n_readers or 0, _cases(size))) for size in reached}
        test = classical_test(self.source.effect) if True in kinds else Guarded()
        return f"{(ByCounts() if len(kinds) > 1 else test).title}; {claim}"

    def _facts(self, sizes: Sequence[Size]) -> list[tuple[str, str]]:
        source = self.source
        goal = self.request.goal
        if self.request.stated_difference is not None:
            origin = "given"
        else:
            origin = "as in the pilot" if source.estimated else "from the design"
        facts = [
            ("Source", source.text()),
            ("Metric", self.metric_text()),
            ("Difference", f"{number(self.difference)}, {source.pair_text(goal)}, {origin}"),
            ("Test", self._test_text(sizes)),
        ]
        if source.readers > 1:
            what = "difference" if goal is None else "value"
            parts = "; ".join(f"{part} {value:.3g}" for part, value in self._components().items())
            facts.append(("Readers", wording.effects_text(source.effect, "random")))
            facts.append(("Variances", f"of a reader's {what}, at the source's size: {parts}"))
        return facts

    def _assumptions(self, sizes: Sequence[Size]) -> list[str]:
        source = self.source
        lines = list(source.assumptions)
        if not source.estimated and self.request.keep_variances:
            own = number(self.basis.difference)
            lines.append(f"The variances are those of the design, whose own difference is {own}.")
        if source.mixed:
            lines.append(SHARES)
        if source.readers > 1:
            lines.append("Every reader reads every case under each marker, and has equal weight.")
        if not self.random and any(size.n_readers != source.readers for size in sizes):
            lines.append("Another number of readers has the same mean difference and variances.")
        return [*lines, ONE_TEST]

    def _is_floored(self, size: Size) -> bool:
        negative = self._scaled(self.basis.shared, _cases(size)) < -1e-9 * size.se**2
        return bool(self._floors(size.n_readers or 0) and negative)

    def _smaller_class(self, size: Size) -> float:
        """Kish's number of subjects, in the smaller of the classes that the metric has."""
        subjects = self.source.subjects
        if subjects.mixed:
            counts = (size.subjects or 0) * np.array(subjects.by_class) / subjects.total
        else:
            counts = np.array([size.diseased, size.healthy], float)
        return min(compress(counts * self.basis.effective, self.metric.classes))

    def _notices(self, sizes: Sequence[Size]) -> Notices:
        interaction = self.basis.interaction
        reached = [size for size in sizes if size.n_readers and size.subjects]
        notices = Notices(self.source.notices)
        if interaction < 0:
            notices.add(
                "interaction_floored",
                f"The variance between readers is estimated at {interaction:.3g} and was taken as "
                "zero. The plan then assumes that all readers have the same true difference, and "
                "is too small if they do not. Try a RoeMetz design with some variance too.",
            )
        if any(map(self._is_floored, reached)):
            text = "The covariance of two readers' differences is negative and was taken as zero."
            notices.add("covariance_floored", text)
        advice = "Add readers." if interaction > 0 else "Check the difference."
        notices += self.out_of_reach(sizes, advice)
        if any(self._smaller_class(size) < _FEW_SUBJECTS for size in reached):
            notices.add(
                "small_plan",
                f"With fewer than {_FEW_SUBJECTS} effective subjects in a class the large-sample "
                "formula is rough. Check such a size with a sweep.",
            )
        if self.random and any((size.n_readers or 0) < _FEW_READERS for size in reached):
            notices.add(
                "few_planned_readers",
                f"With fewer than {_FEW_READERS} random readers the formula is rough, as the "
                "test's degrees of freedom vary widely between studies. Check such a size with a "
                "sweep.",
            )
        return notices
