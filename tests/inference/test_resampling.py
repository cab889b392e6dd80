"""The bootstrap-t and permutation tests, against loops over resampled scores."""

import itertools
import pickle
from functools import partial

import jax
import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jwauc
from jwauc import Rate

pytestmark = pytest.mark.usefixtures("x64")
COUNT = 19_999


def z_statistic(x, y, centre=0, optimal=False):
    """Of two readers under two modalities, with (4, subjects, units) scores and DeLong's SE."""
    wins = np.sign(x[:, :, None, :, None] - y[:, None, :, None, :]).mean(axis=(3, 4)) / 2
    wins = wins[:2] - wins[2:]
    cov = sum(np.cov(wins.mean(axis)) / wins.shape[3 - axis] for axis in (1, 2))
    spread = cov[0, 0] + cov[1, 1] - 2 * cov[0, 1]
    first = np.clip((cov[1, 1] - cov[0, 1]) / spread, 0, 1) if optimal else 0.5
    weights, differences = np.array([first, 1 - first]), wins.mean(axis=(1, 2))
    return weights @ (differences - centre) / np.sqrt(weights @ cov @ weights), differences


def close_to(pvalue, expected, draws):
    assert 0.02 < expected < 0.98
    assert abs(pvalue - expected) < 3.5 * np.sqrt(expected * (1 - expected) * np.sum(1 / draws))


@pytest.mark.slow
@pytest.mark.parametrize("weights", ["equal", "optimal"])
def test_the_bootstrap_t_is_that_of_resampled_subjects(weights):
    x, y, *_ = naive.clustered(3, markers=4, subjects=(12, 20), units=(2, 1))
    x[:2] = 1.5 * x[:2] + 0.2
    statistic = partial(z_statistic, optimal=weights == "optimal")
    (observed, differences), rng = statistic(x, y), np.random.default_rng(0)
    draws = (
        (x[:, rng.integers(12, size=12)], y[:, rng.integers(20, size=20)]) for _ in range(COUNT)
    )
    others = np.array([statistic(*each, differences)[0] for each in draws])
    test = partial(jwauc.compare, jwauc.estimate(x, y), weights, method="bootstrap-t")
    for side, beyond in (("two-sided", abs(others) >= abs(observed)), ("less", others <= observed)):
        found = test(alternative=side, n_resamples=COUNT)
        assert_allclose(found.statistic, observed)
        close_to(found.pvalue, beyond.mean(), np.array([COUNT, COUNT]))
    inside, outside = (
        test(alternative="less", margin=float(found.high) + step, n_resamples=COUNT).pvalue
        for step in (-1e-6, 1e-6)
    )
    assert outside <= 0.05 < inside


@pytest.mark.slow
def test_the_bootstrap_t_interval_is_that_of_resampled_subjects():
    rng = np.random.default_rng(0)
    wins = 1.0 * (rng.normal(1, 1.5, (25, 1)) > rng.normal(size=40))

    def value_and_error(wins):
        return wins.mean(), np.sqrt(sum(np.var(p, ddof=1) / len(p) for p in map(wins.mean, (0, 1))))

    value, error = value_and_error(wins)
    picks = (np.ix_(rng.integers(25, size=25), rng.integers(40, size=40)) for _ in range(COUNT))
    again, errors = np.transpose([value_and_error(wins[pick]) for pick in picks])
    rng = np.random.default_rng(0)
    result = jwauc.estimate(rng.normal(1, 1.5, 25), rng.normal(size=40))
    ends = partial(jwauc.interval, result, method="bootstrap-t", n_resamples=COUNT)
    found = ends()
    for end, side in ((found.low, 1), (found.high, -1)):
        beyond = np.mean(side * (again - value) / errors >= side * (value - end) / error)
        close_to(0.025, beyond, np.array([COUNT, COUNT]))
    assert_allclose(ends(goal=float(found.low) - 1e-9, alternative="greater").pvalue, 0.025, 1e-4)


@pytest.mark.slow
def test_resamples_with_no_spread_leave_the_interval_finite():
    """One pair in 900 is out of order, and most resamples lack it."""
    result = jwauc.estimate(np.arange(30.0) + 28.5, np.arange(30.0))
    wilson = stats.binomtest(30, 30).proportion_ci(method="wilson").low
    assert_allclose(jwauc.interval(result, method="bootstrap-t").low, wilson, atol=0.01)


@pytest.mark.slow
def test_the_permutation_test_is_that_of_every_swap_of_ranks():
    x, y, *_ = naive.clustered(1, markers=4, subjects=(5, 6), units=(2, 2), levels=12)
    x[:2], y[:2] = np.exp(x[:2] / 3), np.exp(y[:2] / 3)
    ranks = stats.rankdata(np.hstack([x, y]).reshape(4, -1), axis=1).reshape(4, 11, 2)
    swaps = np.array(list(itertools.product([False, True], repeat=11)))
    swapped = (np.where(swap[:, None], ranks[[2, 3, 0, 1]], ranks) for swap in swaps)
    others = np.array([z_statistic(each[:, :5], each[:, 5:])[0] for each in swapped])
    found = jwauc.compare(jwauc.estimate(x, y), method="permutation", n_resamples=COUNT)
    assert_allclose(found.statistic, others[0])
    close_to(found.pvalue, np.mean(abs(others) >= abs(others[0]) - 1e-9), np.array([COUNT]))


@pytest.mark.slow
def test_permuting_calls_gives_mcnemars_test():
    calls = np.array([[1] * 9 + [0] * 3 + [1] * 18, [0] * 9 + [1] * 3 + [1] * 18])
    result = jwauc.estimate(calls * [[1], [10]], calls, Rate("sensitivity", [1, 10]))
    found = jwauc.compare(result, method="permutation", n_resamples=COUNT)
    close_to(found.pvalue, stats.binomtest(9, 12).pvalue, np.array([COUNT]))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bootstrap-t", "permutation"])
def test_masks_weights_and_mixed_subjects_are_resampled_under_vmap(method):
    """Scores under a mask do not count, and in a large study the test is near the z test."""
    x, y, x_mask, y_mask = naive.clustered(2, subjects=(150, 150), units=(2, 2))
    x[0] += 0.15
    weight = np.random.default_rng(0).uniform(1, 3, (1, 150, 1))
    options = {"shared_subjects": True, "sample_weight": (weight, weight), "y_mask": y_mask}
    metric = jwauc.PartialAUC(0.5, 1, axis="tpr")

    def pvalue(x, method):
        result = jwauc.estimate(x, y, metric, x_mask=x_mask, **options)
        return jwauc.compare(result, method=method, key=jax.random.key(1)).pvalue

    one, other = jax.vmap(partial(pvalue, method=method))(np.stack([x, np.where(x_mask, x, 9.0)]))
    assert one == other
    close_to(one, pvalue(x, "wald"), np.array([2000]))


def test_resampling_is_refused_where_it_does_not_apply():
    x, y, *_ = naive.clustered(0, markers=4, units=(1, 1))
    result = jwauc.estimate(x, y)
    for source, method, options, words in (
        (jax.tree.map(lambda v: v, result), "bootstrap-t", {}, "needs the scores"),
        (pickle.loads(pickle.dumps(result)), "permutation", {}, "needs the scores"),
        (result, "bootstrap-t", {"readers": "random"}, "for fixed readers"),
        (result, "permutation", {"alternative": "greater", "margin": 0.1}, "of no difference"),
        (result, "permutation", {"first": 0, "second": [1, 2]}, "one against several"),
    ):
        with pytest.raises(ValueError, match=words):
            jwauc.compare(source, method=method, **options)


@pytest.mark.slow
def test_the_bootstrap_t_interval_is_refused_where_it_does_not_apply():
    x, y, *_ = naive.clustered(0, markers=4, units=(1, 1))
    for result, words in (
        (jwauc.estimate(x, y, jwauc.Sensitivity(0.2)), "single point"),
        (jwauc.estimate(x, y, covariance="jackknife"), "influence covariance"),
        (jax.tree.map(lambda v: v, jwauc.estimate(x, y)), "needs the scores"),
    ):
        with pytest.raises(ValueError, match=words):
            jwauc.interval(result, method="bootstrap-t")


def test_changing_the_scores_afterwards_does_not_change_the_resamples():
    x, y, *_ = naive.clustered(0, markers=4, units=(1, 1))
    result, before = jwauc.estimate(x, y), x.copy()
    x[:] = 0
    assert_allclose(result.observations().x, before[..., 0])
