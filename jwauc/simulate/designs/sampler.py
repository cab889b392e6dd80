"""The traced side of the built-in designs: from a key to correlated normal scores.

Numbers are leaves and shapes are static, so designs that differ in numbers share a compiled
program, and so do those that are padded to one shape.
Arrays are (modalities, readers, subjects, units), or (markers, times, subjects, units). Where a
first axis has size 2 it is over the diseased and the healthy. The samplers of many designs stack
along one more axis before those.
"""

from functools import partial
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jwauc.core.metrics import Number
from jwauc.core.tracing.compiling import compiled
from jwauc.core.tracing.pytrees import pytree, static
from jwauc.simulate.designs.base import Leaf, Sampler, Subjects
from jwauc.simulate.designs.noise import Noise, Rows
from jwauc.simulate.designs.reals import root
from jwauc.simulate.draw import Draw

# Each use of randomness has its own stream, and the next number for the healthy.
_SUBJECT, _UNIT, _READER, _READER_BY_MODALITY, _SIZE, _MISSING = range(0, 12, 2)


def _sum(values: Array, axis: int) -> Array:
    """On a CPU, adding a few slices fuses with its neighbours, which a reduction does not."""
    by_reduction = partial(jnp.sum, axis=axis, keepdims=True)
    if values.shape[axis] > 6:
        return by_reduction(values)

    def by_slices(values: Array) -> Array:
        first, *others = jnp.split(values, values.shape[axis], axis)
        return sum(others, first)

    return lax.platform_dependent(values, cpu=by_slices, default=by_reduction)


@pytree
class Crossed:
    """Modalities crossed with readers. The square root of their correlation is four numbers."""

    root: Leaf
    """The factors on a score, and on the sums over modalities, over readers and over both."""

    has_readers = True

    def subject_axes(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return shape

    def correlations(self, other: Self, grid: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Between markers of two classes, in the subject's part of a score and in the unit's."""
        rows, columns = ([np.eye(n), np.ones((n, n))] for n in grid)
        sums = [np.kron(row, column) for column in columns for row in rows]
        both = np.tensordot(self.root, sums, 1) @ np.tensordot(other.root, sums, 1)
        return both, both

    def combine(self, common: Array | None, own: Array) -> Array:
        values = own if common is None else common + own
        by_reader = _sum(values, 0)
        by_modality = _sum(values, 1)
        return (
            self.root[0] * values
            + self.root[1] * by_reader
            + (self.root[2] * by_modality + self.root[3] * _sum(by_modality, 0))
        )


@pytree
class Serial:
    """One effect for all of a subject's scores, plus a stationary AR(1) series over times."""

    coefficient: Number

    has_readers = False

    def subject_axes(self, shape: tuple[int, ...]) -> tuple[int, ...]:
        return (1, 1)

    def correlations(self, other: Self, grid: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        markers, times = grid
        lag = np.abs(np.subtract.outer(range(times), range(times)))
        of_unit = np.kron(np.eye(markers), self.coefficient**lag)
        return np.ones_like(of_unit), of_unit

    def combine(self, common: Array | None, own: Array) -> Array:
        def step(last: Array, fresh: Array) -> tuple[Array, Array]:
            value = self.coefficient * last + jnp.sqrt(1 - self.coefficient**2) * fresh
            return value, value

        later = lax.scan(step, own[:, 0], jnp.moveaxis(own[:, 1:], 1, 0))[1]
        series = jnp.concatenate([own[:, :1], jnp.moveaxis(later, 0, 1)], axis=1)
        return series if common is None else common + series


def sizes_in_runs(sizes: tuple[int, ...], subjects: int) -> np.ndarray:
    """Each subject's cluster size, when equal runs of subjects take the sizes in turn."""
    return np.asarray(sizes)[np.arange(subjects) * len(sizes) // subjects]


def _exp_by_branch(wanted: Array, scores: list[Array]) -> list[Array]:
    return lax.cond(wanted, lambda v: list(map(jnp.exp, v)), lambda v: v, scores)


def _exp_by_selection(wanted: Array, scores: list[Array]) -> list[Array]:
    """A branch would make an accelerator store the scores, and wait for its host."""
    return [jnp.where(wanted, jnp.exp(jnp.where(wanted, v, 0)), v) for v in scores]


@pytree
class NormalSampler(Sampler):
    """Draws a built-in design."""

    dependence: tuple[Crossed, Crossed] | tuple[Serial, Serial]
    mean: Leaf
    sd: Leaf
    share: Leaf | None
    """The part of the variance that a subject's units have in common, or None for no clusters."""
    reader_sd: Leaf | None
    """Of the random reader and reader-by-modality effects, or None for fixed readers."""
    thresholds: Leaf | None
    missing: Number | None
    lognormal: Leaf
    subjects: Subjects = static(None)
    sizes: tuple[tuple[int, ...], ...] = static(None)
    random_sizes: bool = static(False)
    pooled: bool = static(False)
    counts: Leaf | None = None
    """The subjects that are really there, where `subjects` is only the room for them."""
    groups: int = static(1)
    """Of readers, each with its own cases."""
    human: Leaf | None = None
    """A column with 0 for a modality that has no reader effects, and 1 for the others."""

    @compiled
    def __call__(self, key: Array) -> Draw:
        noise = Noise(jax.random.key_data(key), self.mean.dtype)
        common = None
        if self.share is not None:
            axes = self.dependence[0].subject_axes(self.mean.shape[1:])
            common = noise.normal(_SUBJECT, (*axes, self.subjects.total, 1), self._rows(range(3)))
        x, x_mask = self._of_class(noise, 0, common)
        y, y_mask = self._of_class(noise, 1, common)
        x, y = lax.platform_dependent(
            self.lognormal, [x, y], cpu=_exp_by_branch, default=_exp_by_selection
        )
        return Draw(
            x=x,
            y=y,
            x_mask=x_mask,
            y_mask=y_mask,
            shared_subjects=self.subjects.mixed > 0,
            readers=self.mean.shape[-1] if self.dependence[0].has_readers else None,
            random_readers=self.reader_sd is not None,
        )

    def _of_class(
        self, noise: Noise, group: int, common: Array | None
    ) -> tuple[Array, Array | None]:
        """The scores and the mask of the diseased (0) or the healthy (1)."""
        # The rows of the subjects who have no unit in this class.
        before, after = (self.subjects.diseased, 0) if group else (0, self.subjects.healthy)
        end = self.subjects.total - after
        own = None if common is None else common[:, :, before:end]
        shape = (*self.mean.shape[1:], end - before, max(self.sizes[group]))
        rows = self._rows(range(group, group + 2))
        values = self._scores(noise, group, shape, rows, own)
        mask = self._mask(noise, group, shape, rows)
        if self.subjects.mixed:
            widths = [(0, 0), (0, 0), (before, after), (0, 0)]
            mask = jnp.ones(values.shape, bool) if mask is None else mask
            values = jnp.pad(values, widths)
            mask = jnp.pad(mask, widths)
        return self._by_marker(values), None if mask is None else self._by_marker(mask)

    def _rows(self, kinds: range) -> Rows | None:
        """The subjects of these kinds, numbered as without padding. Padding lies past the end."""
        if self.counts is None:
            return None
        count = sum(self.counts[kind] for kind in kinds)
        parts = []
        for kind in kinds:
            own = lax.iota(np.uint32, self.subjects[kind])
            start = sum(self.counts[earlier] for earlier in range(kinds.start, kind))
            parts.append(jnp.where(own < self.counts[kind], start + own, count))
        return Rows(jnp.concatenate(parts), jnp.asarray(count))

    def _scores(
        self,
        noise: Noise,
        group: int,
        shape: tuple[int, ...],
        rows: Rows | None,
        common: Array | None,
    ) -> Array:
        grid = self.mean.shape[1:]
        own = noise.normal(_UNIT + group, shape, rows)
        if common is not None and self.share is not None:
            common = root(self.share[group]) * common
            own *= jnp.sqrt(1 - self.share[group])
        mean = self.mean[group]
        if self.reader_sd is not None:
            mean += self.reader_sd[group, 0] * noise.normal(_READER + group, (1, grid[1]))
            mean += self.reader_sd[group, 1] * noise.normal(_READER_BY_MODALITY + group, grid)
            mean = mean if self.human is None else jnp.where(self.human > 0, mean, self.mean[group])
        standard = self.dependence[group].combine(common, own)
        scores = mean[:, :, None, None] + self.sd[group][:, :, None, None] * standard
        if self.thresholds is None:
            return scores
        above = ((scores > cut).astype(self.mean.dtype) for cut in self.thresholds)
        return sum(above, jnp.ones_like(scores))

    def _units(self, noise: Noise, group: int, subjects: int, rows: Rows | None) -> Array | None:
        """How many units each subject has, or None if all have the most."""
        sizes = self.sizes[group]
        if len(set(sizes)) == 1:
            size = None
        elif self.random_sizes:
            choice = noise.bits(_SIZE + group, (subjects, 1), rows) % np.uint32(len(sizes))
            size = jnp.asarray(sizes)[choice]
        elif rows is None:
            size = jnp.asarray(sizes_in_runs(sizes, subjects))
        else:
            size = jnp.asarray(sizes)[rows.place * len(sizes) // rows.total]
        if rows is None:
            return size
        return jnp.where(rows.place < rows.total, sizes[0] if size is None else size, 0)

    def _mask(
        self, noise: Noise, group: int, shape: tuple[int, ...], rows: Rows | None
    ) -> Array | None:
        _, times, subjects, units = shape
        size = self._units(noise, group, subjects, rows)
        mask = None
        if size is not None:
            held = jnp.arange(units)[None, :] < size[:, None]
            # With padding, one mask for every marker makes the covariance cheaper.
            alike = (1, times if self.pooled else 1, subjects, units)
            mask = jnp.broadcast_to(held, shape if rows is None else alike)
        if self.missing is not None:
            chance = noise.uniform(_MISSING + group, shape, rows)
            read = chance >= jnp.asarray(self.missing, np.float32)
            mask = read if mask is None else mask & read
        if self.groups > 1:
            read = self._assigned(group, shape)
            mask = read if mask is None else mask & read
        return mask

    def _assigned(self, group: int, shape: tuple[int, ...]) -> Array:
        """Whether a reader's run among the readers is a subject's run among those of its kind."""
        counts = self.subjects if self.counts is None else self.counts
        runs = []
        for kind in (group, group + 1):
            length = jnp.maximum(jnp.uint32(counts[kind] // self.groups), 1)
            runs.append(lax.iota(np.uint32, self.subjects[kind]) // length)
        _, readers, _, _ = shape
        run_of_reader = np.arange(readers, dtype=np.uint32) // (readers // self.groups)
        same = run_of_reader[:, None] == jnp.concatenate(runs)[None, :]
        return jnp.broadcast_to(same[None, :, :, None], shape)

    def _by_marker(self, values: Array) -> Array:
        if self.pooled:
            return jnp.moveaxis(values, 1, 2).reshape(len(values), values.shape[2], -1)
        values = values.reshape(-1, *values.shape[2:])
        return values[..., 0] if values.shape[-1] == 1 else values
