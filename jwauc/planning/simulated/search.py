"""The least size whose simulated power reaches a target, with its Monte Carlo error.

The probit of power is close to linear in the root of the size. Rough runs find the neighbourhood,
and a line through three full runs there gives the answer.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

Simulate = Callable[[Sequence[int], int], np.ndarray]
"""From sizes and a number of replicates to rejection rates."""
_ROUGH = 400
"""Replicates in a rough run."""
_NEAR = 0.35
"""How near in probits is near enough."""
_APART = 1.2
"""The ratio of the three sizes."""
_MOST_RUNS = 8


class Range(NamedTuple):
    """The sizes that may be tried: multiples of `step` from `low` to `high`."""

    low: int
    high: int
    step: int

    def nearest(self, size: float, rounded: Callable[[float], int] = round) -> int:
        return self.step * rounded(min(max(size, self.low), self.high) / self.step)


class Found(NamedTuple):
    """Without a `size`, none was enough, and `power` is the highest seen."""

    size: int | None
    power: float
    power_mcse: float
    low: int | None = None
    high: int | None = None


def rate_error(rate: float, replicates: int) -> float:
    return math.sqrt(rate * (1 - rate) / replicates)


def _probit(rates: np.ndarray, replicates: int) -> np.ndarray:
    return ndtri(np.clip(rates, 0.5 / replicates, 1 - 0.5 / replicates))


def _neighbourhood(simulate: Simulate, goal: float, size: int, sizes: Range, count: int) -> int:
    below = 0.0
    above = math.inf
    boost = 1
    floor = min(-2.0, goal - 1)
    for _ in range(_MOST_RUNS):
        (probit,) = _probit(simulate([size], count), count)
        factor = float(np.clip(((goal - floor) / max(probit - floor, 0.1)) ** 2, 1 / 5, 5))
        if abs(probit - goal) < _NEAR:
            return sizes.nearest(size * factor)
        below, above = (size, above) if probit < goal else (below, size)
        # Power that levels off would be approached in ever smaller steps.
        guess = size * min(factor**boost, 10)
        if above == math.inf:
            boost += 1
        guess = sizes.nearest(guess if below < guess < above else math.sqrt(below * above))
        if guess in (below, above):
            return guess
        size = guess
    return size


class _Line(NamedTuple):
    """The probit of power against the root of the size, by weighted least squares."""

    centre: float
    height: float
    slope: float
    height_variance: float
    slope_variance: float
    """The two estimates are uncorrelated."""

    @classmethod
    def through(cls, sizes: np.ndarray, rates: np.ndarray, replicates: int) -> "_Line":
        x = np.sqrt(sizes)
        y = _probit(rates, replicates)
        weights = replicates * np.exp(-(y**2)) / (2 * np.pi * ndtr(y) * ndtr(-y))
        centre, height = (np.average(v, weights=weights) for v in (x, y))
        spread = weights @ (x - centre) ** 2
        return cls(
            centre=centre,
            height=height,
            slope=weights @ ((x - centre) * y) / spread,
            height_variance=1 / weights.sum(),
            slope_variance=1 / spread,
        )

    def at(self, root: float) -> tuple[float, float]:
        """With its standard error."""
        gap = root - self.centre
        error = math.sqrt(self.height_variance + self.slope_variance * gap**2)
        return self.height + self.slope * gap, error

    def reaching(self, goal: float) -> float:
        """The root of the size. A line that does not rise gets there at once, or never."""
        if self.slope <= 0:
            return 0 if self.height >= goal else math.inf
        return max(self.centre + (goal - self.height) / self.slope, 0)


def _answer(line: _Line, goal: float, sizes: Range) -> Found:
    root = line.reaching(goal)
    _, error = line.at(root)
    reach = 1.96 * error / line.slope
    size, low, high = (sizes.nearest(max(root + r, 0) ** 2, math.ceil) for r in (0, -reach, reach))
    probit, error = line.at(math.sqrt(size))
    density = math.exp(-(probit**2) / 2) / math.sqrt(2 * math.pi)
    return Found(size, float(ndtr(probit)), density * error, low, high)


def least(simulate: Simulate, target: float, start: int, sizes: Range, replicates: int) -> Found:
    goal = float(ndtri(target))
    best = 0.0
    rough = min(_ROUGH, replicates)
    centre = _neighbourhood(simulate, goal, sizes.nearest(start), sizes, rough)
    for _ in range(_MOST_RUNS):
        ends = min(centre / _APART, centre - sizes.step), max(centre * _APART, centre + sizes.step)
        tried = np.array(sorted({centre, *map(sizes.nearest, ends)}))
        if tried[-1] == sizes.high:
            # The largest studies take longest, so a rough run first shows whether they can do.
            (rate,) = simulate([sizes.high], rough)
            if rate + 3 * rate_error(target, rough) < target:
                return Found(None, rate, rate_error(rate, rough))
        rates = simulate(tried.tolist(), replicates)
        best = max(best, rates.max())
        if tried[0] == sizes.low and rates[0] >= target:
            error = rate_error(rates[0], replicates)
            return Found(sizes.low, rates[0], error, low=sizes.low, high=sizes.low)
        line = _Line.through(tried, rates, replicates)
        if len(tried) == 3 and tried[-1] > 1.6 * tried[0]:
            # Small whole numbers are too far apart for one line.
            pair = slice(0, 2) if rates[1] >= target else slice(1, 3)
            line = _Line.through(tried[pair], rates[pair], replicates)
        size = line.reaching(goal) ** 2
        if tried[0] <= size <= tried[-1]:
            return _answer(line, goal, sizes)
        if size > tried[-1] == sizes.high:
            break
        centre = sizes.nearest(np.clip(size, centre / 3, centre * 3))
    return Found(None, best, rate_error(best, replicates))
