"""The guarded test of a difference: Newcombe's score method, on sides with pseudo-subjects.

Any combination of the markers is one side less another, each with positive weights. Each side lies
in a known range, where its variance follows its value as a proportion's does.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.citations import Citations, Work
from jwauc.core.influence import Influence
from jwauc.core.matrices import dot
from jwauc.core.result import Estimate, safe_sqrt
from jwauc.core.special import ratio
from jwauc.core.tracing.pytrees import pytree
from jwauc.inference import small_sample, unseen
from jwauc.inference.distributions import NearStudent
from jwauc.inference.hypothesis import Comparison, Hypothesis, Pivot, Tested
from jwauc.inference.interval_kinds import wilson_end
from jwauc.inference.methods.corrected import SmallSample
from jwauc.inference.readers import ReaderModel, Variance
from jwauc.inference.small_sample import influence_of
from jwauc.inference.weighted import WeightedPairs

_NEWCOMBE = Work(
    "Newcombe",
    1998,
    "Newcombe RG. Improved confidence intervals for the difference between binomial proportions "
    "based on paired data. Statistics in Medicine. 1998;17(22):2635-2650.",
)
_MATCHED_AT = 2.0
"""The deviate at which the limits are Newcombe's."""


class Term(NamedTuple):
    """One side of a difference. Its share and bias are from 0 to 1, and the rest as reported."""

    share: Array
    width: Array
    """Of its range. A side with no marker has none."""
    bias: Array
    variance: Array
    """Over samples of subjects."""
    subjects: Array
    """As `unseen.deciding` counts them."""
    concentration: Array
    """The sum of the squared weights in its mean: 1 over the readers."""
    trials: Array | None = None
    """For a rate, the most that its calls are worth."""

    @classmethod
    def of(cls, own: Influence) -> Self:
        """Of one quantity, in which no marker has a negative weight."""
        assert own.mixing is not None
        leeway = own.leeway
        (width,) = own.mix(leeway.width)
        squares = ratio(own.mixing[0] * leeway.width, width) ** 2
        trials = None
        if leeway.trials is not None:
            noise = jnp.sum(ratio(squares, leeway.trials))
            trials = ratio(jnp.ones_like(noise), noise)
        return cls(
            share=own.mean(leeway.share)[0],
            width=width,
            bias=own.bias()[0],
            variance=own.variances()[0],
            subjects=unseen.deciding(own)[0],
            concentration=jnp.sum(squares),
            trials=trials,
        )

    @property
    def _relative_variance(self) -> Array:
        return ratio(self.variance, self.width**2)

    @property
    def at_end(self) -> Array:
        return unseen.is_at_end(self.share)

    def guarded(self, stretch: Array) -> "Term":
        """Without its bias, with its variance multiplied, and with two pseudo-subjects.

        Each of those is the worst or the best under each marker independently, but no more
        independently than the subjects' own coarseness shows.
        """
        coarse = unseen.coarseness(self.share, self._relative_variance, self.subjects)
        mass = unseen.mass_for_difference(coarse)
        count = self.subjects + 2 * mass
        share = jnp.clip(self.share - self.bias, 0, 1)
        square = (0.5 - share) ** 2 + jnp.maximum(self.concentration, coarse) / 4
        added = 2 * mass * square * (self.width / count) ** 2
        return self._replace(
            share=share + mass * (1 - 2 * share) / count, variance=stretch * self.variance + added
        )

    def distance(self, deviate: Array) -> Array:
        """To its Wilson limit, on the binary trials that have its variance."""
        trials = ratio(self.share * (1 - self.share), self._relative_variance)
        end = wilson_end(self.share, jnp.where(trials > 0, trials, 1), deviate)
        return self.width * jnp.abs(end - self.share)


@pytree
class Direction:
    """At a null difference e beyond the `slack`, the variance is `least + growth * e`."""

    slack: Array
    """How far bias and pseudo-subjects move the difference, if they move it this way."""
    least: Array
    growth: Array
    room: Array
    """From the difference to the end of its range."""


@dataclass(frozen=True)
class GuardedPivot(Pivot):
    below: Direction
    above: Direction
    needs_variance: Array
    """Rates, and two sides at the ends of their range, may show none and still have a test."""
    trials: Array | None
    """For rates, the most that their calls are worth."""

    reference = NearStudent

    @classmethod
    def of(
        cls, first: Term, second: Term, over_subjects: Array, plain: Pivot, ranged: bool = True
    ) -> Self:
        """`over_subjects` is the variance of the sides' difference, and `plain` has the test's own.

        Random readers and estimated weights part the two. Values that are not `ranged` get no skew.
        """
        apart = first.variance + second.variance
        stretch = jnp.where(over_subjects > 1e-6 * apart, ratio(plain.variance, over_subjects), 1)
        one, other = first.guarded(stretch), second.guarded(stretch)
        moved = one.width * (one.share - first.share) - other.width * (other.share - second.share)
        together = one.variance + other.variance
        variance = plain.variance + (together - stretch * apart)
        product = safe_sqrt(one.variance) * safe_sqrt(other.variance)
        correlation = jnp.clip(ratio(together - variance, 2 * product), -1, 1)
        # Sides that move together each go only part of the way to their own limits.
        part = jnp.cbrt(jnp.minimum(variance / together, 1))

        def towards(sign: int) -> Direction:
            deviate = sign * _MATCHED_AT * part
            a, b = one.distance(deviate), other.distance(-deviate)
            distance = safe_sqrt((a - b) ** 2 + 2 * (1 - correlation) * a * b) / part
            there = (distance / _MATCHED_AT) ** 2 if ranged else variance
            top = (1 + sign) / 2
            room = first.width * abs(top - first.share) + second.width * abs(1 - top - second.share)
            return Direction(
                slack=jnp.maximum(sign * moved, 0),
                least=jnp.minimum(there, variance),
                growth=ratio(jnp.maximum(there - variance, 0), distance),
                room=room if ranged else jnp.full_like(room, jnp.inf),
            )

        trials = None
        if ranged and first.trials is not None and second.trials is not None:
            trials = (first.trials + second.trials) / 2
        may_be_flat = (first.at_end & second.at_end) | (trials is not None)
        return cls(
            centre=plain.centre,
            variance=plain.variance,
            df=plain.df,
            below=towards(-1),
            above=towards(1),
            needs_variance=~(may_be_flat & (together > 0)),
            trials=trials,
        )

    @property
    def degenerate(self) -> Array:
        return super().degenerate & self.needs_variance

    @property
    def _width(self) -> Array:
        return (self.below.room + self.above.room) / 2

    def _towards(self, below: Array) -> Direction:
        return jax.tree.map(partial(jnp.where, below), self.below, self.above)

    def statistic(self, null: Array) -> Array:
        way, distance = self._towards(self.centre > null), jnp.abs(self.centre - null)
        beyond = jnp.maximum(distance - way.slack, 0)
        size = beyond / jnp.sqrt(way.least + way.growth * beyond)
        if self.trials is not None:
            # Two rates differ by d only if at least that share of the calls disagree. So few are
            # expected to that the count needs a correction for continuity.
            gap = jnp.abs(null)
            error = safe_sqrt(jnp.maximum(ratio(gap * (self._width - gap), self.trials), 0))
            corrected = jnp.maximum(distance - self._width / (2 * self.trials), 0)
            size = jnp.where(size * error > corrected, ratio(corrected, error), size)
        return jnp.sign(self.centre - null) * size

    def end(self, reach: Array, side: int) -> Array:
        outward = side * jnp.where(reach < 0, -1, 1).astype(reach.dtype)
        way, size = self._towards(outward < 0), jnp.abs(reach)
        half = size * way.growth / 2
        distance = way.slack + size * (half + jnp.sqrt(way.least + half**2))
        if self.trials is not None:
            distance = jnp.maximum(distance, self._by_discordance(size, outward, self.trials))
        return self.centre + outward * jnp.minimum(distance, way.room)

    def _by_discordance(self, size: Array, outward: Array, trials: Array) -> Array:
        """How far the least variance of two rates alone would take a limit."""
        gap = outward * self.centre / self._width
        start = jnp.minimum(gap + 1 / (2 * trials), 1)
        reaches = start * (1 - start) + size**2 / (4 * trials) > 0
        end = wilson_end(jnp.where(reaches, start, 0), trials, size)
        return jnp.where(reaches & (end > 0), self._width * (end - gap), 0)


@dataclass(frozen=True)
class Guarded(SmallSample):
    name = "guarded"
    title = "guarded score test, which allows for subjects that the sample lacks"
    pools_error: bool = False

    def degrees(self, adjusted: Estimate) -> Array:
        return small_sample.degrees(adjusted, by_kish=True)

    def over_readers(
        self, model: ReaderModel, parts: Variance, df: ArrayLike, case_df: Array | None
    ) -> tuple[Array, Array | None]:
        assert case_df is not None
        return unseen.over_readers(model, parts, df, case_df)

    def _guarded(self, adjusted: Estimate, row: Array, plain: Tested) -> Tested:
        influence = replace(influence_of(adjusted), spread=None)
        row = row if influence.mixing is None else dot(row, influence.mixing)
        first, second = (
            Term.of(replace(influence, mixing=jnp.maximum(own, 0)[None])) for own in (row, -row)
        )
        (over_subjects,) = replace(influence, mixing=row[None]).variances()
        ranged = adjusted.scale is not None
        pivot = GuardedPivot.of(first, second, over_subjects, plain.pivot, ranged)
        return replace(plain, pivot=pivot)

    def tested(self, estimate: Estimate, pairs: WeightedPairs) -> Tested:
        plain = super().tested(estimate, pairs)
        row = dot(plain.weights, pairs.rows(estimate))
        return self._guarded(self.adjusted(estimate), row, plain)

    def of_each(
        self, adjusted: Estimate, sides: Array, plain: Tested, hypothesis: Hypothesis
    ) -> Comparison:
        def of_one(sides: Array, plain: Tested) -> Comparison:
            return hypothesis.test(self._guarded(adjusted, sides[0] - sides[1], plain), self.name)

        return jax.vmap(of_one)(sides, plain)

    def described(self, cite: Citations, estimated: bool, resamples: str) -> str:
        return (
            f"a score test after {cite.named(_NEWCOMBE)}, with fractional pseudo-subjects at both "
            f"ends of the range and {self.correction(cite, estimated)}"
        )
