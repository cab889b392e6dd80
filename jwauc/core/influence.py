"""Influences summed by subject, and the covariance that they give."""

from dataclasses import replace

import jax.numpy as jnp
from jax import Array

from jwauc.core.matrices import dot, gram
from jwauc.core.pytrees import pytree, static


def _correction(count: Array) -> Array:
    return jnp.maximum(count, 2) / (jnp.maximum(count, 2) - 1)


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

    def swapped(self) -> "Influence":
        return replace(self, x=self.y, y=self.x, x_present=self.y_present, y_present=self.x_present)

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

    def scaled(self) -> Array:
        """A column for each subject, with each part under its group's small-sample factor."""
        cx, cy, _ = (_correction(k)[:, None] for k in self.counts())
        x, y = self._mix(jnp.sqrt(cx) * self.x), self._mix(jnp.sqrt(cy) * self.y)
        return x + y if self.shared else jnp.concatenate([x, y], axis=1)

    def _parts(self) -> list[tuple[Array, Array]]:
        """Arrays of influences, each with the factors by marker under which it adds to `cov`."""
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
            terms = [gram(dot(self.mixing * c[None, :], v)) for c, v in self._parts()]
        return sum(terms[1:], terms[0])

    def variances(self) -> Array:
        """Each marker's own entry of `covariance`, at a fraction of the cost."""
        terms = [c * c * jnp.sum(v * v, axis=-1) for c, v in self._parts()]
        return sum(terms[1:], terms[0])
