"""A weighted difference between two sets of markers."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_short
from jwauc.common.options import (
    RESAMPLED,
    Alternative,
    Effect,
    Effects,
    Estimation,
    Method,
    require_exact,
)
from jwauc.core.result import Estimate, Labels, as_vector, averaged, keeps_float64
from jwauc.core.tracing.compiling import compiled, step
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.core.tracing.pytrees import is_traced
from jwauc.inference.anova import analyse, anova
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.layouts import compared, refusal
from jwauc.inference.methods import choose_effects, choose_method
from jwauc.inference.readers import ReaderModel, require_effects
from jwauc.inference.resampling import compiled_test, partners
from jwauc.inference.studentised import observations_of
from jwauc.inference.weighted import Weights, weighted_test, weighting

Markers = int | Sequence[int] | np.ndarray | Array
_OF_ARRAYS = Effects("fixed", "random")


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


@step
def _first(differences: Comparison) -> Comparison:
    return jax.tree.map(lambda values: values[0], differences)


def compare_arms(
    estimate: Estimate, layout: np.ndarray, weights: Weights, **options: Any
) -> Comparison:
    """`compare` for random readers who are laid out by `unequal_arms`."""
    choose_method(None, estimate, weights if isinstance(weights, str) else "given", "random")
    options["readers"] = "random"
    return _first(anova(estimate, layout, **options).differences)


def _are_readers(labels: Labels, first: Markers | None, second: Markers | None) -> bool:
    """Whether the chosen values of a table run over several readers."""
    if first is None or second is None or is_traced(first, second):
        return np.size(first) > 1 or np.size(second) > 1  # type: ignore[arg-type]
    arms = _indices("first", first, len(labels)), _indices("second", second, len(labels))
    readers = [[labels[at][1] for at in arm] for arm in arms]
    if all(len(set(arm)) == 1 for arm in readers):
        return False
    if any(len(set(arm)) < len(arm) for arm in readers):
        raise ValueError(
            "These estimates have random readers, and first= or second= names one reader more than "
            'once. Give one value a reader, or readers="fixed".'
        )
    return True


def _one_hot(index: np.ndarray | Array, markers: int) -> np.ndarray | Array:
    """Rows that pick the markers out: NaN for one out of range, and constants where possible."""
    xp = np if isinstance(index, np.ndarray) else jnp
    rows = index[..., None] == np.arange(markers)[None, None]
    return xp.where(index[..., None] < markers, rows.astype(np.float32), np.float32(np.nan))


@compiled
@on_any_mesh
def _compare(
    estimate: Estimate,
    chosen: Array,
    given: Array | None,
    hypothesis: Hypothesis,
    scheme: str,
    method: str,
    readers: Effect,
    cases: Effect,
) -> Comparison:
    sides = chosen.astype(estimate.cov.dtype)
    if readers == "fixed":
        return weighted_test(estimate, sides, given, hypothesis, scheme, method)
    model = ReaderModel.of(np.arange(2 * sides.shape[1]).reshape(2, -1), readers, cases)
    each = averaged(estimate, sides.reshape(-1, sides.shape[2]))
    return _first(analyse(each, hypothesis, model, method).differences)


def _resampled(
    estimate: Estimate,
    sides: np.ndarray | Array,
    given: np.ndarray | Array | None,
    hypothesis: Hypothesis,
    key: Array | None,
    method: str,
    **static: str | int,
) -> Comparison:
    observed = observations_of(estimate, method)
    if method == "permutation" and is_traced(sides):
        raise ValueError("The permutation test needs first= and second= as plain numbers.")
    partner = partners(np.asarray(sides)) if method == "permutation" else None
    key = jax.random.key(0) if key is None else key
    return compiled_test(observed, sides, partner, given, hypothesis, key, **static)


@keeps_float64
def compare(
    estimate: Estimate,
    weights: Weights = "equal",
    *,
    first: Markers | None = None,
    second: Markers | None = None,
    method: Method | None = None,
    readers: Effect | None = None,
    cases: Effect | None = None,
    alternative: Alternative = "two-sided",
    margin: ArrayLike = 0.0,
    confidence_level: ArrayLike = 0.95,
    key: Array | None = None,
    n_resamples: int = 2000,
) -> Comparison:
    """Test the difference between two markers, or between two modalities averaged over readers.

    Each marker in `first` is paired with the one at the same place in `second`. The test is of the
    weighted mean of the pairs' differences, `first` minus `second`.

    Parameters
    ----------
    estimate : Estimate
    weights : {"equal", "optimal", "unconstrained"} or numbers
        Over the pairs. "optimal" minimises the variance with no weight below zero, and
        "unconstrained" without that limit. Both test that *every* pair's difference is zero.
        Numbers are scaled to sum to 1.
    first, second : int or sequence of int, optional
        The markers to compare, numbered from 0. By default, the first half and the second half, or
        for the result of `Study.estimate` its two markers, reader by reader.
    method : str, optional
        By default "profile" with a margin, and "small-sample" with clusters, sampling weights or
        estimated weights. Otherwise it is DeLong's z test, "wald", or for random readers "hillis".
        "bootstrap-t" and "permutation" resample the subjects, and "mcnemar" is exact for one pair
        of rates. The manual's Method page has each formula, and those of "calibrated" and
        "bootstrap".
    readers, cases : {"fixed", "random"}, optional
        With random readers each pair is one reader drawn from a population, as in `anova`. Arms of
        unequal size are taken to have different readers; if some read in both, use `anova`. The
        result of `Study.estimate` keeps its own choice, unless the weights, the method or values
        by time need fixed readers. Arrays do not say what their pairs are, so readers are fixed
        and cases random.
    alternative : {"two-sided", "greater", "less", "equivalence"}
        "greater" is difference > -margin, "less" is difference < margin, and "equivalence" is both.
    margin : float
        The margin of a non-inferiority or equivalence test, on the metric's scale.
    confidence_level : float
        The test's level is 1 minus this. For equivalence, 0.95 gives the usual 90% interval.
    key : random key, optional
        For "bootstrap-t" and "permutation". By default ``jax.random.key(0)``.
    n_resamples : int
        The number of bootstrap resamples or permutations.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> result = compare(Estimate(jnp.array([0.9, 0.8]), jnp.eye(2) * 0.00125))
    >>> print(f"{result.difference:.2f} {result.statistic:.2f} {result.pvalue:.4f}")
    0.10 2.00 0.0455
    """
    estimate, labels, usual = as_vector(estimate), estimate.labels, estimate.effects or _OF_ARRAYS
    inherited, scheme = readers is None, weights if isinstance(weights, str) else "given"
    readers, cases = choose_effects(readers, cases, usual, method, scheme)
    if labels and first is None and second is None:
        remedy = "give first= and second= as places in `labels`."
        if inherited and len({time for _, _, time in labels}) > 1:
            readers = "fixed"
        layout = compared(labels, readers, remedy)
        if len(layout) != 2 or np.any(layout < 0):
            raise refusal(labels, remedy)
        first, second = layout
    if inherited and readers == "random" and labels and not _are_readers(labels, first, second):
        readers = "fixed"
    arms = unequal_arms(len(estimate.value), first, second) if readers == "random" else None
    if arms is not None:
        claim = {"alternative": alternative, "margin": margin, "confidence_level": confidence_level}
        return compare_arms(estimate, arms, weights, method=method, cases=cases, **claim)
    markers = pairing(len(estimate.value), first, second)
    scheme, given = weighting(weights, markers.shape[1])
    require_effects(readers, cases, markers.shape[1])
    hypothesis = Hypothesis.checked(alternative, margin, confidence_level)
    test = choose_method(method, estimate, scheme, readers, cases, hypothesis.has_margin).method
    require_exact(test, margin)
    arrays = _one_hot(markers, len(estimate.value)), given, hypothesis
    if test in RESAMPLED:
        count = Estimation(n_resamples=n_resamples).n_resamples
        return _resampled(estimate, *arrays, key, test, scheme=scheme, count=count)
    return _compare(estimate, *arrays, scheme=scheme, method=test, readers=readers, cases=cases)
