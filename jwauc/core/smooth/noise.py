"""The noise that blurs each score, in temperatures, and a metric's credit for the blurred curve."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.polynomial import Polynomial

from jwauc.core.metrics import Weighting

REACH = 64
"""The noise never exceeds this."""
_NEGLIGIBLE = 1e-10
"""Rates and widths below this are zero: their powers in a second derivative would overflow."""


def _polynomial(coefficients: Sequence[float], q: Array) -> Array | float:
    first, *rest = coefficients
    return first + q * _polynomial(rest, q) if rest else first


class Blur(NamedTuple):
    """It exceeds z with chance 1/2 - w / (2 sqrt(w² + r)), and never exceeds the reach.

    Here w = z stretch(z²) and r = core(z²) (1 - z²/reach²)³, for two polynomials.
    """

    stretch: tuple[float, ...]
    core: tuple[float, ...]
    reach: int

    def clipped(self, z: Array) -> Array:
        reach = np.asarray(self.reach, z.dtype)
        return lax.clamp(-reach, z, reach)

    def exceeds(self, z: Array) -> Array:
        """For z that is `clipped`."""
        q = z * z
        w = z * _polynomial(self.stretch, q)
        r = _polynomial(self.core, q) * (1 - q * self.reach**-2) ** 3
        root = lax.sqrt(w * w + r)
        # Not `abs`, whose derivative at a tie would belong to neither branch.
        both = root + lax.select(z > 0, w, -w)
        return lax.select(z > 0, r, both * both) / (2 * root * both)

    def _numerator(self) -> list[float]:
        """The density's polynomial, multiplied out once."""
        a, b = Polynomial(self.stretch), Polynomial(self.core)
        q = Polynomial([0, 1])
        taper = Polynomial([1, -(self.reach**-2)])
        rising = (a + 2 * q * a.deriv()) * b * taper
        top = rising - q * a * (b.deriv() * taper - 3 * b / self.reach**2)
        return [float(each) / 2 for each in top]

    def density(self, z: Array) -> Array:
        """Minus the slope of `exceeds`."""
        q = z * z
        taper = 1 - q * self.reach**-2
        total = q * _polynomial(self.stretch, q) ** 2 + _polynomial(self.core, q) * taper**3
        return _polynomial(self._numerator(), q) * taper**2 / (total * lax.sqrt(total))


OF_SCORE = Blur((1,), (4,), REACH)
"""It has the logistic function's slope at 0, but its tail falls as 1/z², so that a score far from a
threshold still has a gradient."""
OF_PAIR = Blur((1, 0.0167889, 7.44119e-6), (11.4624, 0.293888, 0.00251704), 2 * REACH)
"""The difference of two scores' noises: a fit to their convolution, within 0.00015."""


def credit(metric: Weighting, high: Array, low: Array) -> Array:
    """The credit of diseased mass that is spread evenly between two false-positive rates."""
    eps = float(jnp.finfo(low.dtype).eps)
    low, high = (
        jnp.where(rate < _NEGLIGIBLE, 0, jnp.where(rate > 1 - 2 * eps, 1, rate))
        for rate in (low, high)
    )
    # A width that is only rounding error would be divided by.
    high = jnp.where(high - low > _NEGLIGIBLE + 2 * eps * high, high, low)
    return 1 - metric.mean_cdf(low, high, jnp.ones((), low.dtype))
