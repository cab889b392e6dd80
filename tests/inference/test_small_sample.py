"""The small-sample and profile tests, against their formulas in plain NumPy and SciPy."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import jwauc
from jwauc import Estimate, Rate, Status
from jwauc.inference.small_sample import bell_mccaffrey

pytestmark = pytest.mark.usefixtures("x64")
RNG = np.random.default_rng(0)
SUBJECTS = 16, 24
# Three readers under two modalities, with one unit a subject.
X, Y = (
    shift + RNG.normal(size=(1, n)) + RNG.normal(size=(6, n))
    for shift, n in zip((np.repeat([2.0, 2.4], 3)[:, None], 0), SUBJECTS, strict=True)
)
WEIGHTS = tuple(RNG.lognormal(size=(1, n)) for n in SUBJECTS)
HALVES = np.kron(np.eye(2), np.ones(3) / 3)


def by_matrix(h):
    g = (np.diag(h) - np.outer(h, h)) / np.sqrt(1 - h)[:, None]
    c = g @ g.T
    return np.trace(c) ** 2 / np.trace(c @ c)


def corrected(weights=(None, None)):
    """The values, and for each class the corrected influences and their degrees of freedom."""
    masses = [np.ones(n) if w is None else w[0] for w, n in zip(weights, SUBJECTS, strict=True)]
    hx, hy = (mass / mass.sum() for mass in masses)
    wins = X[:, :, None] > Y[:, None]
    value = np.einsum("mij,i,j->m", wins, hx, hy)
    centred = wins @ hy - value[:, None], hx @ wins - value[:, None]
    rows = [each * h / np.sqrt(1 - h) for each, h in zip(centred, (hx, hy), strict=True)]
    return value, rows, [by_matrix(hx), by_matrix(hy)]


def welch(parts, dfs):
    return sum(parts), sum(parts) ** 2 / sum(v**2 / df for v, df in zip(parts, dfs, strict=True))


def of_contrast(contrast, rows, dfs):
    return welch([np.sum((contrast @ each) ** 2) for each in rows], dfs)


def profile(means, cov, null):
    slope = 1 / (means * (1 - means))
    precision = np.linalg.inv(cov * np.outer(slope, slope))

    def length(second):
        gap = special.logit(means) - special.logit([second + null, second])
        return gap @ precision @ gap

    bounds = max(0, -null) + 1e-9, min(1, 1 - null) - 1e-9
    least = optimize.minimize_scalar(length, bounds=bounds, options={"xatol": 1e-12}).fun
    return np.sign(means[0] - means[1] - null) * np.sqrt(least)


def test_the_degrees_of_freedom_are_the_ratio_of_traces():
    sizes = np.array([np.ones(40), [20] * 4 + [1] * 36, [150] + [1] * 39, [1] * 9 + [0] * 31])
    shares = sizes / sizes.sum(axis=1, keepdims=True)
    total = partial(jnp.sum, axis=-1)
    found = bell_mccaffrey(jnp.asarray(shares), total)
    assert_allclose(found, [by_matrix(h) for h in shares])
    assert_allclose(found[np.array([0, 3])], [39, 8])
    lopsided = jnp.array([[1 - 2e-4, 1e-4, 1e-4]], jnp.float32)
    assert_allclose(
        bell_mccaffrey(lopsided, total), by_matrix(np.array(lopsided[0], float)), rtol=0.01
    )


@pytest.mark.parametrize("weights", [(None, None), WEIGHTS], ids=["equal", "weighted"])
def test_the_small_sample_test_follows_its_formula(weights):
    result, contrast = jwauc.estimate(X, Y, sample_weight=weights), HALVES[0] - HALVES[1]
    found = jwauc.compare(result, method="small-sample")
    value, rows, dfs = corrected(weights)
    variance, df = of_contrast(contrast, rows, dfs)
    assert_allclose([found.difference, found.se**2, found.df], [contrast @ value, variance, df])
    reference = stats.t(df, contrast @ value, variance**0.5)
    assert_allclose([found.low, found.high], reference.interval(0.95))
    assert_allclose(found.pvalue, 2 * min(reference.cdf(0), reference.sf(0)))
    if weights[0] is None:
        assert_allclose(found.se, jwauc.compare(result).se)
    other = jwauc.anova(result, readers="fixed", method="small-sample")
    assert_allclose([other.differences.pvalue[0], other.pvalue], found.pvalue)


def test_a_cluster_of_copies_is_a_sampling_weight(rng):
    counts = [rng.integers(1, 5, n) for n in SUBJECTS]
    masks = [np.arange(4)[None, None] < count[None, :, None] for count in counts]
    copies = (np.repeat(scores[..., None], 4, axis=2) for scores in (X, Y))
    clustered = jwauc.estimate(*copies, x_mask=masks[0], y_mask=masks[1])
    weighted = jwauc.estimate(X, Y, sample_weight=[1.0 * count[None] for count in counts])
    one, other = (jwauc.compare(result) for result in (clustered, weighted))
    assert_allclose([one.se, one.df, one.pvalue], [other.se, other.df, other.pvalue])


@pytest.mark.slow
def test_a_weighted_interval_is_corrected_and_its_standard_error_is_not():
    result = jwauc.estimate(X, Y, sample_weight=WEIGHTS)
    value, rows, dfs = corrected(WEIGHTS)
    means = jwauc.anova(result, readers="fixed", interval="small-sample").means
    each = jwauc.interval(result, method="small-sample")
    for found, combination in ((each, np.eye(6)[0]), (means, HALVES[0])):
        variance, df = of_contrast(combination, rows, dfs)
        centre = stats.norm.ppf(combination @ value)
        ends = stats.t.interval(0.95, df, centre, variance**0.5 / stats.norm.pdf(centre))
        assert_allclose([found.low[0], found.high[0]], stats.norm.cdf(ends))
    assert_allclose(means.se[0] ** 2, HALVES[0] @ result.cov @ HALVES[0])
    low = float(each.low[0])
    goal = jwauc.interval(result, goal=low, alternative="greater", method="small-sample")
    assert_allclose(goal.pvalue[0], 0.025)


def test_the_profile_interval_follows_its_formula():
    result, (value, rows, dfs) = jwauc.estimate(X, Y), corrected()
    found = jwauc.interval(result, method="profile", goal=0.7, alternative="greater")
    squares = np.hstack(rows) ** 2
    by_kurtosis = 2 * squares.sum(axis=1) ** 2 / np.sum(squares**2, axis=1)
    variance, df = welch([np.sum(each**2, axis=1) for each in rows], dfs)
    assert np.any(by_kurtosis < df)
    error = variance**0.5 / (value * (1 - value))
    reference = stats.t(np.minimum(df, by_kurtosis), special.logit(value), error)
    assert found.method == "profile"
    assert_allclose([found.low, found.high], special.expit(reference.interval(0.95)))
    assert_allclose(found.pvalue, reference.cdf(special.logit(0.7)))


@pytest.mark.parametrize("value", [0.6, 0.8])
def test_the_statistic_against_a_goal_has_its_gradient(value):
    def statistic(value, se):
        return jwauc.interval(Estimate(value, se**2), goal=0.7).statistic

    found = jax.grad(statistic, (0, 1))(jnp.array(value), jnp.array(0.05))
    assert_allclose(found, [1 / 0.05, -(value - 0.7) / 0.05**2])


def test_a_rate_has_one_sample_of_subjects():
    result = jwauc.estimate(X, Y, Rate("accuracy", 1.0), sample_weight=WEIGHTS)
    right, h = np.hstack([X >= 1, Y < 1]), np.hstack(WEIGHTS)[0] / np.hstack(WEIGHTS).sum()
    own = (HALVES[0] - HALVES[1]) @ right
    found = jwauc.compare(result)
    variance = np.sum((h * (own - h @ own)) ** 2 / (1 - h))
    assert_allclose([found.se**2, found.df], [variance, by_matrix(h)])


@pytest.mark.slow
def test_optimal_weights_are_cross_validated():
    result, (value, rows, dfs) = jwauc.estimate(X, Y), corrected()
    found, z = (jwauc.compare(result, "unconstrained", method=m) for m in ("small-sample", "wald"))
    assert_allclose(found.weights, z.weights)
    pairs = np.subtract(*np.split(np.hstack(rows), 2))

    def weights_of_the_others(subject):
        others = np.delete(pairs, subject, axis=1)
        weights = np.linalg.solve(others @ others.T, np.ones(3))
        return weights / weights.sum()

    each = np.array([weights_of_the_others(at) for at in range(sum(SUBJECTS))])
    own, moved = (
        np.sum(each * pairs.T, axis=1),
        (each - np.asarray(z.weights)) @ (value[:3] - value[3:]),
    )
    variance, df = welch([np.sum(part**2) for part in np.split(own, SUBJECTS[:1])], dfs)
    variance += np.sum(moved**2) / 2
    assert (found.method, found.difference) == ("small-sample", z.difference)
    assert_allclose([found.se**2, found.df], [variance, df])
    assert_allclose(found.statistic * found.se, z.weights @ (value[:3] - value[3:]) + own.sum())


@pytest.mark.slow
def test_random_readers_lose_degrees_of_freedom_when_they_agree_by_chance():
    result, (value, rows, dfs) = jwauc.estimate(X, Y), corrected()
    found, hillis = (
        jwauc.compare(result, readers="random", method=m) for m in ("small-sample", "hillis")
    )
    pairs = np.subtract(*np.split(np.hstack(rows), 2))
    cov, spread = pairs @ pairs.T, np.var(value[:3] - value[3:], ddof=1) / 3
    shared = cov[np.triu_indices(3, 1)].mean()
    noise, case_df = (np.trace(cov) / 3 - shared) / 3, of_contrast([1, -1] @ HALVES, rows, dfs)[1]
    assert (hillis.method, spread < noise) == ("hillis", True)
    df = welch([noise, max(shared, 0)], [2, case_df])[1]
    assert_allclose([found.se, found.df], [hillis.se, df])


@pytest.mark.parametrize("weights", [(None, None), WEIGHTS], ids=["equal", "weighted"])
@pytest.mark.slow
def test_the_profile_test_follows_its_formula(weights):
    result = jwauc.estimate(X, Y, sample_weight=weights)
    value, rows, dfs = corrected(weights)
    sides, df = HALVES @ np.hstack(rows), of_contrast([1, -1] @ HALVES, rows, dfs)[1]
    statistic = partial(profile, HALVES @ value, sides @ sides.T)
    greater, less, both = (
        jwauc.compare(result, method="profile", alternative=side, margin=0.15)
        for side in ("greater", "less", "equivalence")
    )
    assert greater.method == "profile"
    assert_allclose([greater.statistic, less.statistic], [statistic(-0.15), statistic(0.15)])
    assert_allclose(greater.pvalue, stats.t.sf(statistic(-0.15), df))
    assert_allclose(both.pvalue, max(greater.pvalue, less.pvalue))
    ends = [statistic(float(both.low)), statistic(float(both.high))]
    assert_allclose(ends, stats.t.ppf([0.95, 0.05], df))
    assert_allclose([greater.low, greater.high], [both.low, np.inf])


PERFECT = X + 20 * (np.arange(6) < 3)[:, None]
AGREEING = {
    "random readers": (jwauc.AUC(), X, {"readers": "random"}),
    "optimal weights": (jwauc.AUC(), X, {"weights": "optimal"}),
    "an area": (jwauc.PartialAUC(0, 0.5, "area"), X, {}),
    "a perfect side": (jwauc.AUC(), PERFECT, {"first": [3, 4, 5], "second": [0, 1, 2]}),
    "both perfect": (jwauc.AUC(), X + 20, {}),
    "a rate": (Rate("sensitivity", 1.0), X, {}),
    "the same calls": (Rate("sensitivity", 1.0), np.tile(X[:3], (2, 1)), {}),
}


@pytest.mark.parametrize("name", AGREEING)
@pytest.mark.slow
def test_the_profile_interval_ends_where_the_test_turns(name):
    metric, x, options = AGREEING[name]
    test = partial(jwauc.compare, jwauc.estimate(x, Y, metric), alternative="greater", **options)
    low = float(test(margin=0.05).low)
    assert -1 < low < 0
    assert_allclose(test(margin=-low).pvalue, 0.05, rtol=1e-6)


def test_with_no_spread_the_profile_is_wilsons():
    for metric, x in ((jwauc.AUC(), X + 20), (Rate("sensitivity", 1.0), np.tile(X[:3], (2, 1)))):
        found = jwauc.compare(
            jwauc.estimate(x, Y, metric), method="profile", alternative="greater", margin=0.05
        )
        square = stats.t.isf(0.05, found.df) ** 2
        assert_allclose(found.low, -square / (SUBJECTS[0] + square), rtol=1e-6)
    twice = jwauc.estimate(X[[0, 1, 2] * 2], Y[[0, 1, 2] * 2])
    same = jwauc.compare(twice, alternative="greater", margin=0.05)
    assert (same.pvalue, np.isnan(same.low), same.status) == (1, True, Status.ZERO_VARIANCE)


@pytest.mark.slow
def test_calls_that_seldom_disagree_do_not_prove_a_margin():
    """One call in 100 differs. At the margin five would, and so few occur 3.7% of the time."""
    calls = np.arange(100) < np.array([[79], [80]])
    result = jwauc.estimate(calls, calls, Rate("sensitivity"))
    test = partial(jwauc.compare, result, alternative="greater", margin=0.05)
    error = np.sqrt(0.05 * 0.95 / 100)
    assert test(method="wald").pvalue < 1e-4
    assert_allclose(test(method="profile").statistic, 0.04 / error)
    # The default corrects for continuity by half a call, and so claims no more than the binomial.
    assert_allclose(test().statistic, (0.04 - 0.5 / 100) / error)
    assert test().pvalue > stats.binom.cdf(1, 100, 0.05)


@pytest.mark.slow
def test_the_profile_test_has_gradients_and_holds_in_float32(rng):
    def outcome(weight, dtype):
        weights = weight.astype(dtype), None
        result = jwauc.estimate(X.astype(dtype), Y.astype(dtype), sample_weight=weights)
        found = jwauc.compare(result, alternative="greater", margin=0.1)
        return jnp.stack([found.pvalue, found.low])

    weight, step = jnp.asarray(WEIGHTS[0]), 1e-6 * rng.normal(size=WEIGHTS[0].shape)
    double = jax.jit(partial(outcome, dtype=np.float64))
    slope = jnp.sum(jax.jit(jax.jacrev(double))(weight) * step[None], axis=(1, 2))
    assert_allclose(slope, (double(weight + step) - double(weight - step)) / 2, rtol=1e-5)
    assert_allclose(outcome(weight, np.float32), double(weight), rtol=2e-4)


def test_a_method_is_refused_where_it_does_not_apply():
    plain = jwauc.estimate(X, Y)
    for result, options, words in (
        (Estimate(plain.value, plain.cov), {"method": "small-sample"}, "covariance alone"),
        (jwauc.delta(plain, jnp.log), {"method": "profile"}, "within a metric's range"),
        (plain, {"method": "profile", "weights": "unconstrained"}, "within a metric's range"),
        (plain, {"method": "profile", "readers": "random", "cases": "fixed"}, "random cases"),
    ):
        with pytest.raises(ValueError, match=words):
            jwauc.compare(result, **options)
