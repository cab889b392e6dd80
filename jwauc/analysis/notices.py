"""What a reader of the results should know about the data and the estimates."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jwauc.analysis.curves import Curves
from jwauc.analysis.dataset import StudyDesign
from jwauc.analysis.engine import Fit
from jwauc.common.formats import number
from jwauc.core.metrics import AUC, Metric, PartialAUC, PointMass, Rate
from jwauc.core.metrics.weighted import Sensitivity
from jwauc.core.result import Estimate
from jwauc.core.status import Status
from jwauc.errors import Notice, Notices, counted, option, quote

_MOST_RATINGS = 10
_OF_RATES = ("few_random_readers", "many_weights", "sparse_joint_test")
_CAUTIONS = {
    "small_class": "{counted} In simulations with 20, tests at 5% "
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
    "sparse_joint_test": "A joint test compares {count} values, with a mean of {value:.2f}. "
    "{counted} In such simulations at 5%, the F test then rejected 0 to 8% of the time, and the "
    "chi-squared test often far more.",
    "few_errors": "{counted} At a rate of {value:.2f} few of them decide a difference, so its test "
    "is rough. For one pair of independent calls, the method mcnemar is exact.",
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
    if "group" in curves.factors and (lacking := int(curves.factors["group"].lacking().sum())):
        column = quote(table.columns["group"])
        notices.add("no_group", f"{counted(lacking, 'read')} with no {column} are in no subgroup.")
    for label in curves.unread:
        notices.add("no_scores", f"Left out {label.described()}, which has no scores.")
    return notices


def some(names: Sequence[str]) -> str:
    shown = "; ".join(names[:4])
    return shown if len(names) <= 4 else f"{shown}; and {len(names) - 4:,} more"


def status_notices(
    statuses: Sequence[int], names: Sequence[str], ignored: int = 0
) -> Iterator[Notice]:
    """One warning a flag, naming where it is set."""
    for member in Status:
        if where := [n for n, s in zip(names, statuses, strict=True) if s & member & ~ignored]:
            yield Notice(member.code, f"For {some(where)}: {member.messages()[0]}")


def metric_notices(metric: Metric) -> Iterator[Notice]:
    if isinstance(metric, Sensitivity) and 0.5 < (rate := float(metric.fpr)) < 1:
        yield Notice(
            "fpr_above_half",
            f"This is the sensitivity at FPR {rate:g}, which is specificity {1 - rate:g}. For "
            f"specificity {rate:g}, write sens:{1 - rate:g}.",
        )


def direction_notices(curves: Curves, fit: Fit, used: np.ndarray) -> Iterator[Notice]:
    whole = filter(curves.has_both_classes, used)
    if low := [curves.labels[at] for at in whole if fit.auc[at] < 0.5 - 1e-12]:
        marker, several = low[0].marker, len(curves.levels("marker")) > 1
        other = "lower" if curves.table.direction_of(marker) == "higher" else "higher"
        one = f", or for that marker alone {option('direction', f'{marker}={other}')}" * several
        yield Notice(
            "auc_below_half",
            f"For {some([label.described() for label in low])}: the AUC is below 0.5. Scores are "
            f"never flipped for you. If {other} scores mean disease, give "
            f"{option('direction', other)}{one}.",
        )


def fit_notices(curves: Curves, fit: Fit, used: np.ndarray) -> Iterator[Notice]:
    """About the direction and the flags of some curves. A rate of 0 or 100% needs no warning."""
    yield from direction_notices(curves, fit, used)
    names = [curves.labels[at].described() for at in used]
    ignored = 0 if fit.estimate.trials is None else Status.ZERO_VARIANCE
    yield from status_notices(fit.estimate.status[used].tolist(), names, ignored)


def narrower(errors: dict[str, tuple[float, float]]) -> Iterator[Notice]:
    """Given each result's standard error with random readers, and with fixed ones."""
    below = {name: pair for name, pair in errors.items() if pair[0] < 0.95 * pair[1]}
    if names := [f"{name} ({number(a)} against {number(b)})" for name, (a, b) in below.items()]:
        yield Notice(
            "random_below_fixed",
            f"For {some(names)}: the standard error is smaller with random readers than with fixed "
            "ones. These few readers agreed more closely than chance would have it, which does not "
            "make the result more certain.",
        )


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
    if isinstance(metric, Rate):
        applies = {code: applies[code] and code in _OF_RATES for code in applies}
    applies["few_errors"] = (
        isinstance(metric, Rate) and test and subjects * min(value, 1 - value) < 5
    )
    whose = "A marker" if test else "A single value"
    sample = "its denominator" if isinstance(metric, Rate) else "its smaller class"
    facts = {"counted": f"{whose} has only {counted(subjects, 'subject')} in {sample}."}
    facts |= {"count": count, "value": value}  # type: ignore[dict-item]
    return [Notice(code, text.format(**facts)) for code, text in _CAUTIONS.items() if applies[code]]


def cautions(
    counts: dict[str, int],
    curves: Curves,
    sets: Iterable[np.ndarray],
    estimate: Estimate,
    metric: Metric,
) -> list[Notice]:
    """The `regions` of each analysis with its `count`. Each set of curves makes up one mean."""
    influence, shares, sizes = estimate.influence, estimate.shares, {}
    assert influence is not None
    assert shares is not None
    for own in {tuple(each) for each in sets if len(each)}:
        x, y = (np.any(np.asarray(side)[list(own)], axis=0) for side in influence.present())
        both = np.sum(x | y) if influence.shared else x.sum() + y.sum()
        sizes[own] = int(both if influence.pooled else min(x.sum(), y.sum()))
    used = sorted({at for own in sizes for at in own})
    value = float(np.max(shares) if "interval" in counts else np.mean(np.asarray(shares)[used]))
    subjects, rated = min(sizes.values()), max(map(curves.scale, used)) <= _MOST_RATINGS
    each = (regions(name, metric, value, subjects, count, rated) for name, count in counts.items())
    return list(dict.fromkeys(notice for notices in each for notice in notices))
