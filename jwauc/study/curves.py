"""ROC curves with pointwise bands that allow for clusters."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jwauc.core.metrics import Sensitivity
from jwauc.core.ranks import Ranks
from jwauc.core.sample import Sample, Ties
from jwauc.errors import InputError
from jwauc.inference.anova import Effect, means_of, require_effects
from jwauc.inference.estimate import Options, estimate_ranked
from jwauc.inference.intervals import intervals_of
from jwauc.study import engine
from jwauc.study.cells import Cells, Sorted
from jwauc.study.estimates import frozen, reader_layout

if TYPE_CHECKING:
    import pandas as pd


def _bands(
    ranks: Ranks,
    sample: Sample,
    fpr: Array,
    level: Array,
    layout: tuple,
    readers: Effect,
    ties: Ties,
) -> Any:
    def at(rate: Array) -> Any:
        estimate = estimate_ranked(ranks, sample, Sensitivity(rate), Options(ties))
        ends = intervals_of(estimate, level, "adjusted")
        mean = means_of(estimate, np.array(layout), readers, "random", level, "adjusted")
        each = estimate.value, estimate.se, ends.low, ends.high
        return each, (mean.value, mean.se, mean.low, mean.high)

    return lax.map(at, fpr)


@dataclass(frozen=True)
class Curve:
    """Sensitivity on a grid of FPR. A mean over readers has `reader` None and `averaged` True."""

    marker: str | None
    reader: str | None
    time: str | None
    averaged: bool
    fpr: NDArray[np.float64]
    tpr: NDArray[np.float64]
    se: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


def curves_of(cells: Cells, fpr: Any, readers: Effect, ties: Ties, level: float) -> list[Curve]:
    """Each cell's curve, then each marker's mean over its readers at the same FPR."""
    fpr = np.linspace(0, 1, 101) if fpr is None else np.atleast_1d(np.asarray(fpr, float))
    if fpr.ndim != 1 or not fpr.size or not np.all((fpr >= 0) & (fpr <= 1)):
        raise InputError("fpr must be a list of rates between 0 and 1.")
    keys, layout = reader_layout(cells)
    counts = (layout >= 0).sum(axis=1)
    require_effects(readers, "random", counts.min())
    ranks, sample = cells.arrays(snug=False, exact_clusters=False)
    static = {"layout": frozen(layout), "readers": readers, "ties": ties}
    work = len(fpr) * ranks.x.size * 50
    each, mean = engine.run(_bands, ranks, sample, fpr, level, work=work, **static)
    # Every curve ends at (1, 1), so there is nothing uncertain there.
    each, mean = ((*v[:2], np.where(fpr[:, None] == 1, 1, v[2]), v[3]) for v in (each, mean))
    curves = [
        Curve(*label, False, fpr, *(v[:, at] for v in each))
        for at, label in enumerate(cells.labels)
    ]
    return curves + [
        Curve(marker, None, time, True, fpr, *(v[:, at] for v in mean))
        for at, (marker, time) in enumerate(keys)
        if counts[at] > 1
    ]


def corners(cells: Cells, at: int, ties: Ties) -> tuple[np.ndarray, np.ndarray]:
    """The FPR and sensitivity at every corner of one cell's empirical curve."""
    weight, sides = cells.table.sample_weight, (cells.healthy[at], cells.diseased[at])
    size = max(side.ranks[-1] for side in sides) + 2

    def above(side: Sorted) -> np.ndarray:
        mass = np.bincount(side.ranks, None if weight is None else weight[side.rows], size)
        return np.cumsum(mass[:0:-1]) / mass.sum()

    fpr, tpr = map(above, sides)
    return (fpr, tpr) if ties == "half" else (fpr.repeat(2)[1:], tpr.repeat(2)[:-1])


def curve_frame(curves: list[Curve]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.concat([pd.DataFrame(vars(curve)) for curve in curves], ignore_index=True)
    absent = [role for role in ("marker", "reader", "time") if frame[role].isna().all()]
    return frame.drop(columns=absent)
