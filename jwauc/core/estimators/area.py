"""The plain AUC. As a mean over pairs, it has shorter formulas and an unbiased covariance."""

from dataclasses import dataclass
from functools import cached_property

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.estimators.placement import Placements
from jwauc.core.kernels.ranking import Ranking
from jwauc.core.kernels.ranks import Ranks, Within
from jwauc.core.matrices import diagonal, gram
from jwauc.core.result import Scale
from jwauc.core.sample import Group
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag


def _subject_of(group: Group) -> Array:
    return group.by_unit(jnp.arange(group.subjects, dtype=jnp.int32))


def _kept(overlap: Array) -> Array:
    """The share of a sum of products that centring leaves, from the products of the shares."""
    own = diagonal(overlap)
    return 1 + overlap - own[:, None] - own[None, :]


@dataclass(frozen=True)
class WholeArea(Placements):
    def _mean_count(self, ranking: Ranking, other: Group) -> Array:
        """The mean of the counts without and with ties, in one pass."""
        if self.ties == "strict":
            return ranking.above(other.weight, ties=True).astype(other.dtype)
        return ranking.halves(other.weight).astype(other.dtype) / 2

    @cached_property
    def credit(self) -> Array:
        return 1 - self._mean_count(self.ranking, self.sample.y) / self.n

    def _loss(self) -> Array:
        """For each healthy score, the diseased mass that it outranks, with the tie rule."""
        return self._mean_count(self.ranking.swapped(), self.sample.x)

    def influence(self) -> tuple[Array, Array]:
        x, y = self.sample.x, self.sample.y
        harm = self._loss() / x.divisor()
        phi = x.weigh(self.credit - self.value) / x.divisor()
        return phi, y.weigh(1 - self.value - harm) / self.n

    def scale(self) -> Scale:
        return Scale(*self.bounds, whole_curve=True)

    def bias(self) -> Array:
        return jnp.zeros_like(self.value)

    def _lost_within_subjects(self) -> Array:
        """For each subject, the mass of its own pairs in which the healthy unit wins."""
        x, y = self.sample.x, self.sample.y
        subjects = Ranks(_subject_of(x), _subject_of(y), x.subjects)
        own = Within.of(self.ranking.x, self.ranking.y, subjects)
        ge = own.above(y.mass, ties=True)
        gt = ge if self.ties == "strict" else own.above(y.mass)
        return x.by_subject(x.weigh((gt + ge).astype(x.dtype) / 2))

    def shifts(self) -> Array:
        """Remove the subject's rows and columns from the sum over pairs."""
        x, y = self.sample.x, self.sample.y
        m, n = x.total(), y.total()
        mx, my = x.subject_mass(), y.subject_mass()
        rows = x.by_subject(x.weigh(self.credit - self.value)) * n
        columns = y.by_subject(y.weigh(m * (1 - self.value) - self._loss()))
        if not self.sample.shared:
            return self.sample.joined((ratio(-rows, (m - mx) * n), ratio(-columns, m * (n - my))))
        within = mx * my * (1 - self.value) - self._lost_within_subjects()
        return ratio(within - rows - columns, (m - mx) * (n - my))

    def unbiased(self) -> tuple[Array, Array]:
        """As two-sample U-statistics. It takes time in proportion to the pairs of subjects.

        Each pair's credit, less the AUC, is a diseased subject's effect, a healthy subject's and
        their interaction. The sums of products over rows, columns and single pairs have
        expectations that are linear in the three covariances, and are solved for them. No mean
        enters, so the direction of the scores does not matter where markers share only some
        subjects.

        Where a marker's subjects differ in mass, a bias of relative order 1 / subjects is left.
        """
        x, y = self.sample.x, self.sample.y
        x_share, y_share = x.subject_mass() / x.divisor(), y.subject_mass() / y.divisor()
        phi, psi = self.influence()
        rows, columns = x.by_subject(phi), y.by_subject(psi)

        def add_row(subject: Array, total: Array) -> Array:
            chosen = (jnp.arange(x.subjects) == subject).astype(x.dtype)
            mass = x.weigh(x.by_unit(chosen)) / x.divisor()
            share = x_share[:, subject, None]
            wins = share * (1 - self.value) - self.under(mass / 2, mass / 2)
            return total + gram(y.by_subject(y.weigh(wins)) / y.divisor())

        by_row, by_column, p, q = map(gram, (rows, columns, x_share, y_share))
        by_pair = lax.fori_loop(0, x.subjects, add_row, jnp.zeros_like(by_row))
        of_rows, of_columns = _kept(p), _kept(q)
        of_pairs = _kept(p * q) - q * of_rows - p * of_columns
        interaction = ratio(by_pair - q * by_row - p * by_column, of_pairs)
        cov = ratio(by_row, of_rows) + ratio(by_column, of_columns) - interaction
        mixed = self.sample.shared and jnp.any((x_share > 0).any(0) & (y_share > 0).any(0))
        return cov, flag(mixed, Status.MIXED_SUBJECTS)
