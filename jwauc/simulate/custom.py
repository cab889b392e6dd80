"""The user's own designs and analyses."""

import inspect
from collections.abc import Callable, Hashable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass, field, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.checks import a_function, one_or_more, real, switch, text, whole
from jwauc.common.options import Confidence, Estimation
from jwauc.common.settings import same_as, setting
from jwauc.core.metrics import AUC, Metric
from jwauc.core.pytrees import pytree, static
from jwauc.errors import InputError
from jwauc.inference.hypothesis import Comparison
from jwauc.simulate.analyses import Analysis, Readers, SharedEstimate, TrueValues, outcome_of
from jwauc.simulate.described import Description, Parameter, Scalar, plain
from jwauc.simulate.designs import Design, Numbers
from jwauc.simulate.draw import Draw, Outcome, markers_of, scores_in
from jwauc.simulate.limits import require_scores

NUMPY = "If it is written with NumPy or SciPy, give CustomAnalysis(..., numpy=True)."
_UNTRACEABLE = jax.errors.JAXTypeError, jax.errors.JAXIndexError


class Parameters(dict[str, Parameter]):
    """A function's keywords, checked. They compare by value, arrays included."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, dict) and plain(self) == plain(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(sorted(self)))


def _scalar(name: str, value: Scalar) -> Scalar:
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, bool | int | str) else real()(name, value)


def _parameter(name: str, value: Any) -> Parameter:
    listed = isinstance(value, list | tuple)
    nested = listed and any(isinstance(v, list | tuple) or np.ndim(v) for v in value)
    if not (nested or (not listed and getattr(value, "ndim", 0) > 1)):
        return one_or_more(_scalar)(name, value)
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise InputError(f"{name} must hold numbers, with none missing and in rows of one length.")
    array.flags.writeable = False
    return array


def _parameters(name: str, given: Mapping[str, Parameter]) -> Parameters:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict of the function's arguments, not {given!r}.")
    return Parameters({text("A parameter's name", k): _parameter(k, v) for k, v in given.items()})


def _split(parameters: Mapping[str, Parameter]) -> tuple[dict[str, np.ndarray], tuple]:
    """Floats and arrays, which are traced, and the rest, which may set shapes."""
    numbers, fixed = {}, []
    for key, value in sorted(parameters.items()):
        if isinstance(value, np.ndarray) or np.asarray(value).dtype.kind == "f":
            numbers[key] = np.asarray(value)
        else:
            fixed.append((key, value))
    return numbers, tuple(fixed)


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


@pytree
class CustomSampler:
    """Draws a user's design."""

    numbers: dict[str, np.ndarray]
    function: Callable[..., Draw | tuple[Array, Array]] = static(None)
    fixed: tuple[tuple[str, Hashable], ...] = static(())

    def __call__(self, key: Array) -> Draw:
        try:
            draw = self.function(key, **self.numbers, **dict(self.fixed))
        except _UNTRACEABLE as error:
            raise InputError(
                f"JAX cannot trace the function {plain(self.function)}. Its key, and parameters "
                "that are floats or arrays, are traced: use jax.numpy and jax.random on them, "
                "jnp.where in place of if, and whole numbers for sizes."
            ) from error
        if isinstance(draw, tuple) and len(draw) == 2:
            draw = Draw(*draw)
        if not isinstance(draw, Draw):
            raise InputError(
                f"A design's function must return a Draw or (x, y), not {type(draw).__name__}."
            )
        sides = draw.x, draw.y
        x, y = (jax.tree.map(jnp.asarray, own, is_leaf=_is_list) for own in sides)
        draw = replace(draw, x=x, y=y)
        if draw.readers is not None and markers_of(draw) % whole(1)("readers", draw.readers):
            raise InputError(
                f"The Draw has {markers_of(draw)} markers, which is no multiple of its "
                f"{draw.readers} readers. Give each modality a marker for every reader."
            )
        require_scores(sum(scores_in(draw)))
        return draw


@dataclass(frozen=True)
class CustomDesign(Design):
    """Your own design.

    Parameters
    ----------
    function : callable
        ``function(key, **parameters)`` returns a `Draw` or ``(x, y)``. It is written with JAX. Its
        name and the parameters choose the random stream.
    parameters : dict
        Numbers, text, lists of them, or arrays such as a covariance matrix. Designs that differ
        only in the values of floats and arrays share one compiled program.
    truth : callable, optional
        ``truth(metric, ties, **parameters)`` returns each marker's true value. Without it, bias,
        RMSE and coverage are left empty.
    name : str, optional
    """

    function: Callable = setting(MISSING, a_function)
    parameters: Mapping[str, Parameter] = field(
        default_factory=dict, metadata={"check": _parameters}
    )
    truth: Callable[..., Numbers] | None = setting(None, a_function)
    name: str | None = setting(None, text)

    KIND = "custom"

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> np.ndarray:
        """What `truth` gives, or NaN without it."""
        value = np.nan if self.truth is None else self.truth(metric, ties, **self.parameters)
        return np.atleast_1d(np.asarray(value, float))

    def sampler(self) -> CustomSampler:
        numbers, fixed = _split(self.parameters)
        return CustomSampler(numbers, self.function, fixed)

    def columns(self) -> Mapping[str, Parameter | None]:
        return dict(self.parameters)


def on_host(draw: Draw) -> Draw:
    """A draw as NumPy arrays of its own, with float64 scores and a key that seeds NumPy."""

    def copied(leaf: Array) -> np.ndarray:
        if jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            leaf = jax.random.key_data(leaf)
        return np.array(leaf, float if leaf.dtype.kind == "f" else None)

    return jax.tree.map(copied, draw)


def _checked(result: object) -> Outcome:
    result = outcome_of(result) if isinstance(result, Comparison) else result
    if not isinstance(result, Outcome):
        raise InputError(
            "An analysis's function must return an Outcome or a Comparison, not "
            f"{type(result).__name__}. Return, say, Outcome(estimate=..., pvalue=...)."
        )
    if any(np.ndim(v) for name, v in vars(result).items() if name != "method"):
        raise InputError("An Outcome holds single numbers. Use one analysis for each quantity.")
    if result.estimate is None and result.pvalue is None:
        raise InputError("An Outcome needs an estimate or a pvalue. Give NaN where there is none.")
    if (result.low is None) != (result.high is None):
        raise InputError("Give both low and high. The open end of an interval is infinite.")
    return result


def _those_taken(function: Callable, parameters: Mapping[str, Parameter]) -> Mapping[str, Any]:
    if not parameters:
        return parameters
    taken = list(inspect.signature(function).parameters.values())[1:]
    if any(each.kind == each.VAR_KEYWORD for each in taken):
        return parameters
    return {each.name: parameters[each.name] for each in taken if each.name in parameters}


@dataclass(frozen=True)
class CustomAnalysis(Analysis):
    """Your own analysis.

    Parameters
    ----------
    function : callable
        ``function(draw, metric, **parameters)`` returns an `Outcome` or a `jwauc.Comparison`. It is
        written with JAX, and takes any randomness from ``draw.key``.
    truth : callable, optional
        From the markers' true values, and any of the parameters that it names, to the true value of
        the estimate. Without it, bias, RMSE and coverage are left empty.
    ties : {"half", "strict"}
        The tie rule of those true values.
    confidence_level : float
        A p-value of at most 1 minus this is a rejection.
    name : str, optional
    parameters : dict, optional
        As in `CustomDesign`. Each is a column of the table.
    numpy : bool
        Whether the function is plain Python, such as NumPy or SciPy. It is then called with NumPy
        arrays for each replicate, and ``numpy.random.default_rng(draw.key)`` is its randomness.
    """

    function: Callable[..., Outcome | Comparison] = setting(MISSING, a_function)
    truth: Callable[..., float] | None = setting(None, a_function)
    ties: str = same_as(Estimation, "ties")
    confidence_level: float = same_as(Confidence, "confidence_level")
    name: str | None = setting(None, text)
    _: KW_ONLY
    parameters: Mapping[str, Parameter] = field(
        default_factory=dict, metadata={"check": _parameters}
    )
    numpy: bool = setting(False, switch)

    KIND = "custom"

    def describe(self) -> Description:
        return {key: value for key, value in super().describe().items() if value != {}}

    def _flatten(self) -> tuple[list[dict[str, Any]], tuple]:
        leaves, structure = super()._flatten()
        # Placeholders stand for the leaves when JAX flattens an analysis that it has rebuilt.
        numbers, fixed = vars(self).get("_parts") or _split(self.parameters)
        return [*leaves, numbers], tuple({**dict(structure), "parameters": fixed}.items())

    @classmethod
    def _unflatten(cls, structure: tuple, leaves: list[dict[str, Any]]) -> Self:
        analysis = super()._unflatten(structure, leaves)
        numbers, fixed = leaves[1], analysis.parameters
        vars(analysis).update(_parts=(numbers, fixed), parameters={**numbers, **dict(fixed)})
        return analysis

    def run(self, draw: Draw, metric: Metric, shared: SharedEstimate) -> Outcome:
        call = partial(self.function, **self.parameters)
        if self.numpy:
            return _checked(call(on_host(draw), metric))
        try:
            result = call(draw, metric)
        except _UNTRACEABLE as error:
            name = plain(self.function)
            raise InputError(f"JAX cannot trace the function {name}. {NUMPY}") from error
        except Exception as error:
            if not isinstance(error, InputError):
                error.add_note(f"The function was being traced by JAX. {NUMPY}")
            raise
        return _checked(result)

    def target(
        self, design: Design, metric: Metric, values: TrueValues, readers: Readers = None
    ) -> float:
        if self.truth is None:
            return np.nan
        return float(self.truth(values(self.ties), **_those_taken(self.truth, self.parameters)))
