"""The unbiased covariance of AUCs, as two-sample U-statistics over subjects."""

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.influence import gram
from jwauc.core.metrics import AUC
from jwauc.core.placement import Placements
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag


def unbiased(placed: Placements) -> tuple[Array, Array]:
    """The covariance and its flags. It takes time in proportion to the pairs of subjects.

    The product of two AUCs is estimated without bias from the pairs of pairs that share no
    subject. By inclusion and exclusion, that needs sums over rows, columns and cells.
    """
    if not isinstance(placed.metric, AUC):
        raise ValueError(
            "The unbiased covariance exists for the AUC alone. Use the influence, jackknife or "
            "bootstrap covariance."
        )
    x, y = placed.sample.x, placed.sample.y
    x_share, y_share = x.subject_mass() / x.divisor(), y.subject_mass() / y.divisor()
    phi, psi = placed.influence()

    def add_row(subject: Array, total: Array) -> Array:
        mass = x.weigh(x.by_unit((jnp.arange(x.subjects) == subject).astype(x.dtype))) / x.divisor()
        wins = x_share[:, subject, None] * (1 - placed.value) - placed.under(mass / 2, mass / 2)
        return total + gram(y.by_subject(y.weigh(wins)) / y.divisor())

    cells = lax.fori_loop(0, x.subjects, add_row, jnp.zeros((len(phi), len(phi)), x.dtype))
    sums = gram(x.by_subject(phi)) + gram(y.by_subject(psi)) - cells
    mixed = placed.sample.shared and jnp.any((x_share > 0).any(axis=0) & (y_share > 0).any(axis=0))
    return ratio(sums, (1 - gram(x_share)) * (1 - gram(y_share))), flag(
        mixed, Status.MIXED_SUBJECTS
    )
