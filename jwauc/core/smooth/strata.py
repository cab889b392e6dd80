"""A smooth value within each stratum, averaged over the diseased. A stratum costs one pass."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.estimators.estimator import Both
from jwauc.core.estimators.strata import healthy_beside
from jwauc.core.sample import Group, Sample
from jwauc.core.special import ratio
from jwauc.core.status import Status, flag
from jwauc.core.tracing.meshes import like

MOST_STRATA = 100
_NONE = np.iinfo(np.int32).max


def _strata(sample: Sample) -> Array:
    """The codes of those with an observed unit, and then `_NONE`. One more than is allowed."""

    def observed(group: Group) -> Array:
        seen = True if group.observed is None else group.observed.any(axis=0)
        return jnp.where(seen, jnp.asarray(group.traits.stratum)[0], _NONE)

    codes = jnp.concatenate([observed(sample.x), observed(sample.y)])
    return jnp.unique(codes, size=min(len(codes), MOST_STRATA) + 1, fill_value=_NONE)


def too_many_strata(sample: Sample) -> Array:
    return flag(_strata(sample)[-1] != _NONE, Status.BAD_PARAMETER)


def emptiness(sample: Sample) -> Array:
    """The flags of diseased units with no healthy one in their stratum: of some, and of all."""
    counted, beside = sample.x.unit_mass() > 0, healthy_beside(sample) > 0
    some = flag(jnp.any(counted & ~beside, axis=1), Status.EMPTY_STRATUM)
    return some | flag(~jnp.any(counted & beside, axis=1), Status.EMPTY_GROUP)


def _in_stratum(group: Group, code: Array) -> Array:
    return jnp.asarray(group.traits.stratum) == code


def over_strata(within: Callable[[Both], Array], sample: Sample, masses: Both) -> Array:
    """`within` gives each marker's value for the units that are chosen."""
    nothing = like(jnp.zeros((2, len(sample.status)), sample.x.dtype), sample, masses)

    def of_stratum(code: Array) -> Array:
        chosen = _in_stratum(sample.x, code), _in_stratum(sample.y, code)
        x, y = (jnp.sum(m, axis=1, where=own) for m, own in zip(masses, chosen, strict=True))
        weight = jnp.where(y > 0, x, 0)
        return jnp.stack([weight * within(chosen), weight])

    @jax.checkpoint
    def if_present(code: Array) -> Array:
        return lax.cond(code != _NONE, of_stratum, lambda _: nothing, code)

    return ratio(*jnp.sum(lax.map(if_present, _strata(sample)[:-1]), axis=0))
