"""Any estimator gets the covariances and tests. This one has closed forms to compare with."""

from dataclasses import dataclass

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import jwauc
from jwauc.common.options import Estimation
from jwauc.core.estimators.estimator import Estimator
from jwauc.core.sides import Side, Sides
from jwauc.inference.covariance.choice import with_covariance

pytestmark = pytest.mark.usefixtures("x64")
M, N = 40, 25
RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(2, M)) + RNG.normal(size=(1, M)), RNG.normal(size=(2, N))
CALLS = (X > 0) * 1.0


@dataclass(frozen=True)
class SharePositive(Estimator):
    calls: jax.Array

    @property
    def value(self):
        return self.sample.x.mean(self.calls)

    def influence(self):
        x, y = self.sample.x, self.sample.y
        return x.weigh(self.calls - self.value) / x.divisor(), jax.numpy.zeros(y.shape)


def estimate(covariance):
    @jax.jit
    def run(x, y):
        x, _, sample = Sides(Side(x), Side(y)).prepared()
        estimator = SharePositive(sample, (x > 0) * 1.0)
        return with_covariance(estimator, Estimation(covariance=covariance), jax.random.key(0))

    return run(X, Y)


def test_influences_give_the_paired_test_of_two_proportions():
    result, gaps = estimate("influence"), CALLS[0] - CALLS[1]
    assert_allclose(result.value, CALLS.mean(axis=1))
    assert_allclose(result.cov, np.cov(CALLS) / M)
    z = jwauc.compare(result, method="wald").statistic
    assert_allclose(z, gaps.mean() / (gaps.std(ddof=1) / M**0.5))


def test_the_jackknife_runs_it_again_without_each_subject():
    assert_allclose(estimate("jackknife").cov, (1 - 1 / (M + N)) * np.cov(CALLS) / (M - 1))


def test_the_bootstrap_runs_it_again_on_resamples():
    # A variance from 2,000 resamples has a relative standard error of 3%.
    assert_allclose(np.diag(estimate("bootstrap").cov), CALLS.var(axis=1) / M, rtol=0.1)


def test_the_unbiased_covariance_is_refused():
    with pytest.raises(ValueError, match="AUC alone"):
        estimate("unbiased")
