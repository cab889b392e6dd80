"""The user's own designs and analyses."""

import inspect
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import KW_ONLY, MISSING, dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.checks import a_function, one_or_more, real, switch, text, whole
from jwauc.common.options import Confidence, Estimation
from jwauc.common.settings import same_as, setting
from jwauc.core.metrics import AUC, Metric
from jwauc.core.tracing.pytrees import is_traced, pytree, static
from jwauc.errors import InputError
from jwauc.inference.hypothesis import Comparison
from jwauc.simulate.analyses.base import Analysis, SharedEstimate, Truths, outcome_of
from jwauc.simulate.described import Description, Parameter, Scalar, plain
from jwauc.simulate.designs.base import Design, Fixed, Numbers
from jwauc.simulate.draw import (
    Draw,
    Outcome,
    covered,
    has_masks,
    markers_of,
    scores_in,
    with_full_masks,
)
from jwauc.simulate.limits import MOST_SUBJECTS, require_scores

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


def _read_only(array: np.ndarray) -> np.ndarray:
    array.flags.writeable = False
    return array


def _parameter(name: str, value: Any) -> Any:
    if is_traced(value):
        return jnp.asarray(value)
    listed = isinstance(value, list | tuple)
    nested = listed and any(isinstance(v, list | tuple) or np.ndim(v) for v in value)
    axes = 0 if listed else getattr(value, "ndim", 0)
    if not nested and axes <= 1:
        checked = one_or_more(_scalar)(name, value)
        return _read_only(np.array(checked)) if axes else checked
    try:
        array = np.array(value)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind not in "biuf" or np.ma.is_masked(value):
        raise InputError(f"{name} must hold numbers, with none missing and in rows of one length.")
    return _read_only(array)


def _parameters(name: str, given: Mapping[str, Parameter]) -> Parameters:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict of the function's arguments, not {given!r}.")
    return Parameters({text("A parameter's name", k): _parameter(k, v) for k, v in given.items()})


def _rooms(name: str, given: Mapping[str, int]) -> Parameters:
    if not isinstance(given, Mapping):
        raise InputError(f"{name} must be a dict such as {{'n': 200}}, not {given!r}.")
    size = whole(1, MOST_SUBJECTS)
    return Parameters({key: size(f"The room for {key}", value) for key, value in given.items()})


class _FixedArray(NamedTuple):
    """A vector that is not traced, in a form that JAX can compare."""

    dtype: np.dtype
    values: tuple[Scalar, ...]


def _keywords(fixed: Any) -> dict[str, Any]:
    """The parameters that `_split` left untraced, as they were given."""
    return {
        key: np.array(value.values, value.dtype) if isinstance(value, _FixedArray) else value
        for key, value in fixed
    }


def _split(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], Fixed]:
    """Floats and matrices, which are traced, and the rest, which may set shapes."""
    numbers, fixed = {}, list[tuple[str, Hashable]]()
    for key, value in sorted(parameters.items()):
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind != "f":
            fixed.append((key, _FixedArray(value.dtype, tuple(value.tolist()))))
        elif isinstance(value, np.ndarray | Array):
            numbers[key] = value
        elif np.asarray(value).dtype.kind == "f":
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
    fixed: Fixed = static(())
    room: tuple[tuple[str, int], ...] = static(())
    """The numbers that the function gets as masks, and the lengths of those."""
    horizon: Any = None
    """The place of the one horizon that is kept."""

    def __call__(self, key: Array) -> Draw:
        masks = {name: jnp.arange(room) < self.numbers[name] for name, room in self.room}
        try:
            draw = self.function(key, **self.numbers | masks, **_keywords(self.fixed))
        except _UNTRACEABLE as error:
            raise InputError(
                f"JAX cannot trace the function {plain(self.function)}. Its key, and parameters "
                "that are floats or matrices, are traced: use jax.numpy and jax.random on them, "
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
        if self.horizon is not None:
            y = replace(y, horizon=y.horizon[self.horizon])
        draw = replace(draw, x=x, y=y)
        if draw.readers is not None and markers_of(draw) % whole(1)("readers", draw.readers):
            raise InputError(
                f"The Draw has {markers_of(draw)} markers, which is no multiple of its "
                f"{draw.readers} readers. Give each modality a marker for every reader."
            )
        if self.room and not has_masks(draw):
            raise InputError(
                f"With room=, the function {plain(self.function)} gets {self.room[0][0]} as a mask "
                "of the subjects that are there. Return it in the Draw's x_mask and y_mask."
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
        name, the parameters and the design's `name` choose the random stream.
    parameters : dict
        Numbers, text, lists of them, or arrays such as a covariance matrix. Designs that differ
        only in the values of floats and matrices share one compiled program.
    truth : callable, optional
        ``truth(metric, ties, **parameters)`` returns each marker's true value. Without it, bias,
        RMSE and coverage are left empty.
    name : str, optional
    check_truth : bool
        Whether a sweep stops if `truth` is far from the value in very many drawn subjects.
    room : dict, optional
        For parameters that are sample sizes, the most that each can be. The function then gets
        such a parameter as a boolean mask of that length, whose first entries are true, and
        returns it in the draw's masks. Designs with one room share one compiled program.
    """

    function: Callable = setting(MISSING, a_function)
    parameters: Mapping[str, Parameter] = field(
        default_factory=dict, metadata={"check": _parameters}
    )
    truth: Callable[..., Numbers] | None = setting(None, a_function)
    name: str | None = setting(None, text)
    _: KW_ONLY
    room: Mapping[str, int] | None = setting(None, _rooms)
    check_truth: bool = setting(True, switch)

    KIND = "custom"

    def describe(self) -> Description:
        return {key: value for key, value in super().describe().items() if key != "check_truth"}

    def stream(self) -> Description:
        # Closures of one factory, and lambdas, differ in nothing else that can be read.
        return {k: v for k, v in self.describe().items() if k not in ("truth", "horizon")}

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, room in (self.room or {}).items():
            if name not in self.parameters:
                raise InputError(f"room names {name}, which is not among the parameters. Add it.")
            size = self.parameters[name]
            if not is_traced(size):
                whole(0, room)(f"{name}, within its room,", size)
        if is_traced(dict(self.parameters)):
            vars(self)["unchecked"] = True

    def parts(self) -> tuple[dict[str, Any], Fixed]:
        # Placeholders stand for the leaves when JAX flattens a design that it has rebuilt.
        if "_parts" in vars(self):
            return vars(self)["_parts"]
        room = self.room or {}
        numbers, fixed = _split({k: v for k, v in self.parameters.items() if k not in room})
        numbers |= {name: self.parameters[name] for name in room}
        rest: dict[str, Any] = {"function": self.function, "truth": self.truth, "room": self.room}
        rest["check_truth"] = self.check_truth
        return numbers, (*rest.items(), ("parameters", fixed))

    @classmethod
    def _unflatten(cls, fixed: Fixed, leaves: Sequence[dict[str, Any]]) -> Self:
        design = super()._unflatten(fixed, [{}])
        parameters = {**leaves[0], **_keywords(design.parameters)}
        vars(design).update(_parts=(leaves[0], fixed), parameters=parameters)
        return design

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> Any:
        """What `truth` gives, or NaN without it."""
        value = np.nan if self.truth is None else self.truth(metric, ties, **self.parameters)
        xp: Any = jnp if is_traced(value) else np
        return xp.atleast_1d(xp.asarray(value, float))

    def sampler(self) -> CustomSampler:
        numbers, fixed = self.parts()
        room = tuple(sorted((self.room or {}).items()))
        return CustomSampler(numbers, self.function, dict(fixed)["parameters"], room)  # type: ignore[arg-type]

    def family(self) -> Hashable:
        leaves, structure = jax.tree.flatten(self.sampler())
        return structure, tuple((np.shape(leaf), np.result_type(leaf)) for leaf in leaves)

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
    masks : bool
        Whether the function honours ``draw.x_mask`` and ``draw.y_mask``, which then always have
        the shapes of the scores. Sample sizes may then be padded to share one compiled program.
        A score that is masked out is then 0, and otherwise NaN.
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
    masks: bool = setting(False, switch)

    KIND = "custom"

    def describe(self) -> Description:
        return {key: value for key, value in super().describe().items() if value != {}}

    def effort(self, metric: Metric, subjects: int) -> float | None:
        return 1 if self.masks else None

    def _flatten(self) -> tuple[list[dict[str, Any]], tuple]:
        leaves, structure = super()._flatten()
        # Placeholders stand for the leaves when JAX flattens an analysis that it has rebuilt.
        numbers, fixed = vars(self).get("_parts") or _split(self.parameters)
        return [*leaves, numbers], tuple({**dict(structure), "parameters": fixed}.items())

    @classmethod
    def _unflatten(cls, structure: tuple, leaves: list[dict[str, Any]]) -> Self:
        analysis = super()._unflatten(structure, leaves)
        numbers, fixed = leaves[1], analysis.parameters
        vars(analysis).update(_parts=(numbers, fixed), parameters={**numbers, **_keywords(fixed)})
        return analysis

    def run(self, draw: Draw, metric: Metric, shared: SharedEstimate) -> Outcome:
        return self.with_fill(draw, metric, 0.0 if self.masks else np.nan)

    def with_fill(self, draw: Draw, metric: Metric, fill: float) -> Outcome:
        """The outcome when the scores that are masked out have this value."""
        call = partial(self.function, **self.parameters)
        draw = with_full_masks(draw) if self.masks else draw
        if self.numpy:
            return _checked(call(covered(on_host(draw), fill), metric))
        draw = covered(draw, fill)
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

    def target(self, truths: Truths) -> np.ndarray:
        if self.truth is None:
            return np.full(len(truths.designs), np.nan)
        taken = _those_taken(self.truth, self.parameters)
        return np.array([float(self.truth(own, **taken)) for own in truths.values(self.ties)])
