"""Irregular visits grouped into bins of time."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jwauc.common.checks import require_short
from jwauc.data.table import Factor, Table
from jwauc.errors import InputError, counted, option


def _edges(times: np.ndarray, bins: int | Sequence[float]) -> np.ndarray:
    if isinstance(bins, int | np.integer):
        if bins < 2:
            raise InputError(f"{option('time_bins')} needs 2 or more bins, not {bins}.")
        edges = np.quantile(times, np.linspace(0, 1, min(bins, len(times)) + 1), method="higher")
        if len(edges) <= bins or np.any(np.diff(edges[:-1]) <= 0):
            raise InputError(
                f"The times are too few or too tied for {bins} bins of equal size. Ask for fewer "
                f"with {option('time_bins')}, or give their edges."
            )
        return edges
    require_short(option("time_bins"), bins)
    edges = np.asarray(bins, float)
    if edges.ndim != 1 or len(edges) < 3 or not np.all(np.diff(edges) > 0):
        raise InputError(f"{option('time_bins')} needs a count, or three or more rising edges.")
    if outside := int(np.count_nonzero((times < edges[0]) | (times > edges[-1]))):
        raise InputError(
            f"The edges of {option('time_bins')} leave out {counted(outside, 'row')}: times run "
            f"from {times.min():g} to {times.max():g}. Widen them; -inf and inf are allowed."
        )
    return edges


def time_factor(table: Table, bins: int | Sequence[float] | None) -> Factor:
    """The times, or their bins, each at the mean time of its rows."""
    if (time := table.factors.get("time")) is None:
        raise InputError(f"There is no time column to analyse by. Name it with {option('time')}.")
    if bins is None:
        return time
    if (values := time.values) is None:
        raise InputError(
            f"{option('time_bins')} needs times that are numbers or dates. Leave it out."
        )
    times = values[time.codes]
    edges = _edges(times, bins)
    shown = dict(zip(values, time.labels, strict=True))
    ends = [shown.get(edge, f"{edge:.15g}") for edge in edges]
    names = [f"[{start}, {end})" for start, end in pairwise(ends)]
    names[-1] = names[-1][:-1] + "]"
    used, codes = np.unique(np.searchsorted(edges[1:-1], times, "right"), return_inverse=True)
    means = np.bincount(codes, times) / np.bincount(codes)
    return Factor(codes, np.array(names, object)[used], means)
