"""Irregular visits, or a numeric covariate, grouped into bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from jwauc.common.checks import require_short
from jwauc.errors import InputError, counted, option
from jwauc.tables.model.factor import Factor, codes_of
from jwauc.tables.model.roles import FACTORS
from jwauc.tables.model.table import Table

_NOUNS = {"time": "times", "adjust": "values of the covariate"}


@dataclass(frozen=True, kw_only=True)
class Bins(Factor):
    """Levels such as "[0, 2)", each at the mean time of its rows."""

    words: dict[str, str]
    """Each level as a figure or a printed table names it."""
    moved: bool
    """Whether bins of equal size were given up, so that each has both classes."""


class _Edges(NamedTuple):
    at: np.ndarray
    open: np.ndarray
    """For each edge, whether words leave it out, as in "before 2"."""
    moved: bool = False


def _quantiles(times: np.ndarray, bins: int) -> np.ndarray:
    return np.quantile(times, np.linspace(0, 1, bins + 1), method="higher")


def _sides(table: Table, times: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The sorted times of each class of each curve, and all those of the rarer class."""
    classes = table.classes()
    used = table.used() & (classes.diseased | classes.healthy)
    curve = codes_of(table.factors, (role for role in FACTORS if role != "time"))
    side = (2 * curve + classes.diseased)[used]
    order = np.lexsort((times[used], side))
    sides = np.split(times[used][order], np.flatnonzero(np.diff(side[order])) + 1)
    by_class = times[used & classes.diseased], times[used & classes.healthy]
    return sides, min(filter(len, by_class), key=len, default=times[used])


def _filled(sides: list[np.ndarray], wanted: np.ndarray) -> list[float] | None:
    """The inner edges nearest to those wanted that leave no side of a bin empty, if any do."""
    every = np.unique(np.concatenate(sides))
    latest = [np.inf]
    for _ in wanted:
        before = [np.searchsorted(side, latest[-1]) - 1 for side in sides]
        if min(before) < 0:
            return None
        latest.append(min(side[at] for side, at in zip(sides, before, strict=True)))
    if any(side[0] >= latest[-1] for side in sides):
        return None
    edges = [-np.inf]
    for edge, limit in zip(wanted, reversed(latest[1:]), strict=True):
        needed = max(side[np.searchsorted(side, edges[-1])] for side in sides)
        edges.append(np.clip(edge, every[np.searchsorted(every, needed, "right")], limit))
    return edges[1:]


def _chosen_edges(table: Table, times: np.ndarray, bins: int, role: str) -> _Edges:
    """Bins of equal size if each has both classes, else as equal in the rarer class as can be."""
    flag = option(f"{role}_bins")
    if bins < 2:
        raise InputError(f"{flag} needs 2 or more bins, not {bins}.")
    if bins <= len(np.unique(times)):
        equal = _Edges(_quantiles(times, bins), open=np.ones(bins + 1, bool))
        first, *inner, last = equal.at
        sides, rarer = _sides(table, times)
        if _filled(sides, np.array(inner)) == inner:
            return equal
        moved = _filled(sides, _quantiles(rarer, bins)[1:-1])
        if moved:
            return equal._replace(at=np.array([first, *moved, last]), moved=True)
        # An analysis that needs both classes will say which bin lacks one.
        if np.all(np.diff([first, *inner]) > 0):
            return equal
    raise InputError(
        f"The {_NOUNS[role]} are too few or too tied for {bins} bins. Ask for fewer with {flag}, "
        "or give their edges."
    )


def _given_edges(times: np.ndarray, bins: Sequence[float], role: str) -> _Edges:
    flag = option(f"{role}_bins")
    require_short(flag, bins)
    edges = np.asarray(bins, float)
    if edges.ndim != 1 or len(edges) < 3 or not np.all(np.diff(edges) > 0):
        raise InputError(f"{flag} needs a count, or three or more rising edges.")
    outside = int(np.count_nonzero((times < edges[0]) | (times > edges[-1])))
    if outside:
        raise InputError(
            f"The edges of {flag} leave out {counted(outside, 'row')}: {_NOUNS[role]} run "
            f"from {times.min():g} to {times.max():g}. Widen them; -inf and inf are allowed."
        )
    return _Edges(edges, open=np.isinf(edges))


def _in_words(ends: list[str], edges: _Edges) -> list[str]:
    words = [f"{start} to {end}" for start, end in pairwise(ends)]
    if edges.open[0]:
        words[0] = f"before {ends[1]}"
    if edges.open[-1]:
        words[-1] = f"{ends[-2]} or later"
    return words


def binned(table: Table, role: str, bins: int | Sequence[float]) -> Bins:
    """The bins of a factor whose levels are numbers."""
    factor = table.factors[role]
    values = np.asarray(factor.values)
    times = values[factor.codes]
    if isinstance(bins, int | np.integer):
        edges = _chosen_edges(table, times, int(bins), role)
    else:
        edges = _given_edges(times, bins, role)
    shown = dict(zip(values, factor.labels, strict=True))
    ends = [shown.get(edge, f"{edge:.15g}") for edge in edges.at]
    names = [f"[{start}, {end})" for start, end in pairwise(ends)]
    names[-1] = f"[{ends[-2]}, {ends[-1]}]"
    used, codes = np.unique(np.searchsorted(edges.at[1:-1], times, "right"), return_inverse=True)
    return Bins(
        codes=codes,
        levels=np.array(names, object)[used],
        values=np.bincount(codes, times) / np.bincount(codes),
        words=dict(zip(names, _in_words(ends, edges), strict=True)),
        moved=edges.moved,
    )


def time_factor(table: Table, bins: int | Sequence[float] | None) -> Factor:
    """The times, or their bins."""
    time = table.factors.get("time")
    if time is None:
        raise InputError(f"There is no time column to analyse by. Name it with {option('time')}.")
    if bins is None:
        return time
    if time.values is None:
        raise InputError(
            f"{option('time_bins')} needs times that are numbers or dates. Leave it out."
        )
    return binned(table, "time", bins)
