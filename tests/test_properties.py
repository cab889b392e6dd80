"""What must not change a result, over metrics, kernels, covariances, types and precisions."""

import itertools
import warnings

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import jwauc
from jwauc import Estimate
from jwauc.core.status import NO_VALUE, NO_VARIANCE, Status

METRICS = naive.METRICS | {"steep own": jwauc.WeightedAUC(lambda u: 1 - (1 - u) ** 0.3)}
FLOATS = ["float16", "bfloat16", "float32", "float64"]
TYPES = ["bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", *FLOATS]
COVARIANCES = ["influence", "jackknife", "bootstrap"]
SAMPLES = 6


def cases(quick):
    """Every level of each factor, in combinations that shift. The first few are quick tests."""
    found = [
        ("auc", "unbiased", "sort", "float32", False),
        ("auc", "unbiased", "pairwise", "int64", True),
    ]
    for at, (name, kind) in enumerate(zip(METRICS, TYPES, strict=True)):
        kernel = "histogram" if at < 3 else ("pairwise", "sort")[at % 2]
        found.append((name, COVARIANCES[at % 3], kernel, kind, at % 4 < 2))
    marked = ([] if at in quick else pytest.mark.slow for at in range(len(found)))
    return [pytest.param(*case, marks=marks) for case, marks in zip(found, marked, strict=True)]


def levels_of(kind):
    """Twelve rising values of a type, or as many as it has, with its extremes and neighbours."""
    if kind == "bool":
        return np.arange(12) > 5
    if kind in FLOATS:
        limits = jnp.finfo(kind)
        half = np.array([limits.smallest_subnormal, 1, 1 + limits.eps, 2, limits.max, np.inf], kind)
        return np.concatenate([-half[::-1], half])
    limits = np.iinfo(kind)
    return np.array(
        [*range(limits.min, limits.min + 6), *range(limits.max - 5, limits.max + 1)], kind
    )


def ratings(seed, subjects=(20, 20), units=(2, 1)):
    """Ratings from 0 to 11 of four markers, with masks that leave each subject a score."""
    x, y, x_mask, y_mask = naive.clustered(seed, 4, subjects, units, missing=0.15 * (seed % 2))
    x_mask[0], y_mask[0] = True, True
    return *(np.clip(np.round(2 * v) + 5, 0, 11).astype(int) for v in (x, y)), x_mask, y_mask


def close(found, expected, double):
    tolerance = 1e-10 if double else 2e-5
    assert_allclose(found.value, expected.value, atol=tolerance, rtol=0)
    assert_allclose(
        found.cov, expected.cov, atol=tolerance * np.nanmax(expected.cov) + 1e-12, rtol=0
    )
    assert found.status.tolist() == expected.status.tolist()


@pytest.mark.parametrize(("name", "covariance", "kernel", "kind", "double"), cases({0}))
def test_what_changes_nothing(name, covariance, kernel, kind, double):
    def estimate(x, y, x_mask, y_mask, **more):
        options = {"covariance": covariance, "kernel": kernel, "n_resamples": 20}
        masks = {"x_mask": x_mask, "y_mask": y_mask, "key": jax.random.key(0)}
        with jax.enable_x64(double):
            return jax.device_get(jwauc.estimate(x, y, METRICS[name], **masks, **options, **more))

    levels, rng = levels_of(kind), np.random.default_rng(0)
    plain = np.arange(12).astype(kind) if kind != "bool" else levels
    double &= kind not in FLOATS[:3]
    for seed in range(SAMPLES):
        x, y, x_mask, y_mask = ratings(seed)
        base = estimate(plain[x], plain[y], x_mask, y_mask)
        for row, (a, b, i, j) in enumerate(zip(x, y, x_mask, y_mask, strict=True)):
            sides = (np.float64(plain[scores[mask]]) for scores, mask in ((a, i), (b, j)))
            assert_allclose(base.value[row], naive.wauc(*sides, METRICS[name]), atol=2e-5)

        # An increasing transform, and garbage under the masks.
        x_moved, y_moved = levels[x], levels[y]
        for scores, mask in ((x_moved, x_mask), (y_moved, y_mask)):
            scores[~mask] = (
                np.nan if kind in FLOATS and seed == 1 else rng.choice(levels, (~mask).sum())
            )
        close(estimate(x_moved, y_moved, x_mask, y_mask), base, double)

        if covariance != "bootstrap":
            i, j = rng.permutation(20), rng.permutation(20)
            close(
                estimate(plain[x][:, i], plain[y][:, j], x_mask[:, i], y_mask[:, j]), base, double
            )

        weight = np.full((1, 1, 1), (0.1, 1 / 3, 7, 1e-30, 1e30, 0.7)[seed])
        weighted = estimate(plain[x], plain[y], x_mask, y_mask, sample_weight=(weight, 3 * weight))
        close(weighted, base, double)


@pytest.mark.parametrize(
    "covariance", ["unbiased", *(pytest.param(c, marks=pytest.mark.slow) for c in COVARIANCES)]
)
def test_negated_scores_leave_the_standard_errors_of_the_auc(covariance):
    x, y, x_mask, y_mask = ratings(1)
    for mask in (x_mask, y_mask):
        mask[1, 14:], mask[2, :7] = False, False
    options = {"covariance": covariance, "kernel": "sort", "n_resamples": 20}
    options |= {"x_mask": x_mask, "y_mask": y_mask, "key": jax.random.key(0)}
    # With one unit a subject, and with clusters.
    for second_units in (x_mask[:, :, 1].copy(), False):
        x_mask[:, :, 1] = second_units
        up, down = (
            jwauc.estimate(np.float32(s * x), np.float32(s * y), **options) for s in (1, -1)
        )
        assert_allclose(up.value, 1 - down.value, atol=1e-6)
        assert_allclose(up.cov, down.cov, atol=1e-7)


def as_table(x, y, x_mask, y_mask, weights, shared):
    frames = []
    for truth, (scores, mask, weight) in enumerate(
        zip((y, x), (y_mask, x_mask), weights[::-1], strict=True)
    ):
        marker, subject, unit = np.nonzero(mask)
        columns = {"marker": marker, "subject": subject + (0 if shared else 100 * truth)}
        columns |= {"unit": unit + 10 * truth, "score": scores[mask], "truth": truth}
        frames.append(pd.DataFrame(columns | {"sample_weight": weight[0, subject, 0]}))
    return pd.concat(frames).sample(frac=1, random_state=0)


TABLES = [(name, COVARIANCES[at % 2], at % 3 == 0) for at, name in enumerate(METRICS)]


@pytest.mark.parametrize(
    ("name", "covariance", "shared"),
    [
        TABLES[0],
        *(
            pytest.param(*c, marks=pytest.mark.slow)
            for c in [*TABLES[1:], ("auc", "unbiased", False)]
        ),
    ],
)
def test_a_table_and_its_arrays_agree(name, covariance, shared, x64):
    for seed in range(3):
        x, y, x_mask, y_mask = arrays = ratings(seed)
        weights = np.random.default_rng(seed).choice([0.1, 0.2, 0.7], (2, 1, 20, 1))
        options = {"metric": METRICS[name], "covariance": covariance}
        with warnings.catch_warnings(action="ignore", category=jwauc.StudyWarning):
            table = jwauc.Study(as_table(*arrays, weights, shared)).estimate(**options)
        options |= {"x_mask": x_mask, "y_mask": y_mask, "shared_subjects": shared}
        close(table, jwauc.estimate(x, y, sample_weight=tuple(weights), **options), True)


def awkward(count, seed=0):
    """Tiny samples with heavy ties, wild weights, empty classes and the odd NaN."""
    rng = np.random.default_rng(seed)
    shape, each = (count, 2, 4, 6, 2), (count, 1, 1, 1, 1)
    scores = rng.integers(rng.integers(1, 9, each), size=shape) + rng.integers(
        3, size=(count, 2, 4, 1, 1)
    )
    scores = np.where(rng.random(shape) < 0.001, np.nan, scores)
    scores[::7, :, 2] = scores[::7, :, 0]
    weights = rng.random(shape) ** rng.choice([0, 1, 20], each) * (rng.random(shape) > 0.05)
    return scores, rng.random(shape) < rng.choice([0.2, 0.6, 1], each), weights


def require_status(result, *numbers):
    undefined = ~np.isfinite(np.stack(np.broadcast_arrays(*(getattr(result, n) for n in numbers))))
    explained = NO_VARIANCE | Status.ZERO_VARIANCE | Status.NEGATIVE_VARIANCE
    assert np.all(np.asarray(result.status)[undefined.any(axis=0)] & explained)
    assert not undefined.all()


@pytest.mark.parametrize(("name", "covariance", "kernel", "kind", "double"), cases({14}))
def test_nan_comes_with_a_status(name, covariance, kernel, kind, double):
    def estimate(scores, masks, weights):
        options = {"covariance": covariance, "n_resamples": 10, "key": jax.random.key(0)}
        options |= {"x_mask": masks[0], "y_mask": masks[1], "sample_weight": tuple(weights)}
        result = jwauc.estimate(
            *scores, METRICS[name], kernel=kernel.replace("histogram", "sort"), **options
        )
        return result, jwauc.interval(result)

    with jax.enable_x64(double):
        result, ends = jax.device_get(jax.jit(jax.vmap(estimate))(*awkward(300)))
    require_status(result, "value", "se")
    assert np.array_equal(np.isnan(result.value), result.status & NO_VALUE != 0)
    assert np.array_equal(np.isnan(ends.low + ends.high), np.isnan(result.se))
    low, high = (bound[:, None] for bound in (result.scale.low, result.scale.high))
    assert not np.any((result.value < low - 1e-6) | (result.value > high + 1e-6))


TESTS = {
    "equal": jwauc.compare,
    "optimal": lambda e: jwauc.compare(e, "optimal"),
    "unconstrained": lambda e: jwauc.compare(
        e, "unconstrained", alternative="equivalence", margin=0.1
    ),
    "random": lambda e: jwauc.compare(e, readers="random"),
    "anova": lambda e: jwauc.anova(e, 2, cases="fixed"),
    "contrast": lambda e: jwauc.contrast(e, np.eye(4)[1:] - np.eye(4)[:1]),
}


@pytest.mark.slow
@pytest.mark.parametrize("double", [False, True])
def test_an_undefined_test_comes_with_a_status(double):
    def estimate(scores, masks, weights):
        return jwauc.estimate(
            *scores, x_mask=masks[0], y_mask=masks[1], sample_weight=tuple(weights)
        )

    with jax.enable_x64(double):
        estimates = jax.vmap(estimate)(*awkward(2000))
        for name, test in TESTS.items():
            result = jax.jit(jax.vmap(test))(estimates)
            require_status(result, "statistic", "pvalue")
            if name not in ("anova", "contrast"):
                require_status(result, "difference", "se", "low", "high")


def test_bad_figures_and_traced_options_come_with_a_status():
    @jax.jit
    def compare(value, cov, weights, first, margin, level):
        options = {"alternative": "greater", "margin": margin, "confidence_level": level}
        return jwauc.compare(Estimate(value, cov), weights, first=first, second=1, **options)

    good = [np.float32([0.9, 0.8]), np.eye(2) / 100, np.ones(1), 0, 0.1, 0.95]
    assert compare(*good).status == 0
    faults = (
        [np.float32([np.nan, 0.8]), np.float32([np.inf, 0.8])],
        [np.diag([np.inf, 1]), np.array([[1, np.nan], [np.nan, 1]])],
    )
    faults += [-np.ones(1), np.zeros(1)], [2, -3], [-0.1, np.nan], [95.0, 0.0]
    for at, bad in itertools.chain(
        *([(at, bad) for bad in each] for at, each in enumerate(faults))
    ):
        result = compare(*good[:at], bad, *good[at + 1 :])
        assert np.isnan(result.pvalue), (at, bad)
        assert result.status & NO_VARIANCE, (at, bad)
