"""The guarded test and interval, and where the classical test stays the default."""

from functools import partial
from operator import itemgetter

import jax
import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jwauc
from jwauc import AUC, Estimate, PartialAUC, Rate, Sensitivity, Status
from jwauc.inference.distributions import NearStudent
from jwauc.inference.unseen import degrees_with_readers

pytestmark = pytest.mark.usefixtures("x64")
MARGIN = {"alternative": "greater", "margin": 0.05}


def scores(diseased, healthy, markers=2, shift=1.5, seed=0):
    rng = np.random.default_rng(seed)
    x, y = (rng.normal(size=(markers, n)) + rng.normal(size=n) for n in (diseased, healthy))
    return x + shift * 2**0.5, y


def delong(x, y):
    """Each marker's AUC, and the two classes' covariances."""
    wins = (x[:, :, None] > y[:, None, :]) * 1.0
    return wins.mean(axis=(1, 2)), [np.cov(wins.mean(at)) / wins.shape[3 - at] for at in (2, 1)]


def welch(parts, sizes):
    return sum(parts) ** 2 / sum(p**2 / (n - 1) for p, n in zip(parts, sizes, strict=True))


def wilson(share, trials, z):
    reach = z * np.sqrt(share * (1 - share) / trials + z**2 / (4 * trials**2))
    return (share + z**2 / (2 * trials) + reach) / (1 + z**2 / trials)


@pytest.mark.parametrize("df", [1, 1.5, 2, 5, 30, 1e6])
def test_the_closed_form_is_near_t_and_is_its_own_inverse(df):
    tails = np.array([0.9, 0.5, 0.3, 0.025, 1e-4])
    t = NearStudent.quantile(tails, np.float64(df))
    assert_allclose(NearStudent.tail(t, np.float64(df)), tails, rtol=1e-9)
    assert_allclose(stats.t.sf(t, df)[:4], tails[:4], rtol=0.041)
    assert_allclose(stats.t.sf(NearStudent.shown(t, np.float64(df)), df), tails, rtol=1e-8)


def test_the_interval_follows_its_formula():
    x, y = scores(30, 90)
    (value, _), covs = delong(x, y)
    parts = [cov[0, 0] for cov in covs]
    mass = 0.12 + 0.6 * 30 * sum(parts) / (value * (1 - value))
    t = stats.t.isf(0.025, welch(parts, (30, 90)))
    ends = []
    for end, sign in ((0, -1), (1, 1)):
        step = (end - value) / (30 + mass)
        share, variance = value + mass * step, sum(parts) + mass * step**2
        error = np.sqrt(variance / (share * (1 - share))) / 2
        ends.append(np.sin(np.arcsin(share**0.5) + sign * t * error) ** 2)
    found = jwauc.interval(jwauc.estimate(x, y))
    assert found.method == "guarded"
    assert_allclose([found.low[0], found.high[0]], ends, rtol=1e-6)


def test_the_test_follows_its_formula():
    x, y = scores(30, 90)
    x[0] += 0.8
    values, covs = delong(x, y)
    cov, signs = sum(covs), np.array([1, -1])
    mass = 0.06 + 0.1 * 30 * np.diag(cov) / (values * (1 - values))
    shares = values + mass * (1 - 2 * values) / (30 + 2 * mass)
    own = np.diag(cov) + mass * (values**2 + (1 - values) ** 2) / (30 + 2 * mass) ** 2
    variance, correlation = own.sum() - 2 * cov[0, 1], cov[0, 1] / np.sqrt(own.prod())
    part = (variance / own.sum()) ** (1 / 3)
    a, b = abs(wilson(shares, shares * (1 - shares) / own, -2 * part * signs) - shares)
    distance = np.sqrt(a**2 + b**2 - 2 * correlation * a * b) / part
    gap = shares @ signs
    there = distance**2 / 4
    assert there > variance
    t = gap / np.sqrt(variance + (there - variance) * gap / distance)
    df = welch([signs @ each @ signs for each in covs], (30, 90))

    found = jwauc.compare(jwauc.estimate(x, y))
    assert found.method == "guarded"
    assert_allclose([found.difference, found.se**2], [values @ signs, signs @ cov @ signs])
    assert_allclose([found.statistic, found.df], [t, df], rtol=1e-5)
    assert_allclose(found.pvalue, 2 * stats.t.sf(found.statistic, found.df))


@pytest.mark.parametrize("size", [20, 57, 300])
def test_a_rate_keeps_its_level_at_every_true_value(size):
    hits = np.arange(size + 1)
    calls = np.arange(size)[None] < hits[:, None]
    ends = jwauc.interval(jwauc.estimate(calls, calls[:, :1], Rate("sensitivity")))
    true = np.linspace(0.005, 0.995, 991)[:, None]
    chances = stats.binom.pmf(hits, size, true)
    for missed in (np.asarray(ends.low) > true, np.asarray(ends.high) < true):
        assert 0.02 < np.max(np.sum(chances * missed, axis=1)) < 0.035


@pytest.mark.parametrize(
    ("metric", "readers"),
    [
        (AUC(), "random"),
        (PartialAUC(0, 0.3, "mcclish"), "fixed"),
        (Rate("sensitivity", 1.0), "fixed"),
        (Rate("ppv", 1.0).at_prevalence(0.05), "fixed"),
    ],
)
def test_each_limit_is_where_the_test_turns(metric, readers):
    result = jwauc.estimate(*scores(25, 40, markers=6), metric)
    test = partial(jwauc.compare, result, readers=readers, confidence_level=0.975)
    both = jwauc.compare(result, readers=readers)
    assert both.low < 0 < both.high
    assert_allclose(test(alternative="greater", margin=-float(both.low)).pvalue, 0.025)
    assert_allclose(test(alternative="less", margin=float(both.high)).pvalue, 0.025)
    ends = jwauc.interval(result)
    for goal in (ends.low[0], ends.high[0]):
        assert_allclose(jwauc.interval(result, goal=float(goal)).pvalue[0], 0.05)


def test_a_perfect_marker_is_told_from_a_poor_one_and_two_need_many_subjects_for_a_margin():
    x, y = scores(30, 30, shift=0.4)
    assert jwauc.compare(jwauc.estimate(x + np.array([[20], [0]]), y)).pvalue < 0.01
    for size, shown in ((50, False), (100, True)):
        x, y = scores(size, size)
        found = jwauc.compare(jwauc.estimate(x + 20, y), **MARGIN)
        # All of 50 subjects miss a failure that 1 in 20 has, in 8% of studies.
        assert (found.pvalue < 0.025) == shown


def test_every_way_to_a_difference_gives_one_answer():
    result = jwauc.estimate(*scores(25, 40, markers=6))
    row = np.repeat([1, -1], 3) / 3
    found = jwauc.compare(result)
    by_anova = jwauc.anova(result, readers="fixed")
    for other in (jwauc.contrast(result, row), by_anova):
        ours = other.differences
        assert_allclose([ours.pvalue[0], ours.low[0]], [found.pvalue, found.low])
    assert_allclose(by_anova.pvalue, found.pvalue)
    assert_allclose(jwauc.contrast(result, 7 * row).differences.pvalue, found.pvalue)
    turned = jwauc.compare(result, first=[3, 4, 5], second=[0, 1, 2])
    assert_allclose([turned.pvalue, turned.high], [found.pvalue, -found.low])


@pytest.mark.parametrize("metric", [AUC(), Rate("sensitivity", 1.0)])
def test_a_marker_does_not_differ_from_itself(metric):
    found = jwauc.compare(jwauc.estimate(*scores(25, 40), metric), first=0, second=0)
    assert (found.pvalue, found.status) == (1, Status.ZERO_VARIANCE)


def test_a_large_study_has_nearly_the_classical_result():
    result = jwauc.estimate(*scores(20_000, 20_000), PartialAUC(0, 0.3))
    guarded, classical = (jwauc.compare(result, method=name) for name in ("guarded", "wald"))
    assert_allclose([guarded.low, guarded.high], [classical.low, classical.high], rtol=0.02)


@pytest.mark.parametrize(
    ("sizes", "metric", "options", "method"),
    [
        ((50, 100), AUC(), {}, "wald"),
        ((50, 100), AUC(), {"alternative": "greater"}, "wald"),
        ((49, 60), AUC(), {}, "guarded"),
        ((101, 50), AUC(), {}, "guarded"),
        ((200, 900), AUC(), {}, "wald"),
        ((200, 2000), PartialAUC(0, 0.1), {}, "wald"),
        ((200, 1999), PartialAUC(0, 0.1), {}, "guarded"),
        ((200, 10), Rate("sensitivity", 1.0), {}, "wald"),
        ((200, 10), Rate("specificity", 1.0), {}, "guarded"),
        ((50, 50), AUC(), {"readers": "random"}, "hillis"),
        ((50, 50), AUC(), {"readers": "random", "first": [0, 1], "second": [5, 6]}, "guarded"),
        ((50, 50), AUC(), MARGIN, "guarded"),
        ((50, 50), AUC(), {"weights": "optimal"}, "guarded"),
        ((20, 20), AUC(), {"readers": "random", "cases": "fixed", **MARGIN}, "hillis"),
    ],
)
@pytest.mark.slow
def test_the_counts_choose_the_test_under_jit_and_padding_too(sizes, metric, options, method):
    x, y = scores(*sizes, markers=10)
    named = jwauc.compare(jwauc.estimate(x, y, metric), method=method, **options)

    def padded(x, y, x_mask, y_mask):
        return jwauc.compare(jwauc.estimate(x, y, metric, x_mask=x_mask, y_mask=y_mask), **options)

    wide = [np.pad(each, ((0, 0), (0, 7))) for each in (x, y)]
    masks = [np.arange(size + 7)[None] < size for size in sizes]
    plain = jwauc.compare(jwauc.estimate(x, y, metric), **options)
    for found in (plain, jax.jit(padded)(*wide, *masks)):
        assert found.method == method
        assert_allclose([found.pvalue, found.low, found.df], [named.pvalue, named.low, named.df])


def test_a_batch_may_hold_both_tests_and_other_markers_do_not_count():
    x, y = scores(60, 60, markers=3)

    def test(count):
        mask = np.arange(60)[None] < count * np.array([[1], [1], [0.5]])
        return jwauc.compare(jwauc.estimate(x, y, x_mask=mask), first=0, second=1)

    batch = jax.vmap(test)(np.array([40, 60]))
    assert batch.method == "by-counts"
    assert [jax.tree.map(itemgetter(at), batch).method for at in (0, 1)] == ["guarded", "wald"]
    assert test(60).method == "wald"
    assert_allclose(batch.pvalue, [test(40).pvalue, test(60).pvalue])


def test_clusters_are_guarded_and_published_figures_are_not():
    x, y, x_mask, y_mask = naive.clustered(0, subjects=(60, 60))
    clustered = jwauc.estimate(x, y, x_mask=x_mask, y_mask=y_mask)
    assert jax.eval_shape(jwauc.compare, clustered).method == "guarded"
    published = Estimate(clustered.value, clustered.cov)
    assert jax.eval_shape(partial(jwauc.compare, **MARGIN), published).method == "wald"


@pytest.mark.parametrize("size", [30, 60])
def test_each_pair_of_modalities_has_its_own_error(size):
    result = jwauc.estimate(*scores(size, size, markers=15))
    every, pooled = (jwauc.anova(result, 3, method=name).differences for name in (None, "hillis"))
    assert np.ptp(pooled.se) == 0 < np.ptp(every.se)
    alone = jwauc.compare(result, first=range(5, 10), second=range(10, 15), readers="random")
    assert_allclose([every.se[2], every.pvalue[2]], [alone.se, alone.pvalue])


@pytest.mark.parametrize("readers", [2, 3, 5])
@pytest.mark.parametrize("spread", [0.3, 3.0, 30.0])
def test_few_random_readers_keep_the_level_whatever_their_spread(readers, spread):
    between = spread * stats.chi2.ppf((np.arange(2000) + 0.5) / 2000, readers - 1) / (readers - 1)
    df = degrees_with_readers(between, np.ones(2000), readers - 1, np.full(2000, 1e9))
    critical = NearStudent.quantile(np.full(2000, 0.025), df)
    assert 2 * stats.norm.sf(critical * np.sqrt((between + 1) / (spread + 1))).mean() < 0.06


@pytest.mark.slow
def test_a_joint_test_keeps_its_level_when_one_modality_varies_most():
    rng = np.random.default_rng(1)
    values = 0.8 + rng.normal(size=(20_000, 3, 8)) * np.array([0.05, 0.01, 0.01])[:, None]

    def pvalue(value, method):
        published = Estimate(value, np.zeros((24, 24)))
        return jwauc.anova(published, 3, cases="fixed", method=method).pvalue

    default, pooled = (
        np.mean(jax.vmap(partial(pvalue, method=name))(values.reshape(-1, 24)) < 0.05)
        for name in (None, "hillis")
    )
    assert 0.035 < default < 0.06 < 0.075 < pooled


@pytest.mark.parametrize("metric", [PartialAUC(0, 0.2), Sensitivity(0.2), jwauc.BetaAUC(1, 9)])
@pytest.mark.slow
def test_the_bias_in_small_strata_is_estimated_and_allowed_for(metric):
    """A useless marker's value is W's mean FPR."""
    true = 0.2 if metric.at_point else 0.1
    strata = np.arange(100) % 25, np.arange(250) % 25

    def one(x, y):
        found = jwauc.estimate(x, y, metric, strata=strata)
        return found.value, found.influence.leeway.bias[0], jwauc.interval(found).low

    rng = np.random.default_rng(0)
    values, biases, lows = jax.vmap(one)(*(rng.normal(size=(2000, n)) for n in (100, 250)))
    assert np.mean(values) - true > 0.025
    assert np.mean(biases) == pytest.approx(np.mean(values) - true, rel=0.25)
    assert np.mean(lows > true) < 0.035


def test_strata_too_small_for_the_band_give_a_value_and_no_test():
    x, y = scores(40, 80)
    strata = np.arange(40) % 20, np.arange(80) % 20
    thin = jwauc.estimate(x, y, PartialAUC(0, 0.2), strata=strata)
    assert np.all(np.asarray(thin.status) & Status.THIN_STRATA)
    assert np.isfinite([thin.value, thin.se]).all()
    test, ends = jwauc.compare(thin), jwauc.interval(thin, goal=0.3)
    assert test.status & Status.THIN_STRATA
    assert np.isnan([test.pvalue, test.low, *ends.low, *ends.high, *ends.pvalue]).all()
    assert np.isfinite(jwauc.compare(thin, method="wald").pvalue)
    assert np.isfinite(
        jwauc.compare(jwauc.estimate(x, y, PartialAUC(0, 0.25), strata=strata)).pvalue
    )


def test_gradients_are_finite_and_right():
    x, y = scores(25, 30)

    def numbers(shift):
        found = jwauc.smooth_estimate(x + shift * np.array([[1], [0]]), y, temperature=0.3)
        test, ends = jwauc.compare(found, **MARGIN), jwauc.interval(found, goal=0.7)
        return jax.numpy.stack([test.pvalue, test.statistic, test.low, ends.low[0], ends.pvalue[0]])

    numbers = jax.jit(numbers)
    slope = (numbers(0.3 + 1e-5) - numbers(0.3 - 1e-5)) / 2e-5
    assert_allclose(jax.jacrev(numbers)(0.3), slope, rtol=1e-5)
