"""The rows of results, and the record of the choices behind them."""

from dataclasses import dataclass
from typing import Any, Literal

from jwauc.common.options import Alternative, Covariance, Effect, Effects, Thresholds, Ties
from jwauc.inference.interval_choice import INTERVALS
from jwauc.inference.methods.choice import TESTS
from jwauc.inference.procedure import Procedure
from jwauc.tables.model.options import Directions
from jwauc.tables.model.roles import Label, Labelled, OfReader

JointKind = Literal["equal", "zero", "constant", "subgroups"]
"""That all the things compared are equal, that one pair's difference is zero, that it is constant
over time, or that a value or a difference is the same in the subgroups."""


def numbers_of(source: object, *names: str, at: int | None = None) -> dict[str, Any]:
    """Some fields of a result as floats, or one entry of each. Those that are None are left out."""
    fields = {name: getattr(source, name) for name in names}
    return {
        name: float(value if at is None else value[at])
        for name, value in fields.items()
        if value is not None
    }


@dataclass(frozen=True)
class Value(Label):
    """One curve's estimate."""

    value: float
    se: float
    low: float
    high: float
    diseased: int
    """The units behind the value."""
    healthy: int
    subjects: int
    threshold: float | None
    statistic: float | None = None
    """Against a goal."""
    pvalue: float | None = None
    censored: int | None = None
    """The units lost before the horizon."""
    reached: bool | None = None
    """Whether the FROC curve reaches every rate of false marks."""
    pooled_value: float | None = None
    """Beside an adjusted value, the one that ignores the covariate."""
    pooled_se: float | None = None


@dataclass(frozen=True)
class Mean(Label):
    """One marker's mean over its readers, its findings or both."""

    value: float
    se: float
    df: float
    low: float
    high: float
    statistic: float | None = None
    pvalue: float | None = None
    by_pairs: float | None = None
    """The mean with each reader weighted by diseased times healthy subjects, as in iMRMC."""
    pooled_value: float | None = None
    pooled_se: float | None = None


@dataclass(frozen=True)
class AtRate(Label):
    """One point of a FROC curve. A mean lacks the reader or the finding."""

    false_marks: float
    """The false positives per case."""
    value: float
    se: float
    low: float
    high: float
    reached: bool | None


@dataclass(frozen=True)
class Weight(Labelled, OfReader):
    """One reader's or time's weight in a difference, with its own values and z interval."""

    weight: float
    first_value: float
    second_value: float
    difference: float
    se: float
    low: float
    high: float
    pvalue: float | None = None
    """Of the two-sided z test, where that would be the default for this reader or time alone."""


@dataclass(frozen=True)
class Difference(Labelled):
    """`first` minus `second`."""

    first: str
    second: str
    difference: float
    se: float
    statistic: float
    df: float
    pvalue: float
    adjusted_pvalue: float
    low: float
    high: float
    status: int
    weights: list[Weight]
    test: str
    only_first_right: int | None = None
    """For McNemar's test."""
    only_second_right: int | None = None
    by_pairs: float | None = None
    specificity: float | None = None
    """Of yes/no calls against scores. The difference is then of the sensitivities there."""
    classical_test: str | None = None
    """With its p-value, "wald" or "hillis", where the default is another test."""
    classical_pvalue: float | None = None


@dataclass(frozen=True)
class Matched(Labelled):
    """The sensitivity of `first` at the specificity of the calls of `second`, less theirs."""

    first: str
    second: str
    alternative: Alternative
    specificity: float
    threshold: float
    value: float
    se: float
    low: float
    high: float
    second_value: float
    difference: float
    difference_se: float
    difference_low: float
    difference_high: float
    df: float
    pvalue: float


@dataclass(frozen=True)
class JointTest(Label):
    """A test of several differences at once. With infinite `df2`, `statistic` is chi-squared."""

    hypothesis: str
    statistic: float
    df1: float
    df2: float
    pvalue: float
    kind: JointKind
    first: str | None = None
    """With `second`, the pair whose difference is set side by side in the subgroups."""
    second: str | None = None
    difference: float | None = None
    """Of two subgroups, the first minus the second."""
    se: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Trend(Labelled):
    """The least-squares slope of a difference on time, with its two-sided test."""

    first: str
    second: str
    slope: float
    se: float
    pvalue: float
    low: float
    high: float


@dataclass(frozen=True)
class Component(Labelled):
    name: str
    value: float


@dataclass(frozen=True)
class RateRow(Label):
    """One rate or likelihood ratio. A mean lacks the reader or the finding."""

    metric: str
    value: float
    se: float
    low: float
    high: float


@dataclass(frozen=True)
class Count(Label):
    """The two-by-two table of one curve's units, without their weights."""

    threshold: float | None
    tp: int
    fn: int
    fp: int
    tn: int


@dataclass(frozen=True)
class Cutpoint(Label):
    rule: str
    threshold: float
    threshold_low: float
    threshold_high: float
    corrected_sensitivity: float
    corrected_specificity: float
    corrected_ppv: float
    corrected_npv: float
    sensitivity: float
    """This and the rates below are apparent: of the data that chose the threshold."""
    specificity: float
    ppv: float
    npv: float
    accuracy: float
    f1: float
    youden: float
    interpolated: float | None = None
    """The other rate exactly at the target, on the line between two observed points."""
    best_threshold: float | None = None
    """The one that keeps the other rate, and has the most of the target's."""
    best_sensitivity: float | None = None
    best_specificity: float | None = None


@dataclass(frozen=True, kw_only=True)
class CutChoices:
    direction: Directions
    confidence_level: float
    n_resamples: int
    seed: int
    prevalence: float | None
    time_unit: str | None


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The options as they were applied."""

    direction: Directions
    ties: Ties
    covariance: Covariance
    by_time: bool
    confidence_level: float
    readers: Effect
    cases: Effect
    interval: str
    n_resamples: int
    seed: int
    threshold: Thresholds
    prevalence: float | None
    time_unit: str | None
    standalone: str | None
    """The factor that names an algorithm, where one was named."""
    goal: float | None = None
    alternative: Alternative = "two-sided"
    test: str | None = None
    reason: str | None = None
    """Why that test was used."""

    @property
    def effects(self) -> Effects:
        return Effects(self.readers, self.cases)

    @property
    def methods(self) -> list[Procedure]:
        """The kind of interval, and any that was inverted to test a goal."""
        return [INTERVALS[name] for name in (self.interval, self.test) if name]


@dataclass(frozen=True)
class ComparisonChoices(Choices):
    weights: str
    margin: float
    compared: str
    """The factor that is compared along."""

    @property
    def methods(self) -> list[Procedure]:
        return [INTERVALS[self.interval], TESTS[str(self.test)]]
