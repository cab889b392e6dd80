"""Fit a linear combination of markers for a metric, and cross-validate it."""

from dataclasses import replace
from numbers import Integral, Real

import jax
import numpy as np
from jax import Array

from jwauc.core.measure import Metric
from jwauc.core.metrics import AUC
from jwauc.core.ranking import Ranking, with_ranking
from jwauc.core.result import Estimate, as_scalar
from jwauc.core.sample import prepare
from jwauc.core.status import Status
from jwauc.errors import InputError
from jwauc.inference.estimate import Options, estimate_ranked
from jwauc.inference.intervals import interval
from jwauc.study.messages import listing, require_choice
from jwauc.study.metric_text import as_metric
from jwauc.study.panel_fit import PanelFit
from jwauc.study.panel_search import Floats, combined, search, whitening
from jwauc.study.panel_units import Units, align, deal
from jwauc.study.table import Table

__all__ = ["PanelFit", "fit_panel"]

_CAUTION = 8
"""A fit looks most stable just when noise looks like signal, so its instability is multiplied.

Taken once, it gives intervals that cover chance in 90 to 93% of samples of pure noise.
"""


@jax.jit
def _clustered(x: Array, y: Array, x_subject: Array, y_subject: Array, metric: Metric) -> Estimate:
    """The exact estimate of flat units, each with its subject's number."""
    x, y, sample = prepare(x, y)
    subjects = x.size + y.size
    x_group, y_group = (
        replace(
            group, subject=ids[None], subjects=subjects, clustered=True, observed=ids[None] >= 0
        )
        for group, ids in ((sample.x, x_subject), (sample.y, y_subject))
    )

    def use(ranking: Ranking) -> Estimate:
        shared = replace(sample, x=x_group, y=y_group, shared=True)
        return estimate_ranked(ranking, shared, metric, Options())

    return as_scalar(with_ranking(use, x, y, None, None, "sort"))


def _estimate(score: Floats, units: Units, metric: Metric) -> Estimate:
    ill, ids = units.truth, units.subject
    return _clustered(score[ill], score[~ill], ids[ill], ids[~ill], metric)


def _standardised(scores: Floats, coefficients: Floats) -> tuple[Floats, float]:
    """The coefficients and the intercept that give the combination mean 0 and variance 1."""
    score = combined(scores, coefficients)
    spread = score.std() if np.ptp(score) > 0 else 1.0
    return coefficients / spread, float(-score.mean() / spread)


def _cross_validated(units: Units, fold: np.ndarray, metric: Metric) -> tuple[Estimate, float]:
    """The estimate from held-out scores, and the factor by which the fitting raises its variance.

    The folds are pooled, since a narrow band is biased upwards in a sample as small as one fold.
    Their scores are put on one scale without the use of any unit's truth.
    """
    fitted = []
    for held_out in range(fold.max() + 1):
        found = search(units.scores, units.truth, fold != held_out, metric)
        coefficients, intercept = _standardised(units.scores, found)
        fitted.append(combined(units.scores, coefficients) + intercept)
    scores = np.array(fitted)
    result = _estimate(scores[fold, np.arange(len(fold))], units, metric)
    # Each subject also trains the other folds' panels, which correlates the folds. To first order
    # that adds a share of the variance equal to the variance of the fitted direction, here from
    # the jackknife over folds. The share is at most 1: each pair of subjects is counted twice.
    instability = (len(scores) - 1) * scores.var(axis=0).mean()
    inflation = 1 + min(_CAUTION * float(instability), 1)
    return replace(result, cov=result.cov * inflation), inflation


def _check_options(direction: str, folds: int, seed: int, confidence_level: float) -> None:
    require_choice("direction", direction, ("higher", "lower"))
    for name, value, least in (("folds", folds, 3), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}.")
    if not (isinstance(confidence_level, Real) and 0 < confidence_level < 1):
        raise InputError(
            f"confidence_level must lie between 0 and 1, such as 0.95, not {confidence_level!r}."
        )


def _redundancy(units: Units) -> list[str]:
    """Warnings about markers that add nothing to the others."""
    varies = np.ptp(units.scores, axis=0) > 0
    if not varies.any():
        raise InputError("Every marker is constant, so there is nothing to fit. Check the scores.")
    notes = []
    if constant := [name for name, used in zip(units.names, varies, strict=True) if not used]:
        notes.append(f"A constant marker has coefficient 0: {listing(constant)}.")
    if whitening(units.scores).shape[1] < varies.sum():
        notes.append(
            "Some markers are linear combinations of the others, so other coefficients give the "
            "same score. Leave out the redundant markers before interpreting the coefficients."
        )
    return notes


def fit_panel(
    table: Table,
    metric: Metric | str = AUC(),
    *,
    direction: str = "higher",
    folds: int = 5,
    seed: int = 0,
    confidence_level: float = 0.95,
) -> PanelFit:
    """Fit the linear combination of a table's markers that maximises a metric.

    Markers are matched by subject, unit and time, and each reader of a marker counts as a marker.
    Units that lack one are left out, with a warning in the result. Ties get half credit.

    Parameters
    ----------
    table : Table
        Without sample weights.
    metric : metric, or its short form such as ``"pauc:0,0.2"``
    direction : {"higher", "lower"}
        Which end of the combined score means disease. Each marker's sign is fitted.
    folds : int
        For cross-validation, 3 or more. A subject's units stay in one fold.
    seed : int
        For dealing subjects into folds. The coefficients do not depend on it.
    confidence_level : float

    Returns
    -------
    PanelFit

    Examples
    --------
    No marker separates the classes, but the difference of two does.

    >>> from jwauc.io.load import load
    >>> a = np.arange(80.0)
    >>> frame = {"truth": a % 2, "a": a, "b": a - a % 2, "c": a % 7}
    >>> fit = fit_panel(load(frame, score=["a", "b", "c"]), "pauc:0,0.2", folds=3)
    >>> fit.value, fit.coefficients["a"] > 0 > fit.coefficients["b"]
    (1.0, True)
    """
    metric = as_metric(metric)
    _check_options(direction, folds, seed, confidence_level)
    units = align(table)
    fold = deal(units, folds, seed)
    warnings = [*table.notes, *units.notes, *_redundancy(units)]
    with jax.enable_x64(True):
        found = search(units.scores, units.truth, np.ones(len(fold), bool), metric)
        coefficients, intercept = _standardised(units.scores, found)
        apparent = _estimate(combined(units.scores, coefficients) + intercept, units, metric)
        held_out, inflation = _cross_validated(units, fold, metric)
        ends = interval(held_out, confidence_level)
        value, se, low, high = map(float, (held_out.value, held_out.se, ends.low, ends.high))

    sign = -1 if direction == "lower" else 1
    return PanelFit(
        coefficients=dict(zip(units.names, (sign * coefficients + 0.0).tolist(), strict=True)),
        intercept=sign * intercept,
        value=value,
        se=se,
        low=low,
        high=high,
        apparent=float(apparent.value),
        metric=metric,
        direction=direction,
        folds=int(folds),
        seed=int(seed),
        confidence_level=float(confidence_level),
        warnings=warnings + Status(int(held_out.status)).messages(),
        _inflation=inflation,
        _spreads=units.scores.std(axis=0).tolist(),
        _counts={
            "subjects": int(units.subject.max() + 1),
            "diseased": int(units.truth.sum()),
            "healthy": int((~units.truth).sum()),
        },
    )
