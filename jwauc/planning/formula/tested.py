"""The power of the default test of a planned study, whichever that comes to."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jwauc.common.options import Effect
from jwauc.core.result import Scale
from jwauc.inference.distributions import NearStudent
from jwauc.inference.guarded_interval import GuardedInterval
from jwauc.inference.hypothesis import Hypothesis, Pivot
from jwauc.inference.interval_kinds import Shares, Values
from jwauc.inference.methods.guarded import GuardedPivot, Term
from jwauc.inference.power import Forecast, chance, forecast, parts_of, relative_errors, tail_of
from jwauc.inference.unseen import degrees_with_readers


class Sized(NamedTuple):
    """A study at one size. Its variances are those that `forecast` takes."""

    difference: Array
    interaction: Array
    own: Array
    shared: Array
    n_readers: Array
    case_df: Array
    subjects: Array
    """Those that decide a value, in the class that has fewer."""
    fewer: Array
    """The effective subjects of the smaller class, if a band has fewer still."""
    classical: Array
    """Whether it gets the classical test."""

    @property
    def over_subjects(self) -> Array:
        """The variance with readers fixed."""
        return self.shared + (self.own - self.shared) / self.n_readers


class Assumed(NamedTuple):
    """What holds at every size. Arrays of two are for the two sides, and of one for a goal."""

    shares: Array
    width: Array
    variances: Array
    """Over samples of subjects, as multiples of the difference's."""
    trials: Array | None
    """For a rate, the calls that a reader makes for each deciding subject."""


def _of_difference(study: Sized, truth: Assumed, margin: Array, variance: Array) -> Array:
    """The guarded statistics of the two one-sided tests, at the true values."""
    trials = None if truth.trials is None else truth.trials * study.subjects * study.n_readers
    first, second = (
        Term(
            share=share,
            width=truth.width,
            bias=jnp.zeros(()),
            variance=relative * study.over_subjects,
            subjects=study.subjects,
            concentration=1 / study.n_readers,
            trials=trials,
        )
        for share, relative in zip(truth.shares, truth.variances, strict=True)
    )
    plain = Pivot(study.difference, variance, None)
    pivot = GuardedPivot.of(first, second, study.over_subjects, plain)
    return jnp.stack([pivot.statistic(-margin), -pivot.statistic(margin)])


def _of_goal(study: Sized, truth: Assumed, margin: Array, variance: Array) -> Array:
    (share,) = truth.shares
    values = Values(
        value=share * truth.width,
        variance=variance,
        sizes=jnp.stack([study.subjects, study.fewer]),
        over_subjects=study.over_subjects,
        bias=jnp.zeros(()),
    )
    of = Shares(share, values.se / truth.width, values, Scale(jnp.zeros(()), truth.width))
    deviate = GuardedInterval().deviate(of, share - study.difference / truth.width)
    return jnp.stack([deviate, -deviate])


def _guarded(study: Sized, truth: Assumed, claim: Hypothesis, readers: Effect) -> Forecast:
    """Averaged over the variance that the study will estimate, and with it its df."""
    between, shared = parts_of(study.interaction, study.own, study.shared, study.n_readers, readers)
    variance = between + shared
    if readers == "random":
        reader_df = study.n_readers - 1
        degrees = partial(degrees_with_readers, shared=shared, df=reader_df, case_df=study.case_df)
        errors, weights = relative_errors(reader_df)
        estimated = between * errors**2 + shared
        df, dfs = degrees(between), degrees(between * errors**2)
    else:
        errors, weights = relative_errors(study.case_df)
        estimated = variance * errors**2
        df, dfs = study.case_df, jnp.full_like(errors, study.case_df)

    of_one = _of_goal if len(truth.shares) == 1 else _of_difference
    margin = jnp.asarray(claim.margin, variance.dtype)
    statistics = jax.vmap(partial(of_one, study, truth, margin))(estimated).T
    critical = NearStudent.quantile(jnp.full_like(dfs, tail_of(claim, dfs.dtype)), dfs)
    above, below = (own - critical for own in statistics)
    stretch = jnp.sqrt(estimated / variance)
    power = chance(above * stretch, below * stretch, weights, claim)
    return Forecast(power, jnp.sqrt(variance), df)


def forecasts(studies: Sized, truth: Assumed, claim: Hypothesis, readers: Effect) -> Forecast:
    """For a batch of studies."""

    def of_one(study: Sized) -> Forecast:
        numbers = study.difference, study.interaction, study.own, study.shared, study.n_readers
        both = forecast(*numbers, claim, readers), _guarded(study, truth, claim, readers)
        return jax.tree.map(partial(jnp.where, study.classical), *both)

    return jax.vmap(of_one)(studies)
