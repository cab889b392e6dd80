"""Warnings of data like the designs in which tests miss their level (docs/validation.md)."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Literal

import numpy as np

from jwauc.common.options import CORRECTED, RESAMPLED
from jwauc.core.metrics import AUC, Froc, Metric, PartialAUC, PointMass, Rate
from jwauc.core.result import Estimate
from jwauc.errors import Notice, counted, option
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
    method: str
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
    def deciding(self) -> float:
        """The subjects within the band, or beyond the point, of the class that sets it."""
        metric, size = self.metric, self.sizes[not self.metric.on_tpr]
        if isinstance(metric, PartialAUC):
            return float(size * (metric.hi - metric.lo))
        if isinstance(metric, PointMass):
            return float(size * min(metric.rate, 1 - metric.rate))
        if isinstance(metric, Froc):
            return float(size * np.min(metric.false_marks))
        return np.inf

    def _sparse(self) -> bool:
        most = self.count * (4 if isinstance(self.metric, AUC) else 7)
        return self.subjects * min(self.value, 1 - self.value) < most

    def codes(self) -> list[str]:
        """The bounds were drawn round the misses in simulations."""
        question, subjects = self.question, self.subjects
        if question == "joint":
            return ["sparse_joint_test"] if self._sparse() else []
        rate, point = isinstance(self.metric, Rate), isinstance(self.metric, PointMass | Froc)
        trials = subjects if self.trials is None else self.trials
        errors, one_sided = trials * (1 - self.value), question in ("goal", "margin")
        lopsided = max(self.sizes) >= 3 * subjects
        skewed = point or lopsided or self.optimal or self.single
        plain = question == "difference" and not (self.random or self.optimal or lopsided)
        # A band's value has a small bias, which does not cancel in these.
        biased = one_sided or self.optimal or (self.single and (lopsided or self.random))
        goal = question == "goal"
        unadjusted = self.method not in (*CORRECTED, *RESAMPLED)
        per_weight = 20 if unadjusted else 5 * (question == "margin")
        applies = {
            "small_class": subjects < (50 if rate and self.method == "wald" else 30),
            "near_best": not rate
            and self.value >= _HIGH
            and errors < (5 if one_sided else 4 * skewed),
            "few_errors": rate and min(errors, trials * self.value) < (10 if goal else 5),
            "narrow_band": not plain and round(self.deciding, 6) <= (25 if biased else 10),
            "high_on_ratings": point and self.rated and self.value > 0.85 and not self.single,
            "few_random_readers": self.random and self.count < 4,
            "many_weights": self.optimal and self.count > 1 and subjects <= per_weight * self.count,
        }
        return [code for code, applying in applies.items() if applying]

    def better(self, code: str) -> str | None:
        """A method that keeps its level better here, if there is one."""
        question, method = self.question, self.method
        if method in RESAMPLED or code == "high_on_ratings":
            return None
        if question == "joint":
            return "calibrated" if method == "wald" else None
        if question == "margin" or (self.single and self.random):
            return None if method in CORRECTED else "profile"
        if question == "difference" and isinstance(self.metric, Rate):
            own_class = not all(self.metric.classes)
            if self.count == 1 and own_class and not self.uneven:
                return "mcnemar"
        resamples = not (self.random or self.beside_random)
        resamples &= not isinstance(self.metric, Rate | PointMass | Froc)
        # For one value, resampling a few large clusters claims too much.
        resamples &= not (self.single and self.uneven and self.subjects < 30)
        if resamples and code in ("near_best", "narrow_band"):
            return "bootstrap-t"
        if method not in CORRECTED and method != "adjusted":
            return "small-sample"
        return "bootstrap-t" if resamples and self.uneven else None

    def _advice(self, code: str) -> str:
        if self.question == "cut":
            return ""
        better = self.better(code)
        if better:
            name = "interval" if self.question == "interval" else "method"
            paired = " on paired calls" * (better == "mcnemar")
            return f" Try {option(name, better)}, which does better{paired}."
        if self.optimal and self.question == "margin":
            return f" Try {option('weights', 'equal')}, which does better."
        advised = self.method in CORRECTED and self.question != "joint"
        return f" The method used, {self.method}, is still the one advised." * advised

    def notices(self) -> Iterator[Notice]:
        subjects = counted(int(self.subjects), "effective subject" if self.uneven else "subject")
        whose = "A single value" if self.single else "A marker"
        pooled = isinstance(self.metric, Rate) and self.trials is None
        sample = "its denominator" if pooled else "its smaller class"
        facts = {"counted": f"{whose} has only {subjects} in {sample}."}
        facts["what"] = "An AUC" if self.question == "cut" else "A value"
        facts["subjects"] = f"{subjects} in {sample.replace('its', 'the')}"
        numbers, last = {"count": self.count, "value": self.value, "deciding": self.deciding}, ""
        for code in self.codes():
            advice = self._advice(code)
            yield Notice(code, _TEXTS[code].format(**facts, **numbers) + advice * (advice != last))
            last = advice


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
    values, situations = np.asarray(estimate.shares), []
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
        if estimate.reweighted and estimate.trials is not None:
            own["trials"] = min(float(estimate.trials[0, at]) for side in sides for at in side)
        situations.append(Situation(value=value, sizes=(x, y), **own | known))
    first: dict[str, Notice] = {}
    for situation in sorted(situations, key=lambda each: (each.subjects, -each.value)):
        for notice in situation.notices():
            first.setdefault(notice.code, notice)
    return list(first.values())
