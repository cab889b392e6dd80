"""Checking the true values that a user's design states against what it draws."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.common.formats import number
from jwauc.core.metrics import Metric
from jwauc.core.outcomes import outcome_of
from jwauc.core.tracing.compiling import compiled
from jwauc.errors import InputError
from jwauc.simulate.described import title
from jwauc.simulate.designs.base import Design, Sampler
from jwauc.simulate.draw import Draw, rows_of, scores_in
from jwauc.simulate.sweeps.engine.program import Program, in_precision
from jwauc.simulate.sweeps.engine.traces import epoch

_MOST_CHECKED = 32
"""Designs of one job, which share their functions."""
_POOLS = 16
_POOL_SUBJECTS = 1000
_POOL_SCORES = 2**20
_ERRORS = 6
_SLACK = 0.01
"""How far is far: so many standard errors, and this share of the metric's range."""


def _subject_axis(scores: Array) -> int:
    """In a stack of draws."""
    return min(scores.ndim - 1, 2)


def _joined(stack: Array, scores: Array) -> Array:
    """The subjects of a stack of draws as those of one, for any array that goes with the scores."""
    if stack.ndim == 1:
        return stack[0]
    axis = _subject_axis(scores) if stack.ndim == scores.ndim else 1
    shape = list(stack.shape)
    shape[axis] = scores.shape[_subject_axis(scores)]
    stack = jnp.moveaxis(jnp.broadcast_to(stack, shape), 0, axis - 1)
    return lax.collapse(stack, axis - 1, axis + 1)


def _pooled(stack: Draw) -> Draw:
    def of(scores: Array, arrays: Any) -> Any:
        return jax.tree.map(partial(_joined, scores=scores), arrays)

    def of_classes(pair: Any) -> Any:
        return pair and (of(x, pair[0]), of(y, pair[1]))

    x, y = stack.x, stack.y
    outcome = outcome_of(y)
    if outcome.one_group:
        everyone = of(x, replace(stack, y=None))
        return replace(everyone, y=outcome.pooled(partial(_joined, scores=x)))
    return replace(
        stack,
        x=of(x, x),
        y=of(y, y),
        x_mask=of(x, stack.x_mask),
        y_mask=of(y, stack.y_mask),
        sample_weight=of_classes(stack.sample_weight),
        strata=of_classes(stack.strata),
    )


def _values(sampler: Sampler, metric: Metric, *, ties: str, pools: int, size: int) -> Array:
    """(pools, markers): the estimates from pools of `size` draws."""

    def one(key: Array) -> Array:
        stack = jax.vmap(sampler.in_bulk)(jax.random.split(key, size))
        return jnp.ravel(_pooled(replace(stack, key=None)).estimate(metric, ties=ties).value)

    return lax.map(one, jax.random.split(jax.random.key(0), pools))


def _pool_size(draw: Draw) -> int:
    subjects = min(rows_of(draw))
    fitting = _POOL_SCORES // max(sum(scores_in(draw)), 1)
    return max(min(math.ceil(_POOL_SUBJECTS / max(subjects, 1)), fitting), 1)


def _reach(values: Array, metric: Metric) -> tuple[np.ndarray, np.ndarray]:
    """The mean of some estimates, and how far from it a true value could lie."""
    known = np.ma.masked_invalid(values)
    low, high = map(float, metric.bounds(np.float32))
    error = known.std(axis=0, ddof=1) / np.sqrt(known.count(axis=0))
    reach = _ERRORS * error + _SLACK * (high - low)
    return known.mean(axis=0).filled(np.nan), reach.filled(np.nan)


def require_drawn(
    designs: Sequence[Design],
    program: Program,
    stated: np.ndarray,
    metric: Metric,
    *,
    label: str,
    ties: str,
) -> None:
    """Refuse stated values, as (designs, markers), that are far from what the designs draw."""
    asked = [at for at, design in enumerate(designs) if design.states_truth]
    stride = max(math.ceil(len(asked) / _MOST_CHECKED), 1)
    for at in asked[::stride]:
        with in_precision(program.precision), epoch("stated", program.functions):
            sampler = program.at(at).sampler
            size = _pool_size(sampler.shapes())
            values = partial(compiled(_values, optimise=False), sampler, metric, ties=ties)
            pooled, reach = _reach(values(pools=_POOLS, size=size), metric)
            if not np.any(np.abs(stated[at] - pooled) > reach):
                continue
            # Pooling mixes whatever a study draws once, such as its readers. Single studies do
            # not, but their estimates are biased where they are small.
            count = _POOLS * min(size, _POOLS)
            single, own_reach = _reach(values(pools=count, size=1), metric)
        low = np.fmin(pooled - reach, single - own_reach)
        high = np.fmax(pooled + reach, single + own_reach)
        for marker in np.flatnonzero((stated[at] < low) | (stated[at] > high)):
            raise InputError(
                f"Design {title(designs[at].describe())}: truth gives marker {marker} the value "
                f"{number(stated[at, marker])} for {label} with ties={ties!r}, but very many "
                f"drawn subjects give {number(pooled[marker], 2)}. Make truth work out the metric "
                "that it is passed. If it differs on purpose, as in a study of bias, give "
                "CustomDesign(..., check_truth=False)."
            )
