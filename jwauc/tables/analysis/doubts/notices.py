"""What a reader of the results should know about the data and the estimates."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from jwauc.common.formats import number
from jwauc.core.status import Status
from jwauc.errors import Notice, Notices, counted, option, quote
from jwauc.tables.analysis.engine import Fit
from jwauc.tables.analysis.prepared.curves import Curves
from jwauc.tables.model.bins import Bins
from jwauc.tables.model.design import StudyDesign
from jwauc.tables.model.roles import SOURCES

_FEW_AT_RISK, _SMALL_SHARE = 20, 0.1


def _at_risk_notices(curves: Curves) -> Iterator[Notice]:
    """Few subjects stand for all the controls, or censoring has left each standing for many."""
    outcome = curves.table.outcome
    if not outcome.horizons:
        return
    few: dict[str, int] = {}
    for label, side in zip(curves.labels, curves.healthy, strict=True):
        beyond = outcome.at_risk(side.rows, label.horizon)
        count = np.count_nonzero(np.bincount(side.subjects[beyond]))
        given = curves.mass_of(side)
        staying = np.min((1 if given is None else given) / np.asarray(side.mass), initial=1)
        if count < _FEW_AT_RISK or staying < _SMALL_SHARE:
            name = label.without(*SOURCES).described()
            few[name] = min(int(count), few.get(name, int(count)))
    if few:
        named = [f"{name} ({counted(count, 'subject')})" for name, count in few.items()]
        yield Notice(
            "few_at_risk",
            f"For {some(named)}: few remain at risk, so each has a large weight. The value is then "
            "unstable. Choose an earlier horizon.",
        )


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
    idle = 0 if table.sample_weight is None else int(np.sum(table.sample_weight == 0))
    if idle:
        text = f"Left out {counted(idle, 'read')} with a sampling weight of zero."
        notices.add("zero_weights", text)
    lacking = int(curves.factors["group"].lacking().sum()) if "group" in curves.factors else 0
    if lacking:
        column = quote(table.columns["group"])
        notices.add("no_group", f"{counted(lacking, 'read')} with no {column} are in no subgroup.")
    if curves.bins and curves.bins.moved:
        notices.add(
            "bins_moved",
            "Bins of time with equally many reads would not all hold both classes. The edges were "
            f"placed to share out the rarer class instead. To set them, use {option('time_bins')}.",
        )
    if isinstance(table.strata, Bins) and table.strata.moved:
        notices.add(
            "strata_moved",
            "Equal bins of the covariate would not all hold both classes. The edges were placed to "
            f"share out the rarer class instead. To set them, use {option('adjust_bins')}.",
        )
    notices += _at_risk_notices(curves)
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
        where = [n for n, s in zip(names, statuses, strict=True) if s & member & ~ignored]
        if where:
            yield Notice(member.code, f"For {some(where)}: {member.messages()[0]}")


def pointing_down(curves: Curves, fit: Fit, used: Iterable[int]) -> list[int]:
    """Those of some curves whose AUC is below 0.5."""
    if not curves.table.outcome.one_row_a_read:
        return []  # Unmarked lesions can put the area there, whichever way the ratings run.
    return [at for at in used if curves.has_both_classes(at) and fit.auc[at] < 0.5 - 1e-12]


def direction_notices(curves: Curves, fit: Fit, used: Iterable[int]) -> Iterator[Notice]:
    low = [curves.labels[at] for at in pointing_down(curves, fit, used)]
    if not low:
        return
    marker = low[0].marker
    other = "lower" if curves.table.direction_of(marker) == "higher" else "higher"
    remedy = option("direction", other)
    if curves.has_several("marker"):
        remedy += f", or for that marker alone {option('direction', f'{marker}={other}')}"
    yield Notice(
        "auc_below_half",
        f"For {some([label.described() for label in low])}: the AUC is below 0.5. Scores are "
        f"never flipped for you. If {other} scores mean disease, give {remedy}.",
    )


def fit_notices(curves: Curves, fit: Fit, used: Iterable[int] | None = None) -> Iterator[Notice]:
    """About the direction and the flags of some curves, or of all of them."""
    used = list(range(len(curves.labels)) if used is None else used)
    yield from direction_notices(curves, fit, used)
    names = [curves.labels[at].described() for at in used]
    # A rate of 0 or 100% needs no warning.
    ignored = 0 if fit.estimate.trials is None else Status.ZERO_VARIANCE
    yield from status_notices(fit.estimate.status[np.array(used, int)].tolist(), names, ignored)


def narrower(errors: dict[str, tuple[float, float]]) -> Iterator[Notice]:
    """Given each result's standard error with random readers, and with fixed ones."""
    below = {name: pair for name, pair in errors.items() if pair[0] < 0.95 * pair[1]}
    names = [f"{name} ({number(a)} against {number(b)})" for name, (a, b) in below.items()]
    if names:
        yield Notice(
            "random_below_fixed",
            f"For {some(names)}: the standard error is smaller with random readers than with fixed "
            "ones. These few readers agreed more closely than chance would have it, which does not "
            "make the result more certain.",
        )
