"""ROC and FROC curves with pointwise bands that allow for clusters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from jax import Array, lax
from numpy.typing import NDArray

from jwauc.common.checks import require_short
from jwauc.common.options import Estimation, Ties
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.metrics import Froc
from jwauc.core.metrics.weighted import Sensitivity
from jwauc.core.sample import Sample
from jwauc.errors import InputError
from jwauc.inference.anova import means_of
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.estimate import estimator_for
from jwauc.inference.intervals import choose_interval, intervals_of, sizes_of
from jwauc.inference.readers import ReaderModel
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.doubts.settling import choose_readers
from jwauc.tables.analysis.engine import to_arrays
from jwauc.tables.analysis.estimates import reader_model
from jwauc.tables.analysis.prepared.arms import arms_of
from jwauc.tables.analysis.prepared.curves import Curves, Side
from jwauc.tables.analysis.requests import Banding, FrocRequest, RocRequest
from jwauc.tables.model.roles import FACTORS, Label

_Columns = tuple[Array, Array, Array, Array]


def _bands(
    ranks: Ranks, sample: Sample, fpr: Array, level: Array, model: ReaderModel, ties: Ties
) -> tuple[_Columns, _Columns]:
    def at(rate: Array) -> tuple[_Columns, _Columns]:
        metric = Sensitivity(rate) if sample.y.traits.unmarked is None else Froc(rate)
        estimator = estimator_for(ranks, sample, metric, ties)
        estimate = with_covariance(estimator, Estimation())
        method = choose_interval(None, estimate)
        ends = intervals_of(estimate, level, method=method)
        mean = means_of(estimate, sizes_of(estimate), level, model=model, method=method)
        each = estimate.value, estimate.se, ends.low, ends.high
        return each, (mean.value, mean.se, mean.low, mean.high)

    return lax.map(at, fpr)


@dataclass(frozen=True)
class RocBand(Label):
    """Sensitivity on a grid of FPR. A mean over readers has `reader` None and `averaged` True.

    For a FROC curve, `fpr` is the false marks a case.
    """

    averaged: bool
    fpr: NDArray[np.float64]
    tpr: NDArray[np.float64]
    se: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]


def _rates(name: str, given: Sequence[float] | None, default: np.ndarray) -> np.ndarray:
    require_short(name, given)
    rates = np.array(default if given is None else given, float, ndmin=1)
    return rates if rates.ndim == 1 and rates.size else np.full(1, np.nan)


def roc_bands(curves: Curves, request: RocRequest) -> list[RocBand]:
    fpr = _rates("fpr", request.fpr, np.linspace(0, 1, 101))
    if not np.all((fpr >= 0) & (fpr <= 1)):
        raise InputError("fpr must be a list of rates between 0 and 1.")
    # Every curve ends at (1, 1), so there is nothing uncertain there.
    return [replace(b, low=np.where(fpr == 1, 1, b.low)) for b in bands_of(curves, fpr, request)]


@engine.host_call
def bands_of(curves: Curves, fpr: np.ndarray, request: Banding) -> list[RocBand]:
    """Each curve, then each marker's mean over its readers at the same FPR."""
    arms = arms_of(curves, request.standalone)
    labels, model = reader_model(arms, choose_readers(request.readers, arms), "random")
    ranks, sample = to_arrays(curves, snug=False, exact_clusters=False)
    arrays, work = (ranks, sample, fpr, request.confidence_level), len(fpr) * ranks.x.size * 50
    each, means = engine.run(_bands, *arrays, work=work, model=model, ties=request.ties)

    def band(label: Label, columns: _Columns, at: int) -> RocBand:
        tpr, se, low, high = (np.asarray(column[:, at]) for column in columns)
        return RocBand(columns is means, fpr, tpr, se, low, high, **label.levels())

    bands = [band(label, each, at) for at, label in enumerate(curves.labels)]
    return bands + [band(labels[at], means, at) for at in np.flatnonzero(model.counts > 1).tolist()]


def corners(diseased: Side, healthy: Side, ties: Ties) -> tuple[np.ndarray, np.ndarray]:
    """The FPR and sensitivity at every corner of one empirical curve."""
    size = max(diseased.ranks[-1], healthy.ranks[-1]) + 2

    def above(side: Side) -> np.ndarray:
        mass = np.bincount(side.ranks, side.mass, size)
        return np.cumsum(mass[:0:-1]) / mass.sum()

    fpr, tpr = above(healthy), above(diseased)
    return (fpr, tpr) if ties == "half" else (fpr.repeat(2)[1:], tpr.repeat(2)[:-1])


def froc_corners(curves: Curves, at: int, ties: Ties) -> tuple[np.ndarray, np.ndarray]:
    """The false marks a case, and the share of lesions marked, down to the lowest mark."""
    others = curves.healthy[at]
    cases = np.average(others.ranks == others.ranks[0], weights=others.mass)
    fpr, tpr = (
        own[: -1 if ties == "half" else -2] for own in corners(curves.diseased[at], others, ties)
    )
    return fpr / cases, tpr


def froc_frame(curves: Curves, request: FrocRequest) -> pd.DataFrame:
    labels = arms_of(curves, request.standalone).labels
    ends = np.array([froc_corners(curves, at, "half")[0][-1] for at in range(len(labels))])
    rates = _rates("false_marks", request.false_marks, np.linspace(0, ends.max() or 1, 101)[1:])
    if not np.all((rates > 0) & (rates < np.inf)):
        raise InputError("false_marks must be a list of numbers above 0.")
    bands = bands_of(curves, rates, request)
    means = [[it.without("reader") == b.without() for it in labels] for b in bands[len(ends) :]]
    ends = np.append(ends, [ends[own].min() for own in means])
    frame = band_frame(bands).rename(columns={"fpr": "false_marks", "tpr": "sensitivity"})
    return frame.assign(reached=np.ravel(rates <= ends[:, None] * (1 + 1e-12)))


def band_frame(bands: list[RocBand]) -> pd.DataFrame:
    frame = pd.concat([pd.DataFrame(vars(band)) for band in bands], ignore_index=True)
    return frame.drop(columns=[role for role in FACTORS if frame[role].isna().all()])
