"""The unbiased covariance of AUCs, as two-sample U-statistics over subjects."""

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.estimator import Estimator
from jwauc.core.influence import dot, gram
from jwauc.core.metrics import AUC
from jwauc.core.placement import Placements
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag


def unbiased(placed: Estimator) -> tuple[Array, Array]:
    """The covariance and its flags. It takes time in proportion to the pairs of subjects.

    The product of two AUCs is estimated without bias from the pairs of pairs that share no
    subject. By inclusion and exclusion, that needs sums over rows, columns and single pairs.

    Where subjects differ in mass, pairs are centred on the estimate. That leaves a bias of relative
    order 1 / subjects, but without it the result is too noisy to use.
    """
    if not (isinstance(placed, Placements) and isinstance(placed.metric, AUC)):
        raise ValueError(
            "The unbiased covariance exists for the AUC alone. Use the influence, jackknife or "
            "bootstrap covariance."
        )
    x, y = placed.sample.x, placed.sample.y
    x_share, y_share = x.subject_mass() / x.divisor(), y.subject_mass() / y.divisor()
    rows, columns = (g.by_subject(v) for g, v in zip((x, y), placed.influence(), strict=True))
    exact = not (x.clustered or y.clustered or x.weight is not None or y.weight is not None)

    def with_masses(wins: Array, shares: Array) -> Array:
        """The products of centred sums, and if `exact` the terms that centring takes away."""
        lost = dot(placed.value * shares, wins.T)
        return gram(wins) + lost + lost.T if exact else gram(wins)

    def add_row(subject: Array, total: Array) -> Array:
        mass = x.weigh(x.by_unit((jnp.arange(x.subjects) == subject).astype(x.dtype))) / x.divisor()
        share = x_share[:, subject, None]
        wins = share * (1 - placed.value) - placed.under(mass / 2, mass / 2)
        return total + with_masses(y.by_subject(y.weigh(wins)) / y.divisor(), share * y_share)

    pairs = lax.fori_loop(0, x.subjects, add_row, jnp.zeros((len(rows), len(rows)), x.dtype))
    sums = with_masses(rows, x_share) + with_masses(columns, y_share) - pairs
    disjoint = (1 - gram(x_share)) * (1 - gram(y_share))
    mixed = placed.sample.shared and jnp.any((x_share > 0).any(axis=0) & (y_share > 0).any(axis=0))
    return ratio(sums, disjoint), flag(mixed, Status.MIXED_SUBJECTS)
