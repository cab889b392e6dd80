"""Weights over readers or times that minimise the variance of a weighted difference."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jwauc.core.matrices import diagonal, dot
from jwauc.core.status import Status, flag
from jwauc.core.tracing.meshes import like


class Optimum(NamedTuple):
    weights: Array
    status: Array


def _tolerance(matrix: Array) -> float:
    """The relative size below which a variance or a pivot is rounding."""
    return float(jnp.finfo(matrix.dtype).eps) ** (2 / 3)


def _exchange(table: Array, chosen: Array) -> Array:
    """A Gauss-Jordan exchange on the chosen diagonal entry, if any. A second one undoes it."""
    row = jnp.sum(jnp.where(chosen[:, None], table, 0), axis=0)
    column = jnp.sum(jnp.where(chosen[None, :], table, 0), axis=1)
    pivot = jnp.where(jnp.any(chosen), jnp.sum(jnp.where(chosen, row, 0)), 1)
    row, column = jnp.where(chosen, -1, row), jnp.where(chosen, 1, column)
    kept = jnp.where(chosen[:, None] | chosen[None, :], 0, table)
    return kept - jnp.outer(column, row) / pivot


def partial_inverse(matrix: Array, used: Array) -> tuple[Array, Array]:
    """The inverse over the used rows that are independent, zero elsewhere, and which those are."""
    index = jnp.arange(len(matrix))
    floor = _tolerance(matrix) * diagonal(matrix)

    def step(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, kept = state
        chosen = (index == i) & used & (diagonal(table) > jnp.abs(floor))
        return _exchange(table, chosen), kept | chosen

    table, kept = lax.fori_loop(0, len(matrix), step, like((matrix, jnp.zeros_like(used)), matrix))
    return jnp.where(kept[:, None] & kept[None, :], table, 0), kept


class _ActiveSet(NamedTuple):
    table: Array
    active: Array
    v: Array
    steps_left: Array


def _support(matrix: Array, usable: Array) -> Array:
    """Which entries of v >= 0 are positive at the minimum of v'Mv / 2 - sum(v).

    This is Lawson and Hanson's active-set method, with one exchange a step.
    """
    size = len(matrix)
    tolerance = _tolerance(matrix)
    index = jnp.arange(size)
    floor = tolerance * diagonal(matrix)

    def step(state: _ActiveSet) -> _ActiveSet:
        table, active, v, left = state
        # The last column holds the minimiser on the active set, and the gradient off it.
        last = table[:size, size]
        target = jnp.where(active, last, 0)
        blocked = active & (target <= 0)
        reach = jnp.where(blocked, v / jnp.where(v > target, v - target, 1), jnp.inf)
        free = usable & ~active & (last < -tolerance) & (diagonal(table)[:size] > floor)
        leaving = jnp.any(blocked)
        rank = jnp.where(leaving, reach, jnp.where(free, last / jnp.sqrt(floor), jnp.inf))
        chosen = (index == jnp.argmin(rank)) & (leaving | jnp.any(free))
        v += jnp.minimum(jnp.min(reach), 1) * (target - v)
        table = _exchange(table, jnp.append(chosen, False))
        return _ActiveSet(table, active ^ chosen, v, jnp.where(jnp.any(chosen), left - 1, 0))

    start = _ActiveSet(
        table=jnp.pad(matrix, (0, 1), constant_values=-1),
        active=jnp.zeros_like(usable),
        v=jnp.zeros(size, matrix.dtype),
        steps_left=jnp.int32(6 * size + 6),
    )
    return lax.while_loop(lambda state: state.steps_left > 0, step, like(start, matrix)).active


def _lifted(cov: Array, usable: Array) -> Array:
    """`cov` scaled and plus a constant: the same optimum, but regular if its variance is zero."""
    smallest = jnp.min(jnp.where(usable, diagonal(cov), jnp.inf))
    scale = lax.stop_gradient(jnp.where(jnp.any(usable), smallest, 1))
    both = usable[:, None] & usable[None, :]
    return jnp.where(both, cov / scale + 1, jnp.eye(len(cov), dtype=cov.dtype))


def optimal_weights(cov: Array, *, constrained: bool) -> Optimum:
    """Minimise w'Sw with the weights summing to 1, and if `constrained` not negative."""
    size = len(cov)
    tolerance = _tolerance(cov)
    cov = jnp.nan_to_num(cov)
    variance = diagonal(cov)
    varying = variance > 0
    # The first of a set of identical readers stands for them all.
    together = variance[:, None] + variance[None, :]
    same = (jnp.abs(together - 2 * cov) <= tolerance * together) | jnp.eye(size, dtype=bool)
    leader = jnp.argmax(same, axis=1)
    follows = (leader[:, None] == jnp.arange(size)[None, :]).astype(cov.dtype)
    usable = varying & (leader == jnp.arange(size))

    matrix = _lifted(cov, usable)
    used = _support(lax.stop_gradient(matrix), usable) if constrained else usable
    raw = jnp.sum(partial_inverse(matrix, used)[0], axis=1)
    raw = dot(follows, raw / jnp.maximum(jnp.sum(follows, axis=0), 1))
    raw = jnp.maximum(raw, 0) if constrained else raw
    weights = raw / jnp.where(jnp.any(usable), jnp.sum(raw), 1)

    spread = dot(jnp.abs(weights), jnp.sqrt(jnp.abs(lax.stop_gradient(variance))))
    fallback = ~(dot(weights, dot(cov, weights)) > tolerance * spread**2)
    status = flag(~jnp.all(varying) & ~fallback, Status.DROPPED_PAIR)
    status |= flag(fallback & (size > 1), Status.EQUAL_FALLBACK)
    return Optimum(jnp.where(fallback, 1 / size, weights), status)


def weight_precision(cov: Array, used: Array) -> Array:
    """Q = S⁻¹ - S⁻¹11'S⁻¹ / 1'S⁻¹1 over the used entries: how the weights respond to S."""
    used &= diagonal(cov) > 0
    inverse, _ = partial_inverse(_lifted(cov, used), used)
    raw = jnp.sum(inverse, axis=1)
    projected = inverse - jnp.outer(raw, raw) / jnp.where(jnp.any(used), jnp.sum(raw), 1)
    return projected / lax.stop_gradient(jnp.min(jnp.where(used, diagonal(cov), jnp.inf)))
