"""The options of planning a study, for `jwauc.power` and the command line."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from jwauc.common.checks import numeral, real, switch, whole
from jwauc.common.options import (
    Alternative,
    CompareOptions,
    Confidence,
    Counts,
    Effect,
    EstimateOptions,
    Estimation,
    Goal,
    Method,
    Name,
    Testing,
    Thresholds,
    Ties,
    listed_numbers,
)
from jwauc.common.settings import Flag, Flagged, flagged, one_of, same_as, setting


def _difference(name: str, value: float | str) -> float | str:
    return value if isinstance(value, str) and value == "observed" else numeral(name, value)


def _counts(help: str) -> Counts:
    return setting(None, None, Flag("N,…", help, parse=listed_numbers))


@dataclass(frozen=True, kw_only=True)
class PlanOptions(Confidence, Flagged):
    """The options of `jwauc.power`."""

    difference: float | Literal["observed"] | None = setting(
        None,
        _difference,
        Flag("D|observed", "The true one: first minus second, or minus the goal. Pilots need it."),
    )
    keep_variances: bool = flagged(
        "", "Keep a design's variances under another difference.", bool, False, switch
    )
    power: float | None = flagged(
        "P", "The target, such as 0.8. Without it, the power is found.", float, check=real()
    )
    diseased: Counts = _counts("Diseased subjects.")
    healthy: Counts = _counts("Healthy subjects.")
    subjects: Counts = _counts("All subjects, in place of those two.")
    ratio: float | None = flagged(
        "R",
        "Healthy subjects for each diseased one. Default: the pilot's, or 1.",
        float,
        check=real(1e-6, 1e6),
    )
    n_readers: Counts = _counts("Readers. Default: the pilot's.")
    readers: Effect | None = one_of(
        get_args(Effect), "Whether they stand for others. Default: random, if there are several."
    )
    alternative: Alternative = same_as(Testing, "alternative")
    margin: float = same_as(Testing, "margin")
    first: Name | None = same_as(CompareOptions, "first")
    second: Name | None = same_as(CompareOptions, "second")
    calls: str = same_as(CompareOptions, "calls")
    goal: float | None = same_as(Goal, "goal")
    standalone: Name | None = same_as(EstimateOptions, "standalone")
    threshold: Thresholds = same_as(EstimateOptions, "threshold")
    rates: float | Sequence[float] | None = setting(
        None,
        None,
        Flag("R1,R2", "A design's sensitivities or specificities.", parse=listed_numbers),
    )
    method: Method | None = same_as(Testing, "method")
    weights: str | Sequence[float] = same_as(Testing, "weights")
    ties: Ties = same_as(Estimation, "ties")
    replicates: int | None = flagged(
        "N",
        "Simulate so many studies a size. Unequal weights do: 4000.",
        int,
        check=whole(100, 10**9),
    )
    seed: int = flagged("N", "For a simulation.", int, 0, whole(0, 2**63 - 1))

    @property
    def stated_difference(self) -> float | None:
        """None where it is the source's own."""
        return None if isinstance(self.difference, str) else self.difference
