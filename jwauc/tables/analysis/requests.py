"""The arguments of each analysis of a table: what is measured, and the options."""

from collections.abc import Sequence
from dataclasses import dataclass

from jwauc.common import options
from jwauc.common.checks import whole
from jwauc.common.options import Confidence, Effect, Estimation, Ties, Timing
from jwauc.common.settings import Checked, same_as, setting
from jwauc.core.metrics import AUC, Metric
from jwauc.inference.methods.choice import TESTS


@dataclass(frozen=True, kw_only=True)
class Measuring(Checked):
    metric: Metric | str = setting(AUC())


@dataclass(frozen=True)
class EstimateRequest(options.ValueOptions, Measuring):
    """Of `Study.estimate`."""


@dataclass(frozen=True)
class CompareRequest(options.CompareOptions, Measuring):
    """Of `Study.compare`."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method is not None:
            TESTS[self.method].require_margin(self.margin)


@dataclass(frozen=True, kw_only=True)
class PanelRequest(Confidence, Measuring):
    folds: int = setting(5, whole(3))
    seed: int = setting(0, whole(0))


@dataclass(frozen=True, kw_only=True)
class Banding(Confidence, Timing):
    ties: Ties = same_as(Estimation, "ties")
    readers: Effect | None = same_as(options.EstimateOptions, "readers")
    standalone: options.Name | None = same_as(options.EstimateOptions, "standalone")


@dataclass(frozen=True)
class RocRequest(Banding):
    fpr: Sequence[float] | None = setting(None)


@dataclass(frozen=True)
class FrocRequest(Banding):
    false_marks: Sequence[float] | None = setting(None)
