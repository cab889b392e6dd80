"""The arguments of each analysis of a table: what is measured, and the options."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

from jwauc.common import options
from jwauc.common.checks import whole
from jwauc.common.options import Confidence, Effect, Estimation, Ties, Timing
from jwauc.common.plan_options import PlanOptions
from jwauc.common.settings import Checked, same_as, setting
from jwauc.core.metrics import AUC, Metric


@dataclass(frozen=True)
class Measuring(Checked):
    metric: Metric | str = setting(AUC())


@dataclass(frozen=True)
class EstimateRequest(options.ValueOptions, Measuring):
    """Of `Study.estimate`."""


@dataclass(frozen=True)
class _ThresholdFirst(Checked):
    threshold: options.Thresholds = setting(None)


@dataclass(frozen=True)
class AccuracyRequest(options.EstimateOptions, _ThresholdFirst):
    """Of `Study.accuracy`, which takes the threshold by position."""

    threshold: options.Thresholds = same_as(options.EstimateOptions, "threshold")


@dataclass(frozen=True)
class CompareRequest(options.CompareOptions, Measuring):
    """Of `Study.compare`."""


@dataclass(frozen=True)
class PlanRequest(PlanOptions, Measuring):
    """Of `jwauc.power`."""

    _: KW_ONLY
    analysis: object = setting(None)
    size: str | Sequence[str] | None = setting(None)


@dataclass(frozen=True)
class PanelRequest(Confidence, Measuring):
    _: KW_ONLY
    folds: int = setting(5, whole(3))
    seed: int = setting(0, whole(0))


@dataclass(frozen=True)
class Banding(Confidence, Timing):
    _: KW_ONLY
    ties: Ties = same_as(Estimation, "ties")
    readers: Effect | None = same_as(options.EstimateOptions, "readers")
    standalone: options.Name | None = same_as(options.EstimateOptions, "standalone")


@dataclass(frozen=True)
class RocRequest(Banding):
    fpr: Sequence[float] | None = setting(None)


@dataclass(frozen=True)
class FrocRequest(Banding):
    false_marks: Sequence[float] | None = setting(None)
