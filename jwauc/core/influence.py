"""Influences summed by subject, and the covariance that they give."""

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jwauc.core.matrices import dot, gram, over_columns
from jwauc.core.special import ratio
from jwauc.core.tracing.pytrees import pytree, static


def _correction(count: Array) -> Array:
    return jnp.maximum(count, 2) / (jnp.maximum(count, 2) - 1)


def _mixed_gram(mixing: Array, influences: Array) -> Array:
    return over_columns(lambda some: gram(dot(mixing, some)), influences)


@pytree
class Influence:
    """Each subject's influence through its diseased and its healthy units: (markers, subjects)."""

    x: Array
    y: Array
    x_present: Array | None
    y_present: Array | None
    mixing: Array | None = None
    """A matrix from markers to the quantities estimated, where those are not the markers."""
    shared: bool = static(False)
    uniform: bool = static(False)
    """Whether every marker is known to have the same subjects."""
    spread: Array | None = None
    """For each quantity, the most that its standard error could be, which scales its rounding."""
    pooled: bool = static(False)
    """Whether the subjects of both groups count as one sample, as for a proportion."""
    masses: tuple[Array, Array] | None = None
    """Each subject's mass in the two groups, with clusters, sampling weights or censoring."""
    by_leverage: bool = static(False)
    """Whether each subject has its own small-sample factor, in place of its group's."""
    sampled: Array | None = None
    """With censoring, all subjects. They are one sample, and those in neither group count too."""
    uneven: bool = static(False)
    """As `Sample.uneven`."""

    def swapped(self) -> "Influence":
        return replace(
            self,
            x=self.y,
            y=self.x,
            x_present=self.y_present,
            y_present=self.x_present,
            masses=self.masses and self.masses[::-1],
        )

    def mixed(self, matrix: Array, sizes: Array) -> "Influence":
        """The influence on linear combinations. `sizes` bound the entries before they cancel."""
        mixing = matrix if self.mixing is None else dot(matrix, self.mixing)
        spread = None if self.spread is None else dot(sizes, self.spread)
        return replace(self, mixing=mixing, spread=spread)

    def present(self) -> tuple[Array, Array]:
        x, y = (
            jnp.ones(values.shape, bool) if present is None else present
            for values, present in ((self.x, self.x_present), (self.y, self.y_present))
        )
        return x, y

    def counts(self) -> tuple[Array, Array, Array]:
        """For each marker, the subjects with a diseased unit, a healthy unit and any unit."""
        return self._count(*self.present())

    def pooled_counts(self) -> tuple[Array, Array, Array]:
        """The same over all the markers that take part."""
        used = True if self.mixing is None else jnp.any(self.mixing != 0, axis=0)[:, None]
        return self._count(*(jnp.any(present & used, axis=0) for present in self.present()))

    def _count(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        kx, ky = (jnp.sum(v, axis=-1, dtype=jnp.int32).astype(self.x.dtype) for v in (x, y))
        k = jnp.sum(x | y, axis=-1, dtype=jnp.int32).astype(kx.dtype) if self.shared else kx + ky
        return (k, k, k) if self.pooled else (kx, ky, k)

    def _mix(self, rows: Array) -> Array:
        return rows if self.mixing is None else dot(self.mixing, rows)

    def joined(self, x: Array, y: Array) -> Array:
        """A column for each subject, from the two groups' parts."""
        return x + y if self.shared else jnp.concatenate([x, y], axis=1)

    def _leverages(self) -> tuple[Array, Array]:
        """For each marker, each subject's share of its group's mass, or if `pooled` of all."""
        x, y = self.masses or (present.astype(self.x.dtype) for present in self.present())
        x_total, y_total = (jnp.sum(mass, axis=1, keepdims=True) for mass in (x, y))
        if self.pooled:
            x_total = y_total = x_total + y_total
            if self.shared:
                x = y = x + y
        return ratio(x, x_total), ratio(y, y_total)

    def shares(self) -> tuple[Array, Array]:
        """For each quantity, the subjects' mean shares over its markers, in each group.

        If `pooled`, both are those of the one sample.
        """
        x, y = self._leverages()
        if self.pooled and not self.shared:
            x = y = self.joined(x, y)
        if self.mixing is None:
            return x, y
        sizes = jnp.abs(self.mixing)
        mean = ratio(sizes, jnp.sum(sizes, axis=1, keepdims=True))
        return dot(mean, x), dot(mean, y)

    def _corrected(self) -> tuple[Array, Array]:
        if self.by_leverage:
            eps = jnp.finfo(self.x.dtype).eps
            cx, cy = (1 / jnp.maximum(1 - share, eps) for share in self._leverages())
        else:
            cx, cy, _ = (_correction(k)[:, None] for k in self.counts())
        return jnp.sqrt(cx) * self.x, jnp.sqrt(cy) * self.y

    def by_group(self) -> tuple[Array, Array]:
        """For each quantity, the influences in each group under their small-sample factors."""
        x, y = self._corrected()
        return self._mix(x), self._mix(y)

    def scaled(self) -> Array:
        """`by_group`, with a column for each subject."""
        return self.joined(*self.by_group())

    def over_subjects(self, function: Callable[[Array], Array]) -> Array:
        """A function of `scaled` that adds up over subjects, without all of `scaled` at once."""
        x, y = self._corrected()
        sides = [x + y] if self.shared else [x, y]
        terms = [over_columns(lambda some: function(self._mix(some)), side) for side in sides]
        return sum(terms[1:], terms[0])

    def _parts(self) -> list[tuple[Array, Array]]:
        """Arrays of influences, each with the factors by marker under which it adds to `cov`."""
        if self.by_leverage:
            return [(jnp.ones(len(self.x), self.x.dtype), self.joined(*self._corrected()))]
        if self.sampled is not None:
            everyone = jnp.sum(self.sampled, axis=-1, dtype=jnp.int32).astype(self.x.dtype)
            return [(jnp.sqrt(_correction(everyone)), self.joined(self.x, self.y))]
        kx, ky, k = (jnp.maximum(count, 2) for count in self.counts())
        if self.pooled and self.shared:
            return [(jnp.sqrt(_correction(k)), self.x + self.y)]
        if (self.uniform or self.pooled) and not self.shared:
            return [(jnp.sqrt(_correction(n)), v) for n, v in ((kx, self.x), (ky, self.y))]
        common = jnp.sqrt(_correction(k))
        # The factors of a group and of all subjects differ by this, without cancellation.
        ex, ey = (jnp.sqrt((k - own) / ((own - 1) * (k - 1))) for own in (kx, ky))
        if self.shared:
            return [(common, self.x + self.y), (ex, self.x), (ey, self.y)]
        return [(common, self.x), (ex, self.x), (common, self.y), (ey, self.y)]

    def covariance(self) -> Array:
        """DeLong's covariance with one unit a subject, and Obuchowski's with clusters."""
        if self.mixing is None:
            terms = [jnp.outer(c, c) * gram(v) for c, v in self._parts()]
        else:
            terms = [_mixed_gram(self.mixing * c[None, :], v) for c, v in self._parts()]
        return sum(terms[1:], terms[0])

    def variances(self) -> Array:
        """Each marker's own entry of `covariance`, at a fraction of the cost."""
        terms = [c * c * jnp.sum(v * v, axis=-1) for c, v in self._parts()]
        return sum(terms[1:], terms[0])
