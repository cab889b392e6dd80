"""The loss as training uses it: tasks of every kind, outcomes, and several devices."""

from functools import partial

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import jwauc
from jwauc import evaluate, smooth_loss, smooth_wauc

AUC, BAND = jwauc.AUC(), jwauc.PartialAUC(0, 0.1)
RNG = np.random.default_rng(0)
LABELS = RNG.random(60) < 0.4
SCORES = np.float32(RNG.normal(size=60) + LABELS)
COLD = {"temperature": 1e-5}
WHOLE, SPLIT = jax.P(), jax.P("data")


def exact(scores, labels, metric=AUC):
    return naive.wauc(scores[labels], scores[~labels], metric)


class TestEasyNegatives:
    @pytest.mark.parametrize("metric", [BAND, jwauc.Sensitivity(0.1)])
    def test_they_do_not_raise_the_loss(self, metric, rng):
        """A temperature from the deviation would raise it by 0.15 or more."""
        labels = np.arange(256) < 26
        x, y = np.split(np.float32(rng.normal(size=(20, 256))), [26], axis=1)
        scores = np.hstack([x + 2, np.sort(y)])
        lowest = np.float32(~labels & (np.arange(256) < 26 + 23))[None]
        before, *after = (
            float(smooth_loss(scores - fall * lowest, labels, metric, axis=1))
            for fall in (0, 20, 2000)
        )
        assert_allclose(after, before, atol=0.03)

    @pytest.mark.slow
    def test_they_do_not_change_what_is_learnt(self, rng):
        """The best linear score is known: the two shifts are its coefficients."""
        labels, best = rng.random(8000) < 0.1, np.array([1.5, 1.0, 0, 0])
        plain = rng.normal(size=(8000, 4)) + np.outer(labels, best)

        @jax.jit
        def learnt(features):
            def step(weights, key):
                rows = jax.random.randint(key, (256,), 0, 8000)
                loss = lambda w: smooth_loss(features[rows] @ w, jnp.asarray(labels)[rows], BAND)  # noqa: E731
                return weights - 0.1 * jax.grad(loss)(weights), None

            return lax.scan(step, jnp.full(4, 0.5), jax.random.split(jax.random.key(0), 500))[0]

        for share in (0.1, 0.5, 0.8):
            features = plain - np.outer(~labels & (rng.random(8000) < share), [20, 0, 0, 0])
            found, most = (exact(features @ w, labels, BAND) for w in (learnt(features), best))
            assert found > most - 0.015


def test_the_gradient_in_a_weight_is_continuous_at_zero():
    scores, labels = np.float32([-4, 3, 4, 5, 2, 3.5, 1]), np.array([0, 1, 1, 1, 0, 0, 0])

    @jax.jit
    @jax.grad
    def slope(first):
        return smooth_loss(scores, labels, sample_weight=jnp.ones(7).at[0].set(first))

    assert abs(slope(0.0)) > 0.01
    assert slope(0.0) == pytest.approx(float(slope(1e-6)), rel=1e-3)


class TestTasks:
    def test_each_class_is_taken_against_the_rest(self, rng):
        classes = rng.integers(0, 3, 50)
        logits = np.float32(rng.normal(size=(50, 4)) + np.eye(4)[classes])
        expected = [exact(logits[:, own], classes == own) for own in range(3)]
        losses = smooth_loss(logits, classes, multiclass=True, reduction="none", **COLD)
        assert_allclose(losses, [*(1 - np.array(expected)), 0], atol=1e-5)
        mean = smooth_loss(logits, classes, multiclass=True, **COLD)
        assert mean == pytest.approx(1 - np.mean(expected), abs=1e-5)
        assert_allclose(evaluate(logits, classes, multiclass=True).value, [*expected, np.nan], 1e-6)

    def test_a_traced_number_that_is_no_class_gives_nan_twice(self):
        run = jax.jit(jax.value_and_grad(partial(smooth_loss, multiclass=True)))
        loss, slope = run(np.eye(3, dtype=np.float32), np.array([0, 1, 3]))
        assert np.isnan(loss)
        assert np.isnan(slope).all()

    def test_one_row_of_scores_serves_several_subgroups(self):
        groups = np.arange(60) % 3 == np.arange(3)[:, None]
        expected = [exact(SCORES[own], LABELS[own]) for own in groups]
        losses = smooth_loss(SCORES, LABELS, mask=groups, reduction="none", **COLD)
        assert_allclose(1 - losses, expected, atol=1e-5)
        assert_allclose(evaluate(SCORES, LABELS, mask=groups).value, expected, atol=1e-6)

    def test_a_subgroup_with_no_diseased_spoils_no_gradient(self):
        def penalty(scores, groups):
            losses = smooth_loss(scores, LABELS, mask=groups, reduction="none")
            return jnp.var(losses, where=losses > 0)

        groups = np.array([np.arange(60) < 30, np.arange(60) >= 30, ~LABELS])
        found, expected = (jax.value_and_grad(penalty)(SCORES, own) for own in (groups, groups[:2]))
        assert expected[0] > 0
        jax.tree.map(partial(assert_allclose, atol=1e-7, equal_nan=False), found, expected)


class TestOutcomes:
    time, event = RNG.exponential(np.exp(-SCORES)), RNG.random(60) < 0.7
    site = np.arange(60) % 3 * 7

    @pytest.mark.slow
    @pytest.mark.parametrize("metric", [AUC, jwauc.PartialAUC(0, 0.3)])
    def test_follow_up_is_as_in_estimate(self, metric):
        outcome = jwauc.FollowUp(self.time, self.event, [0.4, 1.0])
        expected = jwauc.estimate(SCORES, outcome, metric)
        found = jax.jit(evaluate)(SCORES, outcome, metric)
        assert_allclose(found.value, expected.value, atol=1e-6)
        assert_allclose(found.cov, expected.cov, atol=1e-7)
        losses = jax.jit(partial(smooth_loss, reduction="none", **COLD))(SCORES, outcome, metric)
        assert_allclose(1 - losses, expected.value, atol=1e-5)
        smooth = jwauc.smooth_estimate(SCORES, outcome, metric, **COLD)
        assert_allclose(smooth.cov, expected.cov, atol=1e-6)

    @pytest.mark.slow
    @pytest.mark.parametrize("metric", [AUC, jwauc.PartialAUC(0, 0.3)])
    def test_strata_average_their_own_values_over_the_diseased(self, metric):
        sites = [self.site == own for own in (0, 7, 14)]
        each = [exact(SCORES[own], LABELS[own], metric) for own in sites]
        expected = np.average(each, weights=[LABELS[own].sum() for own in sites])
        loss = jax.jit(partial(smooth_loss, **COLD))(SCORES, LABELS, metric, strata=self.site)
        assert 1 - loss == pytest.approx(expected, abs=1e-5)
        split = SCORES[LABELS], SCORES[~LABELS], metric
        strata = self.site[LABELS], self.site[~LABELS]
        assert smooth_wauc(*split, strata=strata, **COLD) == pytest.approx(expected, abs=1e-5)
        found = evaluate(SCORES, LABELS, metric, strata=self.site)
        assert found.value == pytest.approx(expected, abs=1e-6)
        assert found.se == pytest.approx(float(jwauc.estimate(*split, strata=strata).se), rel=1e-5)

    @pytest.mark.slow
    def test_a_site_s_offset_earns_nothing(self):
        run = jax.jit(jax.value_and_grad(partial(smooth_loss, labels=LABELS, strata=self.site)))
        loss, slope = run(SCORES)
        assert run(SCORES + np.float32(self.site))[0] == pytest.approx(float(loss), abs=1e-5)
        assert np.abs(slope).max() > 1e-3
        assert_allclose(np.bincount(self.site, slope), 0, atol=1e-6)

    @pytest.mark.slow
    @pytest.mark.usefixtures("x64")
    @pytest.mark.parametrize("kind", ["follow-up", "strata", "rate"])
    def test_gradients_match_finite_differences(self, kind, rng):
        options = {
            "follow-up": {"labels": jwauc.FollowUp(self.time, self.event, 0.7)},
            "strata": {"labels": LABELS, "strata": self.site, "metric": BAND},
            "rate": {"labels": LABELS, "metric": jwauc.Rate("f1", 0.5)},
        }[kind]
        run = jax.jit(jax.value_and_grad(partial(smooth_loss, **options)))
        scores, step = SCORES.astype(float), 1e-7 * rng.normal(size=60)
        change = (run(scores + step)[0] - run(scores - step)[0]) / 2
        assert abs(change) > 1e-10
        assert run(scores)[1] @ step == pytest.approx(float(change), rel=1e-5)


def test_a_smooth_rate_tends_to_the_counted_one():
    called = SCORES >= 0.5
    f1 = 2 * np.sum(called & LABELS) / (called.sum() + LABELS.sum())
    assert 1 - smooth_loss(SCORES, LABELS, jwauc.Rate("f1", 0.5), **COLD) == pytest.approx(f1)


@pytest.mark.slow
def test_straight_through_gives_the_exact_statistic_and_the_slope_of_its_mean(rng):
    x, y = np.float32(rng.normal(size=(2, 2000, 2, 30)))

    def mean_statistic(shift, estimate):
        def statistic(x, y):
            return jwauc.compare(estimate(x + shift * np.float32([[1], [0]]), y)).statistic

        return jnp.mean(jax.vmap(statistic)(x, y))

    through = partial(jwauc.smooth_estimate, temperature=0.01, straight_through=True)
    value, slope = jax.jit(jax.value_and_grad(partial(mean_statistic, estimate=through)))(1.0)
    low, middle, high = map(
        jax.jit(partial(mean_statistic, estimate=jwauc.estimate)), (0.9, 1.0, 1.1)
    )
    assert value == pytest.approx(float(middle), rel=1e-5)
    assert slope == pytest.approx(float(high - low) / 0.2, rel=0.03)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"reduction": "sum"}, "reduction"),
        ({"axis_name": "batch"}, "not an axis of a shard_map"),
        ({"multiclass": True}, "two or more classes"),
        ({"metric": jwauc.Rate("f1")}, "threshold"),
        ({"mask": np.ones((2, 59), bool)}, "mask has shape"),
        ({"scores": np.ones((60, 2)), "labels": np.arange(60), "multiclass": True}, "0 to 1"),
        ({"scores": np.ones(101), "labels": np.ones(101), "strata": np.arange(101)}, "101 strata"),
    ],
)
def test_bad_input_is_refused(options, words):
    with pytest.raises(ValueError, match=words):
        smooth_loss(**{"scores": SCORES, "labels": LABELS} | options)


@pytest.mark.devices
@pytest.mark.slow
class TestDevices:
    @pytest.fixture(autouse=True)
    def _mesh(self):
        if jax.device_count() < 2:
            pytest.skip("JAX_NUM_CPU_DEVICES=2 gives the two devices that this needs")
        self.mesh = jax.sharding.Mesh(jax.devices()[:2], ["data"])

    def sharded(self, function, *in_specs, out_specs=WHOLE):
        return jax.shard_map(function, mesh=self.mesh, in_specs=in_specs, out_specs=out_specs)

    @pytest.mark.parametrize("size", [8, 600, 5000])
    @pytest.mark.parametrize("metric", [AUC, BAND])
    def test_every_device_gets_the_whole_batch_s_loss(self, metric, size, rng):
        # The second device has no diseased.
        labels = np.arange(size) < size // 4
        scores = np.float32(rng.normal(size=size) + labels)
        expected = jax.jit(jax.value_and_grad(smooth_loss))(scores, labels, metric)
        loss = partial(smooth_loss, metric=metric, axis_name="data")
        run = self.sharded(loss, SPLIT, SPLIT)
        found = jax.jit(jax.value_and_grad(run))(scores, labels)
        jax.tree.map(partial(assert_allclose, rtol=1e-4, atol=1e-7), found, expected)

    def test_each_device_may_have_a_large_sample_of_its_own(self, rng):
        def both(x, y):
            found = jwauc.smooth_estimate(x[0], y[0], BAND)
            loss = smooth_loss(x[0], y[0] > 0, BAND)
            return jnp.stack([found.value, found.se, loss])[None]

        x, y = np.float32(rng.normal(size=(2, 2, 700)))
        run = self.sharded(both, SPLIT, SPLIT, out_specs=SPLIT)
        expected = [both(x[at : at + 1], y[at : at + 1])[0] for at in range(2)]
        assert_allclose(jax.jit(run)(x, y), expected, rtol=1e-4)

    @pytest.mark.usefixtures("x64")  # Training magnifies rounding.
    @pytest.mark.parametrize("way", ["shard_map", "pmap"])
    def test_a_data_parallel_loop_learns_what_one_device_does(self, way, rng):
        labels = rng.random((25, 64)) < 0.1
        features = rng.normal(size=(25, 64, 3)) + labels[..., None] * [[[1, 0, 2]]]
        start = [rng.normal(size=shape) for shape in ((3, 5), (5,))]

        def step(weights, features, labels, axis_name="data"):
            def loss(weights):
                scores = jnp.tanh(features @ weights[0]) @ weights[1]
                return smooth_loss(scores, labels, BAND, axis_name=axis_name)

            slopes = jax.grad(loss)(weights)
            slopes = slopes if axis_name is None else lax.pmean(slopes, axis_name)
            return jax.tree.map(lambda own, slope: own - 0.2 * slope, weights, slopes)

        def mapped(weights, features, labels):
            both = run(jax.device_get(weights), features.reshape(2, 32, 3), labels.reshape(2, 32))
            return [own[0] for own in jax.device_get(both)]

        def trained(step):
            weights = start
            for batch in zip(features, labels, strict=True):
                weights = step(weights, *batch)
            return weights

        run = jax.pmap(step, "data", in_axes=(None, 0, 0))
        sharded = jax.jit(self.sharded(step, WHOLE, SPLIT, SPLIT))
        expected = trained(jax.jit(partial(step, axis_name=None)))
        assert np.abs(expected[0] - start[0]).max() > 0.1
        found = trained(mapped if way == "pmap" else sharded)
        jax.tree.map(partial(assert_allclose, atol=1e-8), found, expected)
