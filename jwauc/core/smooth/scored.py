"""The scores of a class, with their masses."""

from functools import partial
from typing import NamedTuple, Self

import jax.numpy as jnp
from jax import Array

from jwauc.core.sample import Group


class Scored(NamedTuple):
    """One class, as the kernels take it. Each array is (markers, units)."""

    scores: Array
    mass: Array
    seen: Array
    """A unit that is seen has a derivative in its mass, even where that is zero."""

    @classmethod
    def of(cls, scores: Array, group: Group) -> Self:
        seen = jnp.ones(group.shape, bool) if group.observed is None else group.observed
        return cls(scores, group.unit_mass(), seen)

    def only(self, chosen: Array) -> Self:
        return self._replace(mass=self.mass * chosen, seen=self.seen & chosen)


def pooled(x: Scored, y: Scored) -> tuple[Scored, Scored]:
    """Both classes over one array of scores, so that the masses alone tell them apart."""
    if x.scores is y.scores:
        scores, seen, x_mass, y_mass = x.scores, x.seen | y.seen, x.mass, y.mass
    else:
        join = partial(jnp.concatenate, axis=-1)
        scores, seen = join([x.scores, y.scores]), join([x.seen, y.seen])
        x_mass = join([x.mass, jnp.zeros_like(y.mass)])
        y_mass = join([jnp.zeros_like(x.mass), y.mass])
    return Scored(scores, x_mass, seen), Scored(scores, y_mass, seen)
