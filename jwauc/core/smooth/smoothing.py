"""From checked input to the smooth estimator of any metric, and to the exact one beside it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TypeVar, get_args

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jwauc.common.checks import require_at_most, require_choice
from jwauc.core.estimators.calls import as_column
from jwauc.core.estimators.estimator import Both, Estimator, on_scale
from jwauc.core.intake import Arrays
from jwauc.core.kernels.ranking import Kernel, with_ranking
from jwauc.core.kernels.ranks import Ranks
from jwauc.core.labelled import Batch
from jwauc.core.metrics import Metric, require_metric
from jwauc.core.narrowing import Narrowing, centred, narrowing_for
from jwauc.core.outcomes import FreeResponse, outcome_of
from jwauc.core.sample import Prepared, Sample, Traits
from jwauc.core.sides import Sides
from jwauc.core.smooth.blurred import Blurred, SmoothKernel
from jwauc.core.smooth.noise import OF_SCORE
from jwauc.core.smooth.scored import Scored
from jwauc.core.smooth.strata import MOST_STRATA, too_many_strata
from jwauc.core.smooth.temperature import checked_temperature, for_calls, for_each_marker
from jwauc.core.status import NO_VALUE, Status, has
from jwauc.core.tracing.gradients import with_gradient_of
from jwauc.core.tracing.pytrees import is_traced, pytree, static

R = TypeVar("R")
_OF_CLASSES = Status.EMPTY_GROUP | Status.EMPTY_STRATUM


@pytree
class Smoothing:
    """What the smooth functions are asked for."""

    metric: Metric
    temperature: Array | None
    straight_through: bool = static(False)
    kernel: SmoothKernel = static("auto")

    @classmethod
    def checked(
        cls,
        metric: Metric,
        temperature: ArrayLike | None,
        straight_through: bool,
        kernel: SmoothKernel,
    ) -> "Smoothing":
        if require_metric(metric).needs_marks or not metric.needs_threshold:
            metric.weighting()
        elif metric.threshold is None:
            raise ValueError(
                f"A smooth rate needs scores and a threshold, as in Rate({metric.text!r}, 0.5)."
            )
        require_choice("kernel", kernel, get_args(SmoothKernel))
        return cls(metric, checked_temperature(temperature), bool(straight_through), kernel)

    @property
    def narrow(self) -> Narrowing:
        """Scores may be moved only where no threshold is set against them."""
        return narrowing_for(self.metric) if self.metric.needs_threshold else centred

    def sides(self, given: Arrays) -> Sides:
        if isinstance(given.y, FreeResponse):
            raise TypeError("FreeResponse has no smooth form. Use estimate or wauc.")
        sides = outcome_of(given.y).sides(given, self.metric, self.narrow)
        require_few_strata(sides.x.traits, sides.y.traits)
        return sides


def require_few_strata(*traits: Traits) -> None:
    """Traced ones cannot be refused, and give NaN."""
    codes = [own.stratum.ravel() for own in traits if own.stratum is not None]
    if codes and not is_traced(codes):
        count = len(np.unique(np.concatenate(codes)))
        require_at_most(MOST_STRATA, count, "A smooth value would have {} strata", "Merge some.")


def _finite(scores: Array, observed: Array | None) -> Array:
    """Scores that are safe to subtract. What is replaced gets no gradient."""
    largest = jnp.finfo(scores.dtype).max
    known = scores == scores if observed is None else observed & (scores == scores)
    stand_in = jnp.where(known, jnp.sign(lax.stop_gradient(scores)) * largest, 0)
    return jnp.where(known & jnp.isfinite(scores), scores, stand_in)


def _nan_where(bad: Array, scores: Array, observed: Array | None) -> Array:
    """Zero, or for a `bad` row NaN with a NaN gradient. With a zero one, training would stall."""
    spoilt = bad[..., None] & (True if observed is None else observed)
    return jnp.where(bad, jnp.array(jnp.nan, scores.dtype), 0) * jnp.sum(
        jnp.where(spoilt, scores, 0), axis=-1
    )


def _soft_calls(
    scores: Both, metric: Metric, temperature: Array | None, sample: Sample
) -> Estimator:
    """Each score is called positive with the chance that its noise takes it over the threshold."""
    if temperature is None:
        scaled = sample.rescaled()
        temperature = for_calls(Scored.of(scores[0], scaled.x), Scored.of(scores[1], scaled.y))
    threshold = as_column(metric.threshold, len(scores[0])).astype(temperature.dtype)  # type: ignore[arg-type]

    def chance(own: Array) -> Array:
        # Cut off out of reach first, so that no derivative overflows.
        reach = OF_SCORE.reach * lax.stop_gradient(temperature)
        return OF_SCORE.exceeds(jnp.clip(threshold - own, -reach, reach) / temperature)

    return metric.of_calls((chance(scores[0]), chance(scores[1])), sample)


@dataclass(frozen=True)
class Smoothed:
    """Some input under some smoothing. It lives within one trace."""

    given: Sides | Batch
    asked: Smoothing

    @cached_property
    def _prepared(self) -> Prepared:
        return self.given.prepared()

    @cached_property
    def _arrays(self) -> list[tuple[Array, Array | None]]:
        """The scores with their masks. In a batch, both classes are one array."""
        x, y, sample = self._prepared
        x, y = x.astype(sample.x.dtype), y.astype(sample.x.dtype)
        if isinstance(self.given, Batch):
            return [(x, self.given.mask)]
        return [(x, sample.x.observed), (y, sample.y.observed)]

    def exact(self, read: Callable[[Estimator], R], kernel: Kernel = "auto") -> R:
        """Read something of the estimator without noise."""
        x, y, sample = self._prepared
        estimator = partial(self.asked.metric.estimator, sample=sample, ties="half")
        if self.asked.metric.needs_threshold:
            return read(estimator(Ranks(x, y)))
        masks = sample.x.observed, sample.y.observed
        return with_ranking(lambda ranking: read(estimator(ranking)), x, y, *masks, kernel=kernel)

    @cached_property
    def estimator(self) -> Estimator:
        sample, metric = self._prepared.sample, self.asked.metric
        safe = [_finite(scores, seen) for scores, seen in self._arrays]
        temperature, unusable = for_each_marker(self.asked.temperature, safe[0])
        sample = sample.flagged(unusable)
        if sample.has_strata:
            sample = sample.flagged(too_many_strata(sample))

        def blurred(sample: Sample) -> Blurred:
            return Blurred(
                sample=sample.rescaled(),
                x=safe[0],
                y=safe[-1],
                metric=metric.weighting(),
                temperature=temperature,
                kernel=self.asked.kernel,
                # The flags need no counts, so nothing is counted for them.
                exact_cautions=partial(self.exact, lambda exact: exact.cautions(), "pairwise"),
            )

        calls = partial(_soft_calls, (safe[0], safe[-1]), metric, temperature)
        return metric.for_design(calls if metric.needs_threshold else blurred, sample)

    def spoilt(self, values: Array) -> Array:
        """Each marker's value, or where its input is at fault NaN with a NaN gradient."""
        bad = has(self.estimator.status, NO_VALUE & ~_OF_CLASSES)
        return sum((_nan_where(bad, scores, seen) for scores, seen in self._arrays), values)

    def values(self, status: Array) -> Array:
        """On the metric's scale. The status says which are undefined."""
        value = self.estimator.value
        if self.asked.straight_through:
            value = with_gradient_of(self.exact(lambda exact: exact.value), value)
        return self.spoilt(on_scale(value[:, 0], self.estimator.bounds, status))
