"""From padded arrays, in the shapes that users give, to a checked sample."""

import math
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.core.lengths import lengthened, lengths_for
from jwauc.core.sample import Group, Prepared, Sample, Traits
from jwauc.core.status import Status, flag
from jwauc.core.tracing.pytrees import pytree, static

Given = Any
"""A JAX array, a NumPy one that JAX has not seen yet, or None."""


def require_fit(name: str, extra: Array, scores: Array) -> None:
    fits = extra.ndim == scores.ndim and all(
        size in (1, full) for size, full in zip(extra.shape, scores.shape, strict=True)
    )
    if not fits:
        raise ValueError(
            f"{name} has shape {extra.shape}, but its scores have {scores.shape}. It needs the "
            "same number of axes, each of the same size or of size 1."
        )


def checked_mask(name: str, mask: Array, scores: Array) -> Array:
    if mask.dtype != bool:
        raise TypeError(f"{name} must be boolean, True where observed, not {mask.dtype}.")
    require_fit(name, mask, scores)
    return mask


def score_types(x: Array, y: Array) -> tuple[np.dtype, np.dtype]:
    """The type in which JAX compares these scores, and the precision of results."""
    with jax.numpy_dtype_promotion("standard"):
        common = jnp.result_type(*(float if v.dtype == np.longdouble else v for v in (x, y)))
    if jnp.issubdtype(common, jnp.complexfloating):
        raise TypeError(f"Scores must be real numbers, not {common}.")
    if not jnp.issubdtype(common, jnp.floating):
        return common, jnp.result_type(float)
    common = jnp.dtype(jnp.float64 if common == jnp.float64 else jnp.float32)
    return common, common


def _lost_in(common: np.dtype, scores: Array) -> Array | None:
    """Which integer scores do not fit the type `common`, or None if all must."""
    if scores.dtype == common or scores.dtype.kind not in "iu":
        return None
    # XLA may drop a conversion there and back, and one that wraps round returns unharmed.
    limit = 2 ** (jnp.finfo(common).nmant + 1) if common.kind == "f" else jnp.iinfo(common).max
    own = jnp.iinfo(scores.dtype)
    if limit >= own.max:
        return None
    low, high = np.array([max(-limit, own.min), limit], scores.dtype)
    return (scores < low) | (scores > high)


@pytree
class Side:
    """One class's scores. The other arrays have as many axes, each of the same size or of 1."""

    scores: Given
    mask: Given = None
    weight: Given = None
    traits: Traits = Traits()

    def require_shapes(self, name: str) -> None:
        shape = self.scores.shape
        if not 1 <= len(shape) <= 3:
            raise ValueError(
                f"{name} has shape {shape}, but must be (subjects,), (markers, subjects) or "
                "(markers, subjects, units). Batch replicates with jax.vmap."
            )
        if self.mask is not None:
            checked_mask(f"{name}_mask", self.mask, self.scores)
        if self.weight is not None:
            require_fit(f"The sample_weight of {name}", self.weight, self.scores)
        if len(shape) > 1 and shape[0] == 0:
            raise ValueError(f"{name} has shape {shape}, with no markers. It needs one or more.")

    def _as_rows(self, markers: int, subjects: int) -> "Side":
        """Every array as (markers, units). With no units, each subject gets a masked one."""
        side = self
        if self.scores.size == 0:
            scores = jnp.zeros((markers, subjects), self.scores.dtype)
            traits = jax.tree.map(lambda each: jnp.zeros((), each.dtype), self.traits)
            side = Side(scores, jnp.zeros(scores.shape, bool), traits=traits)
        shape = side.scores.shape
        return jax.tree.map(lambda each: jnp.broadcast_to(each, shape).reshape(markers, -1), side)

    def flattened(self, common: np.dtype, dtype: np.dtype) -> tuple[Array, Group, Array]:
        """The scores in the type `common`, their group, and each marker's status."""
        subjects = self.subjects
        rows = self._as_rows(self.markers, subjects)
        seen = True if rows.mask is None else rows.mask

        def flag_any(faulty: Array, status: Status) -> Array:
            return flag(jnp.any(faulty & seen, axis=-1), status)

        status = flag_any(jnp.isnan(rows.scores), Status.NAN_SCORE)
        lost = _lost_in(common, rows.scores)
        if lost is not None:
            status |= flag_any(lost, Status.MIXED_TYPES)
        weight = rows.weight
        if weight is not None:
            weight = jnp.where(seen, weight.astype(dtype), 0)
            valid = jnp.isfinite(weight) & (weight >= 0)
            status |= flag(~jnp.all(valid, axis=-1), Status.BAD_PARAMETER)
            weight = jnp.where(valid, weight, 0)
        for codes in (rows.traits.stratum, rows.traits.exit):
            if codes is not None:
                status |= flag_any(codes < 0, Status.BAD_PARAMETER)
        group = Group(
            observed=rows.mask,
            weight=weight,
            shape=rows.scores.shape,
            subjects=subjects,
            clustered=rows.scores.shape[1] > subjects,
            dtype=dtype,
            uniform=self.flat or all(v is None or len(v) == 1 for v in (self.mask, self.weight)),
            traits=jax.tree.map(jnp.abs, rows.traits),
        )
        return rows.scores.astype(common), group, status

    @property
    def flat(self) -> bool:
        """Whether it is one marker's scores, with no axis for markers."""
        return self.scores.ndim == 1

    @property
    def markers(self) -> int:
        return 1 if self.flat else len(self.scores)

    @property
    def subjects(self) -> int:
        """With none, there is one who is masked."""
        return max(self.scores.shape[0 if self.flat else 1], 1)

    @property
    def units(self) -> int:
        return math.prod(self.scores.shape[2:])


@pytree
class Sides:
    """The diseased and the healthy side, as a compiled function takes them."""

    x: Side
    y: Side
    shared: bool = static(False)
    """As `Sample.shared`."""

    @property
    def flat(self) -> bool:
        return self.x.flat

    def with_scores(self, x: Given, y: Given) -> "Sides":
        return replace(self, x=replace(self.x, scores=x), y=replace(self.y, scores=y))

    def _require_shapes(self) -> None:
        self.x.require_shapes("x")
        self.y.require_shapes("y")
        if self.x.flat != self.y.flat or self.x.markers != self.y.markers:
            raise ValueError(
                f"x has shape {self.x.scores.shape} and y {self.y.scores.shape}, but they need the "
                "same markers on their first axis. Flatten a column with .ravel(), or transpose "
                "(subjects, markers) arrays."
            )
        if self.shared and self.x.subjects != self.y.subjects:
            raise ValueError(
                "With shared_subjects, x and y need the same subjects, but have "
                f"{self.x.subjects} and {self.y.subjects}. Give each subject a row in both, and "
                "mask what it lacks."
            )

    def padded(self) -> "Sides":
        self._require_shapes()
        units = max(self.x.units, self.y.units)
        lengths = lengths_for([self.x.subjects, self.y.subjects], self.x.markers * units)
        levels = sum(lengths) * units + 1
        x, y = lengthened(self.x, lengths[0], levels), lengthened(self.y, lengths[1], levels)
        return replace(self, x=x, y=y)

    def prepared(self) -> Prepared:
        self._require_shapes()
        common, dtype = score_types(self.x.scores, self.y.scores)
        x, x_group, x_status = self.x.flattened(common, dtype)
        y, y_group, y_status = self.y.flattened(common, dtype)
        return Prepared(x, y, Sample(x_group, y_group, x_status | y_status, self.shared))
