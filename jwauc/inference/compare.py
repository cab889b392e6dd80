"""A weighted difference between two sets of markers."""

from collections.abc import Sequence
from functools import partial
from typing import Any, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_choice, require_short
from jwauc.common.options import SCHEMES, Alternative, Effect, Method, require_exact
from jwauc.core.matrices import diagonal
from jwauc.core.meshes import on_any_mesh
from jwauc.core.pytrees import is_traced
from jwauc.core.result import Estimate, as_vector, keeps_float64, linear
from jwauc.core.status import Status, flag
from jwauc.core.weights import optimal_weights
from jwauc.inference.anova import ReaderModel, analyse, anova, require_effects
from jwauc.inference.calibrated import calibrate, require_influence
from jwauc.inference.covariance.bootstrap import MOST_KEPT, MOST_REWEIGHTED, resampled_covariance
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.layouts import compared, refusal
from jwauc.inference.mcnemar import mcnemar

Weights = str | ArrayLike | Sequence[float]
Markers = int | Sequence[int] | np.ndarray | Array


def _indices(name: str, given: Markers | slice, markers: int) -> np.ndarray | Array:
    if isinstance(given, jax.core.Tracer):
        # One past the last marker stands for any that is out of range.
        return jnp.atleast_1d(
            jnp.where((given < -markers) | (given >= markers), markers, given % markers)
        )
    require_short(name, given)
    index = np.atleast_1d(np.arange(markers)[given] if isinstance(given, slice) else given)
    if index.ndim != 1 or index.dtype.kind not in "iu" or not index.size:
        raise ValueError(f"{name} must be a marker's number or a list of them, not {given!r}.")
    if np.any((index < -markers) | (index >= markers)):
        raise ValueError(f"{name}={given!r} is out of range: markers run from 0 to {markers - 1}.")
    return index % markers


def pairing(markers: int, first: Markers | None, second: Markers | None) -> np.ndarray | Array:
    """The markers to compare, as (2, pairs)."""
    if first is None and second is None:
        if markers % 2:
            raise ValueError(
                f"{markers} markers cannot be split into two halves. Say which to compare with "
                "first= and second=."
            )
        first, second = np.split(np.arange(markers), 2)
    if first is None or second is None:
        raise ValueError("Give both first= and second=, or neither.")
    plus, minus = _indices("first", first, markers), _indices("second", second, markers)
    if len(plus) != len(minus) and 1 not in (len(plus), len(minus)):
        raise ValueError(
            f"first has {len(plus)} markers and second {len(minus)}. They are compared pair by "
            "pair, so give as many of each, or one to set against them all. Random readers may "
            "be in arms of unequal size."
        )
    xp = np if isinstance(plus, np.ndarray) and isinstance(minus, np.ndarray) else jnp
    return xp.stack(xp.broadcast_arrays(plus, minus))


def unequal_arms(
    markers: int, first: Markers | None, second: Markers | None, readers: int | None = None
) -> np.ndarray | None:
    """The layout for `anova` of two arms that cannot be paired, or None if they can.

    With `readers`, markers run over so many readers in turn. Without it, no reader is in both arms.
    """
    if first is None or second is None or is_traced(first, second):
        return None
    arms = np.asarray(_indices("first", first, markers)), _indices("second", second, markers)
    if len({len(arm) for arm in arms} - {1}) < 2:
        return None
    layout = np.full((2, readers or markers), -1)
    for row, arm in zip(layout, arms, strict=True):
        row[arm % len(row)] = arm
    if len(np.unique(layout[layout >= 0])) < len(arms[0]) + len(arms[1]):
        raise ValueError("An arm has a reader twice, or a marker of the other. Give each once.")
    return layout[:, np.any(layout >= 0, axis=0)]


def compare_arms(
    estimate: Estimate, layout: np.ndarray, weights: Weights, method: str | None, **options: Any
) -> Comparison:
    """`compare` for random readers who are laid out by `unequal_arms`."""
    choose_method(method, weights if isinstance(weights, str) else "given", estimate, "random")
    return jax.tree.map(lambda values: values[0], anova(estimate, layout, **options).differences)


def _one_hot(index: np.ndarray | Array, markers: int) -> np.ndarray | Array:
    """Rows that pick the markers out: NaN for one out of range, and constants where possible."""
    xp = np if isinstance(index, np.ndarray) else jnp
    rows = index[..., None] == np.arange(markers)[None, None]
    return xp.where(index[..., None] < markers, rows.astype(np.float32), np.float32(np.nan))


def _given(given: Weights, pairs: int) -> np.ndarray | Array:
    require_short("weights", given)
    traced = is_traced(given)
    weights = jnp.asarray(given) if traced else np.asarray(given, float)
    if weights.shape != (pairs,):
        raise ValueError(f"weights has shape {weights.shape}. Give one for each of {pairs} pairs.")
    if not traced and not (np.all(np.isfinite(weights)) and weights.sum() > 0):
        raise ValueError("weights must be finite and have a sum above zero.")
    return weights


def choose_method(method: str | None, scheme: str, estimate: Estimate, readers: str) -> str:
    """The test that `method=None` stands for, or the one asked for if it applies."""
    estimated = scheme in ("optimal", "unconstrained")
    resampled = estimated and estimate.covariance == "bootstrap"
    if method is not None:
        require_choice("method", method, get_args(Method))
    if readers == "random":
        if scheme != "equal":
            raise ValueError(
                "Random readers need equal weights. Other weights belong to particular readers, "
                "so the result would not carry over to new ones. Use equal weights, or fixed "
                "readers."
            )
        if method not in (None, "hillis"):
            raise ValueError(f"Method {method!r} is for fixed readers. Leave the method out.")
        return "hillis"
    if method is None and estimated and not resampled:
        return "wald" if estimate.influence is None else "calibrated"
    if method == "hillis":
        raise ValueError("Method 'hillis' is for random readers. Ask for those too.")
    if method == "bootstrap" and not resampled:
        raise ValueError("Method 'bootstrap' needs optimal weights and the bootstrap covariance.")
    if method == "calibrated":
        require_influence(estimate)
    if method == "mcnemar" and (estimate.trials is None or estimated):
        raise ValueError(
            "Method 'mcnemar' is for sensitivity, specificity or accuracy at a threshold, with no "
            "weights to estimate. Choose such a metric, or leave the method out."
        )
    return method or ("bootstrap" if resampled else "wald")


def weighting(weights: Weights, pairs: int) -> tuple[str, np.ndarray | Array | None]:
    """The name of the scheme, and the numbers if they were given."""
    if not isinstance(weights, str):
        return "given", _given(weights, pairs)
    require_choice("weights", weights, SCHEMES)
    return weights, None


def _resampled_variance(pairs: Estimate, constrained: bool) -> Array:
    """The bootstrap variance with the weights estimated again in each resample."""
    assert pairs.resamples is not None
    if len(pairs.value) == 1:
        return pairs.cov[0, 0]
    if pairs.resamples.cov is None:
        raise ValueError(
            f"Optimal weights are estimated in each resample for 3 to {MOST_REWEIGHTED} markers, "
            f"and up to {MOST_KEPT:,} resamples times markers squared. Estimate fewer markers at "
            "once, or use the influence covariance."
        )
    weights = jax.vmap(partial(optimal_weights, constrained=constrained))(pairs.resamples.cov)[0]
    values = jnp.sum(weights * pairs.resamples.value, axis=1, keepdims=True)
    return resampled_covariance(values)[0, 0]


def weighted_test(
    estimate: Estimate,
    rows: Array,
    given: Array | None,
    hypothesis: Hypothesis,
    scheme: str,
    method: str,
) -> Comparison:
    """Test a weighted mean of `rows @ value`, for an estimate that is `as_vector`."""
    dtype, size = estimate.cov.dtype, len(rows)
    equal, status = jnp.full(size, 1 / size, dtype), jnp.int32(0)
    estimated = scheme in ("optimal", "unconstrained")
    if estimated or method == "calibrated":
        pairs = linear(estimate, rows)
    if estimated:
        weights, status = optimal_weights(pairs.cov, constrained=scheme == "optimal")
        # A pair with no variance to weigh makes the result undefined; it is not dropped.
        undefined = jnp.any(jnp.isnan(diagonal(pairs.cov)))
        weights, status = jnp.where(undefined, equal, weights), jnp.where(undefined, 0, status)
    elif given is None:
        weights = equal
    else:
        total = jnp.sum(given.astype(dtype))
        weights = given.astype(dtype) / jnp.where(total > 0, total, jnp.nan)

    df, inflation = None, jnp.ones((), dtype)
    if method == "calibrated":
        fitted = estimated & (status & Status.EQUAL_FALLBACK.value == 0)
        fit = calibrate(pairs, weights, (weights != 0) & fitted)
        plain = calibrate(pairs, equal, jnp.zeros(size, bool))
        both = (equal, weights), (plain.inflation, fit.inflation), (plain.df, fit.df)
        weights, inflation, df = (jnp.where(fit.failed, back, own) for back, own in both)
        status = jnp.where(fit.failed, flag(True, Status.EQUAL_FALLBACK), status)

    mean = (
        linear(pairs, weights[None, :]) if estimated else linear(estimate, rows, weights[None, :])
    )
    variance = mean.cov[0, 0] * inflation
    if method == "bootstrap":
        resampled = _resampled_variance(pairs, scheme == "optimal")
        variance = jnp.where(variance > 0, resampled, variance)
    test = hypothesis.test(mean.value[0], variance, df, weights, status | mean.status[0], method)
    return mcnemar(estimate, rows, test, hypothesis) if method == "mcnemar" else test


@partial(jax.jit, static_argnames=("scheme", "method", "cases"))
@on_any_mesh
def _compare(
    estimate: Estimate,
    chosen: Array,
    given: Array | None,
    hypothesis: Hypothesis,
    scheme: str,
    method: str,
    cases: Effect,
) -> Comparison:
    plus, minus = chosen.astype(estimate.cov.dtype)
    if method != "hillis":
        return weighted_test(estimate, plus - minus, given, hypothesis, scheme, method)
    model = ReaderModel.of(np.arange(2 * len(plus)).reshape(2, -1), "random", cases)
    sides = linear(estimate, jnp.concatenate([plus, minus]))
    differences = analyse(sides, hypothesis, model).differences
    return jax.tree.map(lambda values: values[0], differences)


@keeps_float64
def compare(
    estimate: Estimate,
    weights: Weights = "equal",
    *,
    first: Markers | None = None,
    second: Markers | None = None,
    method: Method | None = None,
    readers: Effect = "fixed",
    cases: Effect = "random",
    alternative: Alternative = "two-sided",
    margin: ArrayLike = 0.0,
    confidence_level: ArrayLike = 0.95,
) -> Comparison:
    """Test the weighted mean of the differences `first` minus `second`, pair by pair.

    Parameters
    ----------
    estimate : Estimate
    weights : {"equal", "optimal", "unconstrained"} or numbers
        Over the pairs. "optimal" minimises the variance with no weight below zero, and
        "unconstrained" without that limit. Both test that *every* pair's difference is zero.
        Numbers are scaled to sum to 1.
    first, second : int or sequence of int, optional
        The markers to compare. By default, the first half and the second half, or for the result
        of `Study.estimate` its two markers, reader by reader.
    method : {"wald", "calibrated", "bootstrap", "hillis", "mcnemar"}, optional
        "wald" is the z test of Tang et al., and the default for fixed weights. "calibrated" allows
        for the weights having been estimated, and is the default for those. With the bootstrap
        covariance their default is "bootstrap", which estimates them again in each resample.
        "hillis" is the one test for random readers. "mcnemar" is the exact test for one pair of
        rates, on subjects that each have one call under both.
    readers, cases : {"fixed", "random"}
        With random readers each pair is one reader drawn from a population, as in `anova`. Arms of
        unequal size are taken to have different readers; if some read in both, use `anova`.
    alternative : {"two-sided", "greater", "less", "equivalence"}
        "greater" is difference > -margin, "less" is difference < margin, and "equivalence" is both.
    margin : float
    confidence_level : float
        The test's level is 1 minus this. For equivalence, 0.95 gives the usual 90% interval.

    Examples
    --------
    >>> result = compare(Estimate(jnp.array([0.9, 0.8]), jnp.eye(2) * 0.00125))
    >>> print(f"{result.difference:.2f} {result.statistic:.2f} {result.pvalue:.4f}")
    0.10 2.00 0.0455
    """
    estimate, labels = as_vector(estimate), estimate.labels
    if labels and first is None and second is None:
        remedy = "give first= and second= as places in `labels`."
        layout = compared(labels, readers, remedy)
        if len(layout) != 2 or np.any(layout < 0):
            raise refusal(labels, remedy)
        first, second = layout
    arms = unequal_arms(len(estimate.value), first, second) if readers == "random" else None
    if arms is not None:
        claim = {"alternative": alternative, "margin": margin, "confidence_level": confidence_level}
        return compare_arms(estimate, arms, weights, method, cases=cases, **claim)
    markers = pairing(len(estimate.value), first, second)
    scheme, given = weighting(weights, markers.shape[1])
    require_effects(readers, cases, markers.shape[1])
    hypothesis = Hypothesis.checked(alternative, margin, confidence_level)
    test = choose_method(method, scheme, estimate, readers)
    require_exact(test, margin)
    chosen = _one_hot(markers, len(estimate.value))
    return _compare(estimate, chosen, given, hypothesis, scheme=scheme, method=test, cases=cases)
