"""The guarded test of a difference: Newcombe's score method, on sides with pseudo-subjects.

Any combination of the markers is one side less another, each with positive weights. Each side lies
in a known range, where its variance follows its value as a proportion's does.
"""

from dataclasses import dataclass, replace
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
from jwauc.inference import unseen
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


class Sides(NamedTuple):
    """The first side and the second. Shares are from 0 to 1, and the rest is as reported."""

    share: Array
    width: Array
    """Of each side's range. A side with no marker has none."""
    bias: Array
    variances: Array
    """Over samples of subjects: of the two sides, and then of their difference."""
    subjects: Array
    """As `unseen.deciding` counts them."""
    concentration: Array
    """The sum of the squared weights in each side's mean: 1 over the readers."""
    trials: Array | None = None
    """For rates, the most that the calls of a side are worth."""

    @classmethod
    def of(cls, influence: Influence, row: Array) -> Self:
        """Of a combination of the quantities that have this influence."""
        row = row if influence.mixing is None else dot(row, influence.mixing)
        sides = replace(influence, mixing=jnp.maximum(jnp.stack([row, -row]), 0), spread=None)
        leeway = influence.leeway
        width = sides.mix(leeway.width)
        squares = ratio(sides.mixing * leeway.width[None], width[:, None]) ** 2
        variances = [replace(sides, mixing=own[None]).variances() for own in (*sides.mixing, row)]
        trials = None
        if leeway.trials is not None:
            noise = jnp.sum(ratio(squares, leeway.trials[None])) / 2
            trials = ratio(jnp.ones_like(noise), noise)
        return cls(
            share=sides.mean(leeway.share),
            width=width,
            bias=sides.bias(),
            variances=jnp.nan_to_num(jnp.concatenate(variances)),
            subjects=unseen.deciding(sides),
            concentration=jnp.sum(squares, axis=1),
            trials=trials,
        )


def _distances(share: Array, variance: Array, width: Array, deviates: Array) -> Array:
    """How far each side's Wilson limit lies from it. `variance` is as reported."""
    trials = ratio(share * (1 - share) * width**2, variance)
    trials = jnp.where(trials > 0, trials, 1)
    return width * jnp.abs(wilson_end(share, trials, deviates) - share)


@dataclass(frozen=True)
class GuardedPivot(Pivot):
    """At a null difference e beyond the `slack`, the variance is `least + growth * e`.

    Arrays of two are for nulls below the centre, and for those above.
    """

    slack: Array
    """How far bias and pseudo-subjects move the difference, on the side that they move it to."""
    least: Array
    growth: Array
    room: Array
    """From the centre to each end of the range."""
    both_flat: Array
    trials: Array | None
    """For rates, the most that their calls are worth."""

    reference = NearStudent

    @classmethod
    def of(cls, sides: Sides, plain: Pivot, ranged: bool = True) -> Self:
        """With the variance of `plain`. Values that are not `ranged` get no skewness."""
        width, own = sides.width, sides.variances[:2]
        of_shares = ratio(own, width**2)
        mass = unseen.mass_for_difference(unseen.coarseness(sides.share, of_shares, sides.subjects))

        # Each pseudo-subject is the worst or the best under each marker independently.
        unbiased = jnp.clip(sides.share - sides.bias, 0, 1)
        count = sides.subjects + 2 * mass
        share = unbiased + mass * (1 - 2 * unbiased) / count
        added = 2 * mass * ((0.5 - unbiased) ** 2 + sides.concentration / 4) * (width / count) ** 2
        moved = jnp.subtract(*(width * (share - sides.share)))

        # Random readers and estimated weights change the variance of the difference.
        over_subjects = sides.variances[2]
        known = over_subjects > 1e-6 * jnp.sum(own)
        own = own * jnp.where(known, ratio(plain.variance, over_subjects), 1) + added
        variance = plain.variance + jnp.sum(added)
        errors = safe_sqrt(own)
        correlation = jnp.clip(ratio(jnp.sum(own) - variance, 2 * errors[0] * errors[1]), -1, 1)
        # Sides that move together each go only part of the way to their own limits.
        part = jnp.minimum(variance / jnp.sum(own), 1) ** (1 / 3)

        def towards(sign: int) -> Array:
            deviates = sign * _MATCHED_AT * part * jnp.array([1, -1], own.dtype)
            first, second = _distances(share, own, width, deviates) / part
            return safe_sqrt((first - second) ** 2 + 2 * (1 - correlation) * first * second)

        distances = jnp.stack([towards(-1), towards(1)])
        there = (distances / _MATCHED_AT) ** 2 if ranged else jnp.full_like(distances, variance)
        below, above = width * sides.share, width * (1 - sides.share)
        room = below + above[::-1]
        return cls(
            centre=plain.centre,
            variance=plain.variance,
            df=plain.df,
            slack=jnp.maximum(jnp.stack([-moved, moved]), 0),
            least=jnp.minimum(there, variance),
            growth=ratio(jnp.maximum(there - variance, 0), distances),
            room=room if ranged else jnp.full_like(room, jnp.inf),
            both_flat=jnp.all(unseen.is_flat(sides.share, of_shares)),
            trials=sides.trials if ranged else None,
        )

    @property
    def degenerate(self) -> Array:
        return super().degenerate & ~self.both_flat & (self.trials is None)

    @property
    def _width(self) -> Array:
        return jnp.sum(self.room) / 2

    def _towards(self, below: Array) -> tuple[Array, ...]:
        fields = self.slack, self.least, self.growth, self.room
        return tuple(jnp.where(below, *each) for each in fields)

    def statistic(self, null: Array) -> Array:
        distance = self.centre - null
        slack, least, growth, _ = self._towards(distance > 0)
        beyond = jnp.maximum(jnp.abs(distance) - slack, 0)
        size = beyond / jnp.sqrt(least + growth * beyond)
        if self.trials is not None:
            # Two rates differ by d only if at least that share of the calls disagree.
            gap = jnp.abs(null)
            error = safe_sqrt(jnp.maximum(ratio(gap * (self._width - gap), self.trials), 0))
            size = jnp.where(
                size * error > jnp.abs(distance), ratio(jnp.abs(distance), error), size
            )
        return jnp.sign(distance) * size

    def end(self, reach: Array, side: int) -> Array:
        outward = side * jnp.where(reach < 0, -1, 1).astype(reach.dtype)
        slack, least, growth, room = self._towards(outward < 0)
        size = jnp.abs(reach)
        half = size * growth / 2
        distance = slack + size * (half + jnp.sqrt(least + half**2))
        if self.trials is not None:
            distance = jnp.maximum(distance, self._by_discordance(size, outward))
        return self.centre + outward * jnp.minimum(distance, room)

    def _by_discordance(self, size: Array, outward: Array) -> Array:
        """How far the least variance of two rates alone would take a limit."""
        gap = outward * self.centre / self._width
        reaches = gap * (1 - gap) + size**2 / (4 * self.trials) > 0
        end = wilson_end(jnp.where(reaches, gap, 0), self.trials, size)
        return jnp.where(reaches & (end > 0), self._width * (end - gap), 0)


@dataclass(frozen=True)
class Guarded(SmallSample):
    name = "guarded"
    title = "guarded score test, which allows for subjects that the sample lacks"
    pools_error: bool = False

    def over_readers(
        self, model: ReaderModel, parts: Variance, df: ArrayLike, case_df: Array | None
    ) -> tuple[Array, Array | None]:
        assert case_df is not None
        return unseen.over_readers(model, parts, df, case_df)

    def _guarded(self, adjusted: Estimate, row: Array, plain: Tested) -> Tested:
        sides = Sides.of(influence_of(adjusted), row)
        pivot = GuardedPivot.of(sides, plain.pivot, ranged=adjusted.scale is not None)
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
