"""One replicate: its simulated data, and what an analysis finds in them."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jwauc.core.intake import Arrays
from jwauc.core.metrics import AUC, Metric
from jwauc.core.outcomes import outcome_of
from jwauc.core.result import Estimate
from jwauc.core.tracing.pytrees import pytree, static
from jwauc.inference.estimate import estimate
from jwauc.inference.hypothesis import Comparison


@pytree
class Draw:
    """Simulated scores, under the names and in the shapes that `jwauc.estimate` takes.

    Attributes
    ----------
    x, y, x_mask, y_mask, sample_weight, shared_subjects, strata
        See `jwauc.estimate`. As there, `y` may be a `FollowUp` or a `FreeResponse`.
    key : random key
        For an analysis's own randomness, such as a bootstrap. A sweep fills it in.
    readers : int, optional
        In a reader study, how many: markers run over each modality's readers in turn.
    random_readers : bool, optional
        With `readers`, whether each study draws new ones. Analyses then take them as random.
    """

    x: Array
    y: Any
    x_mask: Array | None = None
    y_mask: Array | None = None
    sample_weight: Any = None
    shared_subjects: bool = static(False)
    key: Array | None = None
    readers: int | None = static(None)
    strata: Any = None
    random_readers: bool | None = static(None)

    def estimate(self, metric: Metric = AUC(), **options: Any) -> Estimate:
        """`jwauc.estimate` on these scores, with any of its other options."""
        if options.get("covariance") == "bootstrap":
            options.setdefault("key", self.key)
        return estimate(metric=metric, **arrays_of(self)._asdict(), **options)


class Panel(NamedTuple):
    """What a design's draws say of their markers."""

    markers: int
    readers: int | None
    random_readers: bool | None

    @classmethod
    def of(cls, draw: Draw) -> "Panel":
        return cls(markers_of(draw), draw.readers, draw.random_readers)


def arrays_of(draw: Draw) -> Arrays:
    return Arrays(**{name: getattr(draw, name) for name in Arrays._fields if name != "as_given"})


def is_one_group(draw: Draw) -> bool:
    """Whether `x` has a row for every subject, and `y` says what became of them."""
    return outcome_of(draw.y).one_group


def rows_of(draw: Draw) -> tuple[int, int]:
    """How many subjects each class has a row for."""
    sides = draw.x, draw.x if is_one_group(draw) else draw.y
    x, y = (side.shape[min(side.ndim - 1, 1)] for side in sides)
    return x, y


def horizons_of(draw: Draw) -> int:
    return outcome_of(draw.y).horizons


def markers_of(draw: Draw) -> int:
    """How many values its estimate has."""
    scored = max(np.shape(draw.x)[0], 1) if np.ndim(draw.x) > 1 else 1
    return scored * horizons_of(draw)


def scores_in(draw: Draw) -> tuple[int, int]:
    """How many scores each group holds in its estimate, padding included."""
    x = int(np.size(draw.x)) * horizons_of(draw)
    return x, outcome_of(draw.y).others(x)


def has_masks(draw: Draw) -> bool:
    """Whether it can leave a subject out."""
    return any(given is not None for given in (draw.x_mask, draw.y_mask, draw.sample_weight))


def with_full_masks(draw: Draw) -> Draw:
    """With a mask in the shape of each class's scores. Follow-up and marks keep theirs as given."""

    def full(mask: Array | None, scores: Array) -> Array:
        return jnp.broadcast_to(True if mask is None else mask, scores.shape)

    if is_one_group(draw):
        return draw
    return replace(draw, x_mask=full(draw.x_mask, draw.x), y_mask=full(draw.y_mask, draw.y))


def covered(draw: Draw, fill: float) -> Draw:
    """With `fill` in place of each score that is masked out."""

    def hide(scores: Any, mask: Any) -> Any:
        xp: Any = np if isinstance(scores, np.ndarray) else jnp
        return scores if mask is None else xp.where(mask, scores, fill)

    y = outcome_of(draw.y).with_scores(lambda scores: hide(scores, draw.y_mask))
    return replace(draw, x=hide(draw.x, draw.x_mask), y=y)


@pytree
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

    estimate: ArrayLike | None = None
    se: ArrayLike | None = None
    low: ArrayLike | None = None
    high: ArrayLike | None = None
    pvalue: ArrayLike | None = None
    status: ArrayLike = 0
    method: str | None = static(None)

    @classmethod
    def of(cls, test: Comparison) -> "Outcome":
        """Of the result of `jwauc.compare`."""
        return cls(
            estimate=test.difference,
            se=test.se,
            low=test.low,
            high=test.high,
            pvalue=test.pvalue,
            status=test.status,
            method=test.method,
        )
