"""An estimate with its covariance, and functions of it."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce, wraps
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike
from jaxtyping import Float, Int

from jwauc.common.options import Effects
from jwauc.core.influence import Influence
from jwauc.core.matrices import diagonal, dot
from jwauc.core.special import ratio
from jwauc.core.status import NO_VALUE, NO_VARIANCE, Status, flag, has, merged
from jwauc.core.tracing.compiling import compiled, step
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.core.tracing.pytrees import as_array, dropped, is_traced, pytree, static

P = ParamSpec("P")
R = TypeVar("R")
_OF_VARIANCE = Status.ZERO_VARIANCE | Status.NEGATIVE_VARIANCE
Labels = tuple[tuple[str | None, str | None, str | None], ...]


@pytree
class Resamples:
    """Bootstrap values (resamples, markers) and, if kept, each resample's own covariance."""

    value: Array
    cov: Array | None


@pytree
class Estimate:
    """Each marker's estimated value, with the covariance between markers.

    To test published figures, make one yourself as ``Estimate(value, cov)``.

    Attributes
    ----------
    value, se : (markers,) arrays
        The estimates and their standard errors.
    cov : (markers, markers) array
        Their covariance matrix.
    status : (markers,) integer array
        Flags of `Status`.
    covariance : str
        The method behind `cov`.
    """

    value: Float[Array, "..."]
    cov: Float[Array, "..."]
    status: Int[Array, "..."] = 0  # type: ignore[assignment]
    influence: Influence | None = None
    resamples: Resamples | None = None
    bounds: tuple[Array, Array] | None = None
    covariance: str = static("given")
    at_point: bool = static(False)
    shares: Array | None = None
    """For each value, the mean wAUC of the markers behind it, on the mean scale."""
    labels: Labels | None = static(None)
    """Each value's marker, reader and time, where they come from a table."""
    trials: Array | None = None
    """For proportions, as `Estimator.trials` gives them."""
    effects: Effects | None = static(None)
    """What a table with readers took as random. `compare` and `anova` follow it."""
    reweighted: bool = static(False)
    """As `Estimator.reweighted`."""
    origin: tuple[Array, Array] | None = dropped()
    """The value and covariance that the other fields were found with."""
    observations: Callable[[], Any] | None = dropped()
    """Gives the scores again, for the tests that resample them."""

    def __post_init__(self) -> None:
        # After `dataclasses.replace`, nothing that led to the old covariance may stand in for it.
        if self.origin is not None and self.cov is not self.origin[1]:
            vars(self).update(covariance="given", resamples=None, observations=None)
            if self.value is not self.origin[0]:
                vars(self).update(influence=None, bounds=None, shares=None, trials=None)
        vars(self)["origin"] = self.value, self.cov

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"observations": None}

    @property
    def se(self) -> Float[Array, "..."]:
        cov = as_array(self.cov)
        square = cov.ndim != np.ndim(self.value)
        if isinstance(cov, Array):
            return _errors(cov, square=square)
        variance = cov.diagonal(0, -2, -1) if square else cov
        return np.sqrt(np.where(variance < 0, np.nan, variance))  # type: ignore[return-value]


@step
def _errors(cov: Array, *, square: bool) -> Array:
    return safe_sqrt(cov.diagonal(0, -2, -1) if square else cov)


def keeps_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Let a function of an estimate take a table's result, or NumPy figures, in float64."""

    @wraps(function)
    def wrapper(*args: Any, **options: Any) -> R:
        if not args and "estimate" not in options:
            return function(*args, **options)
        estimate = args[0] if args else options.pop("estimate")
        args = getattr(estimate, "unlabelled", estimate), *args[1:]
        on_device = isinstance(getattr(args[0], "cov", None), Array)
        if on_device or is_traced(args, options):
            return function(*args, **options)
        with jax.enable_x64(True):
            return jax.device_get(function(*args, **options))

    return wrapper


def safe_sqrt(variance: Array) -> Array:
    """A square root whose gradient at zero is zero."""
    return jnp.where(variance == 0, 0, jnp.sqrt(jnp.where(variance == 0, 1, variance)))


@step
def _vectors(value: Array, cov: Array, status: Array) -> tuple[Array, Array, Array]:
    value = jnp.atleast_1d(value)
    if value.ndim != 1 or cov.size != value.size**2:
        raise ValueError(
            f"An estimate needs value (markers,) and cov (markers, markers), not {value.shape} "
            f"and {cov.shape}. For a batch of replicates, use jax.vmap."
        )
    dtype = cov.dtype if jnp.issubdtype(cov.dtype, jnp.floating) else jnp.result_type(float)
    status = jnp.broadcast_to(status.astype(jnp.int32), value.shape)
    return value.astype(dtype), cov.reshape(value.size, value.size).astype(dtype), status


def as_vector(estimate: Estimate) -> Estimate:
    """One replicate's estimate with checked shapes, and one marker as a vector of one."""
    if not isinstance(estimate, Estimate):
        raise TypeError(f"Expected the result of jwauc.estimate, not {type(estimate).__name__}.")
    value, cov, status = _vectors(*map(as_array, (estimate.value, estimate.cov, estimate.status)))
    return replace(
        estimate, value=value, cov=cov, status=status, labels=None, effects=None, origin=None
    )


def as_scalar(estimate: Estimate) -> Estimate:
    value, cov, status = estimate.value[0], estimate.cov[0, 0], estimate.status[0]
    return replace(estimate, value=value, cov=cov, status=status, origin=None)


def flag_values(value: Array, status: Array) -> Array:
    """The status, with a flag for any undefined value that lacks one."""
    return status | flag(~jnp.isfinite(value) & ~has(status, NO_VALUE), Status.BAD_PARAMETER)


def flag_variances(cov: Array, variance: Array, status: Array, noise: Array) -> tuple[Array, Array]:
    """Make variances within `noise` of zero exactly zero and undefined ones NaN, with flags."""
    status |= flag(~jnp.isfinite(variance) & ~has(status, NO_VARIANCE), Status.NO_STANDARD_ERROR)
    undefined = has(status, NO_VARIANCE)
    zero = (jnp.abs(variance) <= jax.lax.stop_gradient(noise)) & ~undefined
    status |= flag(zero, Status.ZERO_VARIANCE)
    status |= flag((variance < 0) & ~zero & ~undefined, Status.NEGATIVE_VARIANCE)
    cov = jnp.where(zero[:, None] | zero[None, :], 0, cov)
    return jnp.where(undefined[:, None] | undefined[None, :], jnp.nan, cov), status


def spread_of(variance: Array) -> Array:
    """Standard errors that are zero where undefined, and carry no gradient."""
    variance = jnp.abs(jax.lax.stop_gradient(variance))
    return jnp.sqrt(jnp.where(jnp.isfinite(variance), variance, 0))


def _combined(values: Array, sizes: Array, *matrices: Array) -> Array:
    """`values @ matrix.T` for each in turn. A NaN spoils only the combinations that involve it."""
    missing = ~jnp.isfinite(values)
    undefined = dot(missing.astype(values.dtype), sizes.T) > 0
    result = reduce(dot, (matrix.T for matrix in matrices), jnp.where(missing, 0, values))
    return jnp.where(undefined, jnp.nan, result)


def sandwich(cov: Array, matrix: Array) -> Array:
    both = jnp.abs(matrix), matrix
    return _combined(jnp.swapaxes(_combined(cov, *both), -1, -2), *both)


def linear(estimate: Estimate, *matrices: Array) -> Estimate:
    """The estimate of each matrix in turn times the value, for an estimate that is `as_vector`."""
    influence, resamples = estimate.influence, estimate.resamples
    by_influence = influence is not None and estimate.covariance == "influence"
    if len(matrices) > 1 and not by_influence:
        return reduce(linear, matrices, estimate)
    matrix, sizes = (reduce(dot, each[::-1]) for each in (matrices, list(map(jnp.abs, matrices))))
    # The values go through the matrices one by one, so that equal markers differ by exactly zero.
    value, shares = _combined(estimate.value, sizes, *matrices), estimate.shares
    status = flag_values(value, merged(estimate.status[None, :] & ~_OF_VARIANCE.value, sizes != 0))
    influence = influence and influence.mixed(matrix, sizes)
    shares = None if shares is None else ratio(dot(sizes, shares), jnp.sum(sizes, axis=1))
    eps = float(jnp.finfo(estimate.cov.dtype).eps)
    if influence and influence.spread is not None and by_influence:
        # Differences of influences keep the digits that differences of covariances lose.
        cov, spread = influence.covariance(), influence.spread
        noise = jnp.where(spread > 0, (64 * eps * spread) ** 2, jnp.inf)
    else:
        spread = dot(sizes, spread_of(diagonal(estimate.cov)))
        cov, noise = sandwich(estimate.cov, matrix), 8 * eps * spread**2
    cov, status = flag_variances(cov, diagonal(cov), status, noise)
    resamples = resamples and Resamples(
        _combined(resamples.value, sizes, matrix),
        None if resamples.cov is None else sandwich(resamples.cov, matrix),
    )
    return Estimate(
        value, cov, status, influence, resamples, None, estimate.covariance, False, shares
    )


def averaged(estimate: Estimate, rows: Array) -> Estimate:
    """`linear` for rows that take means, which keep the range of the values."""
    trials = estimate.trials
    if trials is not None:
        subjects, units = (jnp.broadcast_to(each, rows.shape) for each in jnp.split(trials, 2))
        fewest = jnp.min(subjects, axis=1, where=rows != 0, initial=jnp.inf)
        trials = jnp.stack([fewest, jnp.sum(units, axis=1, where=rows != 0)])
    mean = linear(estimate, rows)
    return replace(mean, bounds=estimate.bounds, at_point=estimate.at_point, trials=trials)


@keeps_float64
def delta(estimate: Estimate, h: Callable[[Array], ArrayLike]) -> Estimate:
    """Estimate a smooth function of the values, by the delta method.

    Parameters
    ----------
    estimate : Estimate, or the result of `Study.estimate`
    h : callable
        From the values to a number or a vector, written with ``jax.numpy``.

    Returns
    -------
    Estimate
        Of ``h(value)``, with covariance ``J cov J'`` for the Jacobian ``J`` of `h`.

    Examples
    --------
    >>> both = Estimate(jnp.array([0.8, 0.5]), jnp.diag(jnp.array([0.0009, 0.0])))
    >>> quotient = delta(both, lambda value: value[0] / value[1])
    >>> print(f"{quotient.value:.2f} {quotient.se:.2f}")
    1.60 0.06
    """
    result = _delta(as_vector(estimate), h=h, shape=jnp.shape(estimate.value))
    if result.value.size != len(estimate.labels or ()):
        return result
    return replace(result, labels=estimate.labels, effects=estimate.effects)


@on_any_mesh
def _delta(vector: Estimate, h: Callable[[Array], ArrayLike], shape: tuple[int, ...]) -> Estimate:
    def apply(value: Array) -> Array:
        return jnp.asarray(h(value.reshape(shape))).astype(value.dtype)

    value = apply(vector.value)
    if value.ndim > 1:
        raise ValueError(f"h must give a number or a vector, not shape {value.shape}. Flatten it.")
    return _through(vector, value, jax.jacobian(apply)(_usable(vector.value)))


@step
def _usable(value: Array) -> Array:
    """An undefined marker must not spoil the derivatives of what does not involve it."""
    return jnp.where(jnp.isnan(value), 0.5, value)


@compiled
def _through(vector: Estimate, value: Array, jacobian: Array) -> Estimate:
    result = linear(vector, jacobian.reshape(value.size, -1))
    result = replace(result, value=value.ravel(), status=flag_values(value.ravel(), result.status))
    return as_scalar(result) if value.ndim == 0 else result
