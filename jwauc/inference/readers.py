"""The variance of a combination of means over readers, as Obuchowski and Rockette model it.

It has a reader part, seen in the spread between readers, and a case part that the readers share,
which that spread cannot show and the covariance supplies. Written so, one formula covers crossed,
nested and incomplete layouts.
"""

from dataclasses import dataclass
from typing import NamedTuple, get_args

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice
from jwauc.common.options import Effect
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


def require_effects(readers: str, cases: str, fewest_readers: int) -> None:
    require_choice("readers", readers, get_args(Effect))
    require_choice("cases", cases, get_args(Effect))
    if readers == cases == "fixed":
        raise ValueError("With readers and cases both fixed nothing is random. Make one random.")
    if readers == "random" and fewest_readers < 2:
        raise ValueError(
            "Random readers need two or more readers for each modality. Use fixed readers."
        )


@dataclass(frozen=True)
class ReaderModel:
    """Markers laid out as modalities by readers, and what is random. `jit` takes it as static."""

    markers: tuple[tuple[int, ...], ...]
    readers: Effect
    cases: Effect

    @classmethod
    def of(cls, layout: np.ndarray, readers: Effect, cases: Effect) -> "ReaderModel":
        require_effects(readers, cases, (layout >= 0).sum(axis=1).min())
        return cls(tuple(map(tuple, layout.tolist())), readers, cases)

    @property
    def layout(self) -> np.ndarray:
        return np.array(self.markers)

    @property
    def counts(self) -> np.ndarray:
        return (self.layout >= 0).sum(axis=1)

    def _indicators(self, estimate: Estimate) -> np.ndarray:
        """(modalities, readers, markers): 1 for the marker of each modality and reader."""
        return (self.layout[..., None] == np.arange(len(estimate.value))) * 1.0

    def means(self, estimate: Estimate) -> np.ndarray:
        """Each modality's mean, as a combination of the markers."""
        return self._indicators(estimate).sum(axis=1) / self.counts[:, None]

    def parts(self, estimate: Estimate, rows: np.ndarray) -> tuple[Array, Variance, Array]:
        """For combinations of modality means: the value, the parts of its variance, its flags."""
        value, cov = (jnp.where(jnp.isfinite(v), v, 0) for v in (estimate.value, estimate.cov))
        counts, read = self.counts[:, None, None], (self.layout >= 0)[..., None]
        indicators, means = self._indicators(estimate), self.means(estimate)[:, None]
        residuals = (indicators - means) * read / np.sqrt(counts * np.maximum(counts - 1, 1))
        mean, spread = (
            jnp.asarray(np.tensordot(rows, v, 1), cov.dtype) for v in (means[:, 0], residuals)
        )
        involved = np.abs(rows) @ means[:, 0] > 0
        status = merged(flag_values(estimate.value, estimate.status)[None] & _INHERITED, involved)

        def nan_if_involved(result: Array, by: Array) -> Array:
            return jnp.where(
                jnp.any(~jnp.isfinite(by)[None, :] & involved, axis=1), jnp.nan, result
            )

        shared = jnp.sum(dot(mean, cov) * mean, axis=-1)
        if self.readers == "fixed":
            between = noise = jnp.zeros_like(shared)
        else:
            between = denoised(jnp.sum(dot(spread, value) ** 2, axis=-1), 1.0, 2)
            noise = jnp.sum(dot(spread, cov) * spread, axis=(-2, -1))
        shared = denoised(shared - noise, jnp.max(jnp.abs(cov)), 1)
        if self.cases == "fixed":
            shared = jnp.zeros_like(shared)
            status &= ~(NO_VARIANCE & ~NO_VALUE).value
        else:
            shared = nan_if_involved(shared, _worst(estimate.cov))
        combined, between = (
            nan_if_involved(v, estimate.value) for v in (dot(mean, value), between)
        )
        return combined, Variance(between, shared, noise), status

    def total(
        self, parts: Variance, df: ArrayLike, case_df: Array | None = None
    ) -> tuple[Array, Array | None]:
        """The variance and its degrees of freedom, given those of the reader part.

        They are Hillis's, unless the case part has its own.
        """
        if self.readers == "fixed":
            return parts.shared, case_df
        between, shared = parts.between, jnp.maximum(parts.shared, 0)
        variance, df = between + shared, jnp.asarray(df, shared.dtype)
        if case_df is None or self.cases == "fixed":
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
