"""Whether the rows of a unit agree with each other."""

import numpy as np

from jwauc.errors import InputError, option
from jwauc.tables.model.factor import (
    Codes,
    Factors,
    Mask,
    clash,
    codes_of,
    dense,
    describe,
    dissenting,
    place_within,
)
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.outcomes.truth import Stated, Truth, Weights
from jwauc.tables.model.roles import OCCASIONS, OF_CASE, SOURCES
from jwauc.tables.reading.draft import Draft

_UNIT = ("subject", "unit", *OCCASIONS)
_LASTING = ("subject", "unit", *(role for role in OF_CASE if role != "time"))


def clash_of_clusters(units: Codes, reads: Codes, values: np.ndarray) -> tuple[int, int] | None:
    """A clash where units have no names: as many rows under each marker, but other values."""
    sizes = np.bincount(reads)
    place = place_within(reads, np.lexsort((values, reads)))
    uneven = np.bincount(units, dissenting(units, sizes[reads])) > 0
    even = np.flatnonzero(~uneven[units])
    if not even.size:
        return None
    slots = dense(units[even] * sizes.max() + place[even]).codes
    rows = clash(slots, values[even])
    return rows and (even[rows[0]], even[rows[1]])


def _stated(factors: Factors, outcome: Truth, weights: Weights) -> dict[str, Stated]:
    stated = outcome.stated()
    if weights is not None:
        stated["sample weight"] = Stated(weights)
    if "adjust" in factors:
        stated["covariate"] = Stated(factors["adjust"].codes, factors["adjust"].labels)
    return stated


def check_agreement(
    frame: Frame, factors: Factors, reads: Codes, outcome: Truth, weights: Weights
) -> None:
    """Refuse a unit of which two markers or readers say different things."""
    if factors.keys().isdisjoint(SOURCES):
        return
    units = codes_of(factors, _UNIT)
    clustered = np.bincount(reads).max() > 1
    for what, stated in _stated(factors, outcome, weights).items():
        values = stated.values
        rows = clash_of_clusters(units, reads, values) if clustered else clash(units, values)
        if rows:
            one, other = (
                f"{stated.shown(row)} in {frame.row(row)} ({describe(factors, SOURCES, row)})"
                for row in rows
            )
            remedy = "Correct it"
            if "unit" not in factors:
                remedy += f", or name a column that tells its units apart with {option('unit')}"
            raise InputError(
                f"The {what} of {describe(factors, _UNIT, rows[0])} contradicts itself: {one}, but "
                f"{other}. {remedy}."
            )


def note_changing_truth(draft: Draft, reads: Codes, truth: Mask) -> None:
    """Among rows that repeat a read, nothing says which are one unit at two times."""
    if "time" not in draft.factors or np.bincount(reads).max() > 1:
        return
    rows = clash(codes_of(draft.factors, _LASTING), truth)
    if rows:
        draft.notices.add(
            "truth_changes",
            "The truth of some subjects changes over time. Each read has its own row's truth.",
            f"One is {describe(draft.factors, ('subject', 'unit'), rows[0])}, between "
            f"{draft.frame.row(rows[0])} and {draft.frame.row(rows[1])}.",
        )
