"""The unbiased covariance of AUCs, as two-sample U-statistics over subjects."""

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.estimators.estimator import Estimator
from jwauc.core.estimators.placement import Placements
from jwauc.core.matrices import diagonal, gram
from jwauc.core.metrics import AUC
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag


def _kept(overlap: Array) -> Array:
    """The share of a sum of products that centring leaves, from the products of the shares."""
    own = diagonal(overlap)
    return 1 + overlap - own[:, None] - own[None, :]


def unbiased(placed: Estimator) -> tuple[Array, Array]:
    """The covariance and its flags. It takes time in proportion to the pairs of subjects.

    Each pair's credit, less the AUC, is a diseased subject's effect, a healthy subject's and their
    interaction. The sums of products over rows, columns and single pairs have expectations that are
    linear in the three covariances, and are solved for them. No mean enters, so the direction of
    the scores does not matter where markers share only some subjects.

    Where a marker's subjects differ in mass, a bias of relative order 1 / subjects is left.
    """
    if not (type(placed) is Placements and isinstance(placed.metric, AUC)):
        raise ValueError(
            "The unbiased covariance exists for the AUC alone, with no censoring or strata. Use "
            "the influence, jackknife or bootstrap covariance."
        )
    x, y = placed.sample.x, placed.sample.y
    x_share, y_share = x.subject_mass() / x.divisor(), y.subject_mass() / y.divisor()
    rows, columns = (g.by_subject(v) for g, v in zip((x, y), placed.influence(), strict=True))

    def add_row(subject: Array, total: Array) -> Array:
        mass = x.weigh(x.by_unit((jnp.arange(x.subjects) == subject).astype(x.dtype))) / x.divisor()
        share = x_share[:, subject, None]
        wins = share * (1 - placed.value) - placed.under(mass / 2, mass / 2)
        return total + gram(y.by_subject(y.weigh(wins)) / y.divisor())

    by_row, by_column, p, q = map(gram, (rows, columns, x_share, y_share))
    by_pair = lax.fori_loop(0, x.subjects, add_row, jnp.zeros_like(by_row))
    of_rows, of_columns = _kept(p), _kept(q)
    of_pairs = _kept(p * q) - q * of_rows - p * of_columns
    interaction = ratio(by_pair - q * by_row - p * by_column, of_pairs)
    cov = ratio(by_row, of_rows) + ratio(by_column, of_columns) - interaction
    mixed = placed.sample.shared and jnp.any((x_share > 0).any(axis=0) & (y_share > 0).any(axis=0))
    return cov, flag(mixed, Status.MIXED_SUBJECTS)
