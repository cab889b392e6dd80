"""Which cells are set against which."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from jwauc.errors import InputError
from jwauc.study import limits
from jwauc.study.cells import ROLES, Cells, Label
from jwauc.study.messages import listing, option, quote

MOST_PAIRS = 5_000
Slot = tuple[str | None, str | None]
"""The reader and time at which two markers are set against each other."""


@dataclass(frozen=True)
class Plan:
    """The things compared, the cell that each has in each slot, and the pairs of them."""

    role: str
    names: list[str]
    slots: list[Slot]
    layout: np.ndarray
    """(names, slots), with -1 where there is no cell."""
    pairs: list[tuple[int, int]]
    standalone: str | None = None
    """The role that names the algorithm, where one is set against a panel."""

    @property
    def over(self) -> list[str]:
        """The roles that weights run over."""
        return [r for at, r in enumerate(ROLES[1:]) if len({s[at] for s in self.slots}) > 1]

    def shared(self, pair: tuple[int, int]) -> np.ndarray:
        """The slots in which both have a cell."""
        return np.flatnonzero(np.all(self.layout[list(pair)] >= 0, axis=0))


def _find(name: Any, names: list[str], role: str, asked: str) -> int:
    if str(name) not in names:
        raise InputError(
            f"{option(asked)} names {quote(name)}, but the {role}s are {listing(names, 30)}."
        )
    return names.index(str(name))


def _chosen(names: list[str], role: str, first: Any, second: Any) -> list[tuple[int, int]]:
    if first is None and second is None:
        count = len(names) * (len(names) - 1) // 2
        remedy = f"Set one {role} against the rest with {option('first')} or {option('second')}."
        limits.require_within(count, MOST_PAIRS, "pairs to compare", remedy)
        return list(combinations(range(len(names)), 2))
    firsts, seconds = (
        range(len(names)) if name is None else [_find(name, names, role, asked)]
        for name, asked in ((first, "first"), (second, "second"))
    )
    if not (pairs := [(i, j) for i in firsts for j in seconds if i != j]):
        raise InputError(f"{option('first')} and {option('second')} must name different {role}s.")
    return pairs


def _slot(label: Label, role: str) -> Slot:
    return label._replace(**{role: None})[1:]


def _ordered(slots: set[Slot], cells: Cells) -> list[Slot]:
    places = [{n: at for at, n in enumerate(cells.levels.get(r, []))} for r in ROLES[1:]]
    return sorted(slots, key=lambda slot: [p.get(n, 0) for p, n in zip(places, slot, strict=True)])  # type: ignore[arg-type]


def _against_panel(cells: Cells, standalone: Any) -> Plan:
    """One algorithm, named as a reader or as a marker, set against every other reader."""
    name = str(standalone)
    role = "marker" if name in cells.levels.get("marker", []) else "reader"
    if name in cells.levels.get("reader", []) and len(cells.levels.get("marker", [])) < 2:
        role = "reader"
    _find(name, cells.levels.get(role, []), role, "standalone")
    own = [at for at, label in enumerate(cells.labels) if getattr(label, role) == name]
    panel = {_slot(c, "marker"): at for at, c in enumerate(cells.labels) if at not in own}
    markers = {cells.labels[at].marker for at in range(len(cells.labels)) if at not in own}
    if len(own) != 1 or len(markers) != 1:
        raise InputError(
            f"{option('standalone')} needs one set of scores for {quote(name)}, and other readers "
            "under one marker. Keep only those rows, and pool any times."
        )
    slots = _ordered(set(panel), cells)
    layout = np.array([own * len(slots), [panel[slot] for slot in slots]])
    return Plan("marker", [name, "panel"], slots, layout, [(0, 1)], standalone=role)


def plan_pairs(cells: Cells, first: Any, second: Any, standalone: Any) -> Plan:
    """Compare markers. With one marker, compare readers, and with one reader too, times."""
    if standalone is not None:
        if first is not None or second is not None:
            raise InputError(f"Give {option('standalone')} without first and second.")
        return _against_panel(cells, standalone)
    role = next((role for role in ROLES if len(cells.levels.get(role, [])) > 1), None)
    if role is None:
        raise InputError(
            f"There is only one marker, so nothing to compare. Name the column of markers with "
            f"{option('marker')}, or several columns with {option('score')}."
        )
    names, slots = cells.levels[role], _ordered({_slot(c, role) for c in cells.labels}, cells)
    layout, places = np.full((len(names), len(slots)), -1), {s: at for at, s in enumerate(slots)}
    for at, label in enumerate(cells.labels):
        layout[names.index(getattr(label, role)), places[_slot(label, role)]] = at
    return Plan(role, names, slots, layout, _chosen(names, role, first, second))
