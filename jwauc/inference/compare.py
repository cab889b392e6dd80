"""A weighted difference between two sets of markers."""

from collections.abc import Sequence
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.common.checks import require_short
from jwauc.common.options import Alternative, Effect, Effects, Method, scheme_of
from jwauc.core.result import Estimate, as_vector, averaged, keeps_float64
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.meshes import on_any_mesh
from jwauc.core.tracing.pytrees import is_traced
from jwauc.inference.anova import analyse, checked_model
from jwauc.inference.hypothesis import Comparison, Hypothesis
from jwauc.inference.layouts import Arrangement
from jwauc.inference.methods.base import Test
from jwauc.inference.methods.choice import choose_effects, choose_test, named_test
from jwauc.inference.readers import ReaderModel, require_effects
from jwauc.inference.studentised import Resampling
from jwauc.inference.weighted import WeightedPairs, Weights

Markers = int | Sequence[int] | np.ndarray | Array
_OF_ARRAYS = Effects("fixed", "random")
_REMEDY = "give first= and second= as places in `labels`."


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
    arms = _arms(markers, first, second)
    if len({len(arm) for arm in arms} - {1}) < 2:
        return None
    return _layout_of(arms, readers or markers)


def _unpaired_arms(markers: int, first: Markers | None, second: Markers | None) -> np.ndarray:
    """The layout for `anova` in which each marker has a reader of its own."""
    if is_traced(first, second):
        raise ValueError("With paired=False, first and second must be plain numbers, not traced.")
    if first is None or second is None:
        first, second = pairing(markers, first, second)
    return _layout_of(_arms(markers, first, second), markers)


def _arms(markers: int, first: Markers, second: Markers) -> Sequence[np.ndarray | Array]:
    return np.asarray(_indices("first", first, markers)), _indices("second", second, markers)


def _layout_of(arms: Sequence[np.ndarray | Array], readers: int) -> np.ndarray:
    layout = np.full((2, readers), -1)
    for row, arm in zip(layout, arms, strict=True):
        row[arm % len(row)] = arm
    if len(np.unique(layout[layout >= 0])) < len(arms[0]) + len(arms[1]):
        raise ValueError("An arm has a reader twice, or a marker of the other. Give each once.")
    return layout[:, np.any(layout >= 0, axis=0)]


def _one_hot(index: np.ndarray | Array, markers: int) -> np.ndarray | Array:
    """Rows that pick the markers out: NaN for one out of range, and constants where possible."""
    xp = np if isinstance(index, np.ndarray) else jnp
    rows = index[..., None] == np.arange(markers)[None, None]
    return xp.where(index[..., None] < markers, rows.astype(np.float32), np.float32(np.nan))


def with_fixed_readers(
    evidence: Estimate | Resampling, pairs: WeightedPairs, hypothesis: Hypothesis, test: Test
) -> Comparison:
    """`Test.run` as a function to compile. The pairs are those that the test has `prepared`."""
    return test.run(evidence, pairs, hypothesis)


_with_fixed_readers = compiled(on_any_mesh(with_fixed_readers))


@compiled
@on_any_mesh
def _with_random_readers(
    estimate: Estimate, sides: Array | None, hypothesis: Hypothesis, model: ReaderModel, test: Test
) -> Comparison:
    """With `sides`, the model is of the markers that those pick out, which may be traced."""
    if sides is not None:
        estimate = averaged(estimate, sides.astype(estimate.cov.dtype).reshape(-1, sides.shape[2]))
    differences = analyse(estimate, hypothesis, model, test).differences
    return jax.tree.map(lambda values: values[0], differences)


def compare_markers(
    estimate: Estimate,
    first: Markers | None,
    second: Markers | None,
    *,
    weights: Weights,
    method: str | None,
    effects: Effects,
    hypothesis: Hypothesis,
    key: Array | None,
    n_resamples: int,
    panel: int | None = None,
    paired: bool = True,
) -> Comparison:
    """`compare` once the markers and the effects are settled, for an estimate that is `as_vector`.

    `panel` is the number of readers that the markers run over in turn, where that is known.
    """
    markers = len(estimate.value)
    random = effects.readers == "random"
    if paired:
        arms = unequal_arms(markers, first, second, panel) if random else None
    else:
        arms = _unpaired_arms(markers, first, second)

    def test_for(readers: int) -> Test:
        asked, scheme = named_test(method), scheme_of(weights)
        test = choose_test(asked, estimate, effects, scheme, hypothesis.has_margin, readers).method
        test.require_margin(hypothesis.margin)
        return test

    if arms is not None:
        model = checked_model(arms, effects, markers)
        test = test_for(model.fewest)
        return _with_random_readers(estimate, None, hypothesis, model=model, test=test)

    sides = _one_hot(pairing(markers, first, second), markers)
    count = sides.shape[1]
    test = test_for(count)
    if random:
        model = ReaderModel.of(np.arange(2 * count).reshape(2, count), effects)
        return _with_random_readers(estimate, sides, hypothesis, model=model, test=test)

    require_effects(effects, count)
    evidence = Resampling.of(estimate, test, key, n_resamples) if test.resamples else estimate
    pairs = test.prepared(WeightedPairs.of(sides, weights))
    return _with_fixed_readers(evidence, pairs, hypothesis, test=test)


def _are_readers(labels: Arrangement, first: Markers | None, second: Markers | None) -> bool:
    """Whether the chosen values of a table run over several readers."""
    if first is None or second is None or is_traced(first, second):
        return np.size(first) > 1 or np.size(second) > 1  # type: ignore[arg-type]
    return labels.are_readers(
        np.asarray(_indices("first", first, len(labels))),
        np.asarray(_indices("second", second, len(labels))),
    )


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
    paired: bool = True,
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
        By default DeLong's z test, "wald", or for random readers "hillis", where the counts show
        that it keeps its level. Elsewhere, and with a margin or estimated weights, it is "guarded".
        "bootstrap-t" and "permutation" resample the subjects, and "mcnemar" is exact for one pair
        of rates. The manual's Method page has each formula, and those of "small-sample", "profile"
        and "bootstrap".
    readers, cases : {"fixed", "random"}, optional
        With random readers each pair is one reader drawn from a population, as in `anova`. Arms of
        unequal size are taken to have different readers; if some read in both, use `anova`. The
        result of `Study.estimate` keeps its own choice, unless the weights, the method or values
        by time need fixed readers. Arrays do not say what their pairs are, so readers are fixed
        and cases random.
    paired : bool
        If false, no reader is in both `first` and `second`, so their order does not matter. That is
        so for two models that were each trained from several seeds. The readers are then random.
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
        For a table with subgroups, findings or horizons, and with no `first` and `second`, every
        array has a first axis over those, in the order of `Study.compare`.

    Examples
    --------
    >>> result = compare(Estimate(jnp.array([0.9, 0.8]), jnp.eye(2) * 0.00125))
    >>> print(f"{result.difference:.2f} {result.statistic:.2f} {result.pvalue:.4f}")
    0.10 2.00 0.0455
    """
    if not paired and readers == "fixed":
        raise ValueError("paired=False is for random readers, or seeds. Leave one of the two out.")
    readers = readers if paired else "random"
    vector = as_vector(estimate)
    labels: Arrangement | None = estimate.labels  # type: ignore[assignment]
    usual = labels.effects if labels and labels.effects else _OF_ARRAYS
    effects = choose_effects(readers, cases, usual, method, scheme_of(weights))
    fixed = replace(effects, readers="fixed")
    inherited = readers is None and effects.readers == "random"

    def of(first: Markers | None, second: Markers | None, effects: Effects) -> Comparison:
        if labels and inherited and effects != fixed and not _are_readers(labels, first, second):
            effects = fixed
        return compare_markers(
            vector,
            first,
            second,
            weights=weights,
            method=method,
            effects=effects,
            hypothesis=Hypothesis.checked(alternative, margin, confidence_level),
            key=key,
            n_resamples=n_resamples,
            paired=paired,
        )

    if not labels or first is not None or second is not None:
        return of(first, second, effects)
    if inherited and labels.by_time:
        effects = fixed
    layouts = labels.layouts(effects, _REMEDY)
    if any(len(layout) != 2 or np.any(layout < 0) for layout in layouts):
        raise labels.refusal(_REMEDY)
    return labels.stacked([of(layout[0], layout[1], effects) for layout in layouts], _REMEDY)
