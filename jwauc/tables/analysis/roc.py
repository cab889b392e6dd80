"""ROC and FROC curves with pointwise bands that allow for clusters."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from jax import Array, lax
from numpy.typing import NDArray

from jwauc.common.checks import require_short
from jwauc.common.options import Effects, Estimation, Ties
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.metrics import Froc
from jwauc.core.metrics.weighted import Sensitivity
from jwauc.core.sample import Sample
from jwauc.errors import InputError
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.interval_choice import choose_interval
from jwauc.inference.interval_kinds import sizes_of
from jwauc.inference.intervals import intervals_of
from jwauc.inference.means import means_of
from jwauc.inference.readers import ReaderModel
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.arrays import to_arrays
from jwauc.tables.analysis.doubts.settling import choose_readers
from jwauc.tables.analysis.prepared.arms import arms_of
from jwauc.tables.analysis.prepared.curves import Curves, RankedSide
from jwauc.tables.analysis.requests import Banding, FrocRequest, RocRequest
from jwauc.tables.analysis.values import reader_model
from jwauc.tables.model.roles import FACTORS, Label


class _Points(NamedTuple):
    """Each is (rates, curves)."""

    tpr: Array
    se: Array
    low: Array
    high: Array


def _bands(
    ranks: Ranks, sample: Sample, fpr: Array, level: Array, model: ReaderModel, ties: Ties
) -> tuple[_Points, _Points]:
    """Of each curve, and of each marker's mean."""

    def at(rate: Array) -> tuple[_Points, _Points]:
        metric = Sensitivity(rate) if sample.y.traits.unmarked is None else Froc(rate)
        estimate = with_covariance(metric.estimator(ranks, sample, ties), Estimation())
        kind = choose_interval(None, estimate)
        ends = intervals_of(estimate, level, kind=kind)
        mean = means_of(estimate, sizes_of(estimate), level, model=model, kind=kind)
        return (
            _Points(estimate.value, estimate.se, ends.low, ends.high),
            _Points(mean.value, mean.se, mean.low, mean.high),
        )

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
    labels, model = reader_model(arms, Effects(choose_readers(request.readers, arms), "random"))
    ranks, sample = to_arrays(curves, snug=False)
    each, means = engine.run(
        _bands,
        ranks,
        sample,
        fpr,
        request.confidence_level,
        work=len(fpr) * ranks.x.size * 50,
        model=model,
        ties=request.ties,
    )

    def band(label: Label, points: _Points, at: int, averaged: bool) -> RocBand:
        columns: dict = {
            name: np.asarray(column[:, at]) for name, column in points._asdict().items()
        }
        return RocBand(**label.levels(), **columns, averaged=averaged, fpr=fpr)

    bands = [band(label, each, at, averaged=False) for at, label in enumerate(curves.labels)]
    several = np.flatnonzero(model.counts > 1).tolist()
    return bands + [band(labels[at], means, at, averaged=True) for at in several]


def corners(diseased: RankedSide, healthy: RankedSide, ties: Ties) -> tuple[np.ndarray, np.ndarray]:
    """The FPR and sensitivity at every corner of one empirical curve."""
    size = max(diseased.ranks[-1], healthy.ranks[-1]) + 2

    def above(side: RankedSide) -> np.ndarray:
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
