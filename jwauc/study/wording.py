"""Methods and trouble in words."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jwauc.core.status import Status
from jwauc.inference.hypothesis import Hypothesis
from jwauc.study.cells import Label
from jwauc.study.display import percent
from jwauc.study.engine import Settings
from jwauc.study.messages import option

TESTS = {
    "wald": "z test (Wald), normal reference",
    "calibrated": "t test, calibrated for small samples and estimated weights",
    "bootstrap": "z test, with the weights estimated again in each resample",
    "hillis": "Obuchowski-Rockette t test with Hillis's degrees of freedom",
}
INTERVALS = {"adjusted": "adjusted probit", "logit": "logit", "wald": "Wald, cut to the range"}
_ESTIMAND = (
    "They are estimated from the data and treat each {0} as fixed. The test is of no difference "
    "for any {0}, not of a zero mean, and the estimate is of the optimally weighted difference"
)


def estimation_facts(
    settings: Settings, direction: str, by_time: bool | None
) -> list[tuple[str, str]]:
    """`by_time` is None where there are no times."""
    options = settings.options
    covariance = {
        "influence": "influence functions summed by subject (DeLong, Obuchowski)",
        "jackknife": "jackknife, leaving out one subject at a time",
        "unbiased": "unbiased U-statistic estimate over subjects",
        "bootstrap": f"bootstrap of subjects within classes, {options.n_resamples:,} resamples, "
        f"seed {settings.seed}",
    }
    credit = "half credit" if options.ties == "half" else "no credit"
    facts = [
        ("Scores", f"{direction} means diseased; ties get {credit}"),
        ("Covariance", covariance[options.covariance]),
    ]
    pooled = "pooled: each visit is one more unit of its subject"
    return (
        facts if by_time is None else [*facts, ("Time", "one value a time" if by_time else pooled)]
    )


def effects_text(readers: str, cases: str) -> str:
    if readers == "fixed":
        return "fixed: the result is about these readers, on new cases"
    which = "new" if cases == "random" else "these"
    return f"random: the result is about new readers, on {which} cases"


def weights_text(scheme: str, over: str) -> str:
    if scheme in ("equal", "given"):
        return scheme
    limit = "none negative" if scheme == "optimal" else "negative allowed"
    return f"optimal (least variance, {limit}). {_ESTIMAND.format(over)}"


def hypothesis_text(hypothesis: Hypothesis) -> str:
    margin, level = hypothesis.margin, percent(hypothesis.confidence_level)
    if hypothesis.alternative == "equivalence":
        both = percent(2 * hypothesis.confidence_level - 1)
        return f"equivalence within ±{margin:g}, by two one-sided tests; {both} interval"
    if hypothesis.alternative == "two-sided":
        return f"two-sided; {level} interval"
    if hypothesis.alternative == "greater":
        claim = f"difference > {-margin + 0.0:g}" + " (non-inferiority)" * (margin > 0)
    else:
        claim = f"difference < {margin:g}" + " (non-superiority)" * (margin > 0)
    return f"{claim}; one-sided {level} interval"


def _some(names: Sequence[Any]) -> str:
    shown = "; ".join(map(str, names[:4]))
    return shown if len(names) <= 4 else f"{shown}; and {len(names) - 4:,} more"


def status_warnings(statuses: Sequence[int], names: Sequence[Any], ignored: int = 0) -> list[str]:
    """One warning a flag, naming where it is set."""
    found = []
    for member in Status:
        where = [name for name, s in zip(names, statuses, strict=True) if s & member & ~ignored]
        found += [f"For {_some(where)}: {text}" for text in member.messages() if where]
    return found


def direction_warnings(auc: np.ndarray, labels: list[Label], direction: str) -> list[str]:
    if not (
        low := [label for label, value in zip(labels, auc, strict=True) if value < 0.5 - 1e-12]
    ):
        return []
    other = "lower" if direction == "higher" else "higher"
    return [
        f"For {_some(low)}: the AUC is below 0.5. Scores are never flipped for you. If {other} "
        f"scores mean disease, give {option('direction', other)}."
    ]
