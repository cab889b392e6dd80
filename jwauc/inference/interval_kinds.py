"""What a kind of confidence interval for a single value provides, and the plainer kinds."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jwauc.common.citations import Citations, Work
from jwauc.core.matrices import diagonal
from jwauc.core.result import Estimate, Scale, averaged, safe_sqrt
from jwauc.core.special import ratio
from jwauc.inference import small_sample
from jwauc.inference.distributions import Student, near_t, normal_quantile, normal_tail
from jwauc.inference.procedure import Known, Procedure
from jwauc.inference.readers import ReaderModel, Variance
from jwauc.inference.small_sample import BELL_MCCAFFREY, effective_sizes, influence_of
from jwauc.inference.studentised import exceeded, studentised
from jwauc.inference.unseen import is_flat

Ends = tuple[Array, Array]
_CORRECTION = "with a small-sample correction for unequal subjects"
_WILSON = Work(
    "Wilson",
    1927,
    "Wilson EB. Probable inference, the law of succession, and statistical inference. Journal of "
    "the American Statistical Association. 1927;22(158):209-212.",
)


def wilson_end(share: Array, size: Array, quantile: Array) -> Array:
    """The upper end of Wilson's interval, or for a negative quantile the lower."""
    extra = quantile**2 / size
    reach = quantile * safe_sqrt((share * (1 - share) + extra / 4) / size)
    return (share + extra / 2 + reach) / (1 + extra)


def _wilson(share: Array, size: Array, quantile: Array) -> Ends:
    return wilson_end(share, size, -quantile), wilson_end(share, size, quantile)


def sizes_of(estimate: Estimate) -> Array | None:
    """(2, values): a rate's `trials`, and for a wAUC the subjects in its smaller class, twice."""
    if estimate.trials is not None or estimate.influence is None or estimate.scale is None:
        return estimate.trials
    diseased, healthy, _ = estimate.influence.counts()
    return jnp.stack([jnp.minimum(diseased, healthy)] * 2)


class Values(NamedTuple):
    """Values in the range of an estimate, with what their intervals rest on."""

    value: Array
    variance: Array
    sizes: Array | None
    """As `sizes_of` gives them. If guarded, the deciding subjects and the smaller class."""
    df: Array | None = None
    statistics: Array | None = None
    """(resamples, values): for the bootstrap-t."""
    over_subjects: Array | None = None
    """For the guarded interval, the variance with readers fixed."""
    bias: Array | None = None
    """For the guarded interval, from 0 to 1."""

    @property
    def se(self) -> Array:
        """NaN where there is no spread."""
        return jnp.where(self.variance == 0, jnp.nan, safe_sqrt(self.variance))


@dataclass(frozen=True)
class Shares:
    """Values with their standard errors, on a scale from 0 to 1."""

    share: Array
    se: Array
    values: Values
    scale: Scale

    def by_trials(self, quantile: Array) -> Ends:
        """Wilson's interval, with a subject of the smaller class worth one binary trial."""
        assert self.values.sizes is not None
        subjects = self.values.sizes[0]
        size = subjects if self.scale.reweighted else jnp.maximum(subjects, 1)
        return _wilson(self.share, size, quantile)


def _capped(ends: Ends, by_trials: Ends, room: Array) -> Ends:
    return jnp.maximum(ends[0], by_trials[0] - room), jnp.minimum(ends[1], by_trials[1] + room)


class IntervalKind(Procedure):
    needs_subjects = False
    correction: ClassVar[str] = ""
    """In words, what it adds to its `title`."""
    reference: ClassVar[type[Student]] = Student

    def applies_to(self, known: Known) -> bool:
        return known.ranged

    def values(self, estimate: Estimate) -> Values:
        """Of an estimate that is `as_vector`."""
        return Values(estimate.value, diagonal(estimate.cov), sizes_of(estimate))

    def means(self, estimate: Estimate, model: ReaderModel, plain: Values) -> Values:
        """Of each modality's mean over readers, given the classical ones."""
        return plain

    def ends(self, of: Shares, quantile: Array) -> Ends:
        by_trials = of.by_trials(quantile)
        low, high = self.ends_with_spread(of, quantile, by_trials)
        flat = is_flat(of.share, of.values.variance)
        return jnp.where(flat, by_trials[0], low), jnp.where(flat, by_trials[1], high)

    def ends_with_spread(self, of: Shares, quantile: Array, by_trials: Ends) -> Ends:
        """With no spread to go by, `by_trials` takes their place."""
        raise NotImplementedError

    def deviate(self, of: Shares, goal: Array) -> Array | None:
        """The quantile at which an end reaches a goal, with its sign, if it has a closed form."""
        return None

    def named(self, rate: bool) -> str:
        """In a list of methods."""
        return self.title + self.correction

    def described(self, cite: Citations, rate: bool) -> str:
        """For a methods paragraph, after "used the"."""
        return f"{self.title} method{self.correction}{self.sources(cite)}"

    def sources(self, cite: Citations) -> str:
        return ""


class WaldInterval(IntervalKind):
    name = "wald"
    title = "Wald"
    correction = ", cut to the range"
    classical = True

    def applies_to(self, known: Known) -> bool:
        return True

    def ends(self, of: Shares, quantile: Array) -> Ends:
        return of.share - quantile * of.se, of.share + quantile * of.se


class LogitInterval(IntervalKind):
    name = "logit"
    title = "logit"

    def ends_with_spread(self, of: Shares, quantile: Array, by_trials: Ends) -> Ends:
        step = ratio(quantile * of.se, of.share * (1 - of.share))
        odds = jnp.log(of.share / (1 - of.share))
        return lax.logistic(odds - step), lax.logistic(odds + step)


class AdjustedInterval(IntervalKind):
    """A t interval on the probit scale, or for a rate Wilson's on the effective sample size."""

    name = "adjusted"
    title = "adjusted probit"
    for_rates: ClassVar[str] = "on the effective sample size"

    def ends_with_spread(self, of: Shares, quantile: Array, by_trials: Ends) -> Ends:
        assert of.values.sizes is not None
        subjects, units = of.values.sizes
        if of.scale.trials is not None:
            # The variance has the factor k / (k - 1), so independent units count as themselves.
            effective = of.share * (1 - of.share) / of.se**2 + (0 if of.scale.reweighted else 1)
            return _wilson(of.share, jnp.minimum(effective, units), quantile)

        # The variance at a single point already errs on the large side.
        t = quantile if of.scale.at_point else near_t(quantile, jnp.maximum(subjects - 1, 1))
        if of.values.df is not None:
            t = jnp.where(jnp.isinf(of.values.df), t, quantile)
        z = normal_quantile(of.share)
        step = t * of.se * (2 * jnp.pi) ** 0.5 * jnp.exp(z**2 / 2)
        # Very near an end the probit scale would stretch a small error over the whole range.
        return _capped((normal_tail(z + step), normal_tail(z - step)), by_trials, t * of.se)

    def named(self, rate: bool) -> str:
        return f"Wilson, {self.for_rates}" if rate else super().named(rate)

    def described(self, cite: Citations, rate: bool) -> str:
        if rate:
            return f"method of {cite.named(_WILSON)}, {self.for_rates}{self.sources(cite)}"
        return super().described(cite, rate)


class CorrectedInterval(IntervalKind):
    """With the variance and the degrees of freedom that allow for each subject's leverage."""

    corrected = True
    needs_subjects = True
    correction = f", {_CORRECTION}"

    def degrees(self, corrected: Estimate) -> Array:
        return small_sample.degrees(corrected)

    def _values(self, corrected: Estimate, variance: Array, df: Array | None) -> Values:
        # With no spread Wilson's interval estimates no variance, so its quantile is normal.
        df = None if df is None else jnp.where(variance == 0, jnp.inf, df)
        return Values(corrected.value, variance, effective_sizes(corrected), df)

    def values(self, estimate: Estimate) -> Values:
        corrected = small_sample.corrected(estimate)
        return self._values(corrected, diagonal(corrected.cov), self.degrees(corrected))

    def means(self, estimate: Estimate, model: ReaderModel, plain: Values) -> Values:
        corrected = small_sample.corrected(estimate)
        means = averaged(corrected, jnp.asarray(model.means(estimate), plain.value.dtype))
        parts = model.of_each(corrected).variance
        return self._values(means, *self.over_readers(model, parts, self.degrees(means)))

    def over_readers(
        self, model: ReaderModel, parts: Variance, case_df: Array
    ) -> tuple[Array, Array | None]:
        return model.total(parts, model.counts - 1, case_df)

    def sources(self, cite: Citations) -> str:
        return f" {cite.aside(BELL_MCCAFFREY)}"


class SmallSampleInterval(CorrectedInterval, AdjustedInterval):
    name = "small-sample"
    title = "probit"
    for_rates = f"{AdjustedInterval.for_rates} and {_CORRECTION}"

    def applies_to(self, known: Known) -> bool:
        return known.ranged or known.subjects


class ProfileInterval(CorrectedInterval, LogitInterval):
    name = "profile"

    def degrees(self, corrected: Estimate) -> Array:
        """No more than the influences' kurtosis allows.

        Near 1 a few hard cases carry the variance. Satterthwaite's rule, with each subject's
        square as its own variance, then gives 2(ΣF²)²/ΣF⁴.
        """
        influence = influence_of(corrected)
        squares = influence.scaled() ** 2
        uneven = influence.total(ratio(squares, influence.total(squares)[:, None]) ** 2)
        return 2 / jnp.maximum(uneven, 2 / super().degrees(corrected))


class BootstrapInterval(IntervalKind):
    """Its estimate must have passed through `with_resamples`."""

    name = "bootstrap-t"
    title = "bootstrap-t"
    resamples = True
    needs_subjects = True

    def values(self, estimate: Estimate) -> Values:
        again = estimate.resamples
        assert again is not None
        assert again.cov is not None
        gaps = again.value - estimate.value[None]
        return Values(
            value=estimate.value,
            variance=diagonal(estimate.cov),
            sizes=effective_sizes(estimate),
            statistics=studentised(gaps, jnp.diagonal(again.cov, 0, 1, 2)),
        )

    def means(self, estimate: Estimate, model: ReaderModel, plain: Values) -> Values:
        if model.effects.readers == "random":
            raise ValueError("The bootstrap-t interval is for fixed readers. Use the default.")
        rows = jnp.asarray(model.means(estimate), plain.value.dtype)
        return self.values(averaged(estimate, rows))

    def ends_with_spread(self, of: Shares, quantile: Array, by_trials: Ends) -> Ends:
        assert of.values.statistics is not None
        rise = exceeded(of.values.statistics)(normal_tail(quantile))
        fall = exceeded(-of.values.statistics)(normal_tail(quantile))
        ends = of.share - rise * of.se, of.share + fall * of.se
        # Resamples with no spread have an infinite statistic.
        return _capped(ends, by_trials, quantile * of.se)
