"""Which curves are set against which."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from jwauc.analysis.curves import Curves
from jwauc.common.options import CompareOptions, Name
from jwauc.data import limits
from jwauc.data.roles import FACTORS, Label, varying
from jwauc.errors import InputError, listing, option, quote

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
    standalone: str | None = None
    """The factor that names the algorithm, where one is set against a panel."""

    @property
    def over(self) -> list[str]:
        """The factors that weights run over."""
        return varying(self.slots)

    def shared(self, pair: Pair) -> np.ndarray:
        """The slots in which both have a curve."""
        return np.flatnonzero(np.all(self.layout[list(pair)] >= 0, axis=0))

    def title(self, pair: Pair) -> str:
        return " minus ".join(quote(self.names[at]) for at in pair)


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
    if not (pairs := [(i, j) for i in firsts for j in seconds if i != j]):
        raise InputError(f"{option('first')} and {option('second')} must name different {role}s.")
    return pairs


def _against_panel(curves: Curves, standalone: Name) -> Pairing:
    """One algorithm, named as a reader or as a marker, set against every other reader."""
    name = str(standalone)
    role = "marker" if name in curves.levels("marker") else "reader"
    if name in curves.levels("reader") and len(curves.levels("marker")) < 2:
        role = "reader"
    _find(name, curves.levels(role), role, "standalone")
    own = [at for at, label in enumerate(curves.labels) if label.level(role) == name]
    panel = {c.without("marker"): at for at, c in enumerate(curves.labels) if at not in own}
    markers = {curves.labels[at].marker for at in range(len(curves.labels)) if at not in own}
    if len(own) != 1 or len(markers) != 1:
        raise InputError(
            f"{option('standalone')} needs one set of scores for {quote(name)}, and other readers "
            "under one marker. Keep only those rows, and pool any times."
        )
    slots = curves.ordered(panel)
    layout = np.array([own * len(slots), [panel[slot] for slot in slots]])
    return Pairing("marker", [name, "panel"], slots, layout, [(0, 1)], standalone=role)


def pair_up(curves: Curves, options: CompareOptions) -> Pairing:
    """Compare markers. With one marker, compare readers, and with one reader too, times."""
    first, second, standalone = options.first, options.second, options.standalone
    if standalone is not None:
        if first is not None or second is not None:
            raise InputError(f"Give {option('standalone')} without first and second.")
        return _against_panel(curves, standalone)
    role = next(iter(varying(curves.labels)), None)
    if role is None:
        raise InputError(
            f"There is only one marker, so nothing to compare. Name the column of markers with "
            f"{option('marker')}, or several columns with {option('score')}."
        )
    _, slots, layout = curves.layout(*(other for other in FACTORS if other != role))
    names, slots = curves.levels(role), [slot.without("marker") for slot in slots]
    return Pairing(role, names, slots, layout, _chosen(names, role, first, second))
