"""Every kind of interval by its name, and which is the default."""

from jwauc.common.checks import require_choice
from jwauc.core.result import Estimate
from jwauc.inference.guarded_interval import GuardedInterval
from jwauc.inference.interval_kinds import (
    AdjustedInterval,
    BootstrapInterval,
    IntervalKind,
    LogitInterval,
    ProfileInterval,
    SmallSampleInterval,
    WaldInterval,
)
from jwauc.inference.procedure import Known

INTERVALS: dict[str, IntervalKind] = {
    kind.name: kind()
    for kind in (
        GuardedInterval,
        AdjustedInterval,
        SmallSampleInterval,
        BootstrapInterval,
        ProfileInterval,
        LogitInterval,
        WaldInterval,
    )
}
"""`IntervalMethod` in `common/options.py` repeats the names, for the command's help."""


def named_interval(method: str | None) -> IntervalKind | None:
    if method is None:
        return None
    require_choice("The interval", method, tuple(INTERVALS))
    return INTERVALS[method]


def choose_interval(asked: IntervalKind | None, estimate: Estimate) -> IntervalKind:
    """The default, or the kind that was asked for if it applies."""
    known = Known.of(estimate)
    if asked is None:
        if known.subjects:
            return GuardedInterval()
        return AdjustedInterval() if known.ranged else WaldInterval()
    if not asked.applies_to(known):
        raise ValueError(
            f"The {asked.name} interval needs the range of a wAUC, which a function of wAUCs "
            "lacks. Leave the method out."
        )
    return asked
