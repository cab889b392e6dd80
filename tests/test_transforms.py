"""Every array function under `jit`, `vmap`, `grad` and `shard_map`, alone and composed."""

from functools import partial

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec
from numpy.testing import assert_allclose

import jwauc
from jwauc import simulate

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.devices, pytest.mark.slow]
RESAMPLED = ("bootstrap-t", "permutation")
MASK = np.arange(4 * 12).reshape(4, 12) % 7 != 3
ROWS = np.eye(4)[1:] - np.eye(4)[:1]


def exact(scores, weights, name="auc", **options):
    x, y = jnp.round(2 * scores)
    options |= {"x_mask": MASK, "sample_weight": tuple(weights), "n_resamples": 6}
    return jwauc.estimate(x, y, naive.METRICS[name], key=jax.random.key(0), **options)


def of_estimate(name, **options):
    def function(scores, weights):
        result = exact(scores, weights, name, **options)
        return result.value, result.cov

    return function


def of_test(test, **options):
    def function(scores, weights):
        result = test(exact(scores, weights, **options))
        each = getattr(result, "differences", result)
        names = ("pvalue", "se", "low", "high", "value", "adjusted_pvalue")
        return [getattr(part, n) for part in (result, each) for n in names if hasattr(part, n)]

    return function


def smooth(scores, weights):
    options = {"temperature": weights[0, 0, 0], "kernel": "binned"}
    loss = jwauc.smooth_loss(scores[:, 0].ravel(), np.arange(24) < 12, **options)
    return loss, jwauc.smooth_wauc(*scores, naive.METRICS["beta"], temperature=0.5, x_mask=MASK)


def labelled(scores, weights):
    batch = scores[:, :2].swapaxes(0, 1).reshape(2, 24), np.arange(24) < 12, naive.METRICS["band"]
    options = {"axis": 1, "sample_weight": weights[:, 0].ravel()}
    result = jwauc.evaluate(*batch, subject=np.arange(24) % 8, **options)
    return jwauc.smooth_loss(*batch, **options), result.value, result.cov


def rate(scores, weights):
    result = jwauc.estimate(
        *jnp.round(2 * scores), jwauc.Rate("ppv", 0.5), sample_weight=tuple(weights)
    )
    return result.cov, jwauc.interval(result).low


def resampled(scores, weights):
    """Critical values have no gradient, so what rests on them is left out, or rounded."""
    result = exact(scores, weights)
    tests = [jwauc.compare(result, method=method, n_resamples=6) for method in RESAMPLED]
    goal = jwauc.interval(result, method="bootstrap-t", goal=0.5, n_resamples=6)
    return [(found.statistic, found.pvalue) for found in tests], jnp.round(goal.pvalue, 2)


FUNCTIONS = {
    "auc": lambda s, w: (jwauc.wauc(*jnp.round(s)), jwauc.wauc(*s, sample_weight=tuple(w))),
    "random readers": of_test(partial(jwauc.compare, readers="random")),
    "point": of_estimate("atoms", kernel="sort"),
    "beta": of_estimate("steep beta"),
    "own": of_estimate("own", covariance="jackknife", shared_subjects=True),
    "jackknife": of_estimate("auc", covariance="jackknife", shared_subjects=True),
    "unbiased": of_estimate("auc", covariance="unbiased"),
    "bootstrap": of_test(lambda e: jwauc.compare(e, "optimal"), covariance="bootstrap"),
    "small-sample": of_test(lambda e: jwauc.compare(e, "optimal")),
    "profile": of_test(partial(jwauc.compare, alternative="equivalence", margin=0.1)),
    "resampled": resampled,
    "anova": of_test(lambda e: jwauc.anova(e, interval="logit")),
    "contrast": of_test(lambda e: jwauc.contrast(e, ROWS)),
    "interval": of_test(jwauc.interval, name="tpr band"),
    "goal": of_test(partial(jwauc.interval, goal=0.6)),
    "delta": of_test(lambda e: jwauc.delta(e, lambda v: v[0] / v[1])),
    "rate": rate,
    "smooth": smooth,
    "labelled": labelled,
    "smooth test": lambda s, _: jwauc.compare(jwauc.smooth_estimate(*s, temperature=0.5)).pvalue,
    "binormal": lambda s, w: simulate.binormal_wauc(
        *jnp.exp(s), box_cox=True, sample_weight=tuple(w)
    ),
    "logistic": lambda s, w: simulate.logistic_wauc(*s, sample_weight=tuple(w)),
}


def flat(name):
    def function(inputs):
        return jnp.concatenate([jnp.ravel(v) for v in jax.tree.leaves(FUNCTIONS[name](*inputs))])

    return function


def replicates(count=4):
    """(replicates, scores and weights, classes, markers, subjects)."""
    rng = np.random.default_rng(0)
    scores = rng.normal(size=(count, 2, 4, 12)) + np.array([0.7, 0])[:, None, None]
    return np.stack([scores, rng.uniform(0.5, 1.5, scores.shape)], axis=1)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_sharded_replicates_and_their_gradients(name):
    if jax.device_count() < 2:
        pytest.skip("JAX_NUM_CPU_DEVICES=2 gives the two devices that this needs")
    # The Box-Cox power is found to 1e-9, which a smaller step would magnify.
    function, inputs, step = flat(name), replicates(), 3e-4 if name == "binormal" else 1e-6
    one = jax.jit(function)
    expected = np.array([one(each) for each in inputs])
    assert np.isfinite(expected).all()
    rng = np.random.default_rng(1)
    mix, along = rng.normal(size=expected.shape), rng.normal(size=inputs.shape)
    moved = [np.array([one(each) for each in inputs + by * along]) for by in (step, -step)]
    slopes = np.sum(mix * (moved[0] - moved[1]), axis=1) / (2 * step)

    mesh = jax.make_mesh((2,), ("replicate",), (AxisType.Explicit,))
    split = PartitionSpec("replicate")
    placed = jax.device_put(inputs, NamedSharding(mesh, split))
    batch = jax.shard_map(jax.vmap(function), mesh=mesh, in_specs=split, out_specs=split)
    assert_allclose(jax.jit(batch)(placed), expected, atol=1e-9)
    assert_allclose(jax.jit(jax.vmap(function))(placed), expected, atol=1e-9)
    with jax.set_mesh(mesh):
        gradient = jax.jit(jax.grad(lambda v: jnp.sum(mix * batch(v))))(placed)
    assert_allclose(
        np.sum(along * np.asarray(gradient), axis=(1, 2, 3, 4)), slopes, rtol=1e-5, atol=1e-7
    )
