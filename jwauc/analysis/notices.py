"""What a reader of the results should know about the data and the estimates."""

from collections.abc import Iterator, Sequence

import numpy as np

from jwauc.analysis.curves import Curves
from jwauc.analysis.design import StudyDesign
from jwauc.analysis.engine import Fit
from jwauc.common.messages import counted, option
from jwauc.common.notices import Notice, Notices
from jwauc.core.status import Status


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
        notices.add(
            "zero_weights", f"Left out {counted(idle, 'read')} with a sampling weight of zero."
        )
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
