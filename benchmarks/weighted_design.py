"""A simulated survey that oversamples hard cases, for the validation of sampling weights."""

import jax
import jax.numpy as jnp
import numpy as np

from jwauc.simulate import CustomDesign, Draw, ReaderStudy

MEANS, TILT = (1.2, 0.9), 0.6


def tilted(key, n, units):
    """Half of a score's variance is its subject's, and subjects are drawn by that effect.

    Drawing it about `tilt` and not zero is undone by weights of exp(-tilt * effect).
    """
    subject_key, unit_key = jax.random.split(key)
    tilt = jnp.array([-TILT, TILT]).reshape(2, 1, 1, 1)
    effect = tilt + jax.random.normal(subject_key, (2, 1, n, 1))
    x, y = (effect + jax.random.normal(unit_key, (2, 2, n, units))) / 2**0.5
    shift = jnp.array(MEANS).reshape(2, 1, 1)
    return Draw(x=x + shift, y=y, sample_weight=tuple(jnp.exp(-tilt * effect)))


def true_value(metric, ties, **_) -> np.ndarray:
    return ReaderStudy(readers=1, mean=MEANS).true_value(metric, ties)


DESIGNS = [
    CustomDesign(tilted, {"n": n, "units": units}, true_value, name=f"{n} subjects of {units}")
    for n, units in ((50, 2), (200, 1))
]
