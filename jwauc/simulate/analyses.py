"""Analyses: what a sweep does with each draw, and the true value that it aims at."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, replace
from functools import partial
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from jwauc.core.measure import Metric, static
from jwauc.core.metrics import AUC
from jwauc.core.result import Estimate, as_vector
from jwauc.core.status import merged
from jwauc.core.weights import optimal_weights
from jwauc.errors import InputError
from jwauc.inference.compare import SCHEMES, compare, pairing
from jwauc.inference.estimate import COVARIANCES
from jwauc.inference.hypothesis import ALTERNATIVES, Comparison, Hypothesis
from jwauc.inference.intervals import interval
from jwauc.simulate.comparators import fit_binormal, logistic_scores
from jwauc.simulate.designs import Design
from jwauc.simulate.draw import Draw
from jwauc.simulate.settings import (
    Settings,
    a_function,
    choice,
    one_or_more,
    real,
    setting,
    switch,
    text,
    whole,
)

Estimator = Callable[..., Estimate]
"""`Draw.estimate` for one draw and metric. A sweep's analyses share its results."""

_MARKERS, _LEVEL, _TIES = one_or_more(whole(0)), real(0, 1), choice("half", "strict")


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Outcome:
    """What an analysis finds in one replicate. Leave out what it does not give.

    Attributes
    ----------
    estimate, se, low, high, pvalue : scalars
    status : integer
        Flags of `jwauc.Status`.
    method : str, optional
        The test or interval that was used.
    """

    estimate: Any
    se: Any = None
    low: Any = None
    high: Any = None
    pvalue: Any = None
    status: Any = 0
    method: str | None = static(None)


def _outcome(c: Comparison) -> Outcome:
    return Outcome(c.difference, c.se, c.low, c.high, c.pvalue, c.status, c.method)


class Analysis(Settings):
    """The base of the analyses. Each is a pytree whose levels, margins and weights are traced."""

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, cls._flatten, cls._unflatten)

    def _flatten(self) -> tuple[list[dict[str, Any]], tuple[Any, ...]]:
        values = {f.name: getattr(self, f.name) for f in self._fields() if f.name != "name"}
        traced = [f.name for f in self._fields() if f.metadata["traced"]]
        numbers = {name: values.pop(name) for name in traced if not isinstance(values[name], str)}
        return [numbers], tuple(values.items())

    @classmethod
    def _unflatten(cls, structure: tuple[Any, ...], leaves: Any) -> Self:
        analysis = object.__new__(cls)
        vars(analysis).update(structure, **leaves[0])
        return analysis

    def __call__(self, draw: Draw, metric: Metric = AUC()) -> Outcome:
        """Analyse one draw, as a sweep does."""
        return self._run(draw, metric, partial(draw.estimate, metric))

    @property
    def _passes(self) -> int:
        """How many times it goes over the scores."""
        return 1

    def _run(self, draw: Draw, metric: Metric, estimator: Estimator) -> Outcome:
        raise NotImplementedError

    def _target(self, design: Design, metric: Metric, values: Callable[[str], np.ndarray]) -> float:
        """The true value, given the markers' true values under a tie rule."""
        raise NotImplementedError

    def _using(self, method: str | None) -> Self:
        """The analysis held to the test or interval that a stored sweep began with."""
        return self


@dataclass(frozen=True, kw_only=True)
class _Empirical(Analysis):
    method: Any = setting(None, text)
    confidence_level: float = setting(0.95, _LEVEL, traced=True)
    ties: str = setting("half", _TIES)
    covariance: str = setting("influence", choice(*COVARIANCES))
    n_resamples: int = setting(2000, whole(2))
    kernel: str = setting("auto", text)
    name: str | None = setting(None, text)

    @property
    def _passes(self) -> int:
        return self.n_resamples if self.covariance == "bootstrap" else 1

    def _estimate(self, estimator: Estimator) -> Estimate:
        names = "ties", "covariance", "n_resamples", "kernel"
        return estimator(**{name: getattr(self, name) for name in names})

    def _using(self, method: str | None) -> Self:
        return replace(self, method=method)


def _weights(name: str, value: Any) -> Any:
    if isinstance(value, str):
        return choice(*SCHEMES)(name, value)
    weights = one_or_more(real())(name, value)
    if not isinstance(weights, tuple) or sum(weights) <= 0:
        raise InputError(f"{name} must be a list of numbers with a sum above zero, not {value!r}.")
    return weights


@dataclass(frozen=True, kw_only=True)
class _Paired:
    first: Any = setting(None, _MARKERS)
    second: Any = setting(None, _MARKERS)

    def _pairs(self, markers: int) -> np.ndarray:
        """A row for each pair, with +1 on its first marker and -1 on its second."""
        plus, minus = np.eye(markers)[pairing(markers, self.first, self.second)]
        return plus - minus

    def _differences(self, values: np.ndarray) -> np.ndarray:
        return self._pairs(len(values)) @ values


@dataclass(frozen=True)
class Compare(_Paired, _Empirical):
    """`jwauc.estimate` and then `jwauc.compare`, with the options of both and a `name`.

    The true value is the weighted mean of the true differences. For estimated weights it uses the
    weights that the population's covariance gives.
    """

    weights: Any = setting("equal", _weights, traced=True)
    alternative: Any = setting("two-sided", choice(*ALTERNATIVES))
    margin: float = setting(0.0, real(0, closed=True), traced=True)
    readers: str = setting("fixed", choice("fixed", "random"))
    cases: str = setting("random", choice("random", "fixed"))

    _KIND = "compare"

    def __post_init__(self) -> None:
        super().__post_init__()
        try:
            Hypothesis.checked(self.alternative, self.margin, self.confidence_level)
        except ValueError as error:
            raise InputError(str(error)) from error

    def _run(self, draw: Draw, metric: Metric, estimator: Estimator) -> Outcome:
        names = ["first", "second", "method", "alternative", "margin", "confidence_level"]
        options = {name: getattr(self, name) for name in [*names, "readers", "cases"]}
        return _outcome(compare(self._estimate(estimator), self.weights, **options))

    def _target(self, design: Design, metric: Metric, values: Callable[[str], np.ndarray]) -> float:
        differences = self._differences(values(self.ties))
        if not isinstance(self.weights, str):
            return float(np.average(differences, weights=self.weights))
        if self.weights == "equal" or not np.ptp(differences) > 1e-12:
            return float(np.mean(differences))
        cov = design._covariance(metric, self.ties)
        if cov is None:
            return np.nan
        pairs = self._pairs(len(cov))
        with jax.enable_x64(True):
            weights = _optimal(pairs @ cov @ pairs.T, constrained=self.weights == "optimal").weights
            return float(np.asarray(weights) @ differences)


_optimal = jax.jit(optimal_weights, static_argnames="constrained")


@dataclass(frozen=True)
class Marker(_Empirical):
    """One marker's wAUC with `jwauc.interval`. It takes the options of `jwauc.estimate` too."""

    marker: int = setting(0, whole(0))

    _KIND = "marker"

    def _run(self, draw: Draw, metric: Metric, estimator: Estimator) -> Outcome:
        result = as_vector(self._estimate(estimator))
        if self.marker >= len(result.value):
            raise InputError(
                f"marker={self.marker} is out of range: they run from 0 to {len(result.value) - 1}."
            )
        limits = interval(result, self.confidence_level, method=self.method)
        columns = result.value, result.se, limits.low, limits.high
        value, se, low, high = (column[self.marker] for column in columns)
        return Outcome(value, se, low, high, None, result.status[self.marker], limits.method)

    def _target(self, design: Design, metric: Metric, values: Callable[[str], np.ndarray]) -> float:
        return float(values(self.ties)[self.marker])


@dataclass(frozen=True, kw_only=True)
class Binormal(_Paired, Analysis):
    """The mean difference, `first` minus `second`, of `binormal_wauc`. It has no test."""

    box_cox: bool = setting(False, switch)
    name: str | None = setting(None, text)

    _KIND = "binormal"

    def _run(self, draw: Draw, metric: Metric, estimator: Estimator) -> Outcome:
        value, status = fit_binormal(draw, metric, self.box_cox)
        pairs = self._pairs(len(value))
        used = np.any(pairs != 0, axis=0)
        terms = jnp.where(used, value, 0) * jnp.asarray(pairs.mean(axis=0), value.dtype)
        return Outcome(jnp.sum(terms), status=merged(status, used))

    def _target(self, design: Design, metric: Metric, values: Callable[[str], np.ndarray]) -> float:
        return float(np.mean(self._differences(values("half"))))


@dataclass(frozen=True, kw_only=True)
class LogisticScore(_Paired, Analysis):
    """The mean difference, `first` minus `second`, of `logistic_wauc`, with the z test."""

    confidence_level: float = setting(0.95, _LEVEL, traced=True)
    ties: str = setting("half", _TIES)
    name: str | None = setting(None, text)

    _KIND = "logistic-score"

    def _run(self, draw: Draw, metric: Metric, estimator: Estimator) -> Outcome:
        fitted, status = logistic_scores(draw)
        result = compare(
            fitted.estimate(metric, ties=self.ties),
            first=self.first,
            second=self.second,
            method="wald",
            confidence_level=self.confidence_level,
        )
        used = np.any(self._pairs(len(status)) != 0, axis=0)
        return replace(_outcome(result), status=result.status | merged(status, used))

    def _target(self, design: Design, metric: Metric, values: Callable[[str], np.ndarray]) -> float:
        return float(np.mean(self._differences(values(self.ties))))


@dataclass(frozen=True)
class CustomAnalysis(Analysis):
    """Your own analysis.

    Parameters
    ----------
    function : callable
        ``function(draw, metric)`` returns an `Outcome` or a `jwauc.Comparison`. It is written with
        JAX, and takes any randomness from ``draw.key``.
    truth : callable, optional
        From the markers' true values to the true value of the estimate. Without it, bias, RMSE
        and coverage are left empty.
    ties : {"half", "strict"}
        The tie rule of those true values.
    confidence_level : float
        A p-value below 1 minus this is a rejection.
    name : str, optional
    """

    function: Callable[[Draw, Metric], Any] = setting(MISSING, a_function)
    truth: Callable[[np.ndarray], Any] | None = setting(None, a_function)
    ties: str = setting("half", _TIES)
    confidence_level: float = setting(0.95, _LEVEL, traced=True)
    name: str | None = setting(None, text)

    _KIND = "custom"

    def _run(self, draw: Draw, metric: Metric, estimator: Estimator) -> Outcome:
        result = self.function(draw, metric)
        result = _outcome(result) if isinstance(result, Comparison) else result
        if not isinstance(result, Outcome):
            raise InputError(
                "An analysis's function must return an Outcome or a Comparison, not "
                f"{type(result).__name__}."
            )
        if any(jnp.ndim(leaf) for leaf in jax.tree.leaves(result)) or result.estimate is None:
            raise InputError("An Outcome holds single numbers. Use one analysis for each quantity.")
        if (result.low is None) != (result.high is None):
            raise InputError("Give both low and high. The open end of an interval is infinite.")
        return result

    def _target(self, design: Design, metric: Metric, values: Callable[[str], np.ndarray]) -> float:
        return np.nan if self.truth is None else float(self.truth(values(self.ties)))
