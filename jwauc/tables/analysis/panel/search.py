"""The search for the linear combination with the highest value of a metric."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import NDArray
from scipy.optimize import minimize

from jwauc.core.matrices import dot
from jwauc.core.metrics import Weighting
from jwauc.core.smooth.value import smooth_wauc
from jwauc.core.tracing.compiling import compiled
from jwauc.inference.estimate import wauc
from jwauc.tables.analysis.panel.units import combined

Floats = NDArray[np.float64]
TEMPERATURES = (0.2, 0.05)
"""As shares of the combined score's spread. Each search starts where the one before ended."""
_MOST_STEPS = 50
_NORMAL_IQR = 1.349


def whitening(scores: Floats) -> Floats:
    """Columns of coefficients whose combinations are uncorrelated, with variance 1.

    What a constant marker or a combination of the other markers would add is left out.
    """
    spread = np.where(np.ptp(scores, axis=0) > 0, scores.std(axis=0), np.inf)
    _, sizes, axes = np.linalg.svd((scores - scores.mean(axis=0)) / spread, full_matrices=False)
    kept = sizes > 1e-7 * sizes[0]
    return axes[kept].T / sizes[kept] / spread[:, None] * np.sqrt(len(scores))


@compiled
@jax.value_and_grad
def _loss(direction: Array, data: list[Array], metric: Weighting, temperature: Array) -> Array:
    x, y = (dot(group, direction / jnp.linalg.norm(direction)) for group in data[:2])
    value = smooth_wauc(
        x, y, metric, temperature=temperature, x_mask=data[2], y_mask=data[3], as_given=True
    )
    low, high = metric.bounds(value.dtype)
    return (high - value) / (high - low)


def best_coefficients(scores: Floats, truth: NDArray, train: NDArray, metric: Weighting) -> Floats:
    """Coefficients fitted to the rows in `train`. Masks let every fold share one compilation.

    The problem is not convex. It is climbed from Fisher's discriminant and from the best single
    marker, and the exact metric chooses among the two ends and the two starts.
    """
    markers = scores.shape[1]
    basis = whitening(scores[train])
    if not basis.size:
        return np.zeros(markers)
    basis = np.pad(basis, ((0, 0), (0, markers - basis.shape[1])))
    centred = scores - scores[train].mean(axis=0)
    white = centred @ basis
    data = [jax.device_put(a) for a in (white[truth], white[~truth], train[truth], train[~truth])]

    def exact(coefficients: Floats) -> float:
        score = combined(scores, coefficients)
        x, y = score[truth], score[~truth]
        return float(wauc(x, y, metric, x_mask=data[2], y_mask=data[3], as_given=True))

    def loss(direction: Floats, temperature: float) -> tuple[Array, Array]:
        return jax.device_get(_loss(direction, data, metric, temperature))

    def climb(coefficients: Floats) -> Floats:
        direction = white[train].T @ (centred[train] @ coefficients)
        for share in TEMPERATURES:
            direction = direction / np.linalg.norm(direction)
            # Outliers inflate the standard deviation, which is 1.
            spread = np.ptp(np.quantile(white[train] @ direction, [0.25, 0.75])) / _NORMAL_IQR
            temperature = share * (float(np.clip(spread, 1e-3, 1)) if spread > 1e-9 else 1.0)
            options = {"maxiter": _MOST_STEPS, "ftol": 1e-6, "maxls": 8}
            direction = minimize(
                loss, direction, (temperature,), "L-BFGS-B", jac=True, options=options
            ).x
        return basis @ direction

    singles = np.eye(markers)[basis.any(axis=1)]
    starts = [max(np.concatenate([singles, -singles]), key=exact)]
    shift = white[train & truth].mean(axis=0) - white[train & ~truth].mean(axis=0)
    if shift.any():
        starts.insert(0, basis @ shift)
    return max([*map(climb, starts), *starts], key=exact)
