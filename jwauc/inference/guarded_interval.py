"""The guarded interval of one value: each limit has a pseudo-subject at its end of the range."""

import jax.numpy as jnp
from jax import Array

from jwauc.common.citations import Citations
from jwauc.core.influence import Influence
from jwauc.core.matrices import diagonal
from jwauc.core.result import Estimate, safe_sqrt
from jwauc.core.special import ratio
from jwauc.inference import unseen
from jwauc.inference.distributions import NearStudent
from jwauc.inference.interval_kinds import CorrectedInterval, Ends, Shares, Values, wilson_end
from jwauc.inference.procedure import Known
from jwauc.inference.readers import ReaderModel, Variance
from jwauc.inference.small_sample import influence_of

_COUNTLESS = 1e12
_FOR_WILSON = 1 / 4
"""Wilson's limits lean towards the middle already, so they take this share of the usual mass."""


def _arcsine(share: Array) -> Array:
    """Of its square root, with a finite gradient at the ends."""
    return jnp.arctan2(safe_sqrt(share), safe_sqrt(1 - share))


def _is_binomial(influence: Influence) -> Array | bool:
    """For each quantity, whether it is one marker's rate, of subjects with one call each."""
    if not influence.pooled or influence.masses is not None:
        return False
    return True if influence.mixing is None else jnp.sum(influence.mixing != 0, axis=1) == 1


def _guarded(of: Shares, side: int) -> tuple[Array, Array]:
    """For the lower limit (-1) or the upper: a share, and one over the trials that it is worth."""
    values, width = of.values, of.scale.high - of.scale.low
    assert values.sizes is not None
    assert values.over_subjects is not None
    assert values.bias is not None
    subjects, variance = values.sizes[0], values.variance / width**2
    coarse = unseen.coarseness(of.share, values.over_subjects / width**2, subjects)
    mass = unseen.mass_for_limit(coarse)
    if side < 0 and not of.scale.at_point:
        mass += unseen.mass_for_band(of.share, subjects, values.sizes[1])
    if of.scale.reweighted:
        mass *= _FOR_WILSON
    variance = jnp.where(variance == 0, of.share * (1 - of.share) / subjects, variance)

    # A bias moves only the limit that it would make too bold, so the value stays inside.
    share = jnp.clip(of.share + side * jnp.maximum(-side * values.bias, 0), 0, 1)
    variance += (unseen.ERROR_OF_BIAS * values.bias) ** 2
    step = ((1 + side) / 2 - share) / (subjects + mass)
    share, variance = share + mass * step, variance + mass * step**2
    return share, ratio(variance, share * (1 - share))


class GuardedInterval(CorrectedInterval):
    """On the arcsine scale. A rate at a prevalence, which may be worth few trials, has Wilson's."""

    name = "guarded"
    title = "guarded"
    correction = ", which allows for subjects that the sample lacks"
    reference = NearStudent

    def applies_to(self, known: Known) -> bool:
        return known.ranged or known.subjects

    def _values(self, corrected: Estimate, variance: Array, df: Array | None) -> Values:
        influence = influence_of(corrected, self.name)
        subjects = unseen.deciding(influence)
        if corrected.scale is None:
            variance += unseen.through_function(influence, subjects)
            binomial: Array | bool = False
        else:
            # Its variance follows from its value, and so is not estimated.
            binomial = _is_binomial(influence) & (corrected.covariance == "influence")
            variance = jnp.where(binomial, variance * (1 - 1 / subjects), variance)
        return Values(
            value=corrected.value,
            variance=variance,
            sizes=jnp.stack([subjects, jnp.maximum(jnp.minimum(*influence.sizes()), subjects)]),
            df=None if df is None else jnp.where(binomial | (variance == 0), jnp.inf, df),
            over_subjects=diagonal(corrected.cov),
            bias=influence.bias(),
        )

    def over_readers(
        self, model: ReaderModel, parts: Variance, case_df: Array
    ) -> tuple[Array, Array | None]:
        return unseen.over_readers(model, parts, model.counts - 1, case_df)

    def means(self, estimate: Estimate, model: ReaderModel, plain: Values) -> Values:
        means = super().means(estimate, model, plain)
        if model.effects.cases == "random":
            return means
        # With the cases fixed, no subject is lacking.
        sizes = jnp.where(means.variance[None] > 0, _COUNTLESS, jnp.asarray(means.sizes))
        return means._replace(sizes=sizes, bias=jnp.zeros_like(means.value))

    def ends(self, of: Shares, quantile: Array) -> Ends:
        def end(side: int) -> Array:
            share, noise = _guarded(of, side)
            if of.scale.reweighted:
                return wilson_end(share, 1 / jnp.maximum(noise, 1 / _COUNTLESS), side * quantile)
            angle = _arcsine(share) + side * quantile * safe_sqrt(noise) / 2
            return jnp.sin(jnp.clip(angle, 0, jnp.pi / 2)) ** 2

        return jnp.minimum(end(-1), of.share), jnp.maximum(end(1), of.share)

    def deviate(self, of: Shares, goal: Array) -> Array:
        def beyond(side: int) -> Array:
            share, noise = _guarded(of, side)
            if of.scale.reweighted:
                gap, error = goal - share, safe_sqrt(noise * goal * (1 - goal))
            else:
                gap, error = _arcsine(goal) - _arcsine(share), safe_sqrt(noise) / 2
            deviate = ratio(jnp.maximum(side * gap, 0), error)
            return jnp.where(jnp.isnan(gap) | ~(of.values.variance >= 0), jnp.nan, deviate)

        return beyond(-1) - beyond(1)

    def described(self, cite: Citations, rate: bool) -> str:
        return (
            "guarded method, which adds a fractional pseudo-subject beyond each limit and has a "
            f"small-sample correction{self.sources(cite)}"
        )
