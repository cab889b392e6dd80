"""The user's own analyses."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, MISSING, dataclass
from functools import partial
from typing import Any

import jax
import numpy as np
from jax import Array

from jwauc.common.checks import a_function, switch, text
from jwauc.common.options import Confidence, Estimation
from jwauc.common.settings import same_as, setting
from jwauc.core.metrics import Metric
from jwauc.errors import InputError
from jwauc.inference.hypothesis import Comparison
from jwauc.simulate.analyses.base import Analysis, SharedEstimate, Truths
from jwauc.simulate.described import Description, Parameter, plain
from jwauc.simulate.draw import Draw, Outcome, covered, with_full_masks
from jwauc.simulate.parameters import UNTRACEABLE, parameters_setting

_NUMPY = "If it is written with NumPy or SciPy, give CustomAnalysis(..., numpy=True)."
WHILE_TRACED = f"The function was being traced by JAX. {_NUMPY}"
"""The note on any error that the function itself raises then."""


def _on_host(draw: Draw) -> Draw:
    """A draw as NumPy arrays of its own, with float64 scores and a key that seeds NumPy."""

    def copied(leaf: Array) -> np.ndarray:
        if jax.dtypes.issubdtype(leaf.dtype, jax.dtypes.prng_key):
            leaf = jax.random.key_data(leaf)
        return np.array(leaf, float if leaf.dtype.kind == "f" else None)

    return jax.tree.map(copied, draw)


def _checked(result: object) -> Outcome:
    result = Outcome.of(result) if isinstance(result, Comparison) else result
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
    parameters: Mapping[str, Parameter] = parameters_setting()
    numpy: bool = setting(False, switch)
    masks: bool = setting(False, switch)

    KIND = "custom"

    def describe(self) -> Description:
        return {key: value for key, value in super().describe().items() if value != {}}

    def effort(self, metric: Metric, subjects: int) -> float | None:
        return 1 if self.masks else None

    def run(self, draw: Draw, metric: Metric, shared: SharedEstimate) -> Outcome:
        return self.with_fill(draw, metric, 0.0 if self.masks else np.nan)

    def with_fill(self, draw: Draw, metric: Metric, fill: float) -> Outcome:
        """The outcome when the scores that are masked out have this value."""
        call = partial(self.function, **self.parameters)
        draw = with_full_masks(draw) if self.masks else draw
        if self.numpy:
            return _checked(call(covered(_on_host(draw), fill), metric))
        draw = covered(draw, fill)
        try:
            result = call(draw, metric)
        except UNTRACEABLE as error:
            name = plain(self.function)
            raise InputError(f"JAX cannot trace the function {name}. {_NUMPY}") from error
        except Exception as error:
            if not isinstance(error, InputError):
                error.add_note(WHILE_TRACED)
            raise
        return _checked(result)

    def target(self, truths: Truths) -> np.ndarray:
        if self.truth is None:
            return np.full(len(truths.designs), np.nan)
        taken = _those_taken(self.truth, self.parameters)
        return np.array([float(self.truth(own, **taken)) for own in truths.values(self.ties)])
