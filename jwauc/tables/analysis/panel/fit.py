"""Fit a linear combination of markers for a metric, and cross-validate it."""

from dataclasses import replace

import jax
import numpy as np
from jax import Array

from jwauc.common.options import Estimation
from jwauc.core.kernels.ranking import Ranking, with_ranking
from jwauc.core.metrics import Weighting, as_metric
from jwauc.core.result import Estimate, as_scalar
from jwauc.core.sample import Group, Sample
from jwauc.core.status import Status
from jwauc.core.tracing.compiling import compiled
from jwauc.errors import InputError, Notice, Notices, listing, option
from jwauc.inference.covariance.choice import with_covariance
from jwauc.inference.intervals import interval
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.panel.result import PanelFit
from jwauc.tables.analysis.panel.search import Floats, best_coefficients, whitening
from jwauc.tables.analysis.panel.units import Units, align, combined, deal
from jwauc.tables.analysis.requests import PanelRequest
from jwauc.tables.model.roles import APART
from jwauc.tables.model.table import Table

_CAUTION = 8
"""A fit looks most stable just when noise looks like signal, so its instability is multiplied.

Taken once, it gives intervals that cover chance in 90 to 93% of samples of pure noise.
"""


@compiled
def _clustered(
    x: Array, y: Array, x_subject: Array, y_subject: Array, metric: Weighting
) -> Estimate:
    """The exact estimate of flat units, each with its subject's number."""
    x_group, y_group = (
        Group.numbered(ids[None], x.size + y.size, x.dtype, observed=ids[None] >= 0)
        for ids in (x_subject, y_subject)
    )
    sample = Sample.of(x_group, y_group, shared=True)

    def use(ranking: Ranking) -> Estimate:
        return with_covariance(metric.estimator(ranking, sample, "half"), Estimation())

    return as_scalar(with_ranking(use, x[None], y[None], None, None, kernel="sort"))


def _estimate(score: Floats, units: Units, metric: Weighting) -> Estimate:
    ill, ids = units.truth, units.subject
    x, y, x_ids, y_ids = jax.device_put([score[ill], score[~ill], ids[ill], ids[~ill]])
    return _clustered(x, y, x_ids, y_ids, metric)


def _standardised(scores: Floats, coefficients: Floats) -> tuple[Floats, float]:
    """The coefficients and the intercept that give the combination mean 0 and variance 1."""
    score = combined(scores, coefficients)
    spread = score.std() if np.ptp(score) > 0 else 1.0
    return coefficients / spread, float(-score.mean() / spread)


def _cross_validated(units: Units, fold: np.ndarray, metric: Weighting) -> tuple[Estimate, float]:
    """The estimate from held-out scores, and the factor by which the fitting raises its variance.

    The folds are pooled, since a narrow band is biased upwards in a sample as small as one fold.
    Their scores are put on one scale without the use of any unit's truth.
    """
    fitted = []
    for held_out in range(fold.max() + 1):
        best = best_coefficients(units.scores, units.truth, fold != held_out, metric)
        coefficients, intercept = _standardised(units.scores, best)
        fitted.append(combined(units.scores, coefficients) + intercept)
    scores = np.array(fitted)
    result = _estimate(scores[fold, np.arange(len(fold))], units, metric)
    # Each subject also trains the other folds' panels, which correlates the folds. To first order
    # that adds a share of the variance equal to the variance of the fitted direction, here from
    # the jackknife over folds. The share is at most 1: each pair of subjects is counted twice.
    instability = (len(scores) - 1) * scores.var(axis=0).mean()
    inflation = 1 + min(_CAUTION * float(instability), 1)
    return replace(result, cov=result.cov * inflation), inflation


def _redundancy(units: Units) -> Notices:
    """Warnings about markers that add nothing to the others."""
    varies = np.ptp(units.scores, axis=0) > 0
    if not varies.any():
        raise InputError("Every marker is constant, so there is nothing to fit. Check the scores.")
    notices = Notices()
    constant = [name for name, used in zip(units.names, varies, strict=True) if not used]
    if constant:
        notices.add("constant_marker", f"A constant marker has coefficient 0: {listing(constant)}.")
    if whitening(units.scores).shape[1] < varies.sum():
        notices.add(
            "redundant_markers",
            "Some markers are linear combinations of the others, so other coefficients give the "
            "same score. Leave out the redundant markers before interpreting the coefficients.",
        )
    return notices


@engine.host_call
def fit_panel(table: Table, request: PanelRequest) -> PanelFit:
    """Fit the linear combination of a table's markers that maximises a metric.

    Markers are matched by subject, unit and time, and each reader of a marker counts as a marker.
    Units that lack one are left out, with a warning in the result. Ties get half credit.
    """
    metric = as_metric(request.metric).weighting()
    apart = [role for role in APART if role in table.factors]
    if apart:
        raise InputError(
            f"A panel is fitted to one {apart[0]}. Choose it with {option('where')}, and give "
            f"{option(apart[0])} as none."
        )
    units = align(table)
    fold = deal(units, request.folds, request.seed)
    notices = [*table.notices, *units.notices, *_redundancy(units)]
    best = best_coefficients(units.scores, units.truth, np.ones(len(fold), bool), metric)
    coefficients, intercept = _standardised(units.scores, best)
    apparent = _estimate(combined(units.scores, coefficients) + intercept, units, metric)
    held_out, inflation = _cross_validated(units, fold, metric)
    ends = interval(held_out, request.confidence_level)
    value, se, low, high = map(float, (held_out.value, held_out.se, ends.low, ends.high))

    notices += [Notice(flag.code, flag.messages()[0]) for flag in Status(int(held_out.status))]
    sign = -1 if table.direction == "lower" else 1
    return PanelFit(
        coefficients=dict(zip(units.names, (sign * coefficients + 0.0).tolist(), strict=True)),
        intercept=sign * intercept,
        value=value,
        se=se,
        low=low,
        high=high,
        apparent=float(apparent.value),
        metric=metric,
        direction="lower" if sign < 0 else "higher",
        folds=request.folds,
        seed=request.seed,
        confidence_level=request.confidence_level,
        notices=notices,
        inflation=inflation,
        spreads=units.scores.std(axis=0).tolist(),
        subjects=int(units.subject.max() + 1),
        diseased=int(units.truth.sum()),
        healthy=int((~units.truth).sum()),
    )
