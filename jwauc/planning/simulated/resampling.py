"""A pilot as a population: simulated studies draw its subjects, with replacement.

For another difference than the pilot's, subjects are drawn with chances that are exponential in
their influence on it. Ratings, clusters and missing reads stay as they are.
"""

from dataclasses import replace
from typing import Any

import jax
import numpy as np
from jax import Array

from jwauc.common.formats import number
from jwauc.common.options import Ties
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, Notices, option
from jwauc.inference.estimate import wauc
from jwauc.planning.pilot import Pilot
from jwauc.planning.request import PlanRequest
from jwauc.planning.simulated.populations import Planned, Population
from jwauc.planning.source import SIGNS
from jwauc.simulate import CustomDesign, Draw
from jwauc.simulate.limits import require_scores
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.arrays import POSITIVE, order_of
from jwauc.tables.analysis.prepared.curves import RankedSide

_MOST_TILT = 1.0
"""The standard deviation of the log chances. Beyond it, too few subjects would count."""


def _padded(sides: list[RankedSide], members: np.ndarray, calls: bool) -> np.ndarray:
    """Ranks and masses, as (2, markers, subjects, units). Padding has no mass."""
    units = max(np.bincount(side.subjects).max() for side in sides)
    require_scores(len(sides) * len(members) * int(units))
    result = np.zeros((2, len(sides), len(members), units))
    for marker, side in enumerate(sides):
        order = np.argsort(side.subjects, kind="stable")
        subject = np.searchsorted(members, side.subjects[order])
        unit = np.arange(len(subject)) - np.searchsorted(subject, subject)
        mass = 1 if side.mass is None else side.mass[order]
        ranks = order_of(side, calls)[order]
        result[0, marker, subject, unit] = ranks
        result[1, marker, subject, unit] = mass
    return result


# The name of this function, and those of its parameters, choose the random numbers.
def pilot_subjects(
    key: Array,
    *,
    diseased: int,
    healthy: int,
    x: Array,
    y: Array,
    x_chance: Array,
    y_chance: Array,
    shared: bool,
    masses: str,
) -> Draw:
    """`x` and `y` are `_padded`. The chances are matrices of one row, to be known by a digest."""

    def drawn(key: Array, side: Array, chance: Array, count: int) -> Array:
        return side[:, :, jax.random.choice(key, chance.size, (count,), p=chance[0])]

    x_key, y_key = jax.random.split(key)
    x, x_mass = drawn(x_key, x, x_chance, diseased)
    y, y_mass = drawn(x_key if shared else y_key, y, y_chance, healthy)
    draw = Draw(x, y, shared_subjects=shared)
    if masses != "equal":
        draw = replace(draw, x_mask=x_mass > 0, y_mask=y_mass > 0)
    if masses == "weighted":
        draw = replace(draw, sample_weight=(x_mass, y_mass))
    return draw


def _values(sides: list[Array], chances: list[Array], metric: Metric, ties: Ties) -> Array:
    (x, x_mass), (y, y_mass) = sides
    x_chance, y_chance = (chance[None, :, None] for chance in chances)
    weights = x_mass * x_chance, y_mass * y_chance
    return wauc(x, y, metric, sample_weight=weights, ties=ties, as_given=True)


def _require_fixed(pilot: Pilot, request: PlanRequest) -> None:
    if pilot.source.effect == "random":
        remedy = option("readers", "fixed")
        if request.analysis is not None:
            remedy = 'the analysis readers="fixed"'
        raise InputError(
            "A simulation from a pilot has only its own readers, and the test takes readers as "
            f"random. To plan a test of these readers, give {remedy}. For random readers, use the "
            f"default test and leave {option('replicates')} out, or start from a RoeMetz design."
        )


class Resampled(Population):
    metric: Metric

    def __init__(self, pilot: Pilot, metric: Metric, request: PlanRequest) -> None:
        source = pilot.source
        curves = pilot.curves
        # The markers are chosen here, and an analysis sees the first's readers, then the second's.
        paired = len(pilot.layout) > 1
        self.test = request.test(None if paired else np.arange(source.readers), chosen=True)
        _require_fixed(pilot, request)
        calls = metric.needs_threshold
        self.metric = metric.with_threshold(POSITIVE) if calls else metric
        self._pilot = pilot
        self._goal = request.goal or 0
        self._contrast = np.repeat(SIGNS[: len(pilot.layout)], source.readers) / source.readers
        classes = zip((curves.diseased, curves.healthy), curves.subjects(), strict=True)
        self._sides = [
            _padded([each[at] for at in pilot.layout.ravel()], members, calls)
            for each, members in classes
        ]
        self._pulls = self._standard_pulls()

        assumptions = [
            "Studies are drawn from the pilot's subjects, with replacement, and its readers."
        ]
        self._tilt = 0.0
        if request.stated_difference is not None:
            self._tilt = self._tilt_for(request.stated_difference)
            assumptions.append(
                "Subjects are drawn with unequal chances, which give the difference."
            )
        self.difference = self._difference(self._tilt)
        notices = Notices(source.notices)
        if source.readers > 1 and self.test.weights != "equal":
            notices.add(
                "pilot_readers_as_true",
                "The readers' differences in the pilot are taken as true. They are noisy, and the "
                "power of unequal weights turns on them. Try a design as well.",
            )
        self.source = replace(source, assumptions=assumptions + source.assumptions, notices=notices)

    def _standard_pulls(self) -> list[np.ndarray]:
        """For each class, its subjects' influences on the difference, with a spread of up to 1."""
        influence = self._pilot.estimate.influence
        assert influence is not None
        used = self._pilot.layout.ravel()
        pulls = []
        for of_class, side in zip((influence.x, influence.y), self._sides, strict=True):
            _, _, subjects, _ = side.shape
            pulls.append(subjects * self._contrast @ of_class[used, :subjects])
        if self._pilot.curves.shared:
            both = np.add(*pulls)
            pulls = [both, both]
        scale = max(*map(np.std, pulls), 1e-12)
        return [pull / scale for pull in pulls]

    def _chances(self, tilt: float) -> list[np.ndarray]:
        return [np.exp(tilt * pull - np.max(tilt * pull)) for pull in self._pulls]

    def _true_values(self, tilt: float, ties: str) -> np.ndarray:
        chances = self._chances(tilt)
        return np.asarray(engine.run(_values, self._sides, chances, self.metric, ties=ties))

    def _difference(self, tilt: float) -> float:
        return float(self._contrast @ self._true_values(tilt, self.test.ties)) - self._goal

    def _tilt_for(self, wanted: float) -> float:
        from scipy.optimize import brentq  # Slow to import, and seldom needed.

        low, high = self._difference(-_MOST_TILT), self._difference(_MOST_TILT)
        if not low <= wanted <= high:
            raise InputError(
                f"The pilot's subjects can stand for differences from {number(low)} to "
                f"{number(high)}, not {number(wanted)}. Check {option('difference')}, which is "
                "first minus second or the goal, or start from a design."
            )
        return brentq(lambda t: self._difference(t) - wanted, -_MOST_TILT, _MOST_TILT, xtol=1e-6)

    def design(self, study: Planned) -> CustomDesign:
        x, y = self._sides
        x_chance, y_chance = (own[None] / own.sum() for own in self._chances(self._tilt))
        if self._pilot.design.weighted:
            masses = "weighted"
        else:
            masses = "equal" if all(np.all(mass == 1) for _, mass in self._sides) else "masked"
        parameters: dict[str, Any] = {
            "diseased": study.diseased,
            "healthy": study.healthy,
            "x": x,
            "y": y,
            "x_chance": x_chance,
            "y_chance": y_chance,
            "shared": self._pilot.curves.shared,
            "masses": masses,
        }
        return CustomDesign(
            pilot_subjects,
            parameters,
            truth=lambda _, ties, **__: self._true_values(self._tilt, ties),
            check_truth=False,
        )
