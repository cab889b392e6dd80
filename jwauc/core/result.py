"""An estimate with its covariance, and functions of it."""

from collections.abc import Callable, Sized
from dataclasses import replace
from functools import reduce, wraps
from typing import Any, NamedTuple, ParamSpec, Self, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.influence import Influence
from jwauc.core.matrices import diagonal, dot
from jwauc.core.status import NO_VALUE, NO_VARIANCE, Status, flag, has, merged
from jwauc.core.tracing.compiling import compiled, step
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.core.tracing.pytrees import as_array, dropped, is_traced, pytree, static

P = ParamSpec("P")
R = TypeVar("R")
_OF_VARIANCE = Status.ZERO_VARIANCE | Status.NEGATIVE_VARIANCE


@pytree
class Resamples:
    """Bootstrap values (resamples, markers) and, if kept, each resample's own covariance."""

    value: Array
    cov: Array | None

    def picked(self, at: np.ndarray) -> "Resamples":
        return Resamples(self.value[:, at], None if self.cov is None else self.cov[:, at][:, :, at])


@pytree
class Scale:
    """The range of a metric's values, and what kind of value they are."""

    low: Array
    high: Array
    trials: Array | None = None
    """For proportions, Kish's effective numbers of subjects and of units: (2, markers)."""
    reweighted: bool = static(False)
    """Whether a proportion's classes are weighted to a prevalence. Its trials are no counts."""
    at_point: bool = static(False)
    """Whether a value is one point of a curve."""
    whole_curve: bool = static(False)

    def share(self, value: Array) -> Array:
        """A value as a share of the range."""
        return (value - self.low) / (self.high - self.low)


class ByMarker(NamedTuple):
    """What an estimate holds of each marker by itself. Markers are on every array's first axis."""

    value: Array
    variance: Array
    status: Array
    influence: Influence | None
    trials: Array | None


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

    value: Array
    cov: Array
    status: Array = 0  # type: ignore[assignment]
    influence: Influence | None = None
    scale: Scale | None = None
    """None for published figures, and for a function of several values."""
    covariance: str = static("given")
    resamples: Resamples | None = None
    observations: Callable[[], Any] | None = dropped()
    """Gives the scores again, for the tests that resample them."""
    labels: Sized | None = static(None)
    """How a table arranges the values."""
    origin: tuple[Array, Array] | None = dropped()
    """The value and the covariance that the other fields were found with."""

    def __post_init__(self) -> None:
        # `dataclasses.replace` passes on every field, and only `origin` tells which are new.
        value, cov = self.origin or (self.value, self.cov)
        if self.cov is not cov:
            # Nothing that led to the old covariance may stand in for the new one.
            vars(self).update(covariance="given", resamples=None, observations=None)
            if self.value is not value:
                vars(self).update(influence=None, scale=None)
        vars(self)["origin"] = self.value, self.cov

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"observations": None}

    @property
    def se(self) -> Array:
        cov = as_array(self.cov)
        square = cov.ndim != np.ndim(self.value)
        if isinstance(cov, Array):
            return _errors(cov, square=square)
        variance = cov.diagonal(0, -2, -1) if square else cov
        return np.sqrt(np.where(variance < 0, np.nan, variance))  # type: ignore[return-value]

    @property
    def trials(self) -> Array | None:
        return None if self.scale is None else self.scale.trials

    def revised(self, **changes: Any) -> Self:
        """`dataclasses.replace` for changes under which the other fields stay true."""
        return replace(self, **changes, origin=None)

    def plain(self) -> Self:
        """Without the subjects and the resamples, so that its shapes follow the markers alone."""
        return replace(self, influence=None, resamples=None, covariance="given")

    def rows(self) -> ByMarker:
        trials = None if self.trials is None else self.trials.T
        return ByMarker(self.value, self.cov.diagonal(), self.status, self.influence, trials)

    def with_rows(self, rows: ByMarker, cov: Array, resamples: Resamples | None = None) -> Self:
        """An estimate of the same kind, for other markers."""
        trials = None if rows.trials is None else rows.trials.T
        return self.revised(
            value=rows.value,
            cov=cov,
            status=rows.status,
            influence=rows.influence,
            scale=self.scale and replace(self.scale, trials=trials),
            resamples=resamples,
            observations=None,
        )

    def picked(self, at: np.ndarray) -> Self:
        """Some of the markers, from arrays on the host."""
        if np.array_equal(at, np.arange(len(self.value))):
            return self
        chosen = _as_slice(at)
        rows = jax.tree.map(lambda each: each[chosen], self.rows())
        resamples = self.resamples and self.resamples.picked(at)
        return self.with_rows(rows, self.cov[np.ix_(at, at)], resamples)


def _as_slice(at: np.ndarray) -> slice | np.ndarray:
    """Evenly spaced places, as a horizon's or a subgroup's are, can be picked without a copy."""
    stride = at[1] - at[0] if len(at) > 1 else 1
    if len(at) and stride > 0 and np.all(np.diff(at) == stride):
        return slice(at[0], at[-1] + 1, stride)
    return at


@step
def _errors(cov: Array, *, square: bool) -> Array:
    return safe_sqrt(cov.diagonal(0, -2, -1) if square else cov)


def keeps_float64(function: Callable[P, R]) -> Callable[P, R]:
    """Let a function of an estimate take a table's result, or NumPy figures, in float64."""
    call: Callable[..., R] = function

    @wraps(function)
    def wrapper(*args: Any, **options: Any) -> R:
        if not args and "estimate" not in options:
            return function(*args, **options)
        given, *rest = args or [options.pop("estimate")]
        estimate = getattr(given, "unlabelled", given)
        on_device = isinstance(getattr(estimate, "cov", None), Array)
        if on_device or is_traced(estimate, rest, options):
            return call(estimate, *rest, **options)
        with jax.enable_x64(True):
            return jax.device_get(call(estimate, *rest, **options))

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
    return estimate.revised(value=value, cov=cov, status=status, labels=None)


def as_scalar(estimate: Estimate) -> Estimate:
    value, cov, status = estimate.value[0], estimate.cov[0, 0], estimate.status[0]
    return estimate.revised(value=value, cov=cov, status=status)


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
    sizes = jnp.abs(matrix)
    return _combined(jnp.swapaxes(_combined(cov, sizes, matrix), -1, -2), sizes, matrix)


def linear(estimate: Estimate, *matrices: Array) -> Estimate:
    """The estimate of each matrix in turn times the value, for an estimate that is `as_vector`."""
    by_influence = estimate.influence is not None and estimate.covariance == "influence"
    if len(matrices) > 1 and not by_influence:
        return reduce(linear, matrices, estimate)
    matrix = reduce(dot, matrices[::-1])
    sizes = reduce(dot, map(jnp.abs, matrices[::-1]))
    # The values go through the matrices one by one, so that equal markers differ by exactly zero.
    value = _combined(estimate.value, sizes, *matrices)
    status = flag_values(value, merged(estimate.status[None, :] & ~_OF_VARIANCE.value, sizes != 0))
    influence = estimate.influence and estimate.influence.mixed(matrix, sizes)

    eps = float(jnp.finfo(estimate.cov.dtype).eps)
    if by_influence and influence and influence.spread is not None:
        # Differences of influences keep the digits that differences of covariances lose.
        cov = influence.covariance()
        noise = jnp.where(influence.spread > 0, (64 * eps * influence.spread) ** 2, jnp.inf)
    else:
        cov = sandwich(estimate.cov, matrix)
        noise = 8 * eps * dot(sizes, spread_of(diagonal(estimate.cov))) ** 2
    cov, status = flag_variances(cov, diagonal(cov), status, noise)

    resamples = estimate.resamples
    if resamples is not None:
        own = None if resamples.cov is None else sandwich(resamples.cov, matrix)
        resamples = Resamples(_combined(resamples.value, sizes, matrix), own)
    return Estimate(
        value=value,
        cov=cov,
        status=status,
        influence=influence,
        covariance=estimate.covariance,
        resamples=resamples,
    )


def averaged(estimate: Estimate, rows: Array) -> Estimate:
    """`linear` for rows that take means, which keep the range of the values."""
    scale = estimate.scale
    if scale is not None and scale.trials is not None:
        subjects, units = (jnp.broadcast_to(v, rows.shape) for v in jnp.split(scale.trials, 2))
        fewest = jnp.min(subjects, axis=1, where=rows != 0, initial=jnp.inf)
        trials = jnp.stack([fewest, jnp.sum(units, axis=1, where=rows != 0)])
        scale = Scale(scale.low, scale.high, trials, at_point=scale.at_point)
    return replace(linear(estimate, rows), scale=scale)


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
    return replace(result, labels=estimate.labels)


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
