"""Designs as pytrees: under jit, vmap and grad, and stacked."""

import pickle
from dataclasses import replace
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import jwauc
from jwauc.simulate import Compare, CustomDesign, Longitudinal, ReaderStudy, RoeMetz, replay, sweep

KEY, BAND = jax.random.key(3), jwauc.PartialAUC(0, 0.2)
FAMILIES = {
    "readers": lambda v: ReaderStudy(
        readers=2, diseased=4, auc=(v, 0.8), correlation=v / 2, units=2, cluster_correlation=v / 3
    ),
    "ratings": lambda v: ReaderStudy(readers=1, diseased=4, mean=v, categories=4, missing=v / 4),
    "roe-metz": lambda v: RoeMetz(readers=2, diseased=4, auc=v, reader_variance=v, standalone=1),
    "time": lambda v: Longitudinal(diseased=4, mean=[v, 1], correlation=v / 2, autocorrelation=v),
}
NAMES = ["readers", *(pytest.param(name, marks=pytest.mark.slow) for name in list(FAMILIES)[1:])]


def stacked(designs):
    return jax.tree.map(lambda *own: jnp.array(own), *designs)


def everything(design):
    draw = design.draw(KEY)
    return draw.x, draw.y, draw.x_mask, design.true_value(BAND)


@pytest.mark.parametrize("name", NAMES)
def test_traced_and_stacked_designs_give_what_each_gives_alone(name):
    make, values = FAMILIES[name], [0.6, 0.9]
    designs = [make(value) for value in values]
    alone = stacked([everything(design) for design in designs])
    made_inside = jax.jit(jax.vmap(lambda value: everything(make(value))))(jnp.array(values))
    for found in (made_inside, jax.jit(jax.vmap(everything))(stacked(designs))):
        jax.tree.map(partial(assert_allclose, atol=1e-5), found, alone)
    assert_allclose(stacked(designs).true_value(BAND), alone[-1], atol=1e-6)


def test_a_plain_design_has_float64_true_values_even_inside_jit():
    seen = []
    jax.jit(lambda: seen.append(ReaderStudy(mean=2).true_value()))()
    assert_allclose(seen[0], ndtr(2**0.5), rtol=1e-14)


def test_only_real_settings_are_leaves_and_names_do_not_stop_a_stack():
    design = ReaderStudy(mean=(1, 2), correlation=0.25, name="one")
    assert sorted(jax.tree.leaves(design)) == [0, 0.25, 1, 1, 2]
    both = stacked([design, replace(design, mean=(3, 4), name="other")])
    assert both.mean[1].tolist() == [2, 4]
    with pytest.raises(jwauc.InputError, match="vmap"):
        both.draw(KEY)


def test_a_design_that_has_been_used_can_be_pickled():
    design = ReaderStudy(mean=2)
    values = design.true_value()
    assert_allclose(pickle.loads(pickle.dumps(design)).true_value(), values, rtol=0)


def test_gradients_have_their_closed_forms():
    def auc(mean, variance):
        return ReaderStudy(mean=mean, variance=variance).true_value()[0]

    slope = stats.norm.pdf(0.5)
    assert_allclose(jax.grad(auc, (0, 1))(1.0, 2.0), [slope / 2, -slope / 8], rtol=1e-5)
    found = jax.grad(lambda design: design.draw(KEY).x.mean())(ReaderStudy(mean=(1, 2)))
    assert_allclose(found.mean, [0.5, 0.5], rtol=1e-5)


@pytest.mark.slow
def test_a_gradient_follows_the_thresholds_of_equal_categories(x64):
    def value(mean):
        return ReaderStudy(readers=1, mean=mean, categories=4).true_value()[0]

    assert jax.grad(value)(1.0) == pytest.approx((value(1.0001) - value(0.9999)) / 0.0002, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda v: ReaderStudy(diseased=2, correlation=-v),
        lambda v: ReaderStudy(diseased=2, thresholds=[1 - v, 0.95 - v / 2]),
        lambda v: RoeMetz(diseased=2, readers=1, case_variance=0.2 - v),
    ],
)
def test_a_traced_setting_that_would_be_refused_gives_nan(make):
    def both(value):
        design = make(value)
        return jnp.append(design.draw(KEY).y, design.true_value())

    def refused(value):
        try:
            return not make(value)
        except jwauc.InputError:
            return True

    values = [0.05, 0.3]
    assert sorted(map(refused, values)) == [False, True]
    for value, found in zip(values, jax.jit(jax.vmap(both))(jnp.array(values)), strict=True):
        assert np.all(np.isnan(found) == refused(value))


def shifted(key, shift, n):
    scores = jax.random.normal(key, (2, n))
    return scores[0] + shift, scores[1]


def test_a_custom_design_is_a_pytree_too():
    def make(shift):
        return CustomDesign(shifted, {"shift": shift, "n": 3}, truth)

    def truth(metric, ties, shift, n):
        return jax.scipy.special.ndtr(shift / 2**0.5)

    draws = jax.vmap(lambda design: design.draw(KEY))(stacked([make(0.0), make(1.0)]))
    assert_allclose(draws.x[1] - draws.x[0], 1, rtol=1e-6)
    assert_allclose(draws.y[0], shifted(KEY, 0, 3)[1])
    slope = jax.grad(lambda shift: make(shift).true_value()[0])(0.0)
    assert slope == pytest.approx(stats.norm.pdf(0) / 2**0.5)


def test_a_design_that_has_been_through_jax_is_checked_again_for_a_sweep():
    design = ReaderStudy(diseased=3, mean=(1.5, 1), correlation=0.25)
    again = jax.tree.map(jnp.asarray, design)
    np.testing.assert_array_equal(replay(again, 0).x, replay(design, 0).x)
    with pytest.raises(jwauc.InputError, match="variance must be above 0"):
        sweep(jax.tree.map(jnp.negative, design), replicates=1)
    with pytest.raises(jwauc.InputError, match=r"under jit.*design\.draw"):
        jax.jit(lambda own: sweep(own, replicates=1))(design)


@pytest.mark.slow
def test_a_draw_has_a_key_for_its_analysis():
    draw = ReaderStudy(readers=1, diseased=20).draw(KEY)
    assert Compare(covariance="bootstrap", n_resamples=101)(draw).se > 0


@pytest.mark.devices
def test_designs_can_be_split_over_devices():
    if jax.device_count() < 2:
        pytest.skip("It needs two devices")
    designs = stacked([FAMILIES["readers"](value) for value in (0.6, 0.9)])
    mesh, split = jax.sharding.Mesh(jax.devices()[:2], ["design"]), jax.P("design")
    run = jax.shard_map(jax.vmap(everything), mesh=mesh, in_specs=split, out_specs=split)
    expected = jax.jit(jax.vmap(everything))(designs)
    jax.tree.map(partial(assert_allclose, atol=1e-5), jax.jit(run)(designs), expected)

    def error(keys):
        return jax.vmap(plain.draw)(keys).x.mean(axis=-1) - plain.true_value()[None]

    plain, keys = ReaderStudy(diseased=3, mean=0.123), jax.random.split(KEY, 2)
    run = jax.shard_map(error, mesh=mesh, in_specs=split, out_specs=split)
    assert_allclose(jax.jit(run)(keys), error(keys), atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("metric", "weight"),
    [
        (jwauc.PartialAUC(0.1, 0.3), stats.uniform(0.1, 0.2)),
        (jwauc.PartialAUC(0, 1e-4), stats.uniform(0, 1e-4)),
        (jwauc.BetaAUC(0.5, 3), stats.beta(0.5, 3)),
        (jwauc.BetaAUC(300, 1000), stats.beta(300, 1000)),
        (jwauc.WeightedAUC(lambda u: jnp.minimum(u / 0.13, 1)), stats.uniform(0, 0.13)),
    ],
)
def test_true_values_hold_for_very_unequal_variances(metric, weight):
    means, variances = np.array([0.8, 1.5, 3, 0.2, 9]), np.array([1e-4, 0.1, 1, 8, 400])
    design = ReaderStudy(
        readers=5, modalities=1, mean=means, variance=variances, healthy_variance=1
    )

    def value(mean, sd):
        def credit(z):
            return stats.norm.pdf(z) * weight.sf(ndtr(-mean - sd * z))

        bends = (-ndtri(weight.ppf([1e-7, 0.01, 0.5, 0.99, 1 - 1e-7])) - mean) / sd
        return integrate.quad(credit, -9, 9, points=bends[abs(bends) < 9], epsabs=1e-11)[0]

    assert_allclose(design.true_value(metric), list(map(value, means, variances**0.5)), atol=1e-7)
