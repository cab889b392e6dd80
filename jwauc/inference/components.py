"""Variance components of a reader study."""

import jax.numpy as jnp
import numpy as np
from jax import Array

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

    reader: Array
    interaction: Array
    error: Array
    cov1: Array
    cov2: Array
    cov3: Array


def components(estimate: Estimate, layout: np.ndarray) -> Components:
    modality, reader = np.nonzero(layout >= 0)
    markers = layout[modality, reader]
    cov = estimate.cov[np.ix_(markers, markers)]
    one_modality = np.equal.outer(modality, modality)
    one_reader = np.equal.outer(reader, reader)
    error = jnp.mean(cov, where=one_modality & one_reader)
    cov1 = jnp.mean(cov, where=~one_modality & one_reader)
    cov2 = jnp.mean(cov, where=one_modality & ~one_reader)
    cov3 = jnp.mean(cov, where=~one_modality & ~one_reader)

    t, r = layout.shape
    values = estimate.value[layout]
    centred = values - jnp.mean(values, axis=1, keepdims=True, where=layout >= 0)
    if np.any(layout < 0) or t == 1:
        within = jnp.sum(centred**2, where=layout >= 0) / (len(markers) - t)
        readers = within - error + cov2
        interaction = error * jnp.nan
    else:
        by_reader = jnp.mean(centred, axis=0, keepdims=True)
        square_reader = t * jnp.sum(by_reader**2) / (r - 1)
        square_both = jnp.sum((centred - by_reader) ** 2) / ((t - 1) * (r - 1))
        readers = (square_reader - square_both) / t - cov1 + cov3
        interaction = square_both - error + cov1 + cov2 - cov3
    return Components(
        reader=readers, interaction=interaction, error=error, cov1=cov1, cov2=cov2, cov3=cov3
    )
