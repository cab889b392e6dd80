"""ROC curves with pointwise bands that allow for clusters."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from jax import Array, lax
from numpy.typing import NDArray

from jwauc.analysis import engine
from jwauc.analysis.arms import arms_of
from jwauc.analysis.curves import Curves, Side
from jwauc.analysis.engine import to_arrays
from jwauc.analysis.estimates import reader_model
from jwauc.analysis.requests import RocRequest
from jwauc.common.checks import require_short
from jwauc.common.options import Estimation, Ties
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.metrics.weighted import Sensitivity
from jwauc.core.sample import Sample
from jwauc.data.roles import FACTORS, Label
from jwauc.errors import InputError
from jwauc.inference.anova import means_of
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.estimate import estimator_for
from jwauc.inference.intervals import choose_interval, intervals_of, sizes_of
from jwauc.inference.readers import ReaderModel

_Columns = tuple[Array, Array, Array, Array]


def _bands(
    ranks: Ranks, sample: Sample, fpr: Array, level: Array, model: ReaderModel, ties: Ties
) -> tuple[_Columns, _Columns]:
    def at(rate: Array) -> tuple[_Columns, _Columns]:
        estimator = estimator_for(ranks, sample, Sensitivity(rate), ties)
        estimate = with_covariance(estimator, Estimation())
        method = choose_interval(None, estimate)
        ends = intervals_of(estimate, level, method=method)
        mean = means_of(estimate, sizes_of(estimate), level, model=model, method=method)
        each = estimate.value, estimate.se, ends.low, ends.high
        return each, (mean.value, mean.se, mean.low, mean.high)

    return lax.map(at, fpr)


@dataclass(frozen=True)
class RocBand(Label):
    """Sensitivity on a grid of FPR. A mean over readers has `reader` None and `averaged` True."""

    averaged: bool
    fpr: NDArray[np.float64]
    tpr: NDArray[np.float64]
    se: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


@engine.host_call
def bands_of(curves: Curves, request: RocRequest) -> list[RocBand]:
    """Each curve, then each marker's mean over its readers at the same FPR."""
    require_short("fpr", request.fpr)
    fpr = np.array(np.linspace(0, 1, 101) if request.fpr is None else request.fpr, float, ndmin=1)
    if fpr.ndim != 1 or not fpr.size or not np.all((fpr >= 0) & (fpr <= 1)):
        raise InputError("fpr must be a list of rates between 0 and 1.")
    labels, model = reader_model(arms_of(curves, request.standalone), request.readers, "random")
    ranks, sample = to_arrays(curves, snug=False, exact_clusters=False)
    arrays, work = (ranks, sample, fpr, request.confidence_level), len(fpr) * ranks.x.size * 50
    each, means = engine.run(_bands, *arrays, work=work, model=model, ties=request.ties)

    def band(label: Label, columns: _Columns, at: int) -> RocBand:
        tpr, se, low, high = (np.asarray(column[:, at]) for column in columns)
        # Every curve ends at (1, 1), so there is nothing uncertain there.
        low = np.where(fpr == 1, 1, low)
        return RocBand(columns is means, fpr, tpr, se, low, high, **label.levels())

    bands = [band(label, each, at) for at, label in enumerate(curves.labels)]
    return bands + [band(labels[at], means, at) for at in np.flatnonzero(model.counts > 1).tolist()]


def corners(curves: Curves, at: int, ties: Ties) -> tuple[np.ndarray, np.ndarray]:
    """The FPR and sensitivity at every corner of one empirical curve."""
    sides = curves.healthy[at], curves.diseased[at]
    size = max(side.ranks[-1] for side in sides) + 2

    def above(side: Side) -> np.ndarray:
        mass = np.bincount(side.ranks, side.mass, size)
        return np.cumsum(mass[:0:-1]) / mass.sum()

    fpr, tpr = map(above, sides)
    return (fpr, tpr) if ties == "half" else (fpr.repeat(2)[1:], tpr.repeat(2)[:-1])


def band_frame(bands: list[RocBand]) -> pd.DataFrame:
    frame = pd.concat([pd.DataFrame(vars(band)) for band in bands], ignore_index=True)
    return frame.drop(columns=[role for role in FACTORS if frame[role].isna().all()])
