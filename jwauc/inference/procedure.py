"""What every test and every kind of interval says about itself."""

from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

from jwauc.core.result import Estimate
from jwauc.inference.small_sample import is_uneven

ASKED = "it was asked for"
UNEVEN = "there are clusters or sampling weights"


@dataclass(frozen=True)
class Procedure:
    """It has no state, so `jit` takes it as static."""

    name: ClassVar[str]
    """As users give it."""
    title: ClassVar[str]
    """In a list of methods."""
    classical: ClassVar[bool] = False
    """Whether it takes the covariance as it is, on the metric's own scale."""
    corrected: ClassVar[bool] = False
    """Whether it allows for each subject's leverage."""
    resamples: ClassVar[bool] = False
    """Whether it needs the scores, and a random key."""
    needs_subjects: ClassVar[bool] = True
    """Without them, one compiled program serves a table of any size."""


P = TypeVar("P", bound=Procedure)


class Choice(NamedTuple, Generic[P]):
    method: P
    reason: str


class Known(NamedTuple):
    """What a default rests on. It is all static, so a choice is the same under `jit`."""

    subjects: bool = True
    """Whether each subject's influence is known."""
    uneven: bool = False
    """Whether the influence covariance is of clusters or sampling weights."""
    ranged: bool = True
    """Whether the values lie in a metric's range, as a function of them may not."""
    area: bool = True
    """A rate and a single point of the curve are no areas."""
    covariance: str = "influence"

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        scale = estimate.scale
        return cls(
            subjects=estimate.influence is not None,
            uneven=is_uneven(estimate),
            ranged=scale is not None,
            area=scale is not None and scale.trials is None and not scale.at_point,
            covariance=estimate.covariance,
        )
