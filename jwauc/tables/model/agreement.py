"""Whether the rows of a table agree with each other."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from jwauc.errors import InputError, Notices, option, quote
from jwauc.tables.model.frame import Frame
from jwauc.tables.model.outcomes import Followed, Marks, Truth
from jwauc.tables.model.roles import OCCASIONS, SOURCES
from jwauc.tables.model.table import Factor, combine, place_within

Codes = NDArray[np.integer]


def count_markers(factors: Mapping[str, Factor], rows: int) -> int:
    """The combinations of marker and reader that occur."""
    if factors.keys().isdisjoint(SOURCES):
        return 1
    codes = combine(map(factors.get, SOURCES), rows)
    return int(np.count_nonzero(np.bincount(codes)))


def _member(groups: Codes, values: np.ndarray) -> np.ndarray:
    """For each row, the value of one fixed row of its group."""
    one = np.empty(groups.max() + 1, values.dtype)
    one[groups] = values
    return one[groups]


def clash(groups: Codes, values: np.ndarray) -> tuple[int, int] | None:
    """Two rows of one group with different values."""
    differs = _member(groups, values) != values
    if not differs.any():
        return None
    members = np.flatnonzero(groups == groups[differs.argmax()])
    return members[0], members[np.argmax(values[members] != values[members[0]])]


def describe(factors: Mapping[str, Factor], roles: Iterable[str], row: int) -> str:
    present = ((role, factors[role]) for role in roles if role in factors)
    return ", ".join(f"{role} {quote(f.levels[f.codes[row]])}" for role, f in present)


def clash_of_clusters(units: Codes, reads: Codes, values: np.ndarray) -> tuple[int, int] | None:
    """A clash where units have no names: as many rows under each marker, but other values."""
    sizes, place = np.bincount(reads), place_within(reads, np.lexsort((values, reads)))
    size = sizes[reads]
    uneven = np.bincount(units, _member(units, size) != size) > 0
    even = np.flatnonzero(~uneven[units])
    if not even.size:
        return None
    _, slots = np.unique(units[even] * sizes.max() + place[even], return_inverse=True)
    rows = clash(slots, values[even])
    return rows and (even[rows[0]], even[rows[1]])


def _stated(
    outcome: Truth, sample_weight: np.ndarray | None, factors: Mapping[str, Factor]
) -> dict[str, tuple[np.ndarray, Sequence[str] | None]]:
    """What every row of a unit must agree on: its values, and any names for them."""
    stated: dict = {"truth": (outcome.diseased, ("healthy", "diseased"))}
    if isinstance(outcome, Followed):
        names = "censored", "the event", "a competing event"
        stated = {"follow-up": (outcome.time, None), "event": (outcome.event, names)}
    if sample_weight is not None:
        stated["sample weight"] = sample_weight, None
    strata = factors.get("adjust")
    if strata:
        stated["covariate"] = strata.codes, strata.labels
    return stated


def check_agreement(
    frame: Frame,
    factors: Mapping[str, Factor],
    outcome: Truth,
    sample_weight: NDArray[np.float64] | None,
    notices: Notices,
) -> None:
    """Refuse rows that contradict each other."""
    identity = [role for role in ("subject", "unit", *OCCASIONS) if role in factors]
    sources = [role for role in SOURCES if role in factors]
    if isinstance(outcome, Marks) or (not sources and len(factors["subject"].levels) == len(frame)):
        return
    units = combine(map(factors.get, identity), len(frame))
    reads = combine(map(factors.get, identity + sources), len(frame)) if sources else units
    clustered = np.bincount(reads).max() > 1
    stated = _stated(outcome, sample_weight, factors) if sources else {}
    for what, (values, names) in stated.items():
        rows = clash_of_clusters(units, reads, values) if clustered else clash(units, values)
        if rows:
            said = [
                f"{names[int(values[r])] if names else values[r]} in "
                f"{frame.row(r)} ({describe(factors, sources, r)})"
                for r in rows
            ]
            remedy = f", or name a column that tells its units apart with {option('unit')}"
            raise InputError(
                f"The {what} of {describe(factors, identity, rows[0])} contradicts itself: "
                f"{said[0]}, but {said[1]}. Correct it{'' if 'unit' in factors else remedy}."
            )

    if "time" in factors and not clustered:
        lasting = combine(map(factors.get, ("subject", "unit", "finding")), len(frame))
        rows = clash(lasting, outcome.diseased)
        if rows:
            notices.add(
                "truth_changes",
                "The truth of some subjects changes over time. Each read has its own row's truth.",
                f"One is {describe(factors, ('subject', 'unit'), rows[0])}, between "
                f"{frame.row(rows[0])} and {frame.row(rows[1])}.",
            )
