"""The rows of results, and the record of the choices behind them."""

from dataclasses import dataclass

from jwauc.common.options import Alternative, Covariance, Effect, IntervalMethod, Ties
from jwauc.data.reading import Direction
from jwauc.data.roles import Label, Labelled, OfMarker, OfReader


@dataclass(frozen=True)
class Value(Label):
    """One curve's estimate."""

    value: float
    se: float
    low: float
    high: float


@dataclass(frozen=True)
class Mean(Labelled, OfMarker):
    """One marker's mean over its readers."""

    value: float
    se: float
    df: float
    low: float
    high: float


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


@dataclass(frozen=True)
class Difference:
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


@dataclass(frozen=True)
class JointTest:
    """A test of several differences at once. With infinite `df2`, `statistic` is chi-squared."""

    hypothesis: str
    statistic: float
    df1: float
    df2: float
    pvalue: float


@dataclass(frozen=True)
class Trend:
    """The least-squares slope of a difference on time, with its two-sided z test."""

    first: str
    second: str
    slope: float
    se: float
    pvalue: float
    low: float
    high: float


@dataclass(frozen=True)
class Component:
    name: str
    value: float


Record = Value | Mean | Difference | JointTest | Trend | Component


@dataclass(frozen=True, kw_only=True)
class Choices:
    """The options as they were applied."""

    direction: Direction
    ties: Ties
    covariance: Covariance
    by_time: bool
    confidence_level: float
    readers: Effect
    cases: Effect
    interval: IntervalMethod
    n_resamples: int
    seed: int


@dataclass(frozen=True)
class ComparisonChoices(Choices):
    weights: str
    test: str
    alternative: Alternative
    margin: float
    compared: str
    """The factor that is compared along."""
    standalone: str | None
    """The factor that names an algorithm set against a panel."""
