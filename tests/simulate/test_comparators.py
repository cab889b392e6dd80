"""The binormal and logistic-score estimators, against SciPy."""

import numpy as np
import pytest
from scipy import integrate, optimize, special, stats

import jwauc
from jwauc.simulate import Binormal, Draw, LogisticScore, binormal_wauc, logistic_wauc
from jwauc.simulate.analyses.comparators import fit_logistic

RANDOM = np.random.default_rng(0)
X = np.exp(RANDOM.normal([[1.0], [-0.7]], 0.8, (2, 30))).astype(np.float32)
Y = np.exp(RANDOM.normal(0, 0.6, (2, 40))).astype(np.float32)
MASK = RANDOM.random(X.shape) > 0.2
HIDDEN = np.where(MASK, X, np.nan)
PAIRS = [(x[seen].astype(float), y.astype(float)) for x, seen, y in zip(X, MASK, Y, strict=True)]


def curve(x, y):
    return lambda u: stats.norm.sf(
        stats.norm.isf(u, y.mean(), y.std(ddof=1)), x.mean(), x.std(ddof=1)
    )


def test_the_binormal_estimate_integrates_the_fitted_curve():
    parts = [jwauc.AUC(), jwauc.PartialAUC(0, 0.2), jwauc.Sensitivity(0.1), jwauc.BetaAUC(1, 3)]
    found = binormal_wauc(HIDDEN, Y, jwauc.Mixture(parts, [0.25] * 4), x_mask=MASK)
    for value, pair in zip(found, PAIRS, strict=True):
        roc = curve(*pair)
        whole = integrate.quad(lambda u, roc=roc: roc(u) * (1 + 3 * (1 - u) ** 2), 0, 1)[0]
        expected = (whole + integrate.quad(roc, 0, 0.2)[0] / 0.2 + roc(0.1)) / 4
        assert value == pytest.approx(expected, abs=1e-5)


def test_box_cox_takes_the_power_of_greatest_likelihood():
    metric = jwauc.Specificity(0.8)
    found = binormal_wauc(HIDDEN, Y, metric, x_mask=MASK, box_cox=True)
    for value, pair in zip(found, PAIRS, strict=True):
        fit = optimize.minimize_scalar(
            lambda p, pair=pair: -sum(stats.boxcox_llf(p, v) for v in pair)
        )
        x, y = (special.boxcox(v, fit.x) for v in pair)
        assert value == pytest.approx(curve(-y, -x)(0.2), abs=1e-4)
    negative = Draw(HIDDEN, -Y, MASK, None, (None, None))
    outcome = Binormal(box_cox=True)(negative, metric)
    assert np.isnan(outcome.estimate)
    assert outcome.status & jwauc.Status.BAD_PARAMETER


def test_the_logistic_model_is_fitted_and_can_reverse_a_marker():
    b0, b1, status = fit_logistic(Draw(HIDDEN, Y, MASK, None, (None, None)))
    values = logistic_wauc(HIDDEN, Y, x_mask=MASK)
    for i, (x, y) in enumerate(PAIRS):

        def deviance(b, x=x, y=y):
            return np.logaddexp(0, -b[0] - b[1] * x).sum() + np.logaddexp(0, b[0] + b[1] * y).sum()

        best = optimize.minimize(deviance, [0, 0]).x
        assert [b0[i], b1[i]] == pytest.approx(best, abs=1e-4)
        assert values[i] == pytest.approx(np.mean(best[1] * x[:, None] > best[1] * y), abs=1e-6)
    assert b1[0] > 0 > b1[1]
    assert not np.any(status)


def test_separation_is_flagged_and_keeps_the_direction():
    outcome = LogisticScore()(Draw(HIDDEN + np.float32([[50], [0]]), Y, MASK, None, (None, None)))
    x, y = PAIRS[1]
    assert outcome.estimate == pytest.approx(1 - np.mean(x[:, None] < y), abs=1e-6)
    assert outcome.status & jwauc.Status.NOT_CONVERGED


@pytest.mark.slow
def test_scores_far_from_zero_keep_their_differences():
    x, y = np.ma.array(X, mask=~MASK, dtype=float), Y.astype(float)
    for estimator in (binormal_wauc, logistic_wauc):
        expected = np.asarray(estimator(HIDDEN, Y, x_mask=MASK))
        assert estimator(x + 1e9, y + 1e9) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(
    ("scores", "seen", "status"),
    [(2, 30, "ZERO_VARIANCE"), (X, 1, "ONE_SUBJECT"), (np.inf, 30, "BAD_PARAMETER")],
)
def test_a_normal_that_cannot_be_fitted_is_flagged(scores, seen, status):
    x, mask = np.zeros_like(X) + scores, np.tile(np.arange(30) < seen, (2, 1))
    outcome = Binormal(box_cox=False)(Draw(x, Y, mask, None, (None, None)))
    assert outcome.status == jwauc.Status[status]
