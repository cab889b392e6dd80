"""Scores with labels: the loss's default temperature, tasks and weights, and `evaluate`."""

from functools import partial

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from jax import lax

import jwauc
from jwauc import evaluate, smooth_loss, smooth_wauc
from jwauc.core.smooth.noise import OF_PAIR, OF_SCORE, REACH

BAND = jwauc.PartialAUC(0, 0.2)
RNG = np.random.default_rng(0)
LABELS = RNG.random((2, 40)) < 0.4
SCORES = np.float32(RNG.normal(size=(2, 40)) + LABELS)


@jax.jit
@jax.value_and_grad
def by_default(scores, labels, metric, weight=None):
    return smooth_loss(scores, labels, metric, sample_weight=weight)


@pytest.mark.usefixtures("x64")
@pytest.mark.slow
def test_the_noises_have_their_densities_and_a_pair_s_is_the_convolution():
    edges, z = np.linspace(-REACH, REACH, 20_001), jnp.linspace(-128, 128, 513)
    for noise in (OF_SCORE, OF_PAIR):
        slope = jax.vmap(jax.grad(noise.exceeds))(noise.clipped(z))
        np.testing.assert_allclose(noise.density(noise.clipped(z)), -slope, atol=1e-14)
    mass, middle = -np.diff(OF_SCORE.exceeds(jnp.asarray(edges))), (edges[1:] + edges[:-1]) / 2
    both = OF_SCORE.exceeds(OF_SCORE.clipped(z[:, None] - middle[None])) @ mass
    np.testing.assert_allclose(OF_PAIR.exceeds(z), both, atol=1.5e-4)


class TestDefaultTemperature:
    point = jwauc.Sensitivity(np.float32(0.1))

    def test_for_normal_scores_it_is_a_share_of_the_healthy_ones_deviation(self, rng):
        labels = np.arange(20_000) < 5000
        scores = 3 * rng.normal(size=20_000) + 5 * labels
        given = smooth_loss(scores, labels, self.point, temperature=0.6 * 3)
        assert smooth_loss(scores, labels, self.point) == pytest.approx(float(given), abs=0.005)

    def test_it_is_the_documented_share_of_the_spread_in_any_units(self):
        scores, labels = np.where(SCORES[0] < -1, -9, SCORES[0]), LABELS[0]
        x, y = scores[labels], scores[~labels]
        excess = np.maximum(y - y.mean(), 0)
        high = np.average(excess, weights=excess)
        deviation = np.sqrt(np.average((excess - high) ** 2, weights=excess))
        centre = y.mean() + max(high - 3 * deviation * (1 - excess.mean() / high), 0)
        spread = 2.5 * np.maximum(y - centre, 0).mean() + 0.01 * np.abs(x - centre).mean()
        loss, slope = by_default(scores, labels, self.point)
        given = smooth_loss(scores, labels, self.point, temperature=0.6 * spread)
        assert loss == pytest.approx(float(given), abs=1e-3)
        for scale in (1e-6, 1e6):
            moved, steeper = by_default(scale * (scores + 3), labels, self.point)
            assert moved == pytest.approx(float(loss), abs=1e-5)
            np.testing.assert_allclose(steeper * scale, slope, atol=1e-5)
        # Growing all the scores gains nothing, so the temperature is differentiated too.
        assert np.dot(slope, scores) == pytest.approx(0, abs=1e-6)

    @pytest.mark.parametrize("value", [0, 0.1, -7e4])
    def test_equal_scores_give_chance_and_a_way_out(self, value):
        loss, slope = by_default(np.full(40, value, np.float32), LABELS[0], self.point)
        assert loss == pytest.approx(0.9, abs=1e-4)
        np.testing.assert_array_equal(np.sign(slope), np.where(LABELS[0], -1, 1))
        assert np.abs(slope).max() < 1

    @pytest.mark.parametrize(("fpr", "most"), [(0.001, 0.002), (0.01, 0.005)])
    def test_separated_scores_are_near_their_exact_loss_at_a_low_rate(self, fpr, most):
        scores = np.float32(SCORES[0] + 7 * LABELS[0])
        assert 0 <= by_default(scores, LABELS[0], jwauc.Sensitivity(np.float32(fpr)))[0] < most

    def test_an_infinite_score_does_not_set_it(self):
        scores = np.where(np.arange(40) == LABELS[0].argmax(), np.inf, SCORES[0])
        loss, slope = by_default(np.float32(scores), LABELS[0], self.point)
        assert 0.3 < loss < 0.9
        assert np.isfinite(slope).all()


def test_findings_are_pooled_or_taken_one_by_one():
    scores, labels = [[1.0, 0.0]] * 3, [[1, 1], [1, 0], [0, 0]]
    assert smooth_loss(scores, labels, axis=(0, 1), temperature=1e-3) == pytest.approx(1 / 3)
    assert smooth_loss(scores, labels, axis=0) == pytest.approx(0.5)


def test_a_mean_over_batches_leaves_out_those_with_one_class(rng):
    scores, labels = rng.normal(size=(300, 32)), rng.random((300, 32)) < 0.02
    exact = [
        naive.wauc(s[at], s[~at], jwauc.AUC())
        for s, at in zip(scores, labels, strict=True)
        if at.any()
    ]
    assert 100 < len(exact) < 200
    loss = smooth_loss(scores, labels, axis=1, temperature=1e-6)
    assert 1 - loss == pytest.approx(np.mean(exact), abs=1e-4)


def test_weights_count_scores_and_do_not_scale_them():
    value = smooth_wauc([3, 2], [2.5, 1], temperature=1e-3, sample_weight=([1, 3], [2, 1]))
    assert value == pytest.approx(0.5)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", ["pairwise", "binned"])
def test_a_whole_weight_is_so_many_copies(kernel, rng):
    times, options = rng.integers(0, 4, 40), {"metric": BAND, "kernel": kernel}
    copies = smooth_loss(*(np.repeat(v[0], times) for v in (SCORES, LABELS)), **options)
    weighted = smooth_loss(
        SCORES[0], LABELS[0], sample_weight=1e20 * times, mask=times > 0, **options
    )
    assert weighted == pytest.approx(float(copies), abs=1e-5)


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_the_default_has_exact_derivatives_for_markers_with_weights(rng):
    x, y, x_mask, y_mask = naive.clustered(0)
    weights = rng.uniform(0.5, 2, x.shape), rng.uniform(0.5, 2, y.shape)
    options = {"x_mask": x_mask, "y_mask": y_mask, "sample_weight": weights}
    found = jwauc.smooth_estimate(x, y, BAND, temperature=1e-7, **options)
    np.testing.assert_allclose(found.cov, jwauc.estimate(x, y, BAND, **options).cov, atol=1e-8)

    @jax.jit
    @jax.value_and_grad
    def statistic(x):
        return jwauc.compare(jwauc.smooth_estimate(x, y, BAND, **options)).statistic

    step = 1e-7 * rng.normal(size=x.shape)
    change = (statistic(x + step)[0] - statistic(x - step)[0]) / 2
    assert np.sum(statistic(x)[1] * step) == pytest.approx(float(change), rel=1e-5)


@pytest.mark.usefixtures("x64")
def test_evaluate_matches_the_clustered_reference_under_jit(rng):
    x, y, x_mask, y_mask = naive.clustered(1, levels=5)
    scores, mask = (np.concatenate(v, axis=2).reshape(2, -1) for v in ((x, y), (x_mask, y_mask)))
    labels = np.tile(np.arange(5) < 2, 7)
    patient, order = np.repeat([9, -4, 2**31 - 1, 0, 17, 5, 10**6], 5), rng.permutation(35)
    run = jax.jit(partial(evaluate, metric=BAND, axis=1))
    found = run(scores[:, order], labels[order], mask=mask[:, order], subject=patient[order])
    influences = lambda _, a, b: naive.influences(a, b, BAND)  # noqa: E731
    np.testing.assert_allclose(
        found.cov, naive.covariance(x, y, x_mask, y_mask, influences, True), atol=1e-8
    )
    rows = zip(x, y, x_mask, y_mask, strict=True)
    np.testing.assert_allclose(found.value, [naive.wauc(a[i], b[j], BAND) for a, b, i, j in rows])


@pytest.mark.slow
@pytest.mark.parametrize("covariance", ["influence", "jackknife", "unbiased"])
def test_evaluate_is_estimate_on_the_two_classes(covariance, rng):
    scores, labels, weight = SCORES[0].round(1), LABELS[0], rng.uniform(1, 3, 40)
    found = evaluate(
        scores,
        labels,
        sample_weight=weight,
        covariance=covariance,
        subject=list(map(str, range(40))),
    )
    split = {"sample_weight": (weight[labels], weight[~labels]), "covariance": covariance}
    expected = jwauc.estimate(scores[labels], scores[~labels], **split)
    np.testing.assert_allclose([found.value, found.se], [expected.value, expected.se], rtol=1e-5)


@pytest.mark.slow
def test_an_epoch_s_batches_are_evaluated_together_and_trouble_is_flagged():
    @jax.jit
    def epoch(batches, labels):
        return evaluate(lax.map(jnp.negative, batches), labels, axis=(0, 1))

    batches, labels = -SCORES[0].reshape(5, 8), LABELS[0].reshape(5, 8) * 1
    expected = naive.wauc(SCORES[0][LABELS[0]], SCORES[0][~LABELS[0]], jwauc.AUC())
    assert epoch(batches, labels).value == pytest.approx(expected)
    for wrong, flag in (
        (0 * labels, "EMPTY_GROUP"),
        (labels + np.eye(5, 8, dtype=int) * 2, "BAD_PARAMETER"),
    ):
        found = epoch(batches, wrong)
        assert np.isnan(found.value)
        assert found.status & jwauc.Status[flag].value


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"axis": 2}, "not an axis"),
        ({"axis": 1, "sample_weight": np.ones(2)}, "sample_weight has shape"),
        ({"axis": 1, "sample_weight": -np.ones((2, 40))}, "not negative"),
        ({"axis": 1, "subject": np.ones((2, 40), int)}, "share their subjects"),
        ({"axis": 1, "subject": [np.nan] * 40}, "missing ids"),
        ({"axis": 1, "subject": [None, "a"] * 20}, "missing ids"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        evaluate(SCORES, LABELS, **options)


@pytest.mark.parametrize("function", [jwauc.evaluate, jwauc.smooth_loss])
def test_findings_are_not_pooled_unasked(function):
    scores, labels = np.array([[1.0, 0.0]] * 3), np.array([[1, 1], [1, 0], [0, 0]])
    with pytest.raises(ValueError, match=r"axis=0.*axis=\(0, 1\)"):
        function(scores, labels)
    jax.eval_shape(lambda: function(scores[:, :1], labels[:, :1]))
