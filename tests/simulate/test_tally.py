"""Performance measures, against their textbook formulas."""

from fractions import Fraction
from functools import reduce

import jax
import numpy as np
import pytest

from jwauc import Status
from jwauc.simulate.sweeps import measures as measuring
from jwauc.simulate.sweeps.engine.summing import Goals, as_tallies, summed
from jwauc.simulate.sweeps.engine.tiling import Launch, LaunchLayout, Spans
from jwauc.simulate.sweeps.tally import DIGIT_BITS, FIELDS, LOWEST_PLACE, added

LAYOUT = LaunchLayout(width=64, lanes=1, steps=320, designs=1, devices=1)
SUMMED = jax.jit(summed)


def count(values, status=0, level=0.05, truth=0.3):
    """The tally of (replicates, fields) outcomes, in tiles whose unused places hold rubbish."""
    spans = Spans(*np.array([[0], [0], [len(values)]]))
    tiled, flags = np.full((LAYOUT.capacity, 5), 7.0), np.full(LAYOUT.capacity, -1, np.int32)
    tiled[: len(values)], flags[: len(values)] = values, status
    goals = Goals(np.float64([[truth]]), np.float64([level]), np.ones((1, len(FIELDS)), bool))
    with jax.enable_x64(True):
        outcomes = tiled.reshape(-1, 64, 1, 5), flags.reshape(-1, 64, 1)
        sums = jax.device_get(SUMMED(*outcomes, Launch.of(spans, LAYOUT).tiles, goals))
    return as_tallies(sums._replace(probe=None), spans)[0]


def measures(tally, truth):
    found = measuring.measures(tally, np.float64([truth]), True, True)
    return {name: column[0] for name, column in found.items()}


def of_estimates(estimates):
    return count(np.pad(estimates[:, None], [(0, 0), (0, 4)]), truth=np.nan)


@pytest.mark.parametrize("orders", [(-2, 2), (-40, 40), (-250, -200), (60, 74)])
def test_sums_are_the_same_in_any_order_and_keep_60_bits_of_the_largest_term(orders):
    random = np.random.default_rng(0)
    # Some terms lie just under a new place, where they would round into it.
    edges = (1 - 2.0**-40) * 2.0 ** (DIGIT_BITS * np.round(np.linspace(*orders, 9)[1:-1] / 10))
    values = np.append(random.normal(size=500) * 10.0 ** random.integers(*orders, 500), edges)
    whole = of_estimates(values)
    for order in (np.argsort(abs(values)), np.argsort(-abs(values)), random.permutation(507)):
        parts = map(of_estimates, np.split(values[order], [1, 3, 70, 300, 506]))
        assert reduce(added, parts).tobytes() == whole.tobytes()

    top, digits = int(whole["top"][0, 0]) + LOWEST_PLACE, whole["digits"][0, 0].tolist()
    total = sum(d * Fraction(2) ** (DIGIT_BITS * (top - at)) for at, d in enumerate(digits))
    assert abs(total - sum(map(Fraction, values))) <= len(values) * 2**-60 * max(abs(values))


def test_a_spread_is_found_beside_a_far_larger_mean():
    values = np.random.default_rng(0).normal(1000, 0.001, 5000).astype(np.float32).astype(float)
    assert measures(of_estimates(values), np.nan)["empirical_se"] == pytest.approx(
        values.std(ddof=1), rel=1e-6
    )
    assert measures(of_estimates(np.full(77, float(np.float32(0.3)))), np.nan)["empirical_se"] == 0


def test_measures_and_their_monte_carlo_errors():
    random, n = np.random.default_rng(1), 20_000
    estimate, se = random.normal(0.31, 0.1, n), random.uniform(0.05, 0.15, n)
    values = np.stack([estimate, se, estimate - 2 * se, estimate + 2 * se, random.random(n)], 1)
    tally = count(values)
    assert tally == added(count(values[77:]), count(values[:77]))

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
    found = measures(count(values, np.int32(flags)), 0.3)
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
            level = round(1 - (1 - rejections / steps), 15)
            assert count(values, level=level)["rejected"] == rejections


@pytest.mark.parametrize(
    ("pvalue", "level"), [(0.05 + 1e-10, 0.05), (np.float32(0.050001), 0.05), (6e-8, 5e-8)]
)
def test_a_p_value_just_above_the_level_does_not(pvalue, level):
    values = np.array([[0, 0, 0, 0, pvalue]], float)
    assert count(values, level=level)["rejected"] == 0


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
    assert count(values, truth=truth)["covered"] == covered
