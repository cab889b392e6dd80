"""Follow-up with visits: a score may predict only what came after it."""

from dataclasses import replace

import numpy as np

from jwauc.errors import InputError, option
from jwauc.tables.model.factor import clash, codes_of, describe
from jwauc.tables.model.outcomes import Followed
from jwauc.tables.model.roles import LABELLING
from jwauc.tables.model.table import Table
from jwauc.tables.reading.cells.times import counts_time

_OVER_TIME = [role for role in LABELLING if role not in ("time", "group")]
"""What a unit's scores at all its visits have in common."""


def _visit_times(table: Table) -> np.ndarray:
    if "time" not in table.factors:
        return np.full(len(table.score), -np.inf)
    time = table.factors["time"]
    if time.values is None or not counts_time(time):
        raise InputError(
            f"{option('landmark')} needs visits whose times are numbers, counted from the start "
            f"of follow-up. Name such a column with {option('time')}."
        )
    return time.values[time.codes]


def at_landmark(table: Table, landmark: float) -> Table:
    """Each unit's last score by the landmark, if followed beyond it. Times keep their origin."""
    outcome = table.outcome
    assert isinstance(outcome, Followed)
    horizon = outcome.horizons[0]
    if horizon <= landmark:
        raise InputError(
            f"The horizon {horizon:g} is not after the landmark {landmark:g}. Both count from the "
            f"start of follow-up: give a later {option('horizon')}."
        )
    series = codes_of(table.factors, _OVER_TIME)
    times = _visit_times(table)
    for stated in outcome.stated().values():
        rows = clash(series, stated.values)
        if rows:
            raise InputError(
                f"The follow-up of {describe(table.factors, _OVER_TIME, rows[0])} differs between "
                "its rows. Give each row the subject's whole follow-up from its start, and how it "
                f"ended. If the rows are eyes or lesions, name their column with {option('unit')}."
            )
    known = np.flatnonzero((times <= landmark) & (outcome.time > landmark) & ~np.isnan(table.score))
    if not known.size:
        raise InputError(
            f"No subject has a score by {landmark:g} and is followed beyond it. Choose another "
            f"{option('landmark')}, in the units of the follow-up."
        )
    latest = np.full(series.max() + 1, -np.inf)
    np.maximum.at(latest, series[known], times[known])
    part = table.take(known[times[known] == latest[series[known]]])
    said = (
        f"the last score by {landmark:g}, if followed beyond: "
        f"{len(part.subject.levels):,} of {len(table.subject.levels):,} subjects"
    )
    factors = {role: factor for role, factor in part.factors.items() if role != "time"}
    return replace(part, factors=factors, selection=(*table.selection, said))
