"""Irregular visits, or a numeric covariate, grouped into bins."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from jwauc.common.checks import require_short
from jwauc.errors import InputError, counted, option
from jwauc.tables.model.roles import FACTORS
from jwauc.tables.model.table import Factor, Table, combine

_NOUNS = {"time": "times", "adjust": "values of the covariate"}


@dataclass(frozen=True, kw_only=True)
class Bins(Factor):
    """Levels such as "[0, 2)", each at the mean time of its rows."""

    words: dict[str, str]
    """Each level as a figure or a printed table names it."""
    moved: bool
    """Whether bins of equal size were given up, so that each has both classes."""


def _quantiles(times: np.ndarray, bins: int) -> np.ndarray:
    return np.quantile(times, np.linspace(0, 1, bins + 1), method="higher")


def _sides(table: Table, times: np.ndarray) -> tuple[list[np.ndarray], np.ndarray]:
    """The sorted times of each class of each curve, and all those of the rarer class."""
    others = (f for role, f in table.factors.items() if role in FACTORS and role != "time")
    diseased, healthy, *_ = table.classes()
    used = table.used() & (diseased | healthy)
    codes, times = (2 * combine(others, len(times)) + diseased)[used], times[used]
    order = np.lexsort((times, codes))
    sides = np.split(times[order], np.flatnonzero(np.diff(codes[order])) + 1)
    classes = filter(len, (times[diseased[used]], times[healthy[used]]))
    return sides, min(classes, key=len, default=times)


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
    for edge, limit in zip(wanted, latest[:0:-1], strict=True):
        needed = max(side[np.searchsorted(side, edges[-1])] for side in sides)
        edges.append(np.clip(edge, every[np.searchsorted(every, needed, "right")], limit))
    return edges[1:]


def _chosen_edges(table: Table, times: np.ndarray, bins: int, role: str) -> tuple[np.ndarray, bool]:
    """Bins of equal size if each has both classes, else as equal in the rarer class as can be."""
    if bins < 2:
        raise InputError(f"{option(f'{role}_bins')} needs 2 or more bins, not {bins}.")
    if bins <= len(np.unique(times)):
        equal, (sides, rarer) = _quantiles(times, bins), _sides(table, times)
        if np.array_equal(_filled(sides, equal[1:-1]) or [], equal[1:-1]):
            return equal, False
        inner = _filled(sides, _quantiles(rarer, bins)[1:-1])
        if inner:
            return np.array([equal[0], *inner, equal[-1]]), True
        # An analysis that needs both classes will say which bin lacks one.
        if np.all(np.diff(equal[:-1]) > 0):
            return equal, False
    raise InputError(
        f"The {_NOUNS[role]} are too few or too tied for {bins} bins. Ask for fewer with "
        f"{option(f'{role}_bins')}, or give their edges."
    )


def _given_edges(times: np.ndarray, bins: Sequence[float], role: str) -> np.ndarray:
    require_short(flag := option(f"{role}_bins"), bins)
    edges = np.asarray(bins, float)
    if edges.ndim != 1 or len(edges) < 3 or not np.all(np.diff(edges) > 0):
        raise InputError(f"{flag} needs a count, or three or more rising edges.")
    outside = int(np.count_nonzero((times < edges[0]) | (times > edges[-1])))
    if outside:
        raise InputError(
            f"The edges of {flag} leave out {counted(outside, 'row')}: {_NOUNS[role]} run "
            f"from {times.min():g} to {times.max():g}. Widen them; -inf and inf are allowed."
        )
    return edges


def _in_words(ends: list[str], open_ends: np.ndarray) -> list[str]:
    words = [f"{start} to {end}" for start, end in pairwise(ends)]
    words[0] = f"before {ends[1]}" if open_ends[0] else words[0]
    words[-1] = f"{ends[-2]} or later" if open_ends[-1] else words[-1]
    return words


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


def binned(table: Table, role: str, bins: int | Sequence[float]) -> Bins:
    """The bins of a factor whose levels are numbers."""
    factor = table.factors[role]
    values = np.asarray(factor.values)
    times = values[factor.codes]
    chosen = isinstance(bins, int | np.integer)
    if chosen:
        edges, moved = _chosen_edges(table, times, int(bins), role)  # type: ignore[arg-type]
    else:
        edges, moved = _given_edges(times, bins, role), False  # type: ignore[arg-type]
    shown = dict(zip(values, factor.labels, strict=True))
    ends = [shown.get(edge, f"{edge:.15g}") for edge in edges]
    names = [f"[{start}, {end})" for start, end in pairwise(ends)]
    names[-1] = names[-1][:-1] + "]"
    used, codes = np.unique(np.searchsorted(edges[1:-1], times, "right"), return_inverse=True)
    means = np.bincount(codes, times) / np.bincount(codes)
    words = dict(zip(names, _in_words(ends, np.isinf(edges) | chosen), strict=True))
    return Bins(codes, np.array(names, object)[used], means, words=words, moved=moved)
