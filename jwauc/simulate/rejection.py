"""A test's simulated power or size, as a function that JAX can differentiate."""

from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_derivatives import SymbolicZero
from jax.flatten_util import ravel_pytree
from jax.scipy.special import ndtri

from jwauc.common.checks import whole
from jwauc.core.metrics import AUC, Metric
from jwauc.core.metrics.text import as_metric
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.gradients import without_gradient
from jwauc.core.tracing.meshes import like, on_any_mesh
from jwauc.core.tracing.pytrees import pytree
from jwauc.errors import InputError
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.analyses.empirical import Compare
from jwauc.simulate.designs.base import Design, require_design
from jwauc.simulate.draw import covered, scores_in
from jwauc.simulate.limits import MOST_REPLICATES
from jwauc.simulate.slopes import Room, Verdict, rejections_and_slopes, replicates_of
from jwauc.simulate.sweeps.engine.summing import rejects
from jwauc.simulate.sweeps.engine.tiling import batch_size

_FEWEST_BATCHES, _SMALLEST_BATCH = 8, 16
_DESIGN_ONLY = (
    "rejection_rate has a gradient in the design's settings alone. Put jax.lax.stop_gradient round "
    "those of the metric and the analysis."
)
_PARAMETERS_ONLY = (
    "rejection_rate has no gradient in what your function reads from outside its arguments. Give "
    "that number among the design's parameters."
)
_FIRST_ONLY = "rejection_rate has no second derivative. Use an optimiser that needs only gradients."


def _deviate(pvalue: Array) -> Array:
    """Within rounding of 1, a one-sided p-value would give an infinite one."""
    return -ndtri(jnp.clip(pvalue, 1e-30, 1) / 2)


@pytree
class _Experiment:
    design: Design
    metric: Metric
    analysis: Analysis
    key: Array

    def _verdict(self, number: Array) -> Verdict:
        draw = self.design.draw(jax.random.fold_in(self.key, number))
        pvalue = self.analysis(draw, self.metric).pvalue
        if pvalue is None:
            raise InputError("The analysis gives no p-value. Use Compare, or Marker with a goal.")
        pvalue = jnp.nan_to_num(jnp.asarray(pvalue, float), nan=1)
        level = jnp.asarray(1 - self.analysis.confidence_level, pvalue.dtype)
        return Verdict(rejects(pvalue, level), _deviate(pvalue) - _deviate(level))

    def verdicts(self, numbers: Array) -> Verdict:
        return jax.vmap(self._verdict)(numbers)

    def is_possible(self) -> Array:
        """A traced setting that is out of range makes the scores NaN."""
        draw = covered(self.design.draw(self.key), 0)
        scores = jax.tree.leaves((draw.x, draw.y))
        return ~jnp.stack([jnp.isnan(each).any() for each in scores]).any()

    def per_replicate(self, *totals: Array, replicates: int) -> list[Array]:
        valid = self.is_possible() & self.metric.is_valid()
        return [jnp.where(valid, own.astype(float) / float(replicates), jnp.nan) for own in totals]

    def batch(self, replicates: int) -> int:
        cost = sum(scores_in(jax.eval_shape(self.design.draw, self.key))) * self.analysis.passes
        size = min(batch_size(cost, jax.default_backend()), -(-replicates // _FEWEST_BATCHES))
        return max(size, _SMALLEST_BATCH)


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def _rate(replicates: int, experiment: _Experiment) -> Array:
    batch = experiment.batch(replicates)

    def add(round: Array, total: Array) -> Array:
        numbers, counts = replicates_of(round, batch, replicates)
        return total + jnp.sum(experiment.verdicts(numbers).rejected & counts, dtype=np.uint32)

    total = lax.fori_loop(0, -(-replicates // batch), add, like(jnp.uint32(0), experiment))
    return experiment.per_replicate(total, replicates=replicates)[0]


@partial(_rate.defjvp, symbolic_zeros=True)
def _rate_jvp(replicates: int, primals: tuple, tangents: tuple) -> tuple[Array, Array]:
    """Only the settings that are differentiated are moved."""
    experiment = without_gradient(primals[0], _FIRST_ONLY)
    leaves, structure = jax.tree.flatten(experiment)
    changes = dict(enumerate(jax.tree.leaves(tangents)))
    changes = {at: own for at, own in changes.items() if not isinstance(own, SymbolicZero)}
    settings, unravel = ravel_pytree({at: leaves[at] for at in changes})

    def under(settings: Array) -> _Experiment:
        moved = unravel(settings)
        return jax.tree.unflatten(structure, [moved.get(at, own) for at, own in enumerate(leaves)])

    total, slopes = rejections_and_slopes(
        lambda settings, numbers: under(settings).verdicts(numbers),
        settings,
        Room.of(lambda settings: under(settings).is_possible(), settings),
        jax.random.fold_in(experiment.key, np.uint32(MOST_REPLICATES)),
        replicates,
        experiment.batch(replicates),
    )
    rate, slopes = experiment.per_replicate(total, slopes, replicates=replicates)
    return rate, jnp.sum(slopes * ravel_pytree(changes)[0])


@on_any_mesh
def _rejection_rate(experiment: _Experiment, *, replicates: int) -> Array:
    metric, analysis = without_gradient((experiment.metric, experiment.analysis), _DESIGN_ONLY)
    return _rate(replicates, replace(experiment, metric=metric, analysis=analysis))


def _checked_key(key: Any) -> Array:
    try:
        is_one = jax.random.key_data(key).ndim == 1
    except TypeError:
        is_one = False
    if not is_one:
        raise InputError("key must be one key, such as jax.random.key(0). Map several by jax.vmap.")
    return key


def rejection_rate(
    design: Design,
    metric: Metric | str = AUC(),
    analysis: Analysis = Compare(),
    *,
    key: Array,
    replicates: int,
) -> Array:
    """The share of simulated studies in which a test rejects: its power, or its size.

    It works under `jit`, `vmap` and `grad`. The gradient is in the design's real settings, also
    through ratings and missing reads. It is simulated too, so it has a Monte Carlo error.

    Parameters
    ----------
    design, metric, analysis
        As in `sweep`, but one of each. The analysis must give a p-value, and be written with JAX.
    key : random key
        Study ``i`` is ``design.draw(jax.random.fold_in(key, i))``.
    replicates : int
        The number of studies. Memory does not grow with it.

    Returns
    -------
    scalar array
        A study with no p-value counts as not rejecting. If a traced setting is out of range, the
        rate and its gradient are NaN.

    Examples
    --------
    >>> from jwauc.simulate import ReaderStudy
    >>> def power(auc):
    ...     design = ReaderStudy(readers=1, auc=(auc, 0.75), correlation=0.5)
    ...     return rejection_rate(design, key=jax.random.key(0), replicates=4000)
    >>> rate, slope = jax.value_and_grad(power)(0.85)
    >>> print(f"{rate:.1f} {slope:.0f}")
    0.6 9
    """
    require_design(design)
    if not isinstance(analysis, Analysis):
        raise InputError(f"Expected an analysis such as Compare(), not {analysis!r}.")
    if analysis.numpy:
        raise InputError("rejection_rate needs an analysis that is written with JAX. Use sweep.")
    replicates = whole(1, MOST_REPLICATES)("replicates", replicates)
    experiment = _Experiment(design, as_metric(metric), analysis, _checked_key(key))
    if not (design.function or analysis.function or experiment.metric.own_parts()):
        return compiled(_rejection_rate)(experiment, replicates=replicates)
    # A user's function may have changed since its last call, so no program is kept for it.
    closed_over = jax.make_jaxpr(_Experiment.verdicts)(experiment, np.zeros(1, np.uint32)).consts
    without_gradient(closed_over, _PARAMETERS_ONLY)
    return _rejection_rate(experiment, replicates=replicates)
