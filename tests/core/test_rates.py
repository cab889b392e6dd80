"""Rates at a threshold, against sums written out by hand and against SciPy."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jwauc
from jwauc import Rate, Status

RNG = np.random.default_rng(3)
SHAPE = 2, 30, 3
X, Y = RNG.normal(size=SHAPE) + RNG.normal(0.8, size=(30, 1)), RNG.normal(size=SHAPE)
MASKS = RNG.random((2, *SHAPE)) < 0.5
WEIGHTS = RNG.gamma(3, size=(2, *SHAPE)) * np.reshape([1, 40], (2, 1, 1, 1))
CUTS = np.array([0.3, 0.6])
FORMULAS = {
    "sensitivity": lambda tp, fn, fp, tn: (tp, tp + fn),
    "specificity": lambda tp, fn, fp, tn: (tn, tn + fp),
    "ppv": lambda tp, fn, fp, tn: (tp, tp + fp),
    "npv": lambda tp, fn, fp, tn: (tn, tn + fn),
    "accuracy": lambda tp, fn, fp, tn: (tp + tn, tp + fn + fp + tn),
    "f1": lambda tp, fn, fp, tn: (2 * tp, 2 * tp + fn + fp),
}


def by_subject(kind):
    (x, y), (m, n) = (CUTS[:, None, None] <= side for side in (X, Y)), MASKS * WEIGHTS
    return FORMULAS[kind](*(cell.sum(axis=2) for cell in (m * x, m * ~x, n * y, n * ~y)))


def clustered(kind, **options):
    given = {"x_mask": MASKS[0], "y_mask": MASKS[1], "sample_weight": tuple(WEIGHTS)}
    return jwauc.estimate(X, Y, Rate(kind, CUTS), shared_subjects=True, **given, **options)


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("kind", FORMULAS)
def test_weighted_clusters_of_both_classes(kind):
    above, below = by_subject(kind)
    value, k = above.sum(axis=1) / below.sum(axis=1), np.sum(below > 0, axis=1, keepdims=True)
    rows = (above - value[:, None] * below) / below.sum(axis=1)[:, None] * np.sqrt(k / (k - 1))
    result = clustered(kind)
    assert_allclose(result.value, value, rtol=1e-13)
    assert_allclose(result.cov, rows @ rows.T, rtol=1e-12)


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_the_jackknife_and_the_bootstrap():
    above, below = by_subject("accuracy")
    without = (above.sum(1)[:, None] - above) / (below.sum(1)[:, None] - below)
    assert (below > 0).all(axis=0).sum() > 25
    own = without[0, below[0] > 0]
    assert_allclose(
        clustered("accuracy", covariance="jackknife").cov[0, 0], 29 / 30 * len(own) * own.var()
    )
    # A predictive value varies with the prevalence, so classes are not resampled apart.
    x, y = np.arange(300) < 290, np.arange(300) < 200
    resampled = jwauc.estimate(x, y, Rate("ppv"), covariance="bootstrap", key=jax.random.key(0))
    assert_allclose(resampled.se, np.sqrt(290 * 200 / 490**3), rtol=0.05)


@pytest.mark.usefixtures("x64")
def test_adjusted_intervals_are_wilsons_and_a_goal_has_the_score_test():
    hits, goal = np.array([0, 1, 17, 24, 25]), 0.8
    result = jwauc.estimate(
        np.arange(25) < hits[:, None], np.ones((5, 1), bool), Rate("sensitivity")
    )
    ends = jwauc.interval(result, method="adjusted", goal=goal, alternative="greater")
    wilson = [stats.binomtest(k, 25).proportion_ci(method="wilson") for k in hits]
    assert_allclose(np.transpose([ends.low, ends.high]), wilson, atol=1e-12)
    z = (hits / 25 - goal) / np.sqrt(goal * (1 - goal) / 25)
    assert_allclose([ends.statistic, ends.pvalue], [z, stats.norm.sf(z)], rtol=1e-10)


@pytest.mark.usefixtures("x64")
def test_at_100_percent_a_cluster_counts_once():
    result = jwauc.estimate(
        np.ones((1, 10, 4), bool), np.ones((1, 1, 1), bool), Rate("sensitivity")
    )
    wilson = 10 / (10 + stats.norm.ppf(0.975) ** 2)
    assert_allclose(jwauc.interval(result, method="adjusted").low, wilson)
    once = jwauc.estimate(np.ones(10, bool), np.ones(1, bool), Rate("sensitivity"))
    assert_allclose(jwauc.interval(result).low, jwauc.interval(once).low)


@pytest.mark.usefixtures("x64")
@pytest.mark.slow
def test_the_test_of_an_auc_against_a_goal_agrees_with_its_interval():
    result = jwauc.estimate(X[0, :, 0], Y[0, :, 0])
    for method in (None, "adjusted"):
        low = float(jwauc.interval(result, goal=0.5, method=method).low)
        assert_allclose(jwauc.interval(result, goal=low, method=method).pvalue, 0.05)
    wald = jwauc.interval(result, goal=0.6, method="wald")
    assert_allclose(wald.statistic, (result.value - 0.6) / result.se, rtol=1e-12)
    with pytest.raises(ValueError, match="above 0 and below 1"):
        jwauc.interval(result, goal=70)


@pytest.mark.usefixtures("x64")
def test_mcnemar_is_the_binomial_test_of_the_discordant():
    counts = np.array([(0, 0), (0, 7), (9, 2), (3, 3), (120, 171)])
    place, (b, c) = np.arange(400), counts.T[..., None]
    calls = np.stack(
        [(place < b) | (place > 350), ((place >= b) & (place < b + c)) | (place > 350)], 1
    )

    def exact(x):
        result = jwauc.estimate(x, x, Rate("sensitivity"))
        return [
            jwauc.compare(result, method="mcnemar", alternative=a) for a in ("two-sided", "less")
        ]

    both, less = jax.vmap(exact)(calls)
    assert_allclose(both.discordant, counts)
    expected = [stats.binomtest(k, k + m).pvalue if k + m else 1 for k, m in counts]
    assert_allclose(both.pvalue, expected, rtol=1e-10)
    assert_allclose(less.pvalue, stats.binom.cdf(counts[:, 0], counts.sum(axis=1), 0.5), rtol=1e-10)


@pytest.mark.usefixtures("x64")
def test_mcnemar_gives_no_number_for_clusters_or_other_metrics():
    result = jwauc.compare(clustered("sensitivity"), method="mcnemar")
    assert np.isnan(result.pvalue)
    assert result.status & Status.BAD_PARAMETER
    with pytest.raises(ValueError, match="at a threshold"):
        jwauc.compare(jwauc.Estimate(np.ones(2), np.eye(2)), method="mcnemar")


def test_thresholds_can_be_mapped_over_and_an_empty_denominator_is_flagged():
    x, y = jnp.array([5, 4, 4, 5, 4, 2]), jnp.array([1, 4])
    result = jax.vmap(lambda t: jwauc.estimate(x, y, Rate("ppv", t)))(
        jnp.array([3.5, 5, 6, jnp.nan])
    )
    assert_allclose(result.value, [5 / 6, 1, np.nan, np.nan], rtol=1e-6)
    assert result.status[2] & Status.EMPTY_GROUP
    assert result.status[3] & Status.BAD_PARAMETER


def test_float64_scores_stay_on_their_side_of_the_threshold():
    scores = np.array([0.3 - 1e-12, 0.3, 0.3 + 1e-12, 0.1])
    assert jwauc.wauc(scores, scores, Rate("sensitivity", 0.3)) == 0.5
    assert jwauc.evaluate(scores, [1, 1, 1, 1], Rate("sensitivity", 0.3)).value == 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: jwauc.wauc([1.0], [0.5], Rate("f1")), "need a threshold"),
        (lambda: jwauc.wauc(X, Y, Rate("f1", [1, 2, 3])), "each of 2 markers"),
        (lambda: Rate("recall", 1), "must be one of"),
        (lambda: Rate("f1", np.nan), "must be a number"),
        (lambda: jwauc.Mixture([Rate("f1", 1)], [1]), "no weighting"),
    ],
)
def test_misuse_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
