"""The power at any size, and the least size that has a given power."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import jax
import numpy as np
from jax import Array

from jwauc.common.options import Effect
from jwauc.common.plan_options import PlanOptions
from jwauc.core.metrics import Metric
from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.power import Forecast, forecast
from jwauc.planning.basis import Basis
from jwauc.planning.measure import as_tested, within_margin
from jwauc.planning.result import Size
from jwauc.tables.analysis import engine

MOST_SUBJECTS, MOST_READERS = 10_000_000, 1_000
FEWEST_READERS = {"fixed": 1, "random": 3}
"""With two random readers the formula is far from the test's rejection rate."""
_BATCH = 64
"""Every call has this many studies, so that one program is compiled."""
Amount = float | np.ndarray
"""Of one study, or of several."""
Cases = tuple[Amount, Amount]
"""The diseased and the healthy, or with mixed subjects their total twice."""


def _batch(numbers: list[Array], claim: Hypothesis, stretch: Array, readers: Effect) -> Forecast:
    return jax.vmap(partial(forecast, hypothesis=claim, readers=readers, stretch=stretch))(*numbers)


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


def rounded_up(count: Amount) -> np.ndarray:
    """A whole number of subjects, two or more. 1.1 times 50 is 55, whatever the rounding."""
    return np.maximum(np.ceil(np.round(count, 6)), 2)


@dataclass(frozen=True)
class Planner:
    basis: Basis
    difference: float
    options: PlanOptions
    metric: Metric

    @property
    def readers(self) -> Effect:
        return self.basis.effect

    def shared(self, cases: Cases) -> Amount:
        return self._scaled(self.basis.shared, cases)

    def floors(self, n_readers: Amount) -> bool | np.ndarray:
        """Whether a negative covariance of readers is taken as zero: unless it is known to hold."""
        return self.basis.estimated | (self.readers == "random") | (n_readers > self.basis.readers)

    def _scaled(self, parts: np.ndarray, cases: Cases) -> Amount:
        sizes = [sum(self.basis.subjects)] * 2 if self.basis.mixed else self.basis.subjects[:2]
        return sum(part * old / new for part, old, new in zip(parts, sizes, cases, strict=True))

    @cached_property
    def _tested(self) -> tuple[float, float, float]:
        """The difference and margin as the default test sees them, and a factor on its quantile."""
        goal = self.options.goal
        if goal is not None:
            distance, stretch = as_tested(self.metric, goal, self.difference)
            return distance, 0.0, stretch
        sides = self.basis.sides
        if sides is None:
            return self.difference, 0.0, 1.0
        return *within_margin(self.metric, sides, self.difference, self.options.margin), 1.0

    def _forecast(self, n_readers: Amount, cases: Cases) -> Forecast:
        own, shared = self._scaled(self.basis.own, cases), self.shared(cases)
        shared = np.where(self.floors(n_readers), np.maximum(shared, 0), shared)
        interaction = max(self.basis.interaction, 0)
        asked, (distance, margin, stretch) = self.options, self._tested
        numbers = np.broadcast_arrays(distance, interaction, own, shared, n_readers)
        padded = [np.resize(values, _BATCH).astype(float) for values in numbers]
        hypothesis = Hypothesis(margin, asked.confidence_level, asked.alternative)
        forecasts = engine.run(_batch, padded, hypothesis, stretch, readers=self.readers)
        return Forecast(*(values[: numbers[0].size] for values in forecasts))

    def _counts(self, cases: Cases) -> tuple[int | None, int | None, int]:
        x, y = map(int, cases)
        return (None, None, x) if self.basis.mixed else (x, y, x + y)

    def at(self, n_readers: int, cases: Cases) -> Size:
        power, se, df = (float(values[0]) for values in self._forecast(n_readers, cases))
        return Size(n_readers, *self._counts(cases), power, se, df)

    def each(self, counts: list[int], cases: list[Cases]) -> list[Size]:
        return [self.at(count, own) for count in counts for own in cases]

    def least_cases(self, target: float, n_readers: int, ratio: float) -> Size:
        def cases(count: Amount) -> Cases:
            return count, count if self.basis.mixed else rounded_up(count * ratio)

        count, best = _least(
            lambda counts: self._forecast(n_readers, cases(counts)).power, target, 2, MOST_SUBJECTS
        )
        if count is None:
            return Size(n_readers, None, None, None, best, np.nan, np.nan)
        return self.at(n_readers, cases(count))

    def least_readers(self, target: float, cases: Cases) -> Size:
        fewest = FEWEST_READERS[self.readers]
        count, best = _least(
            lambda counts: self._forecast(counts, cases).power, target, fewest, MOST_READERS
        )
        if count is None:
            return Size(None, *self._counts(cases), best, np.nan, np.nan)
        return self.at(count, cases)
