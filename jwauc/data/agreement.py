"""Whether the rows of a table agree with each other."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from jwauc.data.frame import Frame, cell_text
from jwauc.data.outcomes import Followed, Marks, Truth
from jwauc.data.roles import OCCASIONS, SOURCES
from jwauc.data.table import Factor, combine, place_within
from jwauc.errors import InputError, Notices, counted, listing, option, quote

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
    if not (differs := _member(groups, values) != values).any():
        return None
    members = np.flatnonzero(groups == groups[differs.argmax()])
    return members[0], members[np.argmax(values[members] != values[members[0]])]


def describe(factors: Mapping[str, Factor], roles: Iterable[str], row: int) -> str:
    present = ((role, factors[role]) for role in roles if role in factors)
    return ", ".join(f"{role} {quote(f.levels[f.codes[row]])}" for role, f in present)


def _clash_of_clusters(units: Codes, reads: Codes, values: np.ndarray) -> tuple[int, int] | None:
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


def _offer(frame: Frame, spare: Sequence[int], rows: Codes) -> str:
    """Name the unused columns that tell some repeated rows apart."""
    some = frame.select(spare[:200]).take(rows[:100])
    names = [
        column.name
        for _, column in some.readable(range(len(some.names)))
        if len(set(map(cell_text, column.plain().to_pylist()))) > 1
    ]
    return f" They differ in {listing(names)}." if names else ""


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
    if strata := factors.get("adjust"):
        stated["covariate"] = strata.codes, strata.labels
    return stated


def check_agreement(
    frame: Frame,
    factors: Mapping[str, Factor],
    outcome: Truth,
    sample_weight: NDArray[np.float64] | None,
    spare: Sequence[int],
    notices: Notices,
) -> None:
    """Refuse duplicated rows and contradictions, and note repeats that were taken as units."""
    identity = [role for role in ("subject", "unit", *OCCASIONS) if role in factors]
    sources = [role for role in SOURCES if role in factors]
    if isinstance(outcome, Marks) or (not sources and len(factors["subject"].levels) == len(frame)):
        return
    units = combine(map(factors.get, identity), len(frame))
    reads = combine(map(factors.get, identity + sources), len(frame)) if sources else units
    repeated = (np.bincount(reads) > 1)[reads]
    if clustered := repeated.any():
        first, second = np.flatnonzero(reads == reads[repeated.argmax()])[:2]
        example = (
            f"{frame.row(first)} and {frame.row(second)} both hold "
            f"{describe(factors, identity + sources, first)}"
        )
        offer = _offer(frame, spare, np.flatnonzero(reads == reads[first]))
        if "unit" in factors:
            raise InputError(
                f"Rows are duplicated: {example}. Remove one, or name the column that tells them "
                f"apart with {option('marker')}, {option('reader')}, {option('time')} or "
                f"{option('finding')}.{offer} If rows are the marks of a free-response study, "
                f"give {option('free_response')}."
            )
        subjects = np.count_nonzero(np.bincount(factors["subject"].codes[repeated]))
        if offer:
            offer += f" If one tells tests apart, give {option('marker')} or {option('reader')}."
            offer += f" If it names findings, give {option('finding')}."
        notices.add(
            "repeats_clustered",
            f"Repeated rows of {counted(int(subjects), 'subject')} were clustered as units of "
            f"their subject, since there is no unit column ({example}).{offer}",
        )

    stated = _stated(outcome, sample_weight, factors) if sources else {}
    for what, (values, names) in stated.items():
        if rows := _clash_of_clusters(units, reads, values) if clustered else clash(units, values):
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

    subject = factors["subject"]
    if len(subject.levels) == len(frame) and count_markers(factors, len(frame)) > 1:
        notices.add(
            "nothing_paired",
            f"No subject has more than one row, so nothing is paired across {sources[0]}s. If "
            f"the same subjects were read again, name their column with {option('subject')}.",
        )
    if "time" in factors and not clustered:
        lasting = combine([subject, *map(factors.get, ("unit", "finding"))], len(frame))
        if rows := clash(lasting, outcome.diseased):
            notices.add(
                "truth_changes",
                "The truth changes over time, as for "
                f"{describe(factors, ('subject', 'unit'), rows[0])} between "
                f"{frame.row(rows[0])} and {frame.row(rows[1])}.",
            )
