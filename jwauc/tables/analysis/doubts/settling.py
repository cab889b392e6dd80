"""What a request leaves open: whether readers are random, and which way a test or a marker points.

Each is settled from the table where that is certain, and is otherwise a question for the user.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from jwauc.common.options import Effect, EstimateOptions, Name
from jwauc.core.metrics import AUC
from jwauc.errors import InputError, Question, listing, option
from jwauc.inference.interval_choice import INTERVALS
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.doubts.notices import pointing_down, some
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.prepared.curves import Curves, Labelling
from jwauc.tables.model.table import Table


def is_resampled(interval: str | None) -> bool:
    """Such an interval needs fixed readers."""
    return interval is not None and INTERVALS[interval].resamples


def choose_readers(asked: Effect | None, arms: Labelling, needs_fixed: bool = False) -> Effect:
    """Unless they were asked for, random wherever two or more readers are averaged."""
    if asked is not None:
        return asked
    labels, _, layout = arms.layout("reader")
    alone = algorithms(arms)
    counts = {
        label: int(np.count_nonzero(row >= 0))
        for label, row in zip(labels, layout, strict=True)
        if label.marker not in alone
    }
    if needs_fixed or max(counts.values(), default=1) == 1:
        return "fixed"
    single = [label.described() for label, count in counts.items() if count == 1]
    if single:
        raise InputError(
            f"For {some(single)} there is one reader, who cannot stand for others. For a result "
            f"about the study's own readers, give {option('readers', 'fixed')}. For one about "
            f"readers in general, leave those rows out with {option('where')}."
        )
    return "random"


def order_questions(
    table: Table,
    role: str,
    names: Sequence[str],
    alternative: str,
    first: Name | None,
    second: Name | None,
) -> Iterator[Question]:
    """A one-sided test is of the first less the second, so the user must have chosen the order."""
    ordered = first is not None or second is not None
    listed = role == "marker" and table.markers_listed and set(names) <= _markers(table)
    if alternative in ("greater", "less") and not (ordered or listed):
        side = "above" if alternative == "greater" else "below"
        yield Question(
            "",
            f"A one-sided test depends on which comes first among {listing(names)}. Name the one "
            f"that is to be shown {side} the other with {option('first')}, or the one that it is "
            f"set against with {option('second')}.",
        )


def _markers(table: Table) -> set[str]:
    return set(table.factors["marker"].labels) if "marker" in table.factors else set()


def direction_questions(curves: Curves, fit: engine.Fit, used: np.ndarray) -> Iterator[Question]:
    """With no direction given, a marker that clearly points down has no certain difference."""
    low = pointing_down(curves, fit, used)
    if curves.table.direction_given or not low:
        return
    highest = engine.fit(curves, AUC(), EstimateOptions()).interval.high
    clear = [curves.labels[at] for at in low if highest[at] < 0.5]
    if clear:
        whose = f"{clear[0].marker}=" if curves.has_several("marker") else ""
        lower = option("direction", f"{whose}lower")
        yield Question(
            "",
            f"For {some([label.described() for label in clear])}, the whole 95% interval of the "
            f"AUC is below 0.5. If lower scores mean disease, give {lower}. If higher ones do, "
            f"give {option('direction', 'higher')}.",
        )
