"""Which curves are set against which."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from jwauc.common.options import CompareOptions, Effects, Name
from jwauc.errors import InputError, counted, listing, option, quote
from jwauc.inference.layouts import Arrangement
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.prepared.curves import Labelling
from jwauc.tables.analysis.strata import strata
from jwauc.tables.model import limits
from jwauc.tables.model.roles import FACTORS, SOURCES, Label, varying

_MOST_PAIRS = 5_000
Pair = tuple[int, int]


@dataclass(frozen=True)
class Pairing:
    """The things compared, the curve that each has in each slot, and the pairs of them."""

    role: str
    names: list[str]
    slots: list[Label]
    """The levels of the other factors, at which two things are set against each other."""
    layout: np.ndarray
    """(names, slots), with -1 where there is no curve."""
    pairs: list[Pair]
    algorithms: list[str]
    """The names whose one curve stands in every reader's slot."""
    alike: bool = True
    """Whether one test may cover all the names. Not where calls stand among scores."""

    @property
    def over(self) -> list[str]:
        """The factors that weights run over."""
        return varying(self.slots)

    @property
    def fewest(self) -> int:
        """The fewest slots that any name has."""
        return int(np.min(np.sum(self.layout >= 0, axis=1)))

    def sides(self, pair: Pair) -> np.ndarray:
        """The pair's two rows. An algorithm takes only the other's slots, or its first."""
        sides = self.layout[list(pair)]
        alone = [name in self.algorithms for name in self.named(pair)]
        if all(alone):
            first = np.unique(sides[0], return_index=True)[1]
            return np.where(np.isin(np.arange(len(self.slots)), first), sides, -1)
        return np.where(np.all(sides >= 0, axis=0), sides, -1) if any(alone) else sides

    def shared(self, pair: Pair) -> np.ndarray:
        """The slots in which both have a curve."""
        return np.flatnonzero(np.all(self.sides(pair) >= 0, axis=0))

    def named(self, pair: Pair) -> tuple[str, str]:
        first, second = pair
        return self.names[first], self.names[second]

    def title(self, pair: Pair) -> str:
        return " minus ".join(map(quote, self.named(pair)))


def _find(name: Name, names: list[str], role: str, asked: str) -> int:
    if str(name) not in names:
        known = listing(names, 30)
        raise InputError(f"{option(asked)} names {quote(name)}, but the {role}s are {known}.")
    return names.index(str(name))


def _chosen(names: list[str], role: str, first: Name | None, second: Name | None) -> list[Pair]:
    if first is None and second is None:
        count = len(names) * (len(names) - 1) // 2
        remedy = f"Set one {role} against the rest with {option('first')} or {option('second')}."
        limits.require_within(count, _MOST_PAIRS, "pairs to compare", remedy)
        return list(combinations(range(len(names)), 2))
    firsts, seconds = (
        range(len(names)) if name is None else [_find(name, names, role, asked)]
        for name, asked in ((first, "first"), (second, "second"))
    )
    pairs = [(i, j) for i in firsts for j in seconds if i != j]
    if not pairs:
        raise InputError(f"{option('first')} and {option('second')} must name different {role}s.")
    return pairs


def _comparable(arms: Labelling) -> list[str]:
    return [role for role in varying(arms.labels) if role != "finding"]


def role_compared(arms: Labelling, options: CompareOptions) -> str:
    """Compare markers. With one marker compare readers, and with one of each, times or groups.

    Random readers cannot be compared, so where those were asked for, subgroups come before them.
    """
    roles = _comparable(arms)
    if roles[:1] == ["reader"] and "group" in roles and options.readers == "random":
        roles = ["group"]
    if not roles:
        raise InputError(
            f"There is only one marker, so nothing to compare. Name the column of markers with "
            f"{option('marker')}, or several columns with {option('score')}."
        )
    return roles[0]


def pairs_named(arms: Labelling, options: CompareOptions) -> tuple[str, list[tuple[str, str]]]:
    role = role_compared(arms, options)
    names = arms.levels(role)
    chosen = _chosen(names, role, options.first, options.second)
    return role, [(names[first], names[second]) for first, second in chosen]


def pair_up(part: Labelling, role: str, wanted: list[tuple[str, str]]) -> Pairing:
    """Lay out one subgroup and finding, with those of the pairs that it has."""
    names = part.levels(role)
    alone = algorithms(part) if role == "marker" else []
    curves = {
        (label.level(role), label.without(role, "marker")): at
        for at, label in enumerate(part.labels)
    }
    slots = part.ordered(slot for name, slot in curves if name not in alone)
    layout = [
        [
            curves.get((name, slot.without(*SOURCES) if name in alone else slot), -1)
            for slot in slots
        ]
        for name in names
    ]
    place = {name: at for at, name in enumerate(names)}
    pairs = [(place[a], place[b]) for a, b in wanted if a in place and b in place]
    return Pairing(role, names, slots, layout=np.array(layout), pairs=pairs, algorithms=alone)


def arrangement_of(curves: Labelling, effects: Effects | None) -> Arrangement:
    """The layouts of `Study.compare`, for the array functions that are given a table's estimate."""
    parts = []
    for role in _comparable(curves)[:1]:
        for stratum in strata(curves, but=role):
            if not stratum.averaged:
                layout = pair_up(stratum, role, wanted=[]).layout
                places = np.where(layout >= 0, stratum.members[layout, 0], -1)
                parts.append(tuple(map(tuple, places.tolist())))
    found = [counted(len(curves.levels(role)), role) for role in FACTORS if curves.levels(role)]
    return Arrangement(
        parts=tuple(parts),
        readers=tuple(label.reader for label in curves.labels),
        by_time=curves.has_several("time"),
        effects=effects,
        described=" and ".join(found) or "one marker",
    )
