"""Gradients through draws, true values and rejection rates."""

import re
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from jax.scipy.special import ndtr
from numpy.testing import assert_allclose
from scipy import stats

import jwauc
from jwauc.simulate import (
    Compare,
    CustomAnalysis,
    CustomDesign,
    Longitudinal,
    Marker,
    Outcome,
    ReaderStudy,
    RoeMetz,
    rejection_rate,
    sweep,
)

KEY, BAND = jax.random.key(3), jwauc.PartialAUC(0, 0.2)
SMALL = {"diseased": 3, "units": 2}
DESIGNS = {
    "readers": ReaderStudy(
        **SMALL,
        readers=2,
        auc=(0.7, 0.8),
        variance=(1.0, 2.0),
        healthy_variance=0.7,
        correlation=0.2,
        within_reader=0.5,
        within_modality=0.3,
        cluster_correlation=0.4,
        distribution="lognormal",
    ),
    "roe-metz": RoeMetz(
        **SMALL,
        readers=2,
        auc=(0.7, 0.9),
        healthy_reader_variance=0.1,
        healthy_case_variance=0.5,
        cluster_correlation=0.3,
        standalone=1,
    ),
    "time": Longitudinal(
        **SMALL, mean=(1.0, 0.5), correlation=0.3, healthy_correlation=0.1, autocorrelation=0.4
    ),
}
RATED = replace(DESIGNS["roe-metz"], readers=1, thresholds=(0.0, 0.7, 1.5))


def assert_right_jacobians(function, design):
    """In every real setting, and in both modes."""
    settings, unravel = ravel_pytree(design)
    flat = jax.jit(lambda settings: function(unravel(settings)).ravel())
    steps = 1e-6 * np.eye(len(settings))
    expected = np.transpose([(flat(settings + by) - flat(settings - by)) / 2e-6 for by in steps])
    assert np.abs(expected).max() > 0.01
    for jacobian in (jax.jacfwd, jax.jacrev):
        assert_allclose(jax.jit(jacobian(flat))(settings), expected, atol=1e-6, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
class TestEverySetting:
    @pytest.mark.parametrize("name", DESIGNS)
    def test_of_a_draw(self, name):
        def scores(design):
            draw = design.draw(KEY)
            return jnp.stack([draw.x, draw.y])

        assert_right_jacobians(scores, DESIGNS[name])

    @pytest.mark.parametrize("name", DESIGNS)
    def test_of_true_values(self, name):
        metrics = jwauc.AUC(), BAND, jwauc.Specificity(0.8), jwauc.Rate("ppv", 0.5)
        assert_right_jacobians(lambda d: jnp.stack(list(map(d.true_value, metrics))), DESIGNS[name])

    def test_of_true_values_of_ratings(self):
        # Every rating is at least 1, so that rate has no threshold.
        metrics = jwauc.AUC(), jwauc.BetaAUC(2, 3), jwauc.Rate("accuracy", [1, 3])
        assert_right_jacobians(lambda d: jnp.stack(list(map(d.true_value, metrics))), RATED)


@pytest.mark.slow
@pytest.mark.parametrize("jacobian", [jax.jacfwd, jax.jacrev])
def test_a_variance_of_zero_spoils_no_other_gradient(jacobian):
    design = RoeMetz(**SMALL, readers=2, mean=1.0, reader_variance=0.0)
    found = jax.jit(jacobian(lambda own: own.draw(KEY).x.mean()))(design)
    assert found.mean == pytest.approx(1)
    assert abs(found.reader_variance) > 1e15  # That of a square root at zero.
    slope = jacobian(lambda own: own.true_value()[0])(design).reader_variance
    total = 2 * (1 + 0.0055)
    assert slope == pytest.approx(-stats.norm.pdf(total**-0.5) * total**-1.5, rel=1e-5)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda v: ReaderStudy(diseased=3, mean=v, categories=4), "Ratings"),
        (lambda v: ReaderStudy(diseased=3, thresholds=[v, 1.0]), "Ratings"),
        (lambda v: ReaderStudy(diseased=3, missing=v), "Missing reads"),
    ],
)
def test_a_draw_that_moves_in_steps_refuses_a_gradient(make, words):
    with pytest.raises(jwauc.InputError, match=f"{words}.*rejection_rate"):
        jax.eval_shape(jax.grad(lambda v: make(v).draw(KEY).x.sum()), 0.5)


def shifted(key, shift, spread):
    scores = jax.random.normal(key, (2, 4))
    return shift + spread * scores[0], scores[1]


def z_test(draw, metric):
    """Of the four diseased scores' mean, as if their variance were 1."""
    return Outcome(draw.x.mean(), pvalue=2 * ndtr(-2 * jnp.abs(draw.x.mean())))


def simulated_z_power(shift, spread):
    design = CustomDesign(shifted, {"shift": shift, "spread": spread})
    return rejection_rate(design, analysis=CustomAnalysis(z_test), key=KEY, replicates=100_000)


def test_a_rate_and_its_gradient_match_a_closed_form():
    def exact(shift, spread):
        critical = stats.norm.isf(0.025)
        return ndtr((2 * shift - critical) / spread) + ndtr((-2 * shift - critical) / spread)

    found, expected = (
        jax.jit(jax.vmap(jax.value_and_grad(f, (0, 1))))(jnp.array([0.3, 1.4]), jnp.ones(2))
        for f in (simulated_z_power, exact)
    )
    assert_allclose(found[0], expected[0], atol=0.004)
    assert_allclose(found[1], expected[1], rtol=0.06)


@pytest.mark.slow
def test_the_rate_is_that_of_the_documented_draws():
    design = ReaderStudy(readers=2, diseased=15, mean=(1.6, 1.0), correlation=0.4)

    def pvalue(number):
        draw = design.draw(jax.random.fold_in(KEY, number))
        return jwauc.compare(jwauc.estimate(draw.x, draw.y, BAND), "optimal").pvalue

    pvalues = jax.jit(jax.vmap(pvalue))(jnp.arange(301))
    found = rejection_rate(design, BAND, Compare(weights="optimal"), key=KEY, replicates=301)
    assert 0.05 < found == pytest.approx(np.mean(pvalues <= 0.05))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "at", "step", "analysis"),
    [
        (lambda v: RoeMetz(readers=3, diseased=20, auc=(v, 0.7)), 0.88, 0.02, Compare()),
        (lambda v: ReaderStudy(readers=1, mean=v, categories=4), 0.7, 0.07, Marker(goal=0.6)),
    ],
)
def test_the_gradient_matches_differences_of_a_sweep(make, at, step, analysis):
    def power(setting):
        return rejection_rate(make(setting), analysis=analysis, key=KEY, replicates=20_000)

    designs = [make(at - step), make(at + step)]
    low, high = sweep(designs, "auc", analysis, replicates=100_000, progress=False).table.rejection
    assert jax.grad(power)(at) == pytest.approx((high - low) / (2 * step), rel=0.1)


@pytest.mark.slow
def test_a_setting_at_the_end_of_its_range_has_a_gradient_and_one_beyond_it_nan():
    def power(missing):
        design = ReaderStudy(readers=1, diseased=30, mean=1.0, missing=missing)
        return rejection_rate(design, analysis=Marker(goal=0.6), key=KEY, replicates=40_000)

    run = jax.jit(jax.value_and_grad(power))
    at_zero, slope = map(float, run(0.0))
    further = float(run(0.2)[0])
    assert slope == pytest.approx((further - at_zero) / 0.2, rel=0.15)
    assert np.isnan(run(-0.1)).all()


def test_memory_does_not_grow_with_the_replicates():
    def largest_array(replicates):
        run = partial(rejection_rate, key=KEY, replicates=replicates)
        lowered = jax.jit(jax.grad(lambda v: run(ReaderStudy(readers=1, mean=(v, 1.0))))).lower(1.0)
        shapes = re.findall(r"tensor<((?:\d+x)+)", lowered.as_text())
        return max(np.prod(list(map(int, shape.split("x")[:-1]))) for shape in shapes)

    assert largest_array(10**5) == largest_array(10**9) < 10**7


def rate(design, *rest, replicates=10):
    return rejection_rate(design, *rest, key=KEY, replicates=replicates)


def closing_over(shift):
    design = CustomDesign(lambda key: shifted(key, shift, 1.0), {})
    return rate(design, "auc", CustomAnalysis(z_test))


def test_a_function_may_close_over_what_is_not_differentiated():
    assert jax.jit(jax.vmap(closing_over))(jnp.array([-9.0, 9.0])).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda v: rate("readers"), "Expected a design"),
        (lambda v: rate(ReaderStudy(), "auc", "z test"), "Expected an analysis"),
        (lambda v: rate(ReaderStudy(), replicates=0), "replicates"),
        (lambda v: rate(ReaderStudy(), "auc", CustomAnalysis(z_test, numpy=True)), "with JAX"),
        (lambda v: rate(ReaderStudy(diseased=5), "auc", Marker()), "no p-value"),
        (jax.grad(lambda v: rate(ReaderStudy(), jwauc.PartialAUC(0, v))), "settings alone"),
        (lambda v: rejection_rate(ReaderStudy(), key=0, replicates=1), "one key"),
        (lambda v: rejection_rate(ReaderStudy(), key=KEY[None], replicates=1), "one key"),
        (jax.grad(closing_over), "among the design's parameters"),
        (jax.grad(jax.jit(closing_over)), "among the design's parameters"),
        (jax.hessian(lambda v: rate(ReaderStudy(readers=1, diseased=5, mean=v))), "second"),
    ],
)
def test_bad_input_is_refused_while_tracing(call, words):
    with pytest.raises(jwauc.InputError, match=words):
        jax.eval_shape(call, 0.5)
