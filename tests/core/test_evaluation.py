"""Evaluation as ML code does it: histograms, curves, seeds, and folds of any length."""

from functools import partial

import jax
import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jwauc
from jwauc import evaluate, roc_curve
from jwauc.core.tracing import compiling

RNG = np.random.default_rng(0)
LABELS = RNG.random(40) < 0.4
SCORES = np.float32(RNG.normal(size=(4, 40)) + LABELS[None]).round(1)
COUNT = RNG.integers(0, 6, 40)


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def inferences(found):
    """Everything that counts subjects."""
    tests = [
        jwauc.compare(found),
        jwauc.compare(found, method="wald"),
        jwauc.compare(found, "optimal"),
        jwauc.compare(found, readers="random"),
        jwauc.compare(found, first=[0], second=[1]),
        jwauc.compare(found, alternative="greater", margin=0.05),
        jwauc.interval(found, goal=0.5),
    ]
    joint = jwauc.anova(found, 2).pvalue, jwauc.contrast(found, np.diff(np.eye(4), axis=0)).pvalue
    return [(test.low, test.high, test.pvalue) for test in tests], joint


@pytest.mark.usefixtures("x64")
class TestCount:
    def both(self, metric, count=COUNT, **options):
        repeated = {name: np.repeat(own, count) for name, own in options.items()}
        scores, labels = np.repeat(SCORES, count, axis=1), np.repeat(LABELS, count)
        return (
            evaluate(SCORES.astype(float), LABELS, metric, axis=1, count=count, **options),
            evaluate(scores.astype(float), labels, metric, axis=1, **repeated),
        )

    @pytest.mark.parametrize(
        "name", ["auc", *(slow(name) for name in naive.METRICS if name != "auc")]
    )
    def test_it_is_so_many_copies(self, name):
        found, expected = self.both(naive.METRICS[name])
        assert_allclose(found.value, expected.value, atol=1e-12)
        assert_allclose(found.cov, expected.cov, atol=1e-12)

    @pytest.mark.slow
    @pytest.mark.parametrize(
        ("metric", "times", "options"),
        [
            (jwauc.AUC(), 1, {}),
            (jwauc.AUC(), 20, {}),
            (jwauc.PartialAUC(0, 0.3), 1, {"mask": np.arange(40) % 9 > 0}),
            (jwauc.AUC(), 1, {"strata": np.arange(40) % 2}),
            (jwauc.Rate("sensitivity", 0.55), 1, {}),
        ],
    )
    def test_so_are_the_tests_and_intervals(self, metric, times, options):
        found, expected = map(inferences, self.both(metric, times * COUNT, **options))
        jax.tree.map(partial(assert_allclose, rtol=1e-7, equal_nan=False), found, expected)


def test_billions_of_subjects_keep_their_standard_error_in_float32():
    run = jax.jit(lambda count: evaluate(SCORES[0], LABELS, count=count))
    few, many = run(COUNT * 1000), run(COUNT * 10**8)
    assert many.value == pytest.approx(float(few.value))
    assert many.se * 10**2.5 == pytest.approx(float(few.se), rel=1e-4)
    assert np.isnan(run(COUNT - 1).value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"count": COUNT / 2}, "whole numbers"),
        ({"count": -COUNT}, "not negative"),
        ({"count": COUNT, "subject": np.arange(40)}, "does not go with"),
        ({"count": COUNT, "covariance": "jackknife"}, "numpy.repeat"),
    ],
)
def test_a_bad_count_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        evaluate(SCORES[0], LABELS, **options)


def test_counts_are_not_resampled():
    found = evaluate(SCORES, LABELS, axis=1, count=COUNT)
    with pytest.raises(ValueError, match=r"numpy\.repeat"):
        jwauc.compare(found, method="permutation", key=jax.random.key(0))


class TestCurve:
    @pytest.mark.parametrize("wrap", [lambda f: f, jax.jit])
    def test_each_point_counts_the_scores_at_or_above_its_threshold(self, wrap):
        mask = np.arange(40) % 7 > 0
        run = wrap(partial(roc_curve, axis=1))
        curves = run(np.where(mask, SCORES, np.nan), LABELS, mask=mask, sample_weight=COUNT)
        assert curves.fpr.shape == (4, 41)
        for scores, fpr, tpr, thresholds in zip(SCORES, *map(np.asarray, curves), strict=True):
            assert set(thresholds) == {np.inf, *scores[mask]}
            assert np.all(thresholds[1:] <= thresholds[:-1])
            for rates, own in ((fpr, ~LABELS), (tpr, LABELS)):
                called = scores[None] >= thresholds[:, None]
                assert_allclose(rates, np.average(called, 1, COUNT * own * mask), atol=1e-6)

    def test_its_area_is_the_censored_auc(self, rng):
        outcome = jwauc.FollowUp(rng.exponential(np.exp(-SCORES[0])), rng.random(40) < 0.7, 0.6)
        fpr, tpr, _ = roc_curve(SCORES[0], outcome)
        assert np.trapezoid(tpr, fpr) == pytest.approx(float(jwauc.wauc(SCORES[0], outcome)))

    def test_a_missing_class_or_a_nan_gives_nan(self):
        fpr, tpr, _ = roc_curve([1.0, 2.0], [0, 0])
        assert fpr.tolist() == [0, 0.5, 1]
        assert np.isnan(tpr).all()
        assert np.isnan(roc_curve([1.0, np.nan], [0, 1])[:2]).all()


@pytest.mark.slow
class TestSeeds:
    def test_their_order_does_not_matter(self, rng):
        scores = rng.normal(size=(7, 40)) + LABELS[None] * rng.uniform(1, 2, (7, 1))
        found = evaluate(scores, LABELS, axis=1)
        tests = [
            jwauc.compare(found, first=first, second=[3, 4, 5, 6], paired=False)
            for first in ([0, 1, 2], [2, 0, 1])
        ]
        assert tests[0].pvalue == pytest.approx(float(tests[1].pvalue), rel=1e-5)
        assert tests[0].difference == pytest.approx(found.value[:3].mean() - found.value[3:].mean())

    def test_without_case_variance_it_is_welch_s_test(self, rng):
        values = rng.normal(size=10) / 50 + np.repeat([0.83, 0.8], 5)
        found = jwauc.compare(jwauc.Estimate(values, 1e-12 * np.eye(10)), paired=False)
        expected = stats.ttest_ind(values[:5], values[5:], equal_var=False)
        assert found.pvalue == pytest.approx(expected.pvalue, rel=1e-6)

    def test_they_are_not_fixed(self):
        with pytest.raises(ValueError, match="random readers"):
            jwauc.compare(jwauc.Estimate(np.ones(4), np.eye(4)), readers="fixed", paired=False)


def test_a_new_length_finds_its_program_compiled(rng):
    def folds(*sizes):
        for size in sizes:
            labels = rng.random(size) < 0.4
            scores = rng.normal(size=size) + labels
            x, y = scores[labels], scores[~labels]
            values = evaluate(scores, labels).value, jwauc.wauc(x, y), jwauc.estimate(x, y).value
            both = jwauc.estimate(np.stack([x, -x])[..., None], np.stack([y, -y]))
            difference = jwauc.compare(both, method="wald").difference
            assert difference == pytest.approx(2 * float(values[0]) - 1, rel=1e-5)
            fpr, tpr, _ = jax.device_get(roc_curve(scores, labels))
            assert_allclose([*values, np.trapezoid(tpr, fpr)], naive.wauc(x, y, jwauc.AUC()), 1e-5)
        return compiling._programs.cache_info().misses, compiling._steps.cache_info().misses

    assert folds(113) == folds(114, 97, 200)
