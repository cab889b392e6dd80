"""A pilot as a population: simulated studies draw its subjects, with replacement.

For another difference than the pilot's, subjects are drawn with chances that are exponential in
their influence on it. Ratings, clusters and missing reads stay as they are.
"""

from functools import partial

import jax
import numpy as np
from jax import Array

from jwauc.common.formats import number
from jwauc.common.options import Ties
from jwauc.core.metrics import Metric, Rate
from jwauc.errors import InputError, Notice, option
from jwauc.inference.estimate import wauc
from jwauc.planning.basis import SIGNS
from jwauc.planning.pilot import paired, pilot_assumptions
from jwauc.planning.populations import Population, planned_test
from jwauc.simulate import CustomDesign, Draw
from jwauc.simulate.limits import require_scores
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.prepared.curves import Side
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.analysis.requests import PlanRequest

_MOST_TILT = 1.0
"""The standard deviation of the log chances. Beyond it, too few subjects would count."""


def _padded(sides: list[Side], members: np.ndarray, calls: bool) -> np.ndarray:
    """Ranks and masses, as (2, markers, subjects, units). Padding has no mass."""
    units = max(np.bincount(side.subjects).max() for side in sides)
    require_scores(len(sides) * len(members) * int(units))
    result = np.zeros((2, len(sides), len(members), units))
    for marker, side in enumerate(sides):
        order = np.argsort(side.subjects, kind="stable")
        subject = np.searchsorted(members, side.subjects[order])
        unit = np.arange(len(subject)) - np.searchsorted(subject, subject)
        mass = 1 if side.mass is None else side.mass[order]
        ranks = engine.order_of(side, calls)[order]
        result[0, marker, subject, unit], result[1, marker, subject, unit] = ranks, mass
    return result


def pilot_subjects(
    key: Array, diseased: int, healthy: int, shared: bool, masses: str, **arrays: Array
) -> Draw:
    keys, sides = jax.random.split(key), []
    for at, (name, count) in enumerate((("x", diseased), ("y", healthy))):
        chance = arrays[f"{name}_chance"][0]
        drawn = jax.random.choice(keys[0 if shared else at], len(chance), (count,), p=chance)
        sides.append(arrays[name][:, :, drawn])
    (x, x_mass), (y, y_mass) = sides
    x_mask, y_mask = (None, None) if masses == "equal" else (x_mass > 0, y_mass > 0)
    return Draw(x, y, x_mask, y_mask, (x_mass, y_mass) if masses == "weighted" else None, shared)


def _values(sides: list[Array], chances: list[Array], metric: Metric, ties: Ties) -> Array:
    x_mass, y_mass = (
        side[1] * own[None, :, None] for side, own in zip(sides, chances, strict=True)
    )
    x, y = (side[0] for side in sides)
    return wauc(x, y, metric, sample_weight=(x_mass, y_mass), ties=ties, as_given=True)


def of_pilot(pilot: Dataset, metric: Metric, request: PlanRequest) -> Population:
    from scipy.optimize import brentq  # Slow to import, and seldom needed.

    found = paired(pilot, request)
    calls = isinstance(metric, Rate)
    if calls:
        metric = Rate(metric.kind, engine.POSITIVE)  # type: ignore[attr-defined]
    curves, used, readers = found.curves, found.layout.ravel(), found.layout.shape[1]
    # The markers are chosen here, and an analysis sees the first's readers and then the second's.
    test = planned_test(request, None if len(found.layout) > 1 else np.arange(readers), chosen=True)
    if found.effect == "random":
        remedy = option("readers", "fixed")
        if request.analysis is not None:
            remedy = 'the analysis readers="fixed"'
        raise InputError(
            "A simulation from a pilot has only its own readers, and the test takes readers as "
            f"random. To plan a test of these readers, give {remedy}. For random readers, use the "
            f"default test and leave {option('replicates')} out, or start from a RoeMetz design."
        )
    classes = zip((curves.diseased, curves.healthy), curves.subjects(), strict=True)
    sides = [_padded([each[at] for at in used], members, calls) for each, members in classes]
    contrast, influence = (
        np.repeat(SIGNS[: len(found.layout)], readers) / readers,
        found.estimate.influence,
    )
    assert influence is not None
    parts = zip((influence.x, influence.y), sides, strict=True)
    pulls = [side.shape[2] * contrast @ part[used, : side.shape[2]] for part, side in parts]
    pulls = [pulls[0] + pulls[1]] * 2 if curves.shared else pulls
    scale = max(*map(np.std, pulls), 1e-12)

    def chances(tilt: float) -> list[np.ndarray]:
        return [np.exp(tilt * (own := pull / scale) - np.max(tilt * own)) for pull in pulls]

    def values(tilt: float, ties: str = getattr(test, "ties", "half")) -> np.ndarray:
        return np.asarray(engine.run(_values, sides, chances(tilt), metric, ties=ties))

    def gap(tilt: float) -> float:
        return float(contrast @ values(tilt)) - (request.goal or 0)

    tilt = 0.0
    wanted = request.stated_difference
    if wanted is not None:
        low, high = gap(-_MOST_TILT), gap(_MOST_TILT)
        if not low <= wanted <= high:
            raise InputError(
                f"The pilot's subjects can stand for differences from {number(low)} to "
                f"{number(high)}, not {number(wanted)}. Check {option('difference')}, which is "
                "first minus second or the goal, or start from a design."
            )
        tilt = brentq(lambda t: gap(t) - wanted, -_MOST_TILT, _MOST_TILT, xtol=1e-6)

    equal = all(np.all(side[1] == 1) for side in sides)
    masses = "weighted" if found.design.weighted else "equal" if equal else "masked"
    x_chance, y_chance = (own[None] / own.sum() for own in chances(tilt))
    fixed = {"x": sides[0], "y": sides[1], "x_chance": x_chance, "y_chance": y_chance}
    fixed |= {"shared": curves.shared, "masses": masses}  # type: ignore[dict-item]
    made = partial(
        CustomDesign,
        pilot_subjects,
        truth=lambda _, ties, **__: values(tilt, ties),
        check_truth=False,
    )
    assumptions = [
        "Studies are drawn from the pilot's subjects, with replacement, and its readers."
    ]
    if wanted is not None:
        assumptions.append("Subjects are drawn with unequal chances, which give the difference.")
    notices = list(found.notices)
    if readers > 1 and getattr(test, "weights", "equal") != "equal":
        text = (
            "The readers' differences in the pilot are taken as true. They are noisy, and the "
            "power of unequal weights turns on them. Try a design as well."
        )
        notices.append(Notice("pilot_readers_as_true", text))
    return Population(
        *found.names,
        subjects=found.subjects,
        readers=readers,
        effect=found.effect,
        estimated=True,
        assumptions=assumptions + pilot_assumptions(found.design, request),
        notices=notices,
        design=lambda _, x, y: made({"diseased": x, "healthy": y, **fixed}),
        analysis=lambda _: test,
        difference=gap(tilt),
        metric=metric,
    )
