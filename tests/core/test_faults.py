"""Faults that users of ROC tools have met, in the array layer."""

import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jwauc
from jwauc import AUC, PartialAUC, Sensitivity, Status

inf, nan = np.inf, np.nan


@pytest.mark.parametrize(
    ("x", "y", "metric", "ties", "value"),
    [
        ([1, 2], [3, 4], AUC(), "half", 0),
        ([3, 2], [2], AUC(), "half", 0.75),
        ([2, 3], [2], AUC(), "half", 0.75),
        ([2, 1], [2, 1], Sensitivity(0.25), "half", 0.25),
        ([2, 1], [2, 1], Sensitivity(0.25), "strict", 0),
        ([inf, 2], [1, 3], AUC(), "half", 0.75),
        ([0.0, -0.0], [-0.0, 0.0], AUC(), "half", 0.5),
        ([1, 1], [1, 1], PartialAUC(0, 0.2, "area"), "half", 0.02),
        ([1, 1], [1, 1], PartialAUC(0, 0.2), "half", 0.1),
        ([1, 1], [1, 1], PartialAUC(0, 0.2, "mcclish"), "half", 0.5),
    ],
)
def test_small_cases(x, y, metric, ties, value):
    assert_allclose(jwauc.wauc(np.float32(x), np.float32(y), metric, ties=ties), value, atol=1e-7)


def test_large_integers_do_not_tie():
    assert jwauc.wauc(np.int32([2**30 + 1]), np.int32([2**30])) == 1


@pytest.mark.parametrize(
    ("x", "y", "options", "value", "se", "status"),
    [
        ([2, nan], [1, 3], {}, nan, nan, Status.NAN_SCORE),
        ([2, 3], [], {}, nan, nan, Status.EMPTY_GROUP),
        ([2, 3], [1, 4], {"y_mask": [False]}, nan, nan, Status.EMPTY_GROUP),
        ([2], [1, 3], {}, 0.5, nan, Status.ONE_SUBJECT),
        ([3, 4], [1, 2], {}, 1, 0, Status.ZERO_VARIANCE),
        ([3, 4], [1, 2], {"sample_weight": ([1, -1], None)}, nan, nan, Status.BAD_PARAMETER),
        ([3, 1], [1.5, 2], {"metric": Sensitivity(1)}, 1, 0, Status.ZERO_VARIANCE),
        ([3, 1], [1.5, 2], {"metric": Sensitivity(0)}, 0.5, nan, Status.NO_STANDARD_ERROR),
    ],
)
def test_trouble_is_nan_and_a_status(x, y, options, value, se, status):
    result = jwauc.estimate(np.float32(x), np.float32(y), **options)
    assert_allclose([result.value, result.se], [value, se])
    assert result.status == status
    assert len(status.messages()) == 1


def test_a_point_mass_flags_a_thin_tail_and_stops_at_strict_ties():
    scores = np.arange(50.0)
    estimate = partial(jwauc.estimate, ties="strict")
    with pytest.raises(ValueError, match=r'ties="half".*covariance="bootstrap"'):
        estimate(scores + 1, scores, Sensitivity(0.1))
    statuses = [
        jax.jit(estimate)(scores + shift, scores, Sensitivity(fpr)).status
        for shift, fpr in ((0.5, 0.1), (0.5, 0.08), (1.0, 0.1))
    ]
    assert statuses == [0, Status.THIN_TAIL, Status.STRICT_TIES]


def test_every_status_has_a_message():
    assert all(len(member.messages()) == 1 for member in Status)


def test_zero_variance_of_a_difference():
    x, y = np.float32([3, 1, 4, 2]), np.float32([0, 2, 1, 3])
    same = jwauc.compare(jwauc.estimate([x, 2 * x], [y, 2 * y]))
    assert (same.pvalue, same.status) == (1, Status.ZERO_VARIANCE)
    apart = jwauc.compare(jwauc.estimate([x + 9, 0 * x], [y, 0 * y]))
    assert (apart.difference, apart.status) == (0.5, Status.ZERO_VARIANCE)
    assert np.isnan([apart.pvalue, apart.low, apart.high]).all()


def test_perfect_separation_has_an_interval_of_some_width():
    ends = jwauc.interval(jwauc.estimate(np.arange(20.0) + 50, np.arange(20.0)))
    assert 0.7 < ends.low < 0.95
    assert ends.high == 1


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_exact_order_statistic(dtype, x64):
    y = np.arange(100, dtype=dtype)
    rates = np.array([0.29, 0.53, 0.7], dtype)
    for rate, count in zip(rates, (29, 53, 70), strict=True):
        for metric in (Sensitivity(rate), Sensitivity(count / 100)):
            assert_allclose(jwauc.wauc(y + dtype(0.5), y, metric), (count + 1) / 100, rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("levels", [None, 5])
def test_float32_keeps_up_with_float64_at_a_million(levels, x64):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(2, 1_000_000)) + np.array([[1], [0]])
    x, y = np.float32(np.round([x, y]) if levels else [x, y])
    for metric in (AUC(), jwauc.Mixture([PartialAUC(0.01, 0.23), Sensitivity(0.1)], [0.5, 0.5])):
        single, double = (jwauc.estimate(t(x), t(y), metric) for t in (np.float32, np.float64))
        assert single.value.dtype == jnp.float32
        assert_allclose(single.value, double.value, atol=1e-5, rtol=0)
        assert_allclose(single.se, double.se, rtol=1e-3)


def test_twenty_million_units():
    x, y = np.tile(np.int8([1, 2]), 10_000_000), np.tile(np.int8([0, 1]), 25_000)
    result = jwauc.estimate(x, y)
    assert_allclose(result.value, 0.875, rtol=1e-6)
    assert_allclose(result.se, 0.125 * np.sqrt(1 / 20e6 + 1 / 50e3), rtol=1e-4)


@pytest.mark.parametrize("name", ["beta", "steep beta", "own"])
def test_short_ties_do_not_cancel_in_float32(name, x64):
    n, gt = 1e6, np.linspace(0, 1e6 - 1000, 400).round()
    for width in (1, 30, 1000):
        single, double = (
            jax.jit(type(naive.METRICS[name]).mean_cdf)(
                naive.METRICS[name], t(gt), t(gt + width), t(n)
            )
            for t in (np.float32, np.float64)
        )
        assert_allclose(single, double, atol=1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PartialAUC(0.5, 0.2), "lo < hi"),
        (lambda: PartialAUC(0, 0.2, "raw"), "scale"),
        (lambda: Sensitivity(90), r"\[0, 1\]"),
        (lambda: jwauc.BetaAUC(0, 1), "above 0"),
        (lambda: jwauc.Mixture([AUC(), AUC()], [1, 1]), "sum to 1"),
        (lambda: jwauc.Mixture([PartialAUC(0, 1, "area")], [1]), "mean scale"),
        (lambda: jwauc.WeightedAUC(lambda u: u / 2), "to 1 at 1"),
        (lambda: jwauc.WeightedAUC(lambda u: jnp.where(u < 0.3, 0, 1)), "For a jump"),
        (lambda: jwauc.WeightedAUC(np.sqrt), "jax.numpy"),
        (lambda: jwauc.wauc([1.0], [0.0], "auc"), "such as AUC"),
        (lambda: jwauc.wauc(np.ones((2, 3)), np.ones((3, 3))), "same markers"),
        (lambda: jwauc.wauc(np.ones((1,) * 4), np.ones((1,) * 4)), "jax.vmap"),
        (lambda: jwauc.wauc(np.ones((2, 3)), np.ones((2, 3)), x_mask=[True] * 3), "number of axes"),
        (lambda: jwauc.wauc([1.0], [0.0], x_mask=[1]), "boolean"),
        (lambda: jwauc.estimate([1.0], [0.0, 1.0], shared_subjects=True), "same subjects"),
        (lambda: jwauc.wauc([1.0], [0.0], kernel="histogram"), "int8"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_a_traced_parameter_out_of_range_gives_nan():
    assert np.isnan(jax.jit(lambda u: jwauc.wauc([1.0], [0.0], Sensitivity(u)))(1.5))


def test_pad_keeps_ragged_data():
    values, mask = jwauc.pad([[[3, 1], 2, []], [[None, 5, 6], [np.nan]]])
    assert values.shape == (2, 3, 3)
    assert values[mask].tolist() == [3, 1, 2, 5, 6]
    assert mask.sum(axis=2).tolist() == [[2, 1, 0], [2, 0, 0]]


def test_importing_is_light_and_changes_nothing():
    code = """
import sys, jwauc, jwauc.cli
assert not {"jax", "numpy", "pandas"} & set(sys.modules)
import jax
before = dict(jax.config.values)
jwauc.estimate, jwauc.compare, jwauc.anova, jwauc.PartialAUC(0, 0.2)
assert not {"pandas", "matplotlib"} & set(sys.modules)
assert not jax._src.xla_bridge.backends_are_initialized()
assert before == dict(jax.config.values)
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("kernel", ["pairwise", pytest.param("sort", marks=pytest.mark.slow)])
def test_weights_do_not_sum_past_an_edge(kernel):
    y = np.arange(500, dtype=np.float32)
    constant = np.float32([0.1, 0.3, 1 / 3, 1e-3, 0.7])[:, None] * np.ones(500, np.float32)
    # Each half of these has half of the weight.
    mirrored = np.random.default_rng(0).random((20, 250), np.float32)
    weights = np.vstack([constant, np.hstack([mirrored, mirrored[:, ::-1]])])
    scores = np.broadcast_to(y, weights.shape)
    options = {"sample_weight": (None, weights), "kernel": kernel}
    assert_allclose(jwauc.wauc(scores + 0.5, scores, Sensitivity(0.5), **options), 0.502, rtol=1e-6)


def test_weights_near_the_ends_of_float32_count_as_any_others():
    x, y = np.float32([[2, 4, 6]] * 5), np.float32([[3, 5, 9]] * 5)
    weights = np.float32([[1e-37], [1e-33], [1], [1e33], [1e38]]) * np.float32([1, 2, 1])
    found = jax.jit(lambda w: jwauc.wauc(x, y, sample_weight=(w, w)))(weights)
    assert_allclose(found, 5 / 16, rtol=1e-6)


def test_a_light_tie_where_the_density_is_infinite():
    # The tie spans an FPR of 0 to `light`, where the mean of sqrt(u) is 2/3 of its last value.
    light = np.float32([1e-3, 1e-6, 1e-12, 1e-30])
    x, y = np.ones((4, 1), np.float32), np.float32([[1, 0]] * 4)
    weights = None, np.stack([light, 1 - light], axis=1)
    found = jwauc.wauc(x, y, jwauc.BetaAUC(0.5, 1), sample_weight=weights)
    assert_allclose(found, 1 - 2 / 3 * np.sqrt(light), atol=2e-7, rtol=0)


def test_weighted_ratings_stay_inside_a_users_function():
    rng = np.random.default_rng(0)
    x, y = np.float32(rng.integers(5, size=(2, 100, 30)))
    y[::2] += 1
    weights = rng.random(y.shape)
    metric = jwauc.WeightedAUC(lambda u: 1 - (1 - u) ** 2.5)
    found = jwauc.wauc(x, y, metric, sample_weight=(None, weights))
    rows = zip(x, y, weights, strict=True)
    expected = [naive.wauc(a, b, jwauc.BetaAUC(1, 2.5), y_mass=w) for a, b, w in rows]
    assert_allclose(found, expected, atol=1e-5)


def test_with_no_variance_only_agreement_has_a_pvalue_whatever_the_margin():
    def pvalue(first):
        published = jwauc.Estimate(np.array([first, 0.75]), np.zeros((2, 2)))
        return jwauc.compare(published, alternative="greater", margin=0.25).pvalue

    assert_allclose([pvalue(0.75), pvalue(0.5), pvalue(1.0)], [1, nan, nan])


def test_a_nan_loss_has_a_nan_gradient():
    @jax.jit
    @jax.value_and_grad
    def loss(scores, labels):
        return jwauc.smooth_loss(scores, labels, temperature=1.0, mask=np.arange(5) < 4)

    scores, labels = np.float32([3, 2, 2.5, 1, nan]), np.int32([1, 1, 0, 0, 7])
    assert np.isfinite(np.hstack(loss(scores, labels))).all()
    for bad in (scores, 2 * labels - 1), (scores, labels + 1), (np.roll(scores, 1), labels):
        assert_allclose(np.hstack(loss(*bad)), [nan] * 5 + [0])
    assert np.isnan(loss(scores * nan, labels * 0)[1][0])
