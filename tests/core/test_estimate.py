import itertools
from functools import partial

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import jwauc
from jwauc.core.kernels import pairwise, sorting

pytestmark = [pytest.mark.kernels, pytest.mark.usefixtures("x64")]
KERNELS = ["pairwise", "sort"]
# Every metric meets both tie rules and both kernels, without compiling all four pairings.
CASES = [
    # Half are quick: each metric, under both kernels and both rules for ties in turn.
    pytest.param(
        name, ties, KERNELS[(i + j) % 2], marks=[] if j == i // 2 % 2 else pytest.mark.slow
    )
    for i, name in enumerate(naive.METRICS)
    for j, ties in enumerate(["half", "strict"])
]


def slow(*cases):
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


@pytest.mark.parametrize(("name", "ties", "kernel"), CASES)
def test_value_and_covariance_match_the_naive_estimator(name, ties, kernel):
    metric, shared = naive.METRICS[name], kernel == "sort"
    estimate = partial(jwauc.estimate, ties=ties, kernel=kernel, shared_subjects=shared)
    if ties == "strict":
        estimate = jax.jit(estimate)  # Outside it, a single point with ties is refused.
    for seed, levels in enumerate([None, 6]):
        x, y, x_mask, y_mask = naive.clustered(seed, levels=levels)
        hidden = np.where(x_mask, x, np.nan), np.where(y_mask, y, np.inf)
        result = estimate(*hidden, metric, x_mask=x_mask, y_mask=y_mask)
        value = [naive.wauc(x[i][x_mask[i]], y[i][y_mask[i]], metric, ties=ties) for i in range(2)]
        assert_allclose(result.value, value, atol=1e-12)

        def influence(_, x, y):
            if name == "sensitivity":
                return naive.sensitivity_influences(x, y, metric.fpr, ties)
            if name == "specificity":
                return naive.sensitivity_influences(-y, -x, 1 - metric.tpr, ties)[::-1]
            if name == "atoms":
                point = naive.sensitivity_influences(x, y, 0.2, ties)
                band = naive.influences(x, y, metric.metrics[1], ties=ties)
                return [0.4 * a + 0.6 * b for a, b in zip(point, band, strict=True)]
            return naive.influences(x, y, metric, ties=ties)

        cov = naive.covariance(x, y, x_mask, y_mask, influence, shared)
        assert_allclose(result.cov, cov, atol=2e-8)


SCORES = st.sampled_from([-np.inf, -1.5, -0.0, 0.0, 5e-324, 1.0, 1 + 1e-15, 2.0, np.inf])


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    scores=arrays(float, (2, 29), elements=SCORES),
    padding=arrays(float, (2, 29), elements=SCORES | st.just(np.nan)),
    mask=arrays(bool, (2, 29)),
)
def test_kernels_agree_whatever_the_padding_holds(scores, padding, mask):
    mask[:, :2] = True
    x, y = np.where(mask, scores, padding)
    for metric in (jwauc.AUC(), naive.METRICS["atoms"]):
        with jax.enable_x64(True):
            a, b = (
                jwauc.estimate(x, y, metric, x_mask=mask[0], y_mask=mask[1], kernel=kernel)
                for kernel in KERNELS
            )
        assert_allclose(a.value, naive.wauc(x[mask[0]], y[mask[1]], metric), atol=1e-12)
        assert_allclose([b.value, b.cov], [a.value, a.cov], atol=1e-12)
        assert a.status == b.status


@pytest.mark.parametrize(("ties", "weighted"), list(itertools.product([False, True], repeat=2)))
def test_the_accelerator_kernel_counts_like_numpy(ties, weighted):
    rng = np.random.default_rng(0)
    x, y, mass = rng.integers(9, size=(3, 31)), rng.integers(9, size=(3, 57)), rng.random((3, 57))
    above = (np.greater_equal if ties else np.greater)(y[:, None], x[..., None])
    count = pairwise.count_by_reduction(x, y, mass if weighted else None, rules=(ties,))
    assert_allclose(count, (above * (mass[:, None] if weighted else 1)).sum(-1))


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, bool])
def test_the_histogram_kernel_takes_narrow_ratings(dtype):
    rng = np.random.default_rng(1)
    x, y = (rng.choice([-128, -1, 0, 3, 127], (2, 30)).astype(dtype) for _ in range(2))
    mask = rng.random((2, 30)) > 0.2
    masks = {"x_mask": mask, "y_mask": mask[::-1]}
    result = jwauc.estimate(x, y, kernel="histogram", **masks)
    expected = jwauc.estimate(x.astype(float), y.astype(float), **masks)
    assert_allclose(result.value, expected.value, atol=1e-14)
    assert_allclose(result.cov, expected.cov, atol=1e-14)


@pytest.mark.parametrize("name", ["auc", *slow("band", "beta", "own")])
def test_sample_weights_and_their_gradient(name):
    metric, rng = naive.METRICS[name], np.random.default_rng(2)
    x, y, x_mask, y_mask = naive.clustered(3, levels=9)
    wx, wy = rng.uniform(0.5, 3, (2, 7, 1)), rng.uniform(0.5, 3, y.shape)
    masks = {"x_mask": x_mask, "y_mask": y_mask}
    result = jwauc.estimate(x, y, metric, sample_weight=(wx, wy), **masks)

    def masses(i):
        return np.broadcast_to(wx, x.shape)[i][x_mask[i]], wy[i][y_mask[i]]

    def influence(i, x, y):
        return naive.influences(x, y, metric, *masses(i))

    first = x[0][x_mask[0]], y[0][y_mask[0]]
    assert_allclose(result.value[0], naive.wauc(*first, metric, *masses(0)), atol=1e-12)
    assert_allclose(result.cov, naive.covariance(x, y, x_mask, y_mask, influence), atol=2e-8)
    gradient = jax.grad(lambda w: jwauc.wauc(x, y, metric, sample_weight=(wx, w), **masks)[0])(wy)
    assert_allclose((gradient * wy)[0][y_mask[0]], influence(0, *first)[1], atol=1e-8)
    assert np.all(gradient[0][~y_mask[0]] == 0)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.slow
def test_equal_sample_weights_change_nothing(kernel):
    rng = np.random.default_rng(4)
    x, y, metric = rng.normal(1, 1, 40), rng.normal(size=50), naive.METRICS["atoms"]
    weights = np.full(40, 7.3), np.full(50, 0.1)
    result = jwauc.estimate(x, y, metric, sample_weight=weights, kernel=kernel)
    plain = jwauc.estimate(x, y, metric, kernel=kernel)
    assert_allclose([result.value, result.se], [plain.value, plain.se], atol=1e-12)


@pytest.mark.parametrize("name", ["auc", *slow("atoms", "beta")])
def test_vmap_keeps_float32_under_strict_promotion(name):
    metric = naive.METRICS[name]
    x, y, x_mask, y_mask = (
        np.stack(v) for v in zip(*(naive.clustered(s, levels=9) for s in range(3)), strict=True)
    )

    def run(x, y, x_mask, y_mask):
        return jwauc.estimate(x, y, metric, x_mask=x_mask, y_mask=y_mask)

    with jax.numpy_dtype_promotion("strict"):
        batch = jax.jit(jax.vmap(run))(np.float32(x), np.float32(y), x_mask, y_mask)
    assert batch.value.dtype == batch.cov.dtype == jnp.float32
    for i in range(3):
        single = run(x[i], y[i], x_mask[i], y_mask[i])
        assert_allclose(batch.value[i], single.value, atol=1e-6)
        assert_allclose(batch.se[i], single.se, rtol=1e-4)


def test_new_parameters_do_not_trace_again():
    traces = []

    @jax.jit
    def run(metric):
        traces.append(metric)
        return jwauc.wauc([2.0, 1.0], [2.0, 1.0], metric)

    assert [run(jwauc.Sensitivity(fpr)) for fpr in (0.25, 0.75)] == [0.25, 0.75]
    assert len(traces) == 1


def test_a_marker_does_not_depend_on_the_others():
    x, y, x_mask, y_mask = naive.clustered(5, missing=0.5)
    x[1] = np.nan
    both = jwauc.estimate(x, y, x_mask=x_mask, y_mask=y_mask)
    alone = jwauc.estimate(x[:1], y[:1], x_mask=x_mask[:1], y_mask=y_mask[:1])
    assert_allclose(both.se[0], alone.se[0], rtol=1e-13)
    assert both.status.tolist() == [0, jwauc.Status.NAN_SCORE]


def test_the_sorting_network_and_the_accelerator_search(as_accelerator):
    keys = np.random.default_rng(0).integers(-50, 50, (70, 37), np.int32)
    ordered = np.sort(keys)
    expected = [np.searchsorted(row, own, "right") for row, own in zip(ordered, keys, strict=True)]
    assert np.array_equal(sorting.sort_rows(keys), ordered)
    assert np.array_equal(sorting.search(ordered, keys, ties=True), expected)
    as_accelerator()
    assert np.array_equal(sorting.search(ordered, keys, ties=True), expected)


@pytest.mark.parametrize("kernel", ["sort", *slow("pairwise")])
@pytest.mark.slow
def test_a_large_batch_with_a_few_ties_matches_single_replicates(kernel):
    x, y = np.random.default_rng(6).normal(size=(2, 1301, 3, 40))
    x[::11, 1, 5], x[1300, 2, :9] = y[::11, 1, 7], y[1300, 2, 0]
    x[::13, 0, 0] = y[::13, 0, 0] + 1e-13  # These tie in float32 alone.

    def run(x, y):
        result = jwauc.estimate(x, y, naive.METRICS["atoms"], kernel=kernel)
        return result.value, result.cov

    batch = jax.vmap(run)(x, y)
    for i in (0, 1, 11, 13, 546, 1100, 1300):
        for part, single in zip(batch, run(x[i], y[i]), strict=True):
            assert_allclose(part[i], single, atol=1e-14)


@pytest.mark.slow
def test_gradients_pass_through_vmap_to_parameters_and_weights():
    x, y = np.random.default_rng(7).normal(size=(2, 3, 20)).round(1)

    def total(parameters):
        hi, q, weight = parameters
        parts = jwauc.PartialAUC(0.03, hi), jwauc.WeightedAUC(lambda u: u**q)
        weights = None, jnp.where(jnp.arange(20) < 5, weight, 1)

        def one(x, y):
            results = (jwauc.estimate(x, y, part, sample_weight=weights) for part in parts)
            return sum(result.value + result.se for result in results)

        return jax.vmap(one)(x, y).sum()

    at, value = np.array([0.42, 3.0, 1.37]), jax.jit(jax.value_and_grad(total))
    differences = [(value(at + step)[0] - value(at - step)[0]) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert_allclose(value(at)[1], differences, rtol=1e-5)
