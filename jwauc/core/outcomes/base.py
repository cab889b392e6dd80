"""What every outcome provides, the plain one of two classes, and the steps that they share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np

from jwauc.core.intake import Arrays, as_given, joined, numbered, two_classes
from jwauc.core.kernels.sorting import ranks_of
from jwauc.core.metrics import Metric
from jwauc.core.narrowing import Narrowing
from jwauc.core.sample import Traits
from jwauc.core.sides import Given, Side, Sides, checked_mask, require_fit
from jwauc.core.tracing.pytrees import is_traced, on_host


class ArrayOutcome:
    one_group: ClassVar[bool] = True
    """Whether `x` has a row for every subject, who then has one weight and one stratum."""

    def sides(self, given: Arrays, metric: Metric, narrow: Narrowing) -> Sides:
        raise NotImplementedError

    @property
    def horizons(self) -> int:
        """How many values each marker gets."""
        return 1

    def others(self, x_size: int) -> int:
        """How many scores the second side holds, padding included, if the first holds so many."""
        raise NotImplementedError

    def with_scores(self, change: Callable[[Any], Any]) -> Any:
        """`y` with a change to the scores that `y_mask` covers."""
        return self

    def pooled(self, join: Callable[[Any], Any]) -> Any:
        """A stack of replicates as one, given how to join an array over subjects."""
        return jax.tree.map(join, self)


@dataclass(frozen=True)
class Healthy(ArrayOutcome):
    """The healthy scores, beside diseased ones in `x`."""

    scores: Any

    one_group = False

    def sides(self, given: Arrays, metric: Metric, narrow: Narrowing) -> Sides:
        sides = two_classes(given, narrow)
        if given.strata is None:
            return sides
        if not isinstance(given.strata, tuple | list) or len(given.strata) != 2:
            raise TypeError("strata must be a pair: (strata of x, strata of y).")
        x, y = stratified([sides.x, sides.y], given.strata)
        return replace(sides, x=x, y=y)

    def others(self, x_size: int) -> int:
        return int(np.size(self.scores))

    def with_scores(self, change: Callable[[Any], Any]) -> Any:
        return change(self.scores)


def outcome_of(y: Any) -> ArrayOutcome:
    return y if isinstance(y, ArrayOutcome) else Healthy(y)


def by_unit(name: str, values: Given, scores: Given, shared: bool = True) -> Given:
    """An array over subjects, or subjects and units, with the axes of the scores."""
    values = on_host(values)
    if 0 < values.ndim < scores.ndim:
        values = values.reshape(1, *values.shape, *[1] * (scores.ndim - values.ndim - 1))
    require_fit(name, values, scores)
    if shared and scores.ndim > 1 and len(values) > 1:
        raise ValueError(f"The markers share one {name}. Give it without their axis.")
    return values


def ranks(values: Given, valid: Given) -> Given:
    """Whole numbers in the order of the values and below their count, or -1 where not valid."""
    if is_traced(values):
        return jnp.where(valid, ranks_of(values.reshape(1, -1)).reshape(values.shape), -1)
    ranks = np.unique(values, return_inverse=True)[1].astype(np.int32)
    return np.where(valid, ranks.reshape(values.shape), -1)


def _stratum_codes(strata: Sequence[Any]) -> list[Given]:
    """Number the strata of all sides together. Concrete ones may be labels of any kind."""
    traced = is_traced(strata)
    xp: Any = jnp if traced else np.ma
    given = [xp.asarray(each) for each in strata]
    flat = xp.concatenate([each.ravel() for each in given])
    codes = ranks(flat, flat == flat) if traced else numbered(flat, "strata")
    ends = np.cumsum([each.size for each in given]).tolist()
    return [
        codes[end - each.size : end].reshape(each.shape)
        for each, end in zip(given, ends, strict=True)
    ]


def stratified(sides: Sequence[Side], strata: Sequence[Any]) -> list[Side]:
    codes = _stratum_codes(strata)
    levels = sum(own.size for own in codes) + 1
    return [
        replace(side, traits=Traits(stratum=by_unit("strata", own, side.scores), levels=levels))
        for side, own in zip(sides, codes, strict=True)
    ]


def everyone(given: Arrays) -> Side:
    """The scores of all subjects, with their one array of weights and of strata."""
    for name, own in (("sample_weight", given.sample_weight), ("strata", given.strata)):
        if isinstance(own, tuple) and len(own) == 2 and not all(map(np.isscalar, own)):
            raise TypeError(f"With {type(given.y).__name__}, {name} is one array, not a pair.")
    scores, scored = as_given("x", given.x)
    weight, _ = as_given("A weight", given.sample_weight)
    if scores is None or not 1 <= scores.ndim <= 3:
        raise ValueError(
            "x must be (subjects,), (markers, subjects) or (markers, subjects, units). Batch "
            "replicates with jax.vmap."
        )
    if weight is not None:
        # A masked weight is zero already.
        weight = 1.0 * by_unit("sample_weight", weight, scores, shared=False)
    mask = on_host(joined("x_mask", given.x_mask, scores, scored))
    side = Side(scores, None if mask is None else checked_mask("x_mask", mask, scores), weight)
    return side if given.strata is None else stratified([side], [given.strata])[0]
