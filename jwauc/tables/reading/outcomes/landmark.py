"""Follow-up with visits: a score may predict only what came after it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from jwauc.errors import InputError, Notices, option, switched_off
from jwauc.tables.model.agreement import clash, describe
from jwauc.tables.model.roles import LABELLING
from jwauc.tables.model.table import Factor, Table, combine, dense
from jwauc.tables.reading.cells.times import is_date


def _counts_time(time: Factor) -> bool:
    return time.values is not None and not is_date(str(time.levels[0]))


def ask_of_visits(factors: Mapping[str, Factor], in_header: bool, notices: Notices) -> None:
    """`in_header` says whether a wide table has a column for each of several times."""
    subject, time = factors["subject"], factors.get("time")
    several = time is not None and len(time.levels) > 1
    # Each subject may have one date of its own, which says nothing of when follow-up began.
    if time is not None and several and not _counts_time(time):
        several = clash(subject.codes, time.codes) is not None
    if in_header or several:
        notices.ask(
            "The table has follow-up and scores from several times, and a later score may come "
            "from after the horizon. To use each subject's last score by one time, give that "
            f"time in {option('landmark')}, such as 0 for the start. If the times are no visits, "
            f"give {switched_off('time')}."
        )


def _visit_times(table: Table) -> np.ndarray:
    if "time" not in table.factors:
        return np.full(len(table.score), -np.inf)
    time = table.factors["time"]
    if time.values is None or not _counts_time(time):
        raise InputError(
            f"{option('landmark')} needs visits whose times are numbers, counted from the start "
            f"of follow-up. Name such a column with {option('time')}."
        )
    return time.values[time.codes]


def at_landmark(table: Table, landmark: float) -> Table:
    """Each unit's last score by the landmark, if followed beyond it. Times keep their origin."""
    outcome = table.followed
    assert outcome is not None
    if outcome.horizons[0] <= landmark:
        raise InputError(
            f"The horizon {outcome.horizons[0]:g} is not after the landmark {landmark:g}. Both "
            f"count from the start of follow-up: give a later {option('horizon')}."
        )
    roles = [role for role in LABELLING if role not in ("time", "group")]
    reads, times = combine(map(table.factors.get, roles), len(table.score)), _visit_times(table)
    for values in (outcome.time, outcome.event):
        rows = clash(reads, values)
        if rows:
            raise InputError(
                f"The follow-up of {describe(table.factors, roles, rows[0])} differs between its "
                "rows. Give each row the subject's whole follow-up from its start, and how it "
                f"ended. If the rows are eyes or lesions, name their column with {option('unit')}."
            )
    known = np.flatnonzero((times <= landmark) & (outcome.time > landmark) & ~np.isnan(table.score))
    if not known.size:
        raise InputError(
            f"No subject has a score by {landmark:g} and is followed beyond it. Choose another "
            f"{option('landmark')}, in the units of the follow-up."
        )
    first, read = dense(reads[known])
    latest = np.full(len(first), -np.inf)
    np.maximum.at(latest, read, times[known])
    part = table.take(known[times[known] == latest[read]])
    said = (
        f"the last score by {landmark:g}, if followed beyond: "
        f"{len(part.subject.levels):,} of {len(table.subject.levels):,} subjects"
    )
    factors = {role: factor for role, factor in part.factors.items() if role != "time"}
    return replace(part, factors=factors, selection=(*table.selection, said))
