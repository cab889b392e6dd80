import itertools

import jax
import jax.numpy as jnp
import naive
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import jwauc
from jwauc import Estimate, Status
from jwauc.core.weights import optimal_weights
from jwauc.inference import distributions

pytestmark = pytest.mark.usefixtures("x64")


def of_differences(d, cov):
    """An estimate whose second half is known exactly, so that its differences are these."""
    return Estimate(np.pad(np.asarray(d, float), (0, len(d))), np.pad(cov, (0, len(d))))


def scaled_placements(wins):
    """DeLong's centred placements, scaled so that their products sum to the covariance."""
    parts = [wins.mean(axis) - wins.mean((1, 2))[:, None] for axis in (2, 1)]
    return np.hstack([p / np.sqrt(p.shape[1] * (p.shape[1] - 1)) for p in parts])


def test_the_endometriosis_arithmetic():
    raw = np.array([298.08, 401.16, 176.88, 560.48])
    optimal = jwauc.compare(of_differences([-0.1115] * 4, np.diag(1 / raw)), "optimal")
    assert_allclose(optimal.weights, raw / raw.sum())
    assert optimal.se**2 == pytest.approx(0.0006961, abs=5e-8)
    assert optimal.pvalue == pytest.approx(2.4e-5, abs=5e-7)
    equal = jwauc.compare(of_differences([-0.1145], np.array([[0.0007475]])))
    assert equal.pvalue == pytest.approx(2.82e-5, abs=5e-8)


def least_variance(cov):
    best = np.inf
    for size in range(1, len(cov) + 1):
        for subset in itertools.combinations(range(len(cov)), size):
            raw = np.linalg.solve(cov[np.ix_(subset, subset)], np.ones(size))
            best = min(best, 1 / raw.sum()) if np.all(raw > 0) else best
    return best


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-10), (np.float32, 1e-3)])
def test_optimal_weights_beat_every_subset(dtype, tolerance):
    rng = np.random.default_rng(0)
    roots = (rng.normal(size=(150, 6, 9)) + rng.normal(size=(150, 1, 9))) * rng.lognormal(
        size=(150, 6, 1)
    )
    covs = roots @ roots.mT
    weights, status = jax.vmap(lambda cov: optimal_weights(cov, constrained=True))(dtype(covs))
    assert np.all(weights >= 0)
    assert np.all(status == 0)
    variances = np.einsum("ri,rij,rj->r", weights, covs, weights)
    assert_allclose(variances, [least_variance(cov) for cov in covs], rtol=tolerance)


def test_unconstrained_weights_are_the_raw_formula():
    cov = np.array([[1, 1.5, 0.2], [1.5, 3, 0.1], [0.2, 0.1, 2]]) / 1000
    raw = np.linalg.solve(cov, np.ones(3))
    result = jwauc.compare(of_differences([0.1, 0.2, 0.3], cov), "unconstrained")
    assert raw.min() < 0
    assert_allclose([*result.weights, result.se**2], [*(raw / raw.sum()), 1 / raw.sum()])


@pytest.mark.parametrize("scheme", ["optimal", "unconstrained"])
@pytest.mark.parametrize(
    ("cov", "weights", "status"),
    [
        ([[1, 1, 0], [1, 1, 0], [0, 0, 1]], [0.25, 0.25, 0.5], 0),
        ([[1, 0, 0], [0, 0, 0], [0, 0, 3]], [0.75, 0, 0.25], Status.DROPPED_PAIR),
        ([[1, -1, 0], [-1, 1, 0], [0, 0, 1]], [1 / 3] * 3, Status.EQUAL_FALLBACK),
        (np.zeros((3, 3)), [1 / 3] * 3, Status.EQUAL_FALLBACK | Status.ZERO_VARIANCE),
    ],
)
def test_singular_covariances(scheme, cov, weights, status):
    result = jwauc.compare(of_differences([0.1, 0.1, 0.2], np.array(cov) / 1000), scheme)
    assert_allclose(result.weights, weights, atol=1e-12)
    assert result.status == status


@pytest.mark.slow
def test_more_readers_than_subjects_falls_back():
    x, y, *_ = naive.clustered(0, markers=60, subjects=(4, 4), units=(1, 1))
    result = jwauc.compare(jwauc.estimate(x, y, as_given=True), "optimal")
    assert result.status & Status.EQUAL_FALLBACK
    assert_allclose(result.weights, 1 / 30)
    assert result.se > 0


@pytest.mark.slow
def test_an_undefined_marker_spoils_only_its_own_comparisons():
    x, y, *_ = naive.clustered(1, markers=4)
    x[3, 0, 0] = np.nan
    result = jwauc.estimate(x, y)
    assert np.isfinite(jwauc.compare(result, first=0, second=1).pvalue)
    assert np.isfinite(jwauc.delta(result, lambda v: v[0] / v[1]).se)
    for weights in ("equal", "optimal"):
        spoilt = jwauc.compare(result, weights)
        assert np.isnan(spoilt.pvalue)
        assert spoilt.status == Status.NAN_SCORE


@pytest.mark.parametrize(
    ("alternative", "margin", "z", "ends"),
    [
        ("two-sided", 0, 2.0, [-1.6448536, 1.6448536]),
        ("greater", 0.03, 3.5, [-1.2815516, np.inf]),
        ("less", 0.03, 0.5, [-np.inf, 1.2815516]),
        ("equivalence", 0.1, -3.0, [-1.2815516, 1.2815516]),
    ],
)
def test_alternatives_and_margins(alternative, margin, z, ends):
    options = {"alternative": alternative, "margin": margin, "confidence_level": 0.9}
    result = jwauc.compare(of_differences([0.04], np.array([[0.0004]])), **options)
    pvalue = {"two-sided": 2 * stats.norm.sf(z), "greater": stats.norm.sf(z)}
    assert_allclose(result.statistic, z)
    assert_allclose(result.pvalue, pvalue.get(alternative, stats.norm.cdf(z)))
    assert_allclose([result.low, result.high], 0.04 + 0.02 * np.array(ends), atol=1e-8)


def test_given_weights_are_scaled_and_swapping_changes_the_sign():
    x, y, *_ = naive.clustered(2, markers=4)
    result = jwauc.estimate(x, y)
    forth = jwauc.compare(result, [1, 3])
    back = jwauc.compare(result, [0.25, 0.75], first=[2, 3], second=[0, 1])
    row = np.array([0.25, 0.75, -0.25, -0.75])
    assert_allclose([forth.difference, forth.se**2], [row @ result.value, row @ result.cov @ row])
    assert_allclose([back.statistic, back.pvalue], [-forth.statistic, forth.pvalue])


def test_delta_matches_the_quotient_rule():
    x, y, x_mask, y_mask = naive.clustered(3)
    result = jwauc.estimate(x, y, x_mask=x_mask, y_mask=y_mask)
    (a, b), both = result.value, jwauc.delta(result, lambda v: jnp.array([v[0] / v[1], v[1]]))
    jacobian = np.array([[1 / b, -a / b**2], [0, 1]])
    assert_allclose(both.value, [a / b, b])
    assert_allclose(both.cov, jacobian @ result.cov @ jacobian.T)


def test_contrasts_use_the_rank_and_holm():
    rng = np.random.default_rng(1)
    root, value = rng.normal(size=(3, 5)) / 60, np.array([0.8, 0.71, 0.78])
    cov, rows = root @ root.T, np.array([[1, -1, 0], [1, 0, -1], [0, 1, -1.0]])
    result = jwauc.contrast(Estimate(value, cov), rows)
    statistic = rows @ value @ np.linalg.pinv(rows @ cov @ rows.T, 1e-10) @ rows @ value
    ours = [result.statistic * result.df1, result.df1, result.pvalue]
    assert_allclose(ours, [statistic, 2, stats.chi2.sf(statistic, 2)])
    p = np.sort(result.differences.pvalue)
    expected = np.minimum([3 * p[0], max(3 * p[0], 2 * p[1]), max(3 * p[0], 2 * p[1], p[2])], 1)
    assert_allclose(np.sort(result.adjusted_pvalue), expected)


def test_the_joint_test_follows_its_formula():
    x, y, *_ = naive.clustered(6, markers=8, subjects=(15, 25), units=(1, 1))
    result, matrix = jwauc.estimate(x, y), np.diff(np.eye(8), axis=0)
    found, wald = (jwauc.contrast(result, matrix, method=m) for m in (None, "wald"))

    wins = (x > y.mT).astype(float)
    rows, differences = matrix @ scaled_placements(wins), matrix @ wins.mean((1, 2))
    inverse = np.linalg.inv(rows @ rows.T)
    square, leverage = differences @ inverse @ differences, np.sum(rows * (inverse @ rows), axis=0)
    nu = 7 * 8 / np.sum(leverage**2 / np.sqrt(1 - leverage))
    f = square * (nu - 6) / (7 * nu)
    assert_allclose(
        [found.statistic, found.df2, found.pvalue], [f, nu - 6, stats.f.sf(f, 7, nu - 6)]
    )
    assert_allclose([wald.df2, wald.pvalue], [np.inf, stats.chi2.sf(square, 7)])
    with pytest.raises(ValueError, match="influence"):
        jwauc.contrast(Estimate(result.value, result.cov), matrix, method="calibrated")


@pytest.mark.slow
def test_the_joint_test_holds_its_level_where_chi_squared_does_not():
    x, y = np.random.default_rng(8).normal(size=(2, 2000, 10, 60))

    def pvalues(x, y):
        result, matrix = jwauc.estimate(x[:, :20] + 0.5, y), np.diff(np.eye(10), axis=0)
        return [jwauc.contrast(result, matrix, method=m).pvalue for m in (None, "wald")]

    calibrated, wald = np.mean(np.array(jax.jit(jax.vmap(pvalues))(x, y)) < 0.05, axis=1)
    assert 0.035 < calibrated < 0.065  # Three Monte Carlo standard errors.
    assert wald > 0.12


@pytest.mark.slow
def test_readers_nested_in_modalities_give_welch_when_cases_are_fixed():
    value = np.array([0.8, 0.85, 0.7, 0.9, 0.93, 0.88, 0.86])
    layout = [[0, 1, 2, -1, -1, -1, -1], [-1, -1, -1, 3, 4, 5, 6]]
    welch = stats.ttest_ind(value[:3], value[3:], equal_var=False)
    fixed = jwauc.anova(Estimate(value, np.eye(7) / 1000), layout, cases="fixed")
    assert_allclose([fixed.pvalue, fixed.df2], [welch.pvalue, welch.df])

    # Shared cases add each modality's covariance between readers, less that across modalities.
    same = np.equal.outer(np.arange(7) < 3, np.arange(7) < 3)
    cov = (np.eye(7) * 5 + same * 3 + 2) / 10_000
    random = jwauc.anova(Estimate(value, cov), layout)
    assert_allclose(random.differences.se**2, fixed.differences.se**2 + 2 * 3 / 10_000)


def test_an_algorithm_against_a_random_panel():
    x, y, *_ = naive.clustered(4, markers=5, subjects=(20, 20), units=(1, 1))
    result = jwauc.estimate(x, y)
    found = jwauc.compare(result, first=0, second=[1, 2, 3, 4], readers="random", method="hillis")
    rows = np.eye(5)[0] - np.eye(5)[1:]
    spread = np.var(rows @ result.value, ddof=1) / 4
    variance = spread + (rows @ result.cov @ rows.T)[~np.eye(4, dtype=bool)].mean()
    assert_allclose([found.se**2, found.df], [variance, 3 * (variance / spread) ** 2])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": "optimal", "readers": "random"}, "particular readers"),
        ({"weights": "best"}, "must be one of"),
        ({"weights": [1, 2, 3]}, "each of 2 pairs"),
        ({"weights": [0, 0]}, "sum above zero"),
        ({"first": [0]}, "both first= and second="),
        ({"first": [0], "second": [4]}, "out of range"),
        ({"margin": 0.1}, "needs the alternative"),
        ({"alternative": "equivalence"}, "margin above zero"),
        ({"confidence_level": 95}, "such as 0.95"),
        ({"method": "small-sample"}, "influence"),
        ({"cases": "fixed"}, "nothing is random"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(ValueError, match=message):
        jwauc.compare(Estimate(np.ones(4), np.eye(4)), **options)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 5e-4)])
def test_t_and_f_match_scipy(dtype, tolerance):
    df = np.array([1, 1.5, 4, 15.07, 59, 61, 900, 4999, 5001, 1e6, np.inf])[:, None]
    df, t = np.broadcast_arrays(df, np.array([-2, 0, 1e-3, 0.5, 2, 5.0]))
    ours = jax.jit(distributions.t_tail)(dtype(t), dtype(df))
    assert_allclose(ours, stats.t.sf(t, df), rtol=tolerance)
    tail = np.broadcast_to([0.9, 0.4, 0.25, 0.05, 0.025, 0.0005], df.shape)
    ours = jax.jit(distributions.t_quantile)(dtype(tail), dtype(df))
    assert_allclose(ours, stats.t.isf(tail, df), rtol=tolerance)
    ours = jax.jit(distributions.f_tail)(dtype(abs(t)), dtype(3), dtype(df))
    expected = np.where(np.isinf(df), stats.chi2.sf(3 * abs(t), 3), stats.f.sf(abs(t), 3, df))
    assert_allclose(ours, expected, rtol=tolerance)


@pytest.mark.parametrize(("dtype", "tolerance"), [(np.float64, 1e-9), (np.float32, 1e-4)])
def test_far_tails_and_huge_degrees_of_freedom_keep_their_digits(dtype, tolerance):
    f, df1 = np.meshgrid([0.5, 1.0, 1.25, 1.5], [2, 200.0])
    for df2, expected in ((4e3, stats.f.sf(f, df1, 4e3)), (1e15, stats.chi2.sf(f * df1, df1))):
        assert_allclose(distributions.f_tail(dtype(f), dtype(df1), df2), expected, rtol=tolerance)
    t, df = np.meshgrid([8.0, 11.0], [1, 61, 6000.0])
    assert_allclose(distributions.t_tail(dtype(t), dtype(df)), stats.t.sf(t, df), rtol=tolerance)


def test_intervals_follow_their_formulas_on_any_scale():
    x, y, *_ = naive.clustered(7, subjects=(12, 30))
    mean, area = (jwauc.estimate(x, y, jwauc.PartialAUC(0, 0.4, s)) for s in ("mean", "area"))
    value, se = np.asarray(mean.value), np.asarray(mean.se)
    for method, scale, quantile in (
        ("logit", stats.logistic, stats.norm.isf(0.05)),
        ("adjusted", stats.norm, stats.t.isf(0.05, 11)),
    ):
        centre = scale.ppf(value)
        expected = [scale.cdf(centre + s * quantile * se / scale.pdf(centre)) for s in (-1, 1)]
        ends = jwauc.interval(area, 0.9, method=method)
        assert_allclose([ends.low, ends.high], 0.4 * np.array(expected), atol=1e-6)


def test_a_value_of_one_with_some_variance_still_has_an_interval():
    result = jwauc.estimate(np.arange(20.0) + 17.5, np.arange(20.0), jwauc.Sensitivity(0.2))
    assert result.value == 1
    assert result.se > 0
    wilson = 20 / (20 + stats.norm.isf(0.025) ** 2)
    assert_allclose(jwauc.interval(result, method="adjusted").low, wilson)
    assert 0.7 < jwauc.interval(result).low < wilson


T_TAIL, T_QUANTILE, F_TAIL = (
    jax.jit(jax.grad(function, (0, 1)))
    for function in (
        distributions.t_tail,
        lambda percent, df: distributions.t_quantile(percent / 100, df),
        lambda f, df: distributions.f_tail(f, 3.0, df),
    )
)


@pytest.mark.parametrize("df", [1.5, 7.0, 59.0, 900.0, 4000.0, 1e5])
def test_tails_and_quantiles_have_scipys_derivatives(df, x64):
    def slopes(function, at):
        step = 1e-4 * np.array([1, df])
        moved = [[function(*(at + by * step * unit)) for by in (1, -1)] for unit in np.eye(2)]
        return -np.diff(moved)[:, 0] / (2 * step)

    for ours, theirs, points in (
        (T_TAIL, stats.t.sf, (-2.0, 0.0, 0.5, 3.0)),
        (T_QUANTILE, lambda p, df: stats.t.isf(p / 100, df), (2.5, 30.0)),
        (F_TAIL, lambda f, df: stats.f.sf(f, 3, df), (0.3, 4.0)),
    ):
        for at in points:
            assert_allclose(ours(at, df), slopes(theirs, np.array([at, df])), rtol=1e-4, atol=1e-14)
