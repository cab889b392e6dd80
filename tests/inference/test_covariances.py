import itertools
from functools import partial

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jwauc
from jwauc import Status
from jwauc.core.sides import Side, Sides
from jwauc.inference.covariance.bootstrap import for_each_reweighting

pytestmark = pytest.mark.usefixtures("x64")


def naive_jackknife(x, y, x_mask, y_mask, metric, shared, ties, weights):
    def values(x_mask, y_mask):
        masses = [np.broadcast_to(w, v.shape) for w, v in zip(weights, (x, y), strict=True)]
        return [
            naive.wauc(x[i][xm], y[i][ym], metric, masses[0][i][xm], masses[1][i][ym], ties)
            for i, (xm, ym) in enumerate(zip(x_mask, y_mask, strict=True))
        ]

    offset = 0 if shared else x.shape[1]
    ids = np.arange(x.shape[1])[:, None], offset + np.arange(y.shape[1])[:, None]
    rows, present = [], []
    for subject in range(offset + y.shape[1]):
        rows.append(values(x_mask & (ids[0] != subject), y_mask & (ids[1] != subject)))
        own = (x_mask & (ids[0] == subject)).any((1, 2)), (y_mask & (ids[1] == subject)).any((1, 2))
        present.append(own[0] | own[1])
    rows, present = np.array(rows), np.array(present)
    centred = np.where(present, rows - rows.mean(axis=0, where=present), 0)
    return centred.T @ centred * (1 - 1 / present.any(axis=1).sum())


@pytest.mark.parametrize(
    ("name", "units", "shared", "ties", "weighted"),
    [
        ("auc", (2, 3), False, "half", False),
        ("auc", (2, 3), True, "half", True),
        ("auc", (2, 3), True, "strict", False),
        ("atoms", (2, 1), False, "half", False),
        ("area", (1, 1), False, "strict", False),
        ("tpr band", (1, 3), False, "half", False),
        ("mcclish", (2, 3), True, "half", True),
    ],
)
@pytest.mark.slow
def test_jackknife_equals_leaving_each_subject_out(name, units, shared, ties, weighted):
    x, y, x_mask, y_mask = naive.clustered(7, units=units, levels=8)
    weights = [np.linspace(1, 3, 7)[None, :, None] if weighted else 1.0] * 2
    result = jwauc.estimate(
        x,
        y,
        naive.METRICS[name],
        x_mask=x_mask,
        y_mask=y_mask,
        ties=ties,
        shared_subjects=shared,
        sample_weight=weights if weighted else None,
        covariance="jackknife",
    )
    expected = naive_jackknife(x, y, x_mask, y_mask, naive.METRICS[name], shared, ties, weights)
    assert_allclose(result.cov, expected, atol=1e-13)


def test_jackknife_warns_at_a_point_on_continuous_scores():
    def status(levels):
        x, y, *_ = naive.clustered(1, subjects=(30, 30), units=(1, 1), levels=levels)
        return jwauc.estimate(x, y, jwauc.Sensitivity(0.3), covariance="jackknife").status

    assert np.all(status(None) == Status.JACKKNIFE_AT_POINT)
    assert np.all(status(3) == 0)


@pytest.mark.parametrize(("units", "missing"), [(2, False), (1, True), (2, True)])
@pytest.mark.slow
def test_unbiased_covariance_has_no_bias_over_every_sample(units, missing):
    # Three kinds of subject a class, under two markers.
    kinds = np.random.default_rng(0).integers(4, size=(2, 2, 3, units)).astype(float)
    picks = np.array(list(itertools.product(range(3), repeat=6))).reshape(-1, 2, 3)
    x, y = (np.moveaxis(kinds[side][:, picks[:, side]], 1, 0) for side in range(2))
    mask = np.ones((2, 3, 1), bool)
    mask[1, 0] = not missing
    # With clusters, the markers share one healthy subject.
    partly = np.array([[True, True, False], [False, True, True]])[..., None]
    masks = {"x_mask": mask, "y_mask": partly if missing and units > 1 else np.ones_like(mask)}
    result = jax.vmap(lambda x, y: jwauc.estimate(x, y, **masks, covariance="unbiased"))(x, y)
    assert_allclose(result.cov.mean(axis=0), np.cov(result.value.T, ddof=0), atol=1e-14)


def test_unbiased_covariance_is_refused_where_undefined():
    x, y, *_ = naive.clustered(0)
    with pytest.raises(ValueError, match="AUC alone"):
        jwauc.estimate(x, y, jwauc.Sensitivity(0.2), covariance="unbiased")
    mixed = jwauc.estimate(x, y, shared_subjects=True, covariance="unbiased")
    assert np.all(np.isnan(mixed.se) & (mixed.status == Status.MIXED_SUBJECTS))


def test_bootstrap_resamples_whole_subjects_within_classes():
    x, y, *_ = naive.clustered(2, markers=1, subjects=(2, 3), units=(3, 2))
    exact = [
        naive.wauc(x[0, list(i)].ravel(), y[0, list(j)].ravel(), jwauc.AUC())
        for i in itertools.product(range(2), repeat=2)
        for j in itertools.product(range(3), repeat=3)
    ]
    result = jwauc.estimate(x, y, covariance="bootstrap", key=jax.random.key(0), n_resamples=20_000)
    wins = (np.round(36 * np.ravel(values)).tolist() for values in (result.resamples.value, exact))
    assert set(next(wins)) == set(next(wins))
    assert_allclose(result.se, np.std(exact), rtol=0.02)
    with pytest.raises(ValueError, match="random key"):
        jwauc.estimate(x, y, covariance="bootstrap")


@pytest.mark.slow
def test_bootstrap_estimates_optimal_weights_again():
    x, y, *_ = naive.clustered(3, markers=6, subjects=(25, 25), units=(1, 1))
    result = jwauc.estimate(x, y, covariance="bootstrap", key=jax.random.key(1))
    again = jwauc.compare(result, "optimal", method="bootstrap")

    rng = np.random.default_rng(0)
    draws = [np.moveaxis(v[:, rng.integers(25, size=(2000, 25))], 1, 0) for v in (x, y)]
    plain = jax.vmap(lambda x, y: jwauc.compare(jwauc.estimate(x, y), "optimal", method="wald"))
    assert again.method == "bootstrap"
    assert_allclose(again.se, np.std(plain(*draws).difference), rtol=0.07)


@pytest.mark.parametrize("count", [1999, 2000, 2003])
def test_any_number_of_resamples_is_batched_and_each_is_used_once(count):
    sample = Sides(*[Side(jnp.zeros((6, 50)))] * 2).prepared().sample
    run, inputs = partial(for_each_reweighting, jnp.negative, sample), np.arange(count)
    np.testing.assert_array_equal(run(inputs), -inputs)
    steps = [step for step in jax.make_jaxpr(run)(inputs).eqns if step.primitive.name == "scan"]
    assert [step.params["length"] for step in steps] == [10]
