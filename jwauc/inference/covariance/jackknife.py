"""The covariance from leaving out one subject at a time."""

import jax.numpy as jnp
from jax import Array

from jwauc.core.estimators.calls import Calls
from jwauc.core.estimators.estimator import Estimator
from jwauc.core.estimators.placement import Placements
from jwauc.core.kernels.ranks import Ranks, Within
from jwauc.core.matrices import gram
from jwauc.core.metrics import AUC
from jwauc.core.sample import Group
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag
from jwauc.inference.covariance.bootstrap import for_each_reweighting


def _subject_of(group: Group) -> Array:
    return group.by_unit(jnp.arange(group.subjects, dtype=jnp.int32))


def _within_subjects(placed: Placements) -> Array:
    """For each subject, the mass of its own pairs in which the healthy unit wins."""
    x, y, ranking = placed.sample.x, placed.sample.y, placed.ranking
    own = Within.of(ranking.x, ranking.y, Ranks(_subject_of(x), _subject_of(y), x.subjects))
    ge = own.above(y.mass, ties=True)
    gt = ge if placed.ties == "strict" else own.above(y.mass)
    return x.by_subject(x.weigh((gt + ge).astype(x.dtype) / 2))


def _for_auc(placed: Placements) -> Array:
    """Remove the subject's rows and columns from the sum over pairs."""
    x, y = placed.sample.x, placed.sample.y
    m, n, mx, my = x.total(), y.total(), x.subject_mass(), y.subject_mass()
    rows = x.by_subject(x.weigh(placed.credit - placed.value)) * n
    columns = y.by_subject(y.weigh(m * (1 - placed.value) - placed.loss()))
    if not placed.sample.shared:
        return jnp.concatenate([ratio(-rows, (m - mx) * n), ratio(-columns, m * (n - my))], axis=1)
    within = mx * my * (1 - placed.value) - _within_subjects(placed)
    return ratio(within - rows - columns, (m - mx) * (n - my))


def _for_single_units(placed: Placements) -> Array:
    """Without one healthy score, a placement has three possible values, whichever it is."""
    x, y, n = placed.sample.x, placed.sample.y, jnp.maximum(placed.n - 1, 1)
    gt, ge = placed.counts

    def change(gt: Array, ge: Array) -> Array:
        ge = jnp.clip(ge, 0, n)
        return x.weigh(1 - placed.metric.mean_cdf(jnp.clip(gt, 0, ge), ge, n) - placed.credit)

    below, tied, above = change(gt, ge), change(gt, ge - 1), change(gt - 1, ge - 1)
    healthy = jnp.sum(below, axis=1, keepdims=True) + placed.under(above - tied, tied - below)
    diseased = x.by_subject(x.weigh(placed.value - placed.credit))
    of_diseased = ratio(diseased, x.total() - x.subject_mass())
    return jnp.concatenate([of_diseased, y.by_subject(y.weigh(healthy)) / x.divisor()], axis=1)


def _by_reweighting(estimator: Estimator) -> Array:
    """Give each subject no mass in turn. The scores are not ranked again."""
    everyone = jnp.arange(estimator.sample.subjects)

    def without(subject: Array) -> Array:
        return (estimator.repeated(everyone != subject).value - estimator.value)[:, 0]

    return for_each_reweighting(without, estimator.sample, everyone).T


def _shifts(estimator: Estimator) -> Array:
    """How the value moves without each subject. Most weighted AUCs have a linear-time form."""
    if isinstance(estimator, Calls):
        return estimator.shifts()
    if type(estimator) is Placements:
        if isinstance(estimator.metric, AUC):
            return _for_auc(estimator)
        y = estimator.sample.y
        if not (estimator.sample.shared or y.clustered or y.weight is not None):
            return _for_single_units(estimator)
    return _by_reweighting(estimator)


def jackknife(estimator: Estimator) -> tuple[Array, Array]:
    """The covariance and its flags.

    Like MRMCaov's, it is not stratified by class, and its factor counts every marker's subjects.
    """
    shifts, summed = _shifts(estimator), estimator.summed()
    present = (
        estimator.sample.joined(summed.present()) if summed.sampled is None else summed.sampled
    )
    count = jnp.maximum(jnp.sum(present, axis=1, keepdims=True), 1).astype(shifts.dtype)
    mean = jnp.sum(jnp.where(present, shifts, 0), axis=1, keepdims=True) / count
    everyone = jnp.maximum(jnp.sum(jnp.any(present, axis=0)), 1).astype(shifts.dtype)
    low, high = estimator.bounds
    rows = (high - low) * jnp.sqrt(1 - 1 / everyone) * jnp.where(present, shifts - mean, 0)
    return gram(rows), flag(estimator.jumps(), Status.JACKKNIFE_AT_POINT)
