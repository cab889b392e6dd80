"""Variance components of a reader study."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from jwauc.core.result import Estimate
from jwauc.core.tracing.pytrees import pytree


@pytree
class Components:
    """Moment estimates in the Obuchowski-Rockette model. They may be negative.

    Attributes
    ----------
    reader, interaction : arrays
        The variances of readers and of modality by reader. Unless every reader has every modality,
        `reader` holds their sum and `interaction` is NaN.
    error, cov1, cov2, cov3 : arrays
        The mean variance over cases, and the mean covariance for one reader in two modalities, two
        readers in one modality, and two readers in two modalities.
    """

    reader: Float[Array, "..."]
    interaction: Float[Array, "..."]
    error: Float[Array, "..."]
    cov1: Float[Array, "..."]
    cov2: Float[Array, "..."]
    cov3: Float[Array, "..."]


def components(estimate: Estimate, layout: np.ndarray) -> Components:
    modality, reader = np.nonzero(layout >= 0)
    markers = layout[modality, reader]
    cov = estimate.cov[np.ix_(markers, markers)]
    one_modality, one_reader = (np.equal.outer(v, v) for v in (modality, reader))
    error, cov1, cov2, cov3 = (
        jnp.mean(cov, where=(one_modality == same_modality) & (one_reader == same_reader))
        for same_modality, same_reader in ((1, 1), (0, 1), (1, 0), (0, 0))
    )
    values, (t, r) = estimate.value[layout], layout.shape
    centred = values - jnp.mean(values, axis=1, keepdims=True, where=layout >= 0)
    if np.any(layout < 0) or t == 1:
        within = jnp.sum(centred**2, where=layout >= 0) / (len(markers) - t)
        return Components(within - error + cov2, error * jnp.nan, error, cov1, cov2, cov3)
    by_reader = jnp.mean(centred, axis=0, keepdims=True)
    square_reader = t * jnp.sum(by_reader**2) / (r - 1)
    square_both = jnp.sum((centred - by_reader) ** 2) / ((t - 1) * (r - 1))
    readers = (square_reader - square_both) / t - cov1 + cov3
    return Components(readers, square_both - error + cov1 + cov2 - cov3, error, cov1, cov2, cov3)
