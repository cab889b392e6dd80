"""Draws and true values, against closed forms and naive ROC curves."""

import jax
import numpy as np
import pytest
from jax.extend.random import threefry_2x32
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

import jwauc
from jwauc.core.metrics.text import parse_metric
from jwauc.simulate import Compare, Longitudinal, ReaderStudy, RoeMetz, replay
from jwauc.simulate.analyses.base import Truths
from jwauc.simulate.designs.noise import threefry
from jwauc.simulate.draw import Panel

CUTS = (-0.4, 0.3, 0.9, 1.7)
MIXED = ReaderStudy(
    readers=2,
    diseased=8000,
    healthy=12000,
    mixed=12000,
    mean=(1.5, 1, 0.7, 0.5),
    variance=(1, 2),
    healthy_variance=1,
    correlation=0.2,
    within_reader=0.6,
    within_modality=0.4,
    units=(1, 2),
    random_units=True,
    cluster_correlation=0.5,
    missing=0.2,
)


def test_the_cipher_is_threefry():
    key, counters = np.uint32([7, 2**32 - 5]), np.arange(16, dtype=np.uint32) ** 7
    ours = np.concatenate(threefry(key, counters[:8], counters[8:]))
    np.testing.assert_array_equal(ours, threefry_2x32(key, counters))


@pytest.mark.slow
def test_continuous_true_values_are_integrals_of_the_binormal_curve():
    design = ReaderStudy(readers=1, modalities=1, mean=1.2, variance=2.25, healthy_variance=0.64)

    def sensitivity(fpr):
        return ndtr((1.2 + 0.8 * ndtri(fpr)) / 1.5)

    def specificity(tpr):
        return ndtr((1.2 - 1.5 * ndtri(tpr)) / 0.8)

    def area(curve, lo=0, hi=1):
        return integrate.quad(curve, lo, hi, epsabs=1e-10)[0]

    expected = {
        "auc": ndtr(1.2 / 1.7),
        "pauc:0.1,0.3,area": area(sensitivity, 0.1, 0.3),
        "pauc-sens:0.8,1": area(specificity, 0.8, 1) / 0.2,
        "sens:0.05": sensitivity(0.05),
        "spec:0.9": specificity(0.9),
        "beta:2,5": area(lambda u: sensitivity(u) * stats.beta.pdf(u, 2, 5)),
    }
    for text, value in expected.items():
        assert design.true_value(parse_metric(text)) == pytest.approx([value], abs=1e-7), text
    mixture = jwauc.Mixture([jwauc.WeightedAUC(lambda u: u**2), jwauc.Sensitivity(0.05)], [0.5] * 2)
    value = (area(lambda u: 2 * u * sensitivity(u)) + sensitivity(0.05)) / 2
    assert design.true_value(mixture) == pytest.approx([value], abs=1e-7)


def rated(text, ties, diseased, healthy, sd=1.0):
    """A metric of the ROC polygon, or its lower staircase, for normal scores cut at CUTS."""
    edges = np.array([np.inf, *CUTS[::-1], -np.inf])
    fpr, tpr = ndtr(healthy - edges), ndtr((diseased - edges) / sd)
    if text == "spec:0.7":
        return 1 - (np.interp(0.7, tpr, fpr) if ties == "half" else fpr[np.searchsorted(tpr, 0.7)])

    def curve(u):
        return np.interp(u, fpr, tpr) if ties == "half" else tpr[np.searchsorted(fpr, u) - 1]

    if text == "sens:0.2":
        return curve(0.2)
    end = 1 if text == "auc" else 0.3
    knots = np.unique(np.minimum(fpr, end))
    return np.diff(knots) @ curve((knots[1:] + knots[:-1]) / 2) / end


@pytest.mark.parametrize("ties", ["half", "strict"])
@pytest.mark.parametrize("text", ["auc", "pauc:0,0.3", "sens:0.2", "spec:0.7"])
def test_true_values_of_ratings(text, ties):
    design = ReaderStudy(
        readers=1, modalities=1, mean=1.1, variance=2.25, healthy_variance=1, thresholds=CUTS
    )
    expected = rated(text, ties, 1.1, 0, 1.5)
    assert design.true_value(parse_metric(text), ties) == pytest.approx([expected], abs=1e-12)


@pytest.mark.parametrize("text", ["pauc:0,0.3", "spec:0.7"])
def test_roe_metz_truth_is_the_mean_over_readers(text):
    shape = {"readers": 1, "modalities": 1, "mean": 1.3}
    shape |= {"reader_variance": 0.15, "modality_reader_variance": 0.1}
    shifts = 0.5 * ndtri((np.arange(60) + 0.5) / 60)
    shifts *= 0.5 / shifts.std()
    values = [rated(text, "half", 1.3 + a, b) for a in shifts for b in shifts]
    found = RoeMetz(**shape, thresholds=CUTS).true_value(parse_metric(text))
    assert found == pytest.approx([np.mean(values)], abs=5e-4)

    nodes, weights = np.polynomial.hermite_e.hermegauss(12)
    readers = ReaderStudy(readers=12, modalities=1, mean=1.3 + 0.5**0.5 * nodes)
    mean = np.average(readers.true_value(parse_metric(text)), weights=weights)
    assert RoeMetz(**shape).true_value(parse_metric(text)) == pytest.approx([mean], abs=1e-6)


def test_auc_sets_the_mean_and_categories_are_equally_likely():
    assert RoeMetz(readers=1, auc=(0.7, 0.9)).true_value() == pytest.approx([0.7, 0.9], abs=1e-7)
    draw = replay(ReaderStudy(readers=1, diseased=10000, auc=(0.7, 0.9), categories=5), 0)
    ratings, counts = np.unique([draw.x, draw.y], return_counts=True)
    assert ratings.tolist() == [1, 2, 3, 4, 5]
    assert counts / 40000 == pytest.approx([0.2] * 5, abs=0.008)


def test_a_reader_study_has_the_stated_moments():
    draw = jax.tree.map(lambda v: v if v.ndim == 0 else np.asarray(v), replay(MIXED, 0))
    x, y = draw.x[:, :20000], draw.y[:, 8000:]
    matrix = np.array([[10, 4, 6, 2], [4, 10, 2, 6], [6, 2, 10, 4], [2, 6, 4, 10]]) / 10
    both = np.concatenate([x[:, 8000:, 0], x[:, 8000:, 1], y[:, :12000, 0]])
    np.testing.assert_allclose(np.corrcoef(both), np.kron(0.5 + np.eye(3) / 2, matrix), atol=0.035)
    np.testing.assert_allclose(x.mean(axis=(1, 2)), MIXED.mean, atol=0.035)
    np.testing.assert_allclose(x.var(axis=(1, 2)), [1, 1, 2, 2], rtol=0.035)
    assert stats.kstest(y[2, :, 0], "norm").pvalue > 0.001
    assert draw.shared_subjects
    assert not draw.x_mask[:, 20000:].any()
    assert not draw.y_mask[:, :8000].any()
    assert draw.x_mask[:, :20000].mean(axis=(0, 1)) == pytest.approx([0.8, 0.4], abs=0.012)


def test_a_longitudinal_design_is_autoregressive_and_pools_by_subject():
    shape = {"diseased": 20000, "correlation": 0.4, "healthy_correlation": 0.1}
    draw = replay(Longitudinal(**shape, autocorrelation=0.6, distribution="lognormal"), 0)
    series = np.kron(np.eye(2), [[1, 0.6, 0.36], [0.6, 1, 0.6], [0.36, 0.6, 1]])
    for scores, share in ((draw.x, 0.4), (draw.y, 0.1)):
        cov = np.cov(np.log(np.asarray(scores)).transpose(0, 2, 1).reshape(6, -1))
        np.testing.assert_allclose(cov, share + (1 - share) * series, atol=0.04)


def test_roe_metz_draws_new_readers_for_each_class():
    variances = {"reader_variance": 0.5, "modality_reader_variance": 0.25}
    design = RoeMetz(readers=5000, diseased=2, mean=0, reader_case_variance=0.1, **variances)
    draw = replay(design, 0)
    scores = np.concatenate([draw.x, draw.y], axis=1).reshape(2, 5000, 4)
    cov = np.cov(scores.transpose(2, 0, 1).reshape(8, -1))
    # Over readers, by class, case and modality. Effects without a reader are constants here.
    same_class, same_case = np.kron(np.eye(2), np.ones((2, 2))), np.eye(4)
    expected = np.kron(same_class, 0.5 + 0.25 * np.eye(2)) + np.kron(
        same_case, 0.1 + 0.2 * np.eye(2)
    )
    np.testing.assert_allclose(cov, expected, atol=0.07)


def test_the_true_covariance_of_aucs_is_the_bivariate_normal_one():
    design = ReaderStudy(readers=1, diseased=1, mean=(1, 2), variance=(1, 3), correlation=0.7)
    z = np.array([1 / 2**0.5, 2 / 6**0.5])

    def part(i, j, rho):
        def both(t):
            return stats.norm.pdf(t) * ndtr((z[j] - rho * t) / (1 - rho**2) ** 0.5)

        return 2 * (integrate.quad(both, -9, z[i])[0] - ndtr(z[i]) * ndtr(z[j]))

    expected = [[part(i, j, 0.5 if i == j else 0.35) for j in (0, 1)] for i in (0, 1)]
    np.testing.assert_allclose(design.true_covariance(jwauc.AUC(), "half"), expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("changes", "text", "ties"),
    [({}, "pauc-sens:0.5,1", "half"), ({"thresholds": CUTS}, "pauc-sens:0.5,1", "strict")],
)
@pytest.mark.slow
def test_a_huge_study_has_the_true_values_and_covariance(changes, text, ties):
    design = ReaderStudy(**MIXED.keywords() | changes)
    metric = parse_metric(text)
    found, cov = replay(design, 1).estimate(metric, ties=ties), design.true_covariance(metric, ties)
    se = np.sqrt(np.diag(cov))
    assert np.all(np.abs(found.value - design.true_value(metric, ties)) < 4 * se)
    scale = np.outer(se, se)
    np.testing.assert_allclose(found.cov / scale, cov / scale, atol=0.05)


def test_the_true_variance_of_a_sensitivity_has_the_density_ratio():
    design = ReaderStudy(readers=1, modalities=1, diseased=40, healthy=60)
    cut = ndtri(0.9)
    value, ratio = ndtr(1 - cut), stats.norm.pdf(cut - 1) / stats.norm.pdf(cut)
    expected = value * (1 - value) / 40 + ratio**2 * 0.09 / 60
    found = design.true_covariance(jwauc.Sensitivity(0.1), "half")
    assert found.item() == pytest.approx(expected, rel=1e-3)


def test_optimal_weights_aim_at_the_population_optimum():
    design, auc = ReaderStudy(mean=(2, 1, 1, 1, 1, 1), correlation=0.2), jwauc.AUC()
    pairs, values = np.hstack([np.eye(3), -np.eye(3)]), design.true_value()
    weights = np.linalg.solve(pairs @ design.true_covariance(auc, "half") @ pairs.T, np.ones(3))
    truths = Truths([design], auc, lambda ties: values[None], Panel(len(values), None, False))
    target = Compare("optimal").target(truths)[0]
    assert target == pytest.approx(np.average(pairs @ values, weights=weights), abs=1e-9)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"correlation": -0.3}, "impossible among 6 markers. It must be at least -0.2"),
        ({"within_reader": 0.7, "within_modality": 0.7}, "impossible together"),
        ({"mean": [1, 2, 3]}, "mean has 3 numbers, but this design takes 1 or 2 or 6"),
        ({"mean": 1, "auc": 0.8}, "not both"),
        ({"auc": 80}, "auc must be above 0 and below 1"),
        ({"variance": float("nan")}, "variance must be above 0"),
        ({"diseased": 2.5}, "whole number"),
        ({"healthy": 0}, "No subject has a healthy unit"),
        ({"thresholds": [1, 0]}, "must rise"),
        ({"categories": 5, "distribution": "lognormal"}, "Leave distribution out"),
    ],
)
def test_an_impossible_design_is_refused(settings, message):
    with pytest.raises(jwauc.InputError, match=message):
        ReaderStudy(**settings)
