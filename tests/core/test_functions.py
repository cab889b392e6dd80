"""A user's function is taken as it is now, not as it was when first compiled."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from jax import lax
from numpy.testing import assert_allclose

import jwauc
from jwauc.core.tracing.functions import fingerprint

X, Y = np.float32([3, 5, 2, 0.5]), np.float32([1, 2, 4])


@pytest.mark.parametrize(
    "function",
    [
        lambda u, c: u + c[0],
        lambda u, c: u + np.full(500, c[0]).cumsum()[::-1].sum(),
        lambda u, c: u[:, None] + np.r_[np.zeros(900), c[0], np.zeros(900)][None],
        lambda u, c: lax.fori_loop(0, 2, lambda _, v: v * np.float32([1, c[0]]), u),
        lambda u, c: lax.cond(u[0] > 0, lambda: u, lambda: u * c[0]),
        lambda u, c: u ** int(c[0]),
        lambda u, c: (jnp.sin if c[0] == 2 else jnp.cos)(u),
        lambda u, c: jax.random.normal(c[1]) + u,
    ],
)
def test_the_fingerprint_follows_what_the_function_reads(function):
    read = [2.0, jax.random.key(0)]

    def own(u):
        return function(u, read)

    before = fingerprint(own, X[:2])
    assert before == fingerprint(own, Y[:2])
    read[:] = 3.0, jax.random.key(1)
    assert before != fingerprint(own, X[:2])


def test_the_fingerprint_sees_a_redefined_callback():
    def through(helper):
        return fingerprint(lambda u: jax.pure_callback(helper, u, u), X)

    assert through(lambda u: u + 1) == through(lambda u: u + 1) != through(lambda u: u + 2)


@pytest.mark.slow
def test_the_fingerprint_is_the_same_in_another_process():
    code = """
import jax, jwauc
from jwauc.core.tracing.functions import fingerprint
def analysis(key):
    x, y = jax.random.normal(key, (2, 4, 9))
    return jwauc.compare(jwauc.estimate(x, y, jwauc.BetaAUC(1, 2)), "optimal")
print(fingerprint(analysis, jax.random.key(0)))
"""
    first, second = (subprocess.check_output([sys.executable, "-c", code]) for _ in range(2))
    assert first == second


@pytest.mark.parametrize("wrap", [lambda f: f, pytest.param(jax.jit, marks=pytest.mark.slow)])
def test_a_weight_follows_its_globals(wrap):
    power = [1.0]
    metric = jwauc.WeightedAUC(wrap(lambda u: u ** power[0]))
    study = jwauc.Study({"truth": [1] * 4 + [0] * 3, "score": [*X, *Y]})
    for power[0] in (2.0, 3.0):
        expected = naive.wauc(X, Y, jwauc.BetaAUC(power[0], 1))
        assert_allclose(jwauc.wauc(X, Y, metric), expected, rtol=1e-5)
        with pytest.warns(jwauc.StudyWarning):
            assert_allclose(study.estimate(metric).value, expected)


def test_a_weight_that_draws_numbers_is_refused():
    rng = np.random.default_rng(0)
    with pytest.raises(ValueError, match="random numbers"):
        jwauc.WeightedAUC(lambda u: u ** rng.uniform(1, 2))


def test_delta_follows_its_globals():
    factor, published = [1.0], jwauc.Estimate(0.8, 0.01)

    def scaled(value):
        return factor[0] * value

    assert_allclose([jwauc.delta(published, scaled).se for factor[0] in (1.0, 2.0)], [0.1, 0.2])
