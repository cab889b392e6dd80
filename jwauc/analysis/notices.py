"""What a reader of the results should know about the data and the estimates."""

from collections.abc import Iterator, Sequence

import numpy as np

from jwauc.analysis.curves import Curves
from jwauc.analysis.dataset import StudyDesign
from jwauc.analysis.engine import Fit
from jwauc.core.metrics import AUC, Metric, PartialAUC, PointMass
from jwauc.core.result import Estimate
from jwauc.core.status import Status
from jwauc.errors import Notice, Notices, counted, option

_MOST_RATINGS = 10
_CAUTIONS = {
    "small_class": "A class has fewer than 30 subjects. In simulations with 20, tests at 5% "
    "rejected 1 to 8% of the time, and 95% intervals covered 93 to 98%.",
    "near_best": "Values are near their best for this many subjects. In simulations, tests and "
    "intervals were then too cautious.",
    "high_on_ratings": "For a high sensitivity or specificity on a rating scale, simulated tests "
    "at 5% rejected up to 7% of the time. A partial AUC held its level better.",
    "few_random_readers": "With fewer than 4 random readers, simulated tests at 5% rejected 6 to "
    "9% of the time.",
    "narrow_band": "The band is narrow for this many subjects. With random readers, simulated "
    "tests at 5% then rejected up to 8% of the time.",
    "many_weights": "With optimal weights and fewer than 5 subjects a class for each reader or "
    "time, simulated tests at 5% rejected up to 10% of the time.",
    "few_deciding_subjects": "Few subjects decide this metric. With optimal weights, simulated "
    "tests at 5% then rejected 1 to 8% of the time.",
    "sparse_joint_test": "A joint test compares many values for this many subjects. In "
    "simulations at 5%, the F test then rejected 0 to 8% of the time, and the chi-squared test "
    "often far more.",
}


"""For data like the designs in which docs/validation.md misses its targets."""


def data_notices(curves: Curves, design: StudyDesign) -> Notices:
    table = curves.table
    # The design lists the unused columns.
    notices = Notices(notice for notice in table.notices if notice.code != "unused_columns")
    if design.missing_reads:
        notices.add(
            "missing_scores",
            f"Missing scores were taken as reads not made: {counted(design.missing_reads, 'row')}. "
            "Results assume that being missing says nothing about the score.",
        )
    if table.sample_weight is not None and (idle := int(np.sum(table.sample_weight == 0))):
        text = f"Left out {counted(idle, 'read')} with a sampling weight of zero."
        notices.add("zero_weights", text)
    for label in curves.unread:
        notices.add("no_scores", f"Left out {label.described()}, which has no scores.")
    return notices


def _some(names: Sequence[str]) -> str:
    shown = "; ".join(names[:4])
    return shown if len(names) <= 4 else f"{shown}; and {len(names) - 4:,} more"


def status_notices(
    statuses: Sequence[int], names: Sequence[str], ignored: int = 0
) -> Iterator[Notice]:
    """One warning a flag, naming where it is set."""
    for member in Status:
        if where := [n for n, s in zip(names, statuses, strict=True) if s & member & ~ignored]:
            yield Notice(member.code, f"For {_some(where)}: {member.messages()[0]}")


def fit_notices(curves: Curves, fit: Fit, used: np.ndarray) -> Iterator[Notice]:
    """About the direction and the flags of some curves."""
    names, auc = [curves.labels[at].described() for at in used], fit.auc[used]
    if low := [name for name, value in zip(names, auc, strict=True) if value < 0.5 - 1e-12]:
        other = "lower" if curves.table.direction == "higher" else "higher"
        yield Notice(
            "auc_below_half",
            f"For {_some(low)}: the AUC is below 0.5. Scores are never flipped for you. If {other} "
            f"scores mean disease, give {option('direction', other)}.",
        )
    yield from status_notices(fit.estimate.status[used].tolist(), names)


def regions(
    analysis: str, metric: Metric, value: float, subjects: int, count: int, rated: bool
) -> list[Notice]:
    """What to tell of an "interval", or of the "equal", "optimal", "random" or "joint" test.

    `value` is on the mean scale, and `subjects` is the size of the smaller class. `count` is the
    number of readers or times, or for a joint test that of the things compared.
    """
    point, test = isinstance(metric, PointMass), analysis != "interval"
    narrow = isinstance(metric, PartialAUC) and subjects * (metric.hi - metric.lo) <= 10
    thin = isinstance(metric, PointMass) and subjects * min(metric.rate, 1 - metric.rate) <= 10
    small, near_best = subjects < 30, subjects * (1 - value) < 4
    sparse = subjects * min(value, 1 - value) < count * (4 if isinstance(metric, AUC) else 7)
    applies = {
        "small_class": small,
        "near_best": near_best and not small and (point or analysis == "optimal"),
        "high_on_ratings": test and point and rated and value > 0.85,
        "few_random_readers": analysis == "random" and count < 4,
        "narrow_band": analysis == "random" and narrow,
        "many_weights": analysis == "optimal" and subjects < 5 * count,
        "few_deciding_subjects": analysis == "optimal" and not small and (narrow or thin),
        "sparse_joint_test": analysis == "joint" and sparse,
    }
    return [Notice(code, text) for code, text in _CAUTIONS.items() if applies[code]]


def cautions(
    counts: dict[str, int], curves: Curves, used: np.ndarray, estimate: Estimate, metric: Metric
) -> list[Notice]:
    """The `regions` that the used curves fall in, given each analysis with its `count`."""
    influence, shares = estimate.influence, estimate.shares
    assert influence is not None
    assert shares is not None
    present = np.asarray(influence.x_present), np.asarray(influence.y_present)
    subjects = min(int(np.count_nonzero(side[used], axis=1).min()) for side in present)
    levels = max(side[at].ranks[-1] for side in (curves.diseased, curves.healthy) for at in used)
    value = float(np.max(shares) if "interval" in counts else np.mean(shares[used]))
    rated = bool(levels <= _MOST_RATINGS)
    each = (regions(name, metric, value, subjects, count, rated) for name, count in counts.items())
    return list(dict.fromkeys(notice for notices in each for notice in notices))
