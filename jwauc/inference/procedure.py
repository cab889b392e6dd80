"""What every test and every kind of interval says about itself."""

from dataclasses import dataclass
from typing import ClassVar, Generic, NamedTuple, Self, TypeVar

from jwauc.core.result import Estimate

ASKED = "it was asked for"


@dataclass(frozen=True)
class Procedure:
    """It holds no arrays, so `jit` takes it as static."""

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
    """What a default rests on, apart from the counts. It is all static."""

    subjects: bool = True
    """Whether each subject's influence is known."""
    ranged: bool = True
    """Whether the values lie in a metric's range, as a function of them may not."""

    @classmethod
    def of(cls, estimate: Estimate) -> Self:
        return cls(subjects=estimate.influence is not None, ranged=estimate.scale is not None)
