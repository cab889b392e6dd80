"""Influences summed by subject, and the covariance that they give."""

from collections.abc import Callable
from dataclasses import replace

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.matrices import dot, gram, over_columns
from jwauc.core.special import ratio
from jwauc.core.tracing.pytrees import pytree, static


def _correction(count: Array) -> Array:
    return jnp.maximum(count, 2) / (jnp.maximum(count, 2) - 1)


def _mixed_gram(mixing: Array, influences: Array) -> Array:
    return over_columns(lambda some: gram(dot(mixing, some)), influences)


def _mixed_squares(mixing: Array, influences: Array) -> Array:
    return over_columns(lambda some: jnp.sum(lax.square(dot(mixing, some)), axis=1), influences)


@pytree
class Leeway:
    """Where each marker's value lies in its range, for the tests that allow for unseen subjects."""

    share: Array
    """The value, from 0 to 1."""
    width: Array
    """Of the range that is reported."""
    bias: Array
    """Of the share. NaN where it cannot be estimated, so that no test can be trusted."""
    x_reach: Array
    y_reach: Array
    """The shares of the two groups' subjects that decide the value."""
    trials: Array | None = None
    """For a rate, the most binary trials that its calls are worth."""

    def swapped(self) -> "Leeway":
        return replace(self, x_reach=self.y_reach, y_reach=self.x_reach)


@pytree
class Influence:
    """Each subject's influence through its diseased and its healthy units: (markers, subjects)."""

    x: Array
    y: Array
    x_present: Array | None
    y_present: Array | None
    leeway: Leeway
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
    adjusted: bool = static(False)
    """Whether the values are adjusted for a covariate."""
    count: Array | None = None
    """How many like subjects each column stands for. The groups are then `shared`, not `uneven`."""

    def total(self, values: Array) -> Array:
        """The sum over subjects, from an array with a last axis over the columns."""
        if self.count is None:
            return jnp.sum(values, axis=-1)
        return jnp.sum(values * jnp.broadcast_to(self.count, values.shape), axis=-1)

    def for_products(self, rows: Array) -> Array:
        """Rows whose products add up over the columns as they should over the subjects."""
        return rows if self.count is None else rows * jnp.sqrt(self.count)[None]

    def number_of(self, chosen: Array) -> Array:
        """How many subjects are chosen, along the last axis."""
        if self.count is None:
            return jnp.sum(chosen, axis=-1, dtype=jnp.int32).astype(self.x.dtype)
        return self.total(chosen.astype(self.x.dtype))

    def swapped(self) -> "Influence":
        return replace(
            self,
            x=self.y,
            y=self.x,
            x_present=self.y_present,
            y_present=self.x_present,
            leeway=self.leeway.swapped(),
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
        kx, ky = self.number_of(x), self.number_of(y)
        k = self.number_of(x | y) if self.shared else kx + ky
        return (k, k, k) if self.pooled else (kx, ky, k)

    def mix(self, rows: Array) -> Array:
        """From a row for each marker to one for each quantity."""
        return rows if self.mixing is None else dot(self.mixing, rows)

    def joined(self, x: Array, y: Array) -> Array:
        """A column for each subject, from the two groups' parts."""
        return x + y if self.shared else jnp.concatenate([x, y], axis=1)

    def _leverages(self) -> tuple[Array, Array]:
        """For each marker, each subject's share of its group's mass, or if `pooled` of all."""
        x, y = self.masses or (present.astype(self.x.dtype) for present in self.present())
        x_total, y_total = (self.total(mass)[:, None] for mass in (x, y))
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
        return self.mean(x), self.mean(y)

    def mean(self, rows: Array) -> Array:
        """For each quantity, the mean of its markers' rows, by the sizes of their weights."""
        if self.mixing is None:
            return rows
        sizes = jnp.abs(self.mixing)
        return dot(ratio(sizes, jnp.sum(sizes, axis=1, keepdims=True)), rows)

    def bias(self) -> Array:
        """Of each quantity's share. An unknown one spoils only the quantities that involve it."""
        unknown = jnp.isnan(self.leeway.bias)
        known = self.mean(jnp.where(unknown, 0, self.leeway.bias))
        return jnp.where(self.mean(unknown.astype(known.dtype)) > 0, jnp.nan, known)

    @property
    def even(self) -> bool:
        """Whether all markers are known to have the same subjects, and those to count alike."""
        return self.uniform and self.masses is None and not self.pooled

    def sizes(self) -> tuple[Array, Array]:
        """For each quantity, Kish's number of subjects in each group."""
        if self.even:
            x, y, _ = self.counts()
            return self.mean(x), self.mean(y)
        x, y = (self.total(self.mean(share) ** 2) for share in self._leverages())
        if self.pooled and not self.shared:
            x = y = x + y
        return ratio(jnp.ones_like(x), x), ratio(jnp.ones_like(y), y)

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
        return self.mix(x), self.mix(y)

    def scaled(self) -> Array:
        """`by_group`, with a column for each subject."""
        return self.joined(*self.by_group())

    def over_subjects(self, function: Callable[[Array], Array]) -> Array:
        """A function of `scaled` that adds up over subjects, without all of `scaled` at once."""
        if self.count is not None:
            # `total` and `for_products` need every column.
            return function(self.scaled())
        x, y = self._corrected()
        sides = [x + y] if self.shared else [x, y]
        terms = [over_columns(lambda some: function(self.mix(some)), side) for side in sides]
        return sum(terms[1:], terms[0])

    def _parts(self) -> list[tuple[Array, Array]]:
        """Arrays of influences, each with the factors by marker under which it adds to `cov`."""
        if self.by_leverage:
            return [(jnp.ones(len(self.x), self.x.dtype), self.joined(*self._corrected()))]
        x, y = self.for_products(self.x), self.for_products(self.y)
        if self.sampled is not None:
            return [(jnp.sqrt(_correction(self.number_of(self.sampled))), self.joined(x, y))]
        kx, ky, k = (jnp.maximum(count, 2) for count in self.counts())
        if self.pooled and self.shared:
            return [(jnp.sqrt(_correction(k)), x + y)]
        if (self.uniform or self.pooled) and not self.shared:
            return [(jnp.sqrt(_correction(n)), v) for n, v in ((kx, x), (ky, y))]
        common = jnp.sqrt(_correction(k))
        # The factors of a group and of all subjects differ by this, without cancellation.
        ex, ey = (jnp.sqrt((k - own) / ((own - 1) * (k - 1))) for own in (kx, ky))
        if self.shared:
            return [(common, x + y), (ex, x), (ey, y)]
        return [(common, x), (ex, x), (common, y), (ey, y)]

    def covariance(self) -> Array:
        """DeLong's covariance with one unit a subject, and Obuchowski's with clusters."""
        if self.mixing is None:
            terms = [jnp.outer(c, c) * gram(v) for c, v in self._parts()]
        else:
            terms = [_mixed_gram(self.mixing * c[None, :], v) for c, v in self._parts()]
        return sum(terms[1:], terms[0])

    def terms(self) -> list[Array]:
        """What `variances` adds up. If `even` and not `shared`, they are the two groups' parts."""
        if self.mixing is None:
            return [c * c * jnp.sum(v * v, axis=-1) for c, v in self._parts()]
        return [_mixed_squares(self.mixing * c[None, :], v) for c, v in self._parts()]

    def variances(self) -> Array:
        """The diagonal of `covariance`, at a fraction of the cost."""
        first, *others = self.terms()
        return sum(others, first)
