"""Warnings of data like the designs in which tests miss their level (docs/validation.md)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from jwauc.core.metrics import Metric
from jwauc.core.result import Estimate
from jwauc.errors import Notice, counted, option
from jwauc.inference.interval_kinds import AdjustedInterval, WaldInterval
from jwauc.inference.methods.classical import Wald
from jwauc.inference.methods.corrected import SmallSample
from jwauc.inference.methods.mcnemar import McNemar
from jwauc.inference.methods.profile import Profile
from jwauc.inference.methods.resampling import BootstrapT
from jwauc.inference.procedure import Procedure
from jwauc.inference.small_sample import influence_of
from jwauc.tables.analysis.prepared.curves import Curves

_MOST_RATINGS = 10
_HIGH = 0.75
"""Below this value few errors mean few subjects, which have a warning of their own."""
_TEXTS = {
    "small_class": "{counted} With so few, tests and intervals can miss their level.",
    "near_best": "{what} of {value:.2f} is near its best for {subjects}. A few hard cases decide "
    "its variance, so tests and intervals can miss their level.",
    "few_errors": "At a rate of {value:.2f}, few of {subjects} decide the result, so tests and "
    "intervals can miss their level.",
    "narrow_band": "Few subjects decide this part of the ROC curve: about {deciding:.0f}. Tests "
    "and intervals can then claim too much.",
    "high_on_ratings": "For a high sensitivity or specificity on a rating scale, a test can miss "
    "its level. A partial AUC holds it better.",
    "few_random_readers": "With fewer than 4 random readers, tests and intervals can claim too "
    "much.",
    "many_weights": "Optimal weights for {count} readers or times rest on {subjects}, so this test "
    "can claim too much.",
    "sparse_joint_test": "A joint test compares {count} values, with a mean of {value:.2f}. "
    "{counted} It can then miss its level, and the test of a chosen pair is more reliable.",
}


@dataclass(frozen=True)
class Situation:
    """What decides whether a test or an interval keeps its level."""

    question: Literal["interval", "cut", "goal", "difference", "margin", "joint"]
    method: Procedure
    metric: Metric
    value: float
    """On the mean scale."""
    sizes: tuple[float, float]
    """Kish's numbers of diseased and healthy subjects, or for a rate its denominator's twice."""
    count: int = 1
    """Of readers or times, or for a joint test of the things compared."""
    random: bool = False
    optimal: bool = False
    rated: bool = False
    uneven: bool = False
    beside_random: bool = False
    """Whether the analysis also has means over random readers, which cannot be resampled."""
    trials: float | None = None
    """For a rate at a given prevalence, the binary trials that it is worth."""

    @property
    def subjects(self) -> float:
        return min(self.sizes)

    @property
    def single(self) -> bool:
        return self.question in ("interval", "cut", "goal")

    @property
    def one_sided(self) -> bool:
        return self.question in ("goal", "margin")

    @property
    def lopsided(self) -> bool:
        return max(self.sizes) >= 3 * self.subjects

    @property
    def deciding(self) -> float:
        """The subjects within the band, or beyond the point, of the class that sets it."""
        diseased, healthy = self.sizes
        return self.metric.deciding(diseased if self.metric.on_tpr else healthy)

    def _sparse(self) -> bool:
        most = self.count * (4 if self.metric.whole_curve else 7)
        return self.subjects * min(self.value, 1 - self.value) < most

    def _few_errors(self) -> list[str]:
        trials = self.subjects if self.trials is None else self.trials
        errors = trials * (1 - self.value)
        if self.metric.needs_threshold:
            fewest = 10 if self.question == "goal" else 5
            return ["few_errors"] if min(errors, trials * self.value) < fewest else []
        skewed = self.metric.at_point or self.lopsided or self.optimal or self.single
        fewest = 5 if self.one_sided else 4 if skewed else 0
        return ["near_best"] if self.value >= _HIGH and errors < fewest else []

    def _narrow(self) -> bool:
        if self.question == "difference" and not (self.random or self.optimal or self.lopsided):
            return False
        # A band's value has a small bias, which does not cancel in these.
        biased = self.one_sided or self.optimal or (self.single and (self.lopsided or self.random))
        return round(self.deciding, 6) <= (25 if biased else 10)

    def _many_weights(self) -> bool:
        allows_for_them = self.method.corrected or self.method.resamples
        each = 20 if not allows_for_them else 5 if self.question == "margin" else 0
        return self.optimal and self.count > 1 and self.subjects <= each * self.count

    def codes(self) -> list[str]:
        """The bounds were drawn round the misses in simulations."""
        if self.question == "joint":
            return ["sparse_joint_test"] if self._sparse() else []
        codes = []
        z_test_of_rate = self.metric.needs_threshold and self.method in (Wald(), WaldInterval())
        if self.subjects < (50 if z_test_of_rate else 30):
            codes.append("small_class")
        codes += self._few_errors()
        if self._narrow():
            codes.append("narrow_band")
        if self.metric.at_point and self.rated and self.value > 0.85 and not self.single:
            codes.append("high_on_ratings")
        if self.random and self.count < 4:
            codes.append("few_random_readers")
        if self._many_weights():
            codes.append("many_weights")
        return codes

    def better(self, code: str) -> str | None:
        """The name of a method that keeps its level better here, if there is one."""
        method, metric = self.method, self.metric
        if method.resamples or code == "high_on_ratings" or self.question == "joint":
            return None
        if self.question == "margin" or (self.single and self.random):
            return None if method.corrected else Profile.name
        one_class = metric.needs_threshold and not metric.follows_prevalence
        if self.question == "difference" and one_class and self.count == 1 and not self.uneven:
            return McNemar.name
        resamples = metric.is_area and not (self.random or self.beside_random)
        # For one value, resampling a few large clusters claims too much.
        resamples &= not (self.single and self.uneven and self.subjects < 30)
        if resamples and code in ("near_best", "narrow_band"):
            return BootstrapT.name
        if not method.corrected and method != AdjustedInterval():
            return SmallSample.name
        return BootstrapT.name if resamples and self.uneven else None

    def _advice(self, code: str) -> str:
        if self.question == "cut":
            return ""
        if self.question == "joint":
            usual = f" Leave {option('method')} out for the F test, which does better."
            return usual if self.method == Wald() else ""
        better = self.better(code)
        if better:
            name = "interval" if self.question == "interval" else "method"
            paired = " on paired calls" if better == McNemar.name else ""
            return f" Try {option(name, better)}, which does better{paired}."
        if self.optimal and self.question == "margin":
            return f" Try {option('weights', 'equal')}, which does better."
        if self.method.corrected:
            return f" The method used, {self.method.name}, is still the one advised."
        return ""

    def notices(self) -> Iterator[Notice]:
        subjects = counted(int(self.subjects), "effective subject" if self.uneven else "subject")
        whose = "A single value" if self.single else "A marker"
        pooled = self.metric.needs_threshold and self.trials is None
        sample = "denominator" if pooled else "smaller class"
        last_advice = ""
        for code in self.codes():
            text = _TEXTS[code].format(
                counted=f"{whose} has only {subjects} in its {sample}.",
                what="An AUC" if self.question == "cut" else "A value",
                subjects=f"{subjects} in the {sample}",
                count=self.count,
                value=self.value,
                deciding=self.deciding,
            )
            advice = self._advice(code)
            yield Notice(code, text if advice == last_advice else text + advice)
            last_advice = advice


def effective_subjects(estimate: Estimate, curves: Sequence[int]) -> tuple[float, float]:
    """`Situation.sizes` for the mean of some curves. It is in NumPy, so nothing compiles."""
    influence = influence_of(estimate)
    present = influence.masses or influence.present()
    x, y = (np.asarray(side)[list(curves)].astype(float) for side in present)
    if influence.pooled:
        x = y = x + y if influence.shared else np.hstack([x, y])

    def kish(mass: np.ndarray) -> float:
        shares = np.sum(mass / np.maximum(mass.sum(axis=1, keepdims=True), 1e-300), axis=0)
        return round(float(shares.sum() ** 2 / max(shares @ shares, 1e-300)), 6)

    return kish(x), kish(y)


def cautions(
    curves: Curves,
    estimate: Estimate,
    results: Iterable[Sequence[Sequence[int]]],
    **known: Any,
) -> list[Notice]:
    """One warning a code. Each result has its sides, and each side is the mean of some curves.

    `known` are the fields of `Situation` that all results share.
    """
    assert estimate.scale is not None
    values = np.nan_to_num(estimate.scale.share(estimate.value))
    situations = []
    sizes = cache(partial(effective_subjects, estimate))
    for result in results:
        sides = [tuple(side) for side in result if len(side)]
        if not sides:
            continue
        x, y = np.min([sizes(side) for side in sides], axis=0).tolist()
        means = [values[list(side)].mean() for side in sides]
        value = float(max(means) if known["question"] == "margin" else np.mean(means))
        rated = max(curves.scale(at) for side in sides for at in side) <= _MOST_RATINGS
        own: dict[str, Any] = {"count": max(map(len, sides)), "rated": rated}
        own["uneven"] = curves.uneven or curves.lost is not None
        if estimate.scale.reweighted and estimate.trials is not None:
            own["trials"] = min(float(estimate.trials[0, at]) for side in sides for at in side)
        situations.append(Situation(value=value, sizes=(x, y), **own | known))
    first: dict[str, Notice] = {}
    for situation in sorted(situations, key=lambda each: (each.subjects, -each.value)):
        for notice in situation.notices():
            first.setdefault(notice.code, notice)
    return list(first.values())
