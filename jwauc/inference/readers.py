"""The variance of a combination of means over readers, as Obuchowski and Rockette model it.

It has a reader part, seen in the spread between readers, and a case part that the readers share,
which that spread cannot show and the covariance supplies. Written so, one formula covers crossed,
nested and incomplete layouts.
"""

from dataclasses import dataclass
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.options import Effects
from jwauc.core.matrices import diagonal, dot
from jwauc.core.result import Estimate, flag_values
from jwauc.core.special import ratio
from jwauc.core.status import NO_VALUE, NO_VARIANCE, Status, merged
from jwauc.inference.small_sample import satterthwaite

_INHERITED = ~(Status.ZERO_VARIANCE | Status.NEGATIVE_VARIANCE).value


class Variance(NamedTuple):
    between: Array
    """The reader part."""
    shared: Array
    """The case part."""
    noise: Array
    """What the reader part would be on average if all readers had one true value."""


class Combined(NamedTuple):
    """Combinations of the modalities' means."""

    value: Array
    variance: Variance
    status: Array


def require_effects(effects: Effects, fewest_readers: int) -> None:
    if effects.readers == effects.cases == "fixed":
        raise ValueError("With readers and cases both fixed nothing is random. Make one random.")
    if effects.readers == "random" and fewest_readers < 2:
        raise ValueError(
            "Random readers need two or more readers for each modality. Use fixed readers."
        )


@dataclass(frozen=True)
class ReaderModel:
    """Markers laid out as modalities by readers, and what is random. `jit` takes it as static."""

    markers: tuple[tuple[int, ...], ...]
    effects: Effects

    @classmethod
    def of(cls, layout: np.ndarray, effects: Effects) -> "ReaderModel":
        require_effects(effects, (layout >= 0).sum(axis=1).min())
        return cls(tuple(map(tuple, layout.tolist())), effects)

    @property
    def layout(self) -> np.ndarray:
        return np.array(self.markers)

    @property
    def counts(self) -> np.ndarray:
        return (self.layout >= 0).sum(axis=1)

    @property
    def fewest(self) -> int:
        return int(self.counts.min())

    def _indicators(self, estimate: Estimate) -> np.ndarray:
        """(modalities, readers, markers): 1 for the marker of each modality and reader."""
        return (self.layout[..., None] == np.arange(len(estimate.value))) * 1.0

    def means(self, estimate: Estimate) -> np.ndarray:
        """Each modality's mean, as a combination of the markers."""
        return self._indicators(estimate).sum(axis=1) / self.counts[:, None]

    def of_each(self, estimate: Estimate) -> Combined:
        """Each modality's own mean."""
        return self.combined(estimate, np.eye(len(self.markers)))

    def combined(self, estimate: Estimate, rows: np.ndarray) -> Combined:
        """`rows` is (combinations, modalities)."""
        value = jnp.where(jnp.isfinite(estimate.value), estimate.value, 0)
        cov = jnp.where(jnp.isfinite(estimate.cov), estimate.cov, 0)
        means = self.means(estimate)
        mean = jnp.asarray(np.tensordot(rows, means, 1), cov.dtype)
        involved = np.abs(rows) @ means > 0
        status = merged(flag_values(estimate.value, estimate.status)[None] & _INHERITED, involved)

        def nan_if_involved(result: Array, by: Array) -> Array:
            spoilt = jnp.any(~jnp.isfinite(by)[None, :] & involved, axis=1)
            return jnp.where(spoilt, jnp.nan, result)

        whole = jnp.sum(dot(mean, cov) * mean, axis=-1)
        if self.effects.readers == "fixed":
            between = noise = jnp.zeros_like(whole)
        else:
            spread = jnp.asarray(np.tensordot(rows, self._residuals(estimate), 1), cov.dtype)
            between = denoised(jnp.sum(dot(spread, value) ** 2, axis=-1), 1.0, 2)
            noise = jnp.sum(dot(spread, cov) * spread, axis=(-2, -1))

        if self.effects.cases == "fixed":
            shared = jnp.zeros_like(whole)
            status &= ~(NO_VARIANCE & ~NO_VALUE).value
        else:
            shared = denoised(whole - noise, jnp.max(jnp.abs(cov)), 1)
            shared = nan_if_involved(shared, _worst(estimate.cov))
        variance = Variance(nan_if_involved(between, estimate.value), shared, noise)
        return Combined(nan_if_involved(dot(mean, value), estimate.value), variance, status)

    def _residuals(self, estimate: Estimate) -> np.ndarray:
        """Each reader's distance from the mean, scaled so that the squares sum to its variance."""
        counts = self.counts[:, None, None]
        read = (self.layout >= 0)[..., None]
        gaps = self._indicators(estimate) - self.means(estimate)[:, None]
        return gaps * read / np.sqrt(counts * np.maximum(counts - 1, 1))

    def total(
        self, parts: Variance, df: ArrayLike, case_df: Array | None = None
    ) -> tuple[Array, Array | None]:
        """The variance and its degrees of freedom, given those of the reader part.

        They are Hillis's, unless the case part has its own.
        """
        if self.effects.readers == "fixed":
            return parts.shared, case_df
        between, shared = parts.between, jnp.maximum(parts.shared, 0)
        variance = between + shared
        df = jnp.asarray(df, shared.dtype)
        if case_df is None or self.effects.cases == "fixed":
            return variance, jnp.where(between == 0, jnp.inf, df * ratio(variance, between) ** 2)
        # Readers who agree by chance shrink the variance. They must not raise its degrees too.
        return variance, satterthwaite(jnp.maximum(between, parts.noise), shared, df, case_df)


def _worst(cov: Array) -> Array:
    """For each marker, NaN if it lacks a variance, or a covariance with a marker that has one."""
    variance = diagonal(cov)
    return variance + jnp.sum(cov, axis=1, where=jnp.isfinite(variance)[None, :])


def denoised(variance: Array, scale: ArrayLike, power: int) -> Array:
    """Zero for a variance that is only rounding."""
    noise = (8 * float(jnp.finfo(variance.dtype).eps)) ** power * scale
    return jnp.where(jnp.abs(variance) <= noise, 0, variance)
