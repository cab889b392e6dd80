"""The strata of a covariate, as the curves of a table fill them."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from jwauc.core.metrics import Metric
from jwauc.errors import InputError, Notice, listing, option, quote
from jwauc.tables.analysis.prepared.curves import Curves, RankedSide

_FEW_HEALTHY = 10
_MOST_NAMED = 30


def _filled(curves: Curves) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """For each curve its name, the strata, and their numbers of diseased and healthy units."""
    strata = curves.table.strata
    if strata is None:
        return
    names = np.array(strata.labels, object)
    for label, *sides in zip(curves.labels, curves.diseased, curves.healthy, strict=True):
        x, y = (np.bincount(strata.codes[side.rows], minlength=len(names)) for side in sides)
        yield label.described(), names, x, y


def _named(curves: Curves, names: Collection[str]) -> str:
    word = "stratum" if len(names) == 1 else "strata"
    column = curves.table.columns["adjust"]
    return f"{word} {listing(list(names), _MOST_NAMED)} of {quote(column)}"


def require_strata(curves: Curves) -> None:
    for name, strata, x, y in _filled(curves):
        alone = (x > 0) & (y == 0)
        if alone.any():
            column = curves.table.columns["adjust"]
            raise InputError(
                f"For {name}, there are diseased units but no healthy ones to compare them with "
                f"in {_named(curves, strata[alone])}. Merge strata, cut a numeric covariate into "
                f"a few bins with {option('adjust_bins')}, or leave those rows out with "
                f"{option('where', f'{column}!={strata[alone][0]}')}."
            )


def healthy_needed(metric: Metric) -> int:
    """In a stratum, for enough of them to lie up to the metric's highest FPR."""
    _, highest = metric.support
    return round(_FEW_HEALTHY / (highest or 1))


def strata_notices(curves: Curves, metric: Metric) -> Iterator[Notice]:
    idle, thin = dict[str, None](), dict[str, None]()
    for _, strata, x, y in _filled(curves):
        idle |= dict.fromkeys(strata[(x == 0) & (y > 0)])
        thin |= dict.fromkeys(strata[(x > 0) & (y < healthy_needed(metric))])
    if idle:
        yield Notice(
            "strata_without_diseased",
            f"There is no diseased unit in {_named(curves, idle)}, so the healthy ones there take "
            "no part in the adjusted value.",
        )
    if thin and not metric.whole_curve:
        yield Notice(
            "small_strata",
            f"There are fewer than {healthy_needed(metric):,} healthy units in "
            f"{_named(curves, thin)}. The value is then too high on average. The default tests "
            "and intervals allow for that, and fewer strata would lessen it.",
        )


def pooled(curves: Curves) -> Curves:
    """The same curves with no adjustment."""
    factors = {role: factor for role, factor in curves.table.factors.items() if role != "adjust"}
    return replace(curves, table=replace(curves.table, factors=factors))


def by_stratum(curves: Curves, at: int) -> Iterator[tuple[RankedSide, RankedSide]]:
    """One curve's diseased and healthy units in each stratum that has diseased ones."""
    sides = curves.diseased[at], curves.healthy[at]
    strata = curves.table.strata
    if strata is None:
        yield sides
        return
    codes = [strata.codes[side.rows] for side in sides]
    for stratum in np.unique(codes[0]):
        x, y = (
            RankedSide._make(v if v is None else v[own == stratum] for v in side)
            for side, own in zip(sides, codes, strict=True)
        )
        yield x, y
