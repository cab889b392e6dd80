"""The power formula against SciPy's distributions."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats

from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.power import forecast, rejection_rate

pytestmark = pytest.mark.usefixtures("x64")
rates = jax.jit(jax.vmap(rejection_rate, (0, 0, 0, None)))


@pytest.mark.parametrize("level", [0.95, 0.999])
def test_rates_are_noncentral_t_tails(level):
    grid = np.meshgrid([-3, 0, 0.5, 2.8, 6, 15], [1, 1.5, 4, 15.07, 300, 1e5])
    shift, df = (values.ravel() for values in grid)

    def tail(shift, alpha):
        return stats.nct.sf(stats.t.isf(alpha, df), df, shift)

    alpha = 1 - level
    expected = {
        ("two-sided", 0.0): tail(shift, alpha / 2) + tail(-shift, alpha / 2),
        ("greater", 0.02): tail(shift + 1, alpha),
        ("less", 0.02): tail(1 - shift, alpha),
    }
    for (alternative, margin), rate in expected.items():
        found = rates(
            0.02 * shift, np.full_like(df, 0.02), df, Hypothesis(margin, level, alternative)
        )
        np.testing.assert_allclose(found, rate, atol=1e-8)


@pytest.mark.parametrize("df", [2.0, 12.0])
def test_equivalence_needs_the_whole_interval_within_the_margins(df):
    critical, error = stats.t.isf(0.05, df), stats.chi(df, scale=df**-0.5)

    def inside(s):
        return np.diff(stats.norm.cdf([critical * s - 3, 3 - critical * s], 0.5))[0] * error.pdf(s)

    found = rates(*np.array([[0.5], [1.0], [df]]), Hypothesis(3.0, 0.95, "equivalence"))
    assert found[0] == pytest.approx(integrate.quad(inside, 0, 3 / critical)[0], abs=2e-5)


def test_random_readers_follow_the_noncentral_f_of_obuchowski_and_rockette():
    interaction, error, cov1, cov2, cov3, readers = 2e-4, 8e-4, 3.5e-4, 3.4e-4, 2.4e-4, 6
    variance = interaction + error - cov1 + (readers - 1) * (cov2 - cov3)
    df = variance**2 / ((interaction + error - cov1 - cov2 + cov3) ** 2 / (readers - 1))
    expected = stats.ncf.sf(stats.f.isf(0.05, 1, df), 1, df, readers / 2 * 0.05**2 / variance)
    numbers = jnp.array([0.05, 2 * interaction, 2 * (error - cov1), 2 * (cov2 - cov3), readers])
    found = jax.jit(forecast, static_argnums=6)(*numbers, Hypothesis(), "random")
    assert (found.power, found.df) == pytest.approx((expected, df), abs=1e-8)
