"""Performance measures, against their textbook formulas."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from jwauc import Status
from jwauc.simulate.sweeps.manifest import Target
from jwauc.simulate.sweeps.program import FIELDS
from jwauc.simulate.sweeps.tally import added, count, exact_sum, measures

ROW = Target("auc", "compare", None, list(FIELDS), level=0.05, true_value=0.3)


def test_sums_are_exact_over_any_range_of_sizes():
    random = np.random.default_rng(0)
    values = random.normal(size=500) * 10.0 ** random.integers(-320, 300, 500)
    assert exact_sum(values) == sum(map(Fraction, values))
    assert exact_sum(np.full(70_000, 1 - 2**-53)) == 70_000 * Fraction(1 - 2**-53)


def test_measures_and_their_monte_carlo_errors():
    random, n = np.random.default_rng(1), 20_000
    estimate, se = random.normal(0.31, 0.1, n), random.uniform(0.05, 0.15, n)
    values = np.stack([estimate, se, estimate - 2 * se, estimate + 2 * se, random.random(n)], 1)
    status = np.zeros(n, np.int32)
    tally = count(values, status, ROW)
    assert tally == added(
        count(values[77:], status[77:], ROW), count(values[:77], status[:77], ROW)
    )

    found, error = measures(tally, 0.3), estimate - 0.3
    means = {"bias": error, "width": 4 * se, "rejection": values[:, 4] < 0.05}
    for name, terms in (means | {"coverage": np.abs(error) <= 2 * se}).items():
        assert found[name] == pytest.approx(terms.mean(), rel=1e-9)
        assert found[f"{name}_mcse"] == pytest.approx(terms.std() / n**0.5, rel=1e-4)
    for name, terms in {"rmse": error**2, "model_se": se**2}.items():
        assert found[name] == pytest.approx(terms.mean() ** 0.5, rel=1e-9)
        expected = terms.std() / n**0.5 / (2 * found[name])
        assert found[f"{name}_mcse"] == pytest.approx(expected, rel=1e-4)
    assert found["empirical_se"] == pytest.approx(estimate.std(ddof=1), rel=1e-9)
    assert found["empirical_se_mcse"] == pytest.approx(0.1 / (2 * n) ** 0.5, rel=0.04)


def test_degenerate_replicates_are_counted_and_stay_in_the_denominator():
    nan = np.nan
    values = np.array([[0.4, 0.1, 0.2, np.inf, 0.01], [0.6, 0, nan, nan, nan], [nan] * 5])
    flags = [Status.FLOORED, Status.FLOORED | Status.ZERO_VARIANCE, Status.EMPTY_GROUP]
    found = measures(count(values, np.int32(flags), ROW), 0.3)
    assert (found["replicates"], found["degenerate"]) == (3, 2)
    assert found["coverage"] == found["rejection"] == 1 / 3
    assert found["bias"] == pytest.approx(0.2)
    assert np.isnan(found["width"])
    counts = {key: value for key, value in found.items() if key.startswith("status_") and value}
    assert counts == {"status_floored": 2, "status_zero_variance": 1, "status_empty_group": 1}


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("steps", [20, 100, 1000, 3000])
def test_a_p_value_equal_to_the_level_rejects(dtype, steps):
    k, n = np.arange(1, steps + 1, dtype=dtype), dtype(steps)
    for pvalues in (k / n, k * (1 / n), 1 - (n - k) / n, 1 - (n - k) * (1 / n)):
        values = np.zeros((steps, 5))
        values[:, 4] = pvalues
        for rejections in (1, *range(steps // 20, steps, steps // 20)):
            row = replace(ROW, level=round(1 - (1 - rejections / steps), 15))
            assert count(values, np.zeros(steps, np.int32), row)["rejected"] == rejections


@pytest.mark.parametrize(
    ("pvalue", "level"), [(0.05 + 1e-10, 0.05), (np.float32(0.050001), 0.05), (6e-8, 5e-8)]
)
def test_a_p_value_just_above_the_level_does_not(pvalue, level):
    values = np.array([[0, 0, 0, 0, pvalue]], float)
    assert count(values, np.int32([0]), replace(ROW, level=level))["rejected"] == 0


@pytest.mark.parametrize(
    ("low", "high", "truth", "covered"),
    [
        (np.float32(0.3), 0.5, 0.3, 1),
        (0.5, np.float32(0.7), 0.7, 1),
        (0.1 + 0.2, np.inf, 0.3, 1),
        (np.float32(0.3), np.float32(0.3), 0.3, 1),
        (0.7, 0.8, 0.8 + 1e-7, 1),
        (1e-8, 0.2, 0, 1),
        (0.30001, 0.5, 0.3, 0),
        (2e-8, 3e-8, 1e-8, 0),
        (2e-8, np.inf, 0, 0),
        (1e6 + 0.01, 1e6 + 0.03, 1e6, 0),
        (0.3, np.nan, 0.3, 0),
    ],
)
def test_an_interval_that_ends_at_the_truth_covers_it(low, high, truth, covered):
    values = np.array([[0, 0, low, high, 1]], float)
    assert count(values, np.int32([0]), replace(ROW, true_value=truth))["covered"] == covered
