"""What the built-in designs share: correlated normal scores, and their true values.

The arithmetic is NumPy's in float64 unless a setting is traced. Each real setting may also be an
array over many designs, whose axes then come first in every result.
"""

import math
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from typing import Any, NamedTuple, Self, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.checks import choice, one_or_more, require_at_most, switch, text, whole
from jwauc.common.options import Counts, Ties
from jwauc.common.settings import setting
from jwauc.core.estimators.calls import places
from jwauc.core.metrics import AUC, Metric, require_metric
from jwauc.core.metrics.froc import NEEDS_MARKS
from jwauc.core.tracing.gradients import without_gradient
from jwauc.core.tracing.pytrees import array_library, is_traced
from jwauc.errors import InputError
from jwauc.simulate import limits
from jwauc.simulate.described import Parameter, plain
from jwauc.simulate.designs import ratings
from jwauc.simulate.designs.base import Design, Numbers, Subjects
from jwauc.simulate.designs.reals import SHARE, Reals, root, special
from jwauc.simulate.designs.sampler import Crossed, NormalSampler, Serial, sizes_in_runs
from jwauc.simulate.draw import Draw
from jwauc.simulate.truth.covariance import Link, covariance
from jwauc.simulate.truth.values import Scores, true_values

_MEANS = Reals(-limits.LARGEST_MEAN, limits.LARGEST_MEAN, most=limits.MOST_MARKERS)
_SUBJECTS = whole(0, limits.MOST_SUBJECTS)
_UNITS = one_or_more(whole(1, limits.MOST_UNITS))
_MOST_SIZES = 2**13
"""In a list of cluster sizes that is padded. With more, a subject's run would overflow a word."""
_NO_GRADIENT = (
    "{} change in steps, so a draw has no gradient through them. Differentiate true_value or "
    "rejection_rate, or put jax.lax.stop_gradient round the settings."
)


class Dependence(NamedTuple):
    """How standard scores are correlated."""

    samplers: tuple[Crossed, Crossed] | tuple[Serial, Serial]
    share: tuple[Any, Any]
    """The part of the variance that is the subject's, among the diseased and the healthy."""


@dataclass(frozen=True, kw_only=True)
class NormalDesign(Design):
    """The settings that the built-in designs share. See docs/sweeps.md."""

    diseased: int = setting(50, _SUBJECTS)
    healthy: int | None = setting(None, _SUBJECTS)
    mixed: int = setting(0, _SUBJECTS)
    mean: Numbers | None = setting(None, _MEANS)
    auc: Numbers | None = setting(None, Reals(0, 1, most=limits.MOST_MARKERS))
    units: int | Sequence[int] = setting(1, _UNITS)
    healthy_units: Counts = setting(None, _UNITS)
    random_units: bool = setting(False, switch)
    missing: float = setting(0.0, SHARE)
    distribution: str = setting("normal", choice("normal", "lognormal"))
    categories: int | None = setting(None, whole(2, limits.MOST_CATEGORIES))
    thresholds: Numbers | None = setting(None, replace(_MEANS, most=limits.MOST_CATEGORIES - 1))
    name: str | None = setting(None, text)

    @classmethod
    @cache
    def _ranges(cls) -> dict[str, Reals]:
        """The real settings."""
        checks = {each.name: each.metadata["check"] for each in fields(cls)}
        return {name: check for name, check in checks.items() if isinstance(check, Reals)}

    def __post_init__(self) -> None:
        super().__post_init__()
        for one, other in (("mean", "auc"), ("categories", "thresholds")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f"Give {one} or {other}, not both: each sets the other.")
        if self.distribution != "normal" and (self.categories or self.thresholds is not None):
            raise InputError("Ratings are cut from normal scores. Leave distribution out.")
        for name, subjects in zip(
            ("diseased", "healthy"), self.subject_counts.by_class, strict=True
        ):
            if subjects == 0:
                raise InputError(f"No subject has a {name} unit. Raise {name} or mixed above 0.")
        require_at_most(
            limits.MOST_MARKERS,
            self.known_markers,
            "The design has {} markers",
            "They are modalities times readers, or markers times times. Give fewer.",
        )
        for name in ("variance", "healthy_variance", "mean", "auc"):
            self._require_spreadable(name)
        limits.require_scores(self.scores(self.subject_counts))
        if is_traced([getattr(self, name) for name in self._ranges()]):
            vars(self)["unchecked"] = True
        else:
            self._require_possible()

    def _require_spreadable(self, name: str) -> None:
        rows, columns = self.grid
        given = getattr(self, name, None)
        allowed = 1, rows, rows if self._alike else rows * columns
        if isinstance(given, tuple) and len(given) not in allowed:
            raise InputError(
                f"{name} has {len(given)} numbers, but this design takes "
                f"{' or '.join(map(str, sorted(set(allowed))))}."
            )

    def _require_possible(self) -> None:
        """Refuse real settings that do not go together."""
        if self.thresholds is not None and np.any(np.diff(np.atleast_1d(self.thresholds)) <= 0):
            raise InputError(f"thresholds must rise, and {plain(self.thresholds)} do not.")
        if self.categories and not ratings.can_cut(self.means, self.total_sds, self.categories):
            raise InputError("The variance is too small beside the mean to cut ratings. Raise it.")

    def _possible(self) -> Any:
        """Whether the real settings would have passed their checks."""
        possible = True
        for name, allowed in self._ranges().items():
            given = getattr(self, name)
            if given is not None:
                possible &= allowed.holds(self.vector(given)).all(axis=-1)
        if self.thresholds is not None:
            possible &= (self.library.diff(self.vector(self.thresholds)) > 0).all(axis=-1)
        return possible

    def _or_nan(self, values: Any) -> Any:
        """Where the settings could not be refused, NaN takes the place of an error."""
        if not self.unchecked:
            return values
        factor = self.library.where(self._possible(), 1, np.nan).astype(values.dtype)
        return values * factor.reshape(factor.shape + (1,) * (values.ndim - factor.ndim))

    # What each design defines.

    @property
    def grid(self) -> tuple[int, int]:
        raise NotImplementedError

    def _variances(self) -> tuple[Any, Any]:
        """Of the diseased, and of the healthy if theirs differs."""
        raise NotImplementedError

    def _dependence(self) -> Dependence:
        raise NotImplementedError

    @property
    def has_readers(self) -> bool:
        """Whether the second axis of the grid is over readers."""
        return True

    def with_readers(self, count: int) -> Self:
        """The same design with so many readers, if it has readers."""
        if not self.has_readers or count == self.grid[1]:
            return self
        return replace(self, readers=count)  # type: ignore[call-arg]

    def reader_variances(self) -> Any:
        """For each class, of the reader and the reader-by-modality effect."""
        return np.zeros((2, 2))

    @property
    def algorithm(self) -> int | None:
        """The modality that has no reader effects."""
        return None

    @property
    def reader_groups(self) -> int:
        return 1

    @property
    def pooled(self) -> bool:
        """Whether the second axis of the grid only adds units to each subject."""
        return False

    @property
    def _alike(self) -> bool:
        """Whether a setting is the same along the second axis of the grid."""
        return self.pooled

    # What follows from that.

    @property
    def subject_counts(self) -> Subjects:
        healthy = self.diseased if self.healthy is None else self.healthy
        return Subjects(self.diseased, self.mixed, healthy)

    @property
    def known_markers(self) -> int:
        return math.prod(self.grid)

    @property
    def _human(self) -> np.ndarray | None:
        """As `NormalSampler.human`."""
        if self.algorithm is None:
            return None
        modality = np.arange(self.grid[0])[:, None]
        return (modality != self.algorithm).astype(float)

    @property
    def _sizes(self) -> tuple[tuple[int, ...], ...]:
        both = self.units, self.units if self.healthy_units is None else self.healthy_units
        return tuple((size,) if isinstance(size, int) else tuple(size) for size in both)

    @property
    def clustered(self) -> bool:
        return self.mixed > 0 or max(map(max, self._sizes)) > 1

    @property
    def effective_shares(self) -> tuple[float, float]:
        """Kish's number of subjects over their count, among the diseased and the healthy."""
        x, y = (float(np.mean(sizes) ** 2 / np.mean(np.square(sizes))) for sizes in self._sizes)
        return x, y

    def scores(self, subjects: Subjects) -> int:
        """The size of a draw. With mixed subjects, each class has a row for every subject."""
        rows = (subjects.total, subjects.total) if subjects.mixed else subjects.by_class
        x, y = (count * max(sizes) for count, sizes in zip(rows, self._sizes, strict=True))
        return math.prod(self.grid) * (x + y)

    def _expected_units(self, group: int) -> np.ndarray:
        """For each subject of a class."""
        sizes = self._sizes[group]
        rows = self.subject_counts.by_class[group]
        return np.full(rows, np.mean(sizes)) if self.random_units else sizes_in_runs(sizes, rows)

    @property
    def _prevalence(self) -> float:
        x, y = (self._expected_units(group).sum() for group in range(2))
        return x / (x + y)

    def columns(self, named: Container[str]) -> Mapping[str, Parameter | None]:
        own = {name: getattr(self, name) for name in self.setting_names() if name in named}
        return own | {"healthy": self.subject_counts.healthy}

    # As numbers.

    def leaf_names(self) -> Iterable[str]:
        return [name for name in self._ranges() if name != "missing" or self._has_missing]

    @property
    def _has_missing(self) -> bool:
        """It decides whether a draw has masks, so a plain 0 is no leaf."""
        return not (isinstance(self.missing, float) and self.missing == 0)

    @cached_property
    def _traced(self) -> bool:
        return is_traced(self)

    @property
    def library(self) -> Any:
        """`numpy` or `jax.numpy`."""
        return jnp if self._traced else np

    @cached_property
    def _stack(self) -> tuple[int, ...]:
        """The axes over designs."""
        return np.broadcast_shapes(*map(np.shape, jax.tree.leaves(self)))

    def vector(self, given: Any) -> Any:
        """One number or a tuple of them, along a last axis."""
        xp = self.library
        each = given if isinstance(given, tuple) else (given,)
        return xp.stack([xp.broadcast_to(xp.asarray(v, float), self._stack) for v in each], axis=-1)

    def _spread(self, given: Any) -> Any:
        """A setting over the grid, from one number, one a row or one a marker."""
        values = self.vector(given)
        values = values.reshape(*self._stack, min(self.grid[0], values.shape[-1]), -1)
        return self.library.broadcast_to(values, self._stack + self.grid)

    def _for_each(self, constant: np.ndarray) -> np.ndarray:
        return np.broadcast_to(constant, self._stack + constant.shape)

    # Means and standard deviations are (2, *grid), over the diseased and the healthy.

    @property
    def _sds(self) -> Any:
        xp = self.library
        diseased, healthy = self._variances()
        both = diseased, diseased if healthy is None else healthy
        return xp.sqrt(xp.stack([self._spread(own) for own in both], axis=-3))

    @property
    def _of_readers(self) -> Any:
        """The variance of a reader's shift."""
        read = np.ones(self.grid) * (1 if self._human is None else self._human)
        variances = self.reader_variances().sum(axis=-1)[..., None, None]
        return variances * self._for_each(read[None])

    @property
    def total_sds(self) -> Any:
        """Over cases and readers."""
        return self.library.sqrt(self._sds**2 + self._of_readers)

    @property
    def means(self) -> Any:
        xp = self.library
        if self.auc is None:
            shift = self._spread(1.0 if self.mean is None else self.mean)
        else:
            apart = xp.hypot(*xp.moveaxis(self.total_sds, -3, 0))
            shift = special(xp).ndtri(self._spread(self.auc)) * apart
        return xp.stack([shift, xp.zeros_like(shift)], axis=-3)

    @property
    def _cuts(self) -> Any:
        """The thresholds of ratings, if there are any."""
        if self.categories is not None:
            return ratings.equally_likely(self.means, self.total_sds, self.categories)
        return None if self.thresholds is None else self.vector(self.thresholds)

    def sampler(self) -> NormalSampler:
        dependence = self._dependence()
        shared = self.clustered or not self.has_readers
        sampler = NormalSampler(
            dependence=dependence.samplers,
            mean=self.means,
            sd=self._sds,
            share=self.vector(dependence.share) if shared else None,
            reader_sd=root(self.reader_variances()) if self.new_readers else None,
            thresholds=self._cuts,
            missing=self.vector(self.missing)[..., 0] if self._has_missing else None,
            lognormal=self._for_each(np.array(self.distribution == "lognormal")),
            subjects=self.subject_counts,
            sizes=self._sizes,
            random_sizes=self.random_units,
            pooled=self.pooled,
            groups=self.reader_groups,
            human=None if self._human is None else self._for_each(self._human),
        )
        if sampler.thresholds is not None:
            return without_gradient(sampler, _NO_GRADIENT.format("Ratings"))
        missing = without_gradient(sampler.missing, _NO_GRADIENT.format("Missing reads"))
        return replace(sampler, missing=missing)

    def draw(self, key: Array) -> Draw:
        if self._stack:
            raise InputError("These are stacked designs. Draw from them with jax.vmap.")
        draw = super().draw(key)
        return replace(draw, x=self._or_nan(draw.x), y=self._or_nan(draw.y))

    # True values.

    def _call_cuts(self, metric: Metric, cuts: Any) -> Any:
        """For each marker, the normal score above which a call is positive."""
        if metric.threshold is None:
            raise InputError(f"A design's scores need a threshold, as in {metric.text}@0.5.")
        xp = array_library(self, metric)
        markers = self.known_markers
        given = xp.ravel(xp.asarray(metric.threshold, float))[places(metric.threshold, markers)]
        if cuts is not None:
            return ratings.cuts_below(given, cuts)
        if self.distribution == "lognormal":
            given = xp.log(xp.maximum(given, 1e-300))
        return xp.broadcast_to(given, (*self._stack, markers))

    def _scores(self, metric: Metric, family: Sequence[Self]) -> Scores:
        """With arrays over the markers. `family` is the designs that this one stacks."""
        xp = self.library
        shape = (*self._stack, self.known_markers)
        cuts = self._cuts

        def by_class(values: Any) -> tuple[Any, Any]:
            return values[..., 0, :, :].reshape(shape), values[..., 1, :, :].reshape(shape)

        def for_all(values: Any) -> Any:
            return xp.broadcast_to(values[..., None], shape)

        scores = Scores(
            mean=by_class(self.means),
            sd=by_class(self._sds),
            reader_variance=by_class(self._of_readers) if self.new_readers else None,
            thresholds=None,
        )
        if metric.needs_threshold:
            prevalence = np.squeeze([design._prevalence for design in family])  # noqa: SLF001
            return replace(
                scores, cut=self._call_cuts(metric, cuts), prevalence=for_all(prevalence)
            )
        if cuts is None:
            return scores
        return replace(scores, thresholds=tuple(map(for_all, xp.moveaxis(cuts, -1, 0))))

    def _true_value(self, metric: Metric, ties: str, family: Sequence[Self]) -> Any:
        if require_metric(metric).needs_marks:
            raise ValueError(NEEDS_MARKS)
        choice(*get_args(Ties))("ties", ties)
        step = self.grid[1] if self.pooled else 1
        scores = jax.tree.map(lambda leaf: leaf[..., ::step], self._scores(metric, family))
        return true_values(scores, metric, ties)

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> Any:
        """Each marker's wAUC in the population; with random readers, its mean over readers.

        It is pure, so it works under `jit`, `vmap` and `grad`. Where nothing is traced it gives a
        NumPy array in float64.
        """
        return self._or_nan(self._true_value(metric, ties, [self]))

    def marker_scores(self, metric: Metric) -> list[Scores]:
        scores = self._scores(metric, [self])
        markers = range(self.known_markers)
        return [jax.tree.map(lambda leaf, at=at: float(leaf[at]), scores) for at in markers]

    def _links_within(self, group: int, dependence: Dependence) -> list[Link]:
        """Of a unit with itself, and of two units of one subject and class."""
        sizes = self._sizes[group]
        rows = self.subject_counts.by_class[group]
        each = np.array(sizes) if self.random_units else sizes_in_runs(sizes, rows)
        total = rows * each.mean()
        share = dependence.share[group]
        sampler: Any = dependence.samplers[group]
        of_subject, of_unit = sampler.correlations(sampler, self.grid)
        common = share * of_subject
        # A read is always present together with itself, and otherwise only by chance.
        alone = (1 + np.eye(self.known_markers) * self.missing / (1 - self.missing)) / total
        paired = rows * np.mean(each * (each - 1)) / total**2
        return [
            Link((group, group), alone, common + (1 - share) * of_unit, same_unit=True),
            Link((group, group), paired, common, same_unit=False),
        ]

    def _links_across(self, dependence: Dependence) -> list[Link]:
        """Of a mixed subject's diseased unit with a healthy one."""
        x, y = map(self._expected_units, range(2))
        weight = np.sum(x[self.diseased :] * y[: self.mixed]) / (x.sum() * y.sum())
        diseased: Any
        diseased, healthy = dependence.samplers
        of_subject, _ = diseased.correlations(healthy, self.grid)
        across = math.sqrt(math.prod(dependence.share)) * of_subject
        return [Link(groups, weight, across, same_unit=False) for groups in ((0, 1), (1, 0))]

    def links(self) -> list[Link]:
        limits.require_analysable(self.known_markers)
        dependence = self._dependence()
        within = self._links_within(0, dependence) + self._links_within(1, dependence)
        return within + self._links_across(dependence)

    def true_covariance(self, metric: Metric, ties: str) -> np.ndarray | None:
        if self.reader_variances().any() or self.reader_groups > 1:
            return None
        cov = covariance(self.marker_scores(metric), self.links(), metric, ties)
        return cov.reshape(self.grid * 2).mean(axis=(1, 3)) if self.pooled else cov

    # In a sweep.

    @property
    def paddable(self) -> Subjects:
        return self.subject_counts

    def family(self) -> Hashable:
        leaves, fixed = self._flatten()
        rest = tuple((name, value) for name, value in fixed if name not in Subjects._fields)
        return self.KIND, jax.tree.structure(leaves), rest, self.mixed > 0

    def kin(self) -> Hashable | None:
        if max(map(len, self._sizes)) > _MOST_SIZES:
            return None
        unsized = replace(self.sampler(), subjects=Subjects(0, min(self.mixed, 1), 0))
        leaves, structure = jax.tree.flatten(unsized)
        return structure, tuple(map(np.shape, leaves))

    @classmethod
    def _stacked(cls, family: Sequence[Self]) -> Self:
        """It has the first design's subjects."""
        (names,), fixed = family[0]._flatten()  # noqa: SLF001
        numbers = ({name: getattr(design, name) for name in names} for design in family)
        return cls._unflatten(fixed, [jax.tree.map(lambda *own: np.array(own), *numbers)])

    @classmethod
    def samplers(cls, family: Sequence[Self], room: Subjects | None) -> NormalSampler:
        sampler = cls._stacked(family).sampler()
        if room is None:
            return sampler
        counts = np.array([design.subject_counts for design in family], np.uint32)
        return replace(sampler, subjects=Subjects(*room), counts=counts)

    @classmethod
    def true_values(cls, family: Sequence[Self], metric: Metric, ties: str) -> np.ndarray:
        return cls._stacked(family)._true_value(metric, ties, family)  # noqa: SLF001
