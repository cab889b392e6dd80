"""The gradient of a simulated rejection rate, by differences on common random numbers.

A rejection is a step in the settings, so it has no derivative to average. Each study is instead
drawn again with one setting moved, and the verdicts that change are counted. Only studies near the
level can change theirs, so a weighted sample of those bounds the cost for any number of settings.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.tracing.meshes import like

_REDRAWS = 6
"""For each study, over all the settings."""
_MOVEMENT = 0.22
"""How far a step should move a test's statistic, in standard errors. Further is more biased."""
_SHARE_OF_ROOM = 0.3
"""The most that a step takes, since a rate bends sharply toward the end of a setting's range."""
_TRIAL_ROUNDS = 5
"""Batches that serve only to find such steps."""
_LADDER = 0.99 * 1.25 ** -np.arange(24.0)
"""Distances at which a setting is tried for room, as shares of its scale."""


class Verdict(NamedTuple):
    rejected: Array
    distance: Array
    """From the critical value, in about standard errors."""


class Room(NamedTuple):
    """How far each setting can go."""

    below: Array
    above: Array

    @classmethod
    def of(cls, is_possible: Callable[[Array], Array], settings: Array) -> "Room":
        def reached(room: Array, share: Array) -> tuple[Array, None]:
            distance = share * _scale(settings)
            moved = _each_moved(settings, jnp.stack([-distance, distance]))
            fits = jax.vmap(jax.vmap(is_possible))(moved)
            return jnp.maximum(room, jnp.where(fits, distance[None], 0)), None

        start = like(jnp.zeros((2, len(settings)), settings.dtype), settings)
        return cls(*lax.scan(reached, start, jnp.asarray(_LADDER, settings.dtype))[0])

    def offsets(self, step: Array) -> Array:
        """Two for each setting: to either side, or at the end of its range both to one side."""
        central = jnp.minimum(step, _SHARE_OF_ROOM * jnp.minimum(*self))
        one_way = jnp.minimum(step, _SHARE_OF_ROOM * jnp.maximum(*self))
        inward = jnp.where(self.above > self.below, one_way, -one_way)
        has_both = (4 * central >= one_way)[None]
        return jnp.where(has_both, jnp.stack([-central, central]), jnp.stack([inward / 2, inward]))


def _scale(settings: Array) -> Array:
    return jnp.maximum(jnp.abs(settings), 0.5)


def _each_moved(settings: Array, offsets: Array) -> Array:
    """From (2, settings), a copy of all the settings for each offset."""
    return settings[None, None] + jax.vmap(jnp.diag)(offsets)


def _near_the_level(distance: Array, count: int, key: Array) -> tuple[Array, Array]:
    """Some studies, and the weights that make their sums unbiased.

    This is priority sampling (Duffield, Lund and Thorup, 2007).
    """
    importance = 1 / (1 + (distance / (2 * _MOVEMENT)) ** 2) ** 2
    priority = importance / (1 - jax.random.uniform(key, distance.shape, distance.dtype))
    highest, places = lax.top_k(priority, count + 1)
    return places[:-1], jnp.maximum(highest[-1] / importance[places[:-1]], 1)


def _through_parabola(offsets: Array, changes: Array) -> Array:
    """The slope at zero. For offsets to either side, it is the central difference."""
    (a, b), (at_a, at_b) = offsets, changes
    return (at_a * b / a - at_b * a / b) / (b - a)


def replicates_of(round: Array, batch: int, replicates: int) -> tuple[Array, Array]:
    """The numbers of a round's replicates, and whether each is among those that count."""
    numbers = round.astype(np.uint32) * np.uint32(batch) + lax.iota(np.uint32, batch)
    return numbers, numbers < np.uint32(replicates)


class _Totals(NamedTuple):
    step: Array
    rejections: Array
    changes: Array
    """In the number of rejections, at each of the offsets."""


def rejections_and_slopes(
    verdicts: Callable[[Array, Array], Verdict],
    settings: Array,
    room: Room,
    key: Array,
    replicates: int,
    batch: int,
) -> tuple[Array, Array]:
    """The number of rejections, and its derivative in each setting.

    `verdicts` takes the settings, and the numbers of some replicates.
    """
    batch = max(batch, len(settings))
    count = min(_REDRAWS * batch // (2 * len(settings)), batch - 1)

    def add(round: Array, totals: _Totals) -> _Totals:
        # A trial round has a negative number, which wraps round to replicates beyond the last.
        round = round.astype(np.uint32)
        numbers, counts = replicates_of(round, batch, replicates)
        own = verdicts(settings, numbers)
        near, weight = _near_the_level(own.distance, count, jax.random.fold_in(key, round))

        offsets = room.offsets(totals.step)
        redraw = jax.vmap(jax.vmap(lambda moved: verdicts(moved, numbers[near])))
        other = redraw(_each_moved(settings, offsets))
        changed = other.rejected.astype(weight.dtype) - own.rejected[None, None, near]
        movement = jnp.mean(jnp.abs(other.distance[1] - own.distance[None, near]), axis=-1)
        better = jnp.abs(offsets[1]) * jnp.clip(_MOVEMENT / movement, 1 / 8, 4)
        return _Totals(
            step=jnp.where(counts[0], totals.step, better),
            rejections=totals.rejections + jnp.sum(own.rejected & counts, dtype=np.uint32),
            changes=totals.changes + jnp.sum(changed * (weight * counts[near])[None, None], -1),
        )

    start = _Totals(_scale(settings) / 20, jnp.uint32(0), jnp.zeros_like(jnp.stack(room)))
    rounds = -(-replicates // batch)
    totals = lax.fori_loop(-_TRIAL_ROUNDS, rounds, add, like(start, settings, key))
    return totals.rejections, _through_parabola(room.offsets(totals.step), totals.changes)
