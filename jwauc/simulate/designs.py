"""Designs: populations to draw simulated studies from, with their true values."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple, TypeVar, get_args

import numpy as np
from jax import Array
from scipy.special import ndtr, ndtri

from jwauc.common.checks import (
    choice,
    one_or_more,
    real,
    require_at_most,
    switch,
    text,
    whole,
)
from jwauc.common.options import Counts, Ties
from jwauc.common.settings import setting
from jwauc.core.metrics import AUC, Metric, Rate, require_metric
from jwauc.errors import InputError
from jwauc.simulate import limits, population
from jwauc.simulate.described import Described, Parameter, plain
from jwauc.simulate.draw import Draw
from jwauc.simulate.limits import require_scores
from jwauc.simulate.population import CutScores, Link, Scores
from jwauc.simulate.sampler import Crossed, Sampler, Serial, sizes_in_runs

T = TypeVar("T")
Numbers = float | Sequence[float] | np.ndarray
_SHARE, _VARIANCE = real(0, 1, closed=True), real(0, limits.LARGEST_VARIANCE, closed=True)
_SCORE = real(-limits.LARGEST_MEAN, limits.LARGEST_MEAN)
_SOME_VARIANCE = real(0, limits.LARGEST_VARIANCE)
_VARIANCES = one_or_more(_SOME_VARIANCE, limits.MOST_MARKERS)
_SUBJECTS, _MARKERS = whole(0, limits.MOST_SUBJECTS), whole(1, limits.MOST_MARKERS)
_UNITS = one_or_more(whole(1, limits.MOST_UNITS))


class Design(Described):
    """What a sweep needs of a design."""

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> np.ndarray:
        """Each marker's wAUC in the population."""
        raise NotImplementedError

    def sampler(self) -> Callable[[Array], Draw]:
        """A pytree that is called with a key and returns a `Draw`."""
        raise NotImplementedError

    def true_covariance(self, metric: Metric, ties: str) -> np.ndarray | None:
        """The large-sample covariance of the estimates up to a factor, if it is known."""
        return None

    def columns(self) -> Mapping[str, Parameter | None]:
        """The settings that a table may show."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name != "name"}


class _Dependence(NamedTuple):
    """How standard scores are correlated."""

    samplers: tuple[Crossed, Crossed] | tuple[Serial, Serial]
    share: tuple[float, float]
    """The part of the variance that is the subject's, among the diseased and the healthy."""


def _crossed(grid: tuple[int, int], apart: float, reader: float, modality: float) -> Crossed | None:
    """The sampler for the three correlations, or None if no scores can have them."""
    (a, r), residual = grid, 1 - reader - modality + apart
    if 1 in grid:
        reader, modality, apart = reader * (a > 1), modality * (r > 1), 0.0
        residual = 1 - reader - modality
    by_reader, by_modality = residual + a * (reader - apart), residual + r * (modality - apart)
    overall = by_reader + by_modality - residual + a * r * apart
    eigenvalues = residual, by_reader, by_modality, overall
    if min(eigenvalues) < -1e-12:
        return None
    e, p, q, g = np.sqrt(np.maximum(eigenvalues, 0))
    return Crossed(np.array([e, (p - e) / a, (q - e) / r, (g - p - q + e) / (a * r)]))


@dataclass(frozen=True, kw_only=True)
class NormalDesign(Design):
    """The settings that the built-in designs share. See docs/sweeps.md."""

    diseased: int = setting(50, _SUBJECTS)
    healthy: int | None = setting(None, _SUBJECTS)
    mixed: int = setting(0, _SUBJECTS)
    mean: Numbers | None = setting(None, one_or_more(_SCORE, limits.MOST_MARKERS))
    auc: Numbers | None = setting(None, one_or_more(real(0, 1), limits.MOST_MARKERS))
    units: int | Sequence[int] = setting(1, _UNITS)
    healthy_units: Counts = setting(None, _UNITS)
    random_units: bool = setting(False, switch)
    missing: float = setting(0.0, _SHARE)
    distribution: str = setting("normal", choice("normal", "lognormal"))
    categories: int | None = setting(None, whole(2, limits.MOST_CATEGORIES))
    thresholds: Numbers | None = setting(None, one_or_more(_SCORE, limits.MOST_CATEGORIES - 1))
    name: str | None = setting(None, text)

    def __post_init__(self) -> None:
        super().__post_init__()
        for one, other in (("mean", "auc"), ("categories", "thresholds")):
            if getattr(self, one) is not None and getattr(self, other) is not None:
                raise InputError(f"Give {one} or {other}, not both: each sets the other.")
        if self.thresholds is not None and np.any(np.diff(np.atleast_1d(self.thresholds)) <= 0):
            raise InputError(f"thresholds must rise, and {plain(self.thresholds)} do not.")
        if self.distribution != "normal" and (self.categories or self.thresholds is not None):
            raise InputError("Ratings are cut from normal scores. Leave distribution out.")
        for name, subjects in zip(("diseased", "healthy"), self._rows, strict=True):
            if subjects == 0:
                raise InputError(f"No subject has a {name} unit. Raise {name} or mixed above 0.")
        require_at_most(
            limits.MOST_MARKERS,
            math.prod(self.grid),
            "The design has {} markers",
            "They are modalities times readers, or markers times times. Give fewer.",
        )
        require_scores(self.sampler().scores(self.subject_counts))

    # What each design defines.

    @property
    def grid(self) -> tuple[int, int]:
        raise NotImplementedError

    def _sd(self) -> np.ndarray:
        raise NotImplementedError

    def _dependence(self) -> _Dependence:
        raise NotImplementedError

    def reader_variances(self) -> np.ndarray:
        """For each class, of the reader and the reader-by-modality effect."""
        return np.zeros((2, 2))

    @property
    def _human(self) -> np.ndarray | None:
        """As `Sampler.human`."""
        return None

    @property
    def reader_groups(self) -> int:
        return 1

    @property
    def _pooled(self) -> bool:
        return False

    @property
    def _alike(self) -> bool:
        """Whether a setting is the same along the second axis of the grid."""
        return self._pooled

    # What follows from that.

    @property
    def subject_counts(self) -> tuple[int, int, int]:
        return self.diseased, self.mixed, self.diseased if self.healthy is None else self.healthy

    @property
    def _rows(self) -> tuple[int, int]:
        return sum(self.subject_counts[:2]), sum(self.subject_counts[1:])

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

    @property
    def _of_readers(self) -> np.ndarray:
        """The variance of a reader's shift, as (2, *grid)."""
        read = np.ones(self.grid) * (1 if self._human is None else self._human)
        return self.reader_variances().sum(axis=1)[:, None, None] * read

    def _spread(self, name: str, given: Numbers) -> np.ndarray:
        """A setting over the grid, from one number, one a row or one a marker."""
        (rows, columns), values = self.grid, np.atleast_1d(given)
        allowed = sorted({1, rows, rows if self._alike else rows * columns})
        if len(values) not in allowed:
            raise InputError(
                f"{name} has {len(values)} numbers, but this design takes "
                f"{' or '.join(map(str, allowed))}."
            )
        return np.broadcast_to(values.reshape(min(rows, len(values)), -1), self.grid)

    def _class_sds(self, variance: Numbers, healthy_variance: Numbers | None) -> np.ndarray:
        healthy = variance if healthy_variance is None else healthy_variance
        both = self._spread("variance", variance), self._spread("healthy_variance", healthy)
        return np.sqrt(both)

    @cached_property
    def _moments(self) -> tuple[np.ndarray, np.ndarray, tuple[float, ...] | None]:
        """Means and standard deviations as (2, *grid), and the thresholds of ratings."""
        sd = self._sd()
        total = np.sqrt(sd**2 + self._of_readers)
        if self.auc is None:
            shift = self._spread("mean", 1.0 if self.mean is None else self.mean)
        else:
            shift = ndtri(self._spread("auc", self.auc)) * np.hypot(*total)
        mean = np.stack([shift, np.zeros(self.grid)])
        if self.categories is None:
            cuts = self.thresholds
            return mean, sd, None if cuts is None else tuple(np.atleast_1d(cuts))

        from scipy.optimize import brentq  # Slow to import, and seldom needed.

        def excess(cut: float, share: float) -> float:
            return np.mean(ndtr((cut - mean) / total)) - share

        span = np.min(mean - 9 * total), np.max(mean + 9 * total)
        shares = np.arange(1, self.categories) / self.categories
        if not excess(span[0], shares[0]) <= 0 <= excess(span[1], shares[-1]):
            raise InputError("The variance is too small beside the mean to cut ratings. Raise it.")
        return mean, sd, tuple(brentq(excess, *span, args=(share,)) for share in shares)

    def sampler(self) -> Sampler:
        (mean, sd, cuts), dependence = self._moments, self._dependence()
        shared = self.clustered or isinstance(dependence.samplers[0], Serial)
        return Sampler(
            dependence.samplers,
            mean,
            sd,
            np.array(dependence.share) if shared else None,
            np.sqrt(self.reader_variances()) if self.reader_variances().any() else None,
            None if cuts is None else np.array(cuts),
            self.missing or None,
            self.distribution == "lognormal",
            self.subject_counts,
            self._sizes,
            self.random_units,
            self._pooled,
            groups=self.reader_groups,
            human=self._human,
        )

    def marker_scores(self, metric: Metric) -> list[Scores]:
        mean, sd, cuts = self._moments
        moments = (map(tuple, v.reshape(2, -1).T) for v in (mean, sd, np.sqrt(self._of_readers)))
        markers = [Scores(*each, cuts) for each in zip(*moments, strict=True)]  # type: ignore[call-arg]
        if not isinstance(metric, Rate):
            return markers
        if metric.threshold is None:
            raise InputError(f"A design's scores need a threshold, as in {metric.kind}@0.5.")
        given = np.ravel(metric.threshold)[metric.places(len(markers))].astype(float)
        if cuts is not None:
            given = np.array([-np.inf, *cuts, np.inf])[
                np.searchsorted(range(1, len(cuts) + 2), given)
            ]
        elif self.distribution == "lognormal":
            given = np.log(np.maximum(given, 1e-300))
        x, y = (np.sum(self._expected_units(group)) for group in range(2))
        each = zip(markers, given.tolist(), strict=True)
        return [CutScores(**vars(marker), cut=cut, prevalence=x / (x + y)) for marker, cut in each]

    def _expected_units(self, group: int) -> np.ndarray:
        """For each subject of a class."""
        sizes, rows = self._sizes[group], self._rows[group]
        return np.full(rows, np.mean(sizes)) if self.random_units else sizes_in_runs(sizes, rows)

    def true_value(self, metric: Metric = AUC(), ties: str = "half") -> np.ndarray:
        """Each marker's wAUC in the population; with random readers, its mean over readers."""
        require_metric(metric)
        choice(*get_args(Ties))("ties", ties)
        markers = self.marker_scores(metric)[:: self.grid[1] if self._pooled else 1]
        values = {marker: marker.value(metric, ties) for marker in set(markers)}
        return np.array([values[marker] for marker in markers])

    def links(self) -> list[Link]:
        limits.require_analysable(math.prod(self.grid))
        dependence, eye = self._dependence(), np.eye(math.prod(self.grid))
        samplers: tuple[Any, Any] = dependence.samplers
        links = []
        for group, (sizes, rows) in enumerate(zip(self._sizes, self._rows, strict=True)):
            each = np.array(sizes) if self.random_units else sizes_in_runs(sizes, rows)
            total, share = rows * each.mean(), dependence.share[group]
            of_subject, of_unit = samplers[group].correlations(samplers[group], self.grid)
            common, groups = share * of_subject, (group, group)
            # A read is always present together with itself, and otherwise only by chance.
            weight = (1 + eye * self.missing / (1 - self.missing)) / total
            links.append(Link(groups, weight, common + (1 - share) * of_unit, True))
            links.append(Link(groups, rows * np.mean(each * (each - 1)) / total**2, common, False))
        x, y = map(self._expected_units, range(2))
        weight = np.sum(x[self.diseased :] * y[: self.mixed]) / (x.sum() * y.sum())
        of_subject = samplers[0].correlations(samplers[1], self.grid)[0]
        across = math.sqrt(math.prod(dependence.share)) * of_subject
        return links + [Link(groups, weight, across, False) for groups in ((0, 1), (1, 0))]

    def true_covariance(self, metric: Metric, ties: str) -> np.ndarray | None:
        if self.reader_variances().any() or self.reader_groups > 1:
            return None
        cov = population.covariance(self.marker_scores(metric), self.links(), metric, ties)
        return cov.reshape(self.grid * 2).mean(axis=(1, 3)) if self._pooled else cov

    def columns(self) -> Mapping[str, Parameter | None]:
        return {**super().columns(), "healthy": self.subject_counts[2]}


@dataclass(frozen=True, kw_only=True)
class ReaderStudy(NormalDesign):
    """Fixed readers who score the same subjects under each modality.

    Markers run over the readers of the first modality, then those of the second, and so on.
    `mean`, `auc` and the variances take one number, or one for each modality or each marker.

    Parameters
    ----------
    readers, modalities : int
    diseased, healthy, mixed : int
        The numbers of subjects with only diseased units, with only healthy units (by default as
        many), and with both. A unit is one lesion or one repeated measurement.
    mean, auc : float or sequence
        The diseased mean (by default 1; the healthy mean is 0), or the AUC that it should give
        before any cut into ratings.
    variance, healthy_variance : float or sequence
        By default the healthy have the variance of the diseased.
    correlation : float
        Between two markers on one unit.
    within_reader, within_modality : float, optional
        The same for markers that share a reader, or a modality. By default `correlation`.
    units, healthy_units : int or sequence
        The number of units in a subject. With ``[2, 4]``, the first half of the subjects have 2
        units and the rest have 4.
    random_units : bool
        Whether each subject instead draws its size from the list.
    cluster_correlation : float
        Between two units of a subject under one marker. Under two markers it is multiplied by
        their correlation.
    missing : float
        The chance that a read is missing, independently of all else.
    distribution : {"normal", "lognormal"}
    categories, thresholds : int or sequence, optional
        Cut scores into ratings from 1: at the thresholds, or into categories that are equally
        likely over all markers and both classes.
    name : str, optional
        A label for tables. It does not change the draws.
    """

    readers: int = setting(3, _MARKERS)
    modalities: int = setting(2, _MARKERS)
    variance: Numbers = setting(1.0, _VARIANCES)
    healthy_variance: Numbers | None = setting(None, _VARIANCES)
    correlation: float = setting(0.0, real(-1, 1))
    within_reader: float | None = setting(None, real(-1, 1))
    within_modality: float | None = setting(None, real(-1, 1))
    cluster_correlation: float = setting(0.0, _SHARE)

    KIND = "reader-study"

    @property
    def grid(self) -> tuple[int, int]:
        return self.modalities, self.readers

    def _sd(self) -> np.ndarray:
        return self._class_sds(self.variance, self.healthy_variance)

    def _dependence(self) -> _Dependence:
        given = self.correlation, self.within_reader, self.within_modality
        sampler = _crossed(self.grid, *(self.correlation if v is None else v for v in given))
        if sampler is None:
            if given[1:] == (None, None):
                markers = math.prod(self.grid)
                raise InputError(
                    f"A correlation of {self.correlation} is impossible among {markers} markers. "
                    f"It must be at least {-1 / (markers - 1):.4g}."
                )
            raise InputError(
                f"correlation={given[0]}, within_reader={given[1]} and within_modality={given[2]} "
                "are impossible together. It is enough that both within-correlations are at least "
                "correlation, itself 0 or more, and that their sum is at most 1 + correlation."
            )
        return _Dependence((sampler, sampler), (self.cluster_correlation,) * 2)


@dataclass(frozen=True, kw_only=True)
class RoeMetz(NormalDesign):
    """The model of Roe and Metz (1997): each replicate draws new readers as well as new cases.

    A score is its class's mean plus six independent normal effects. The reader effects are drawn
    apart for the two classes. The true value is the mean over the population of readers, and `auc`
    sets that mean. `mean` and `auc` take one number, or one for each modality.

    The parameters that are not listed here are those of `ReaderStudy`, without its variances and
    marker correlations.

    Parameters
    ----------
    reader_variance, modality_reader_variance : float
        The variances of the reader and the modality-by-reader effects.
    case_variance, modality_case_variance, reader_case_variance, error_variance : float
        The variances of the case, modality-by-case and reader-by-case effects, and of the error.
    healthy_reader_variance, ..., healthy_error_variance : float, optional
        Each of the six among the healthy. By default, that of the diseased.
    groups : int
        A split plot: the readers and each class's cases fall into so many equal groups, and a group
        of readers reads its own cases under every modality.
    standalone : int, optional
        The number, from 0, of a modality that is an algorithm and so has no reader effects. Set one
        of its markers against the other readers of another modality.
    """

    readers: int = setting(5, _MARKERS)
    modalities: int = setting(2, _MARKERS)
    reader_variance: float = setting(0.0055, _VARIANCE)
    modality_reader_variance: float = setting(0.0055, _VARIANCE)
    case_variance: float = setting(0.3, _VARIANCE)
    modality_case_variance: float = setting(0.3, _VARIANCE)
    reader_case_variance: float = setting(0.2, _VARIANCE)
    error_variance: float = setting(0.2, _SOME_VARIANCE)
    healthy_reader_variance: float | None = setting(None, _VARIANCE)
    healthy_modality_reader_variance: float | None = setting(None, _VARIANCE)
    healthy_case_variance: float | None = setting(None, _VARIANCE)
    healthy_modality_case_variance: float | None = setting(None, _VARIANCE)
    healthy_reader_case_variance: float | None = setting(None, _VARIANCE)
    healthy_error_variance: float | None = setting(None, _SOME_VARIANCE)
    groups: int = setting(1, _MARKERS)
    standalone: int | None = setting(None, whole(0))
    cluster_correlation: float = setting(0.0, _SHARE)

    KIND = "roe-metz"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.standalone is not None:
            whole(0, self.modalities - 1)("standalone, a modality's number,", self.standalone)
        names = "readers", "diseased", "mixed", "healthy"
        for name, count in zip(names, (self.readers, *self.subject_counts), strict=True):
            if count % self.groups:
                raise InputError(
                    f"{name}={count} cannot fall into {self.groups} equal groups. Give a multiple "
                    f"of {self.groups}."
                )

    def columns(self) -> Mapping[str, Parameter | None]:
        own = super().columns()
        same = {
            k: own[k.removeprefix("healthy_")]
            for k, v in own.items()
            if v is None and k.endswith("_variance")
        }
        return {**own, **same}

    @property
    def grid(self) -> tuple[int, int]:
        return self.modalities, self.readers

    @property
    def _alike(self) -> bool:
        return True

    @property
    def reader_groups(self) -> int:
        return self.groups

    @property
    def _human(self) -> np.ndarray | None:
        modality = np.arange(self.modalities)[:, None]
        return None if self.standalone is None else (modality != self.standalone) * 1.0

    def _by_class(self, *effects: str) -> np.ndarray:
        """The variances of these effects, as (2, effects)."""
        diseased = [getattr(self, f"{name}_variance") for name in effects]
        given = (getattr(self, f"healthy_{name}_variance") for name in effects)
        healthy = [same if own is None else own for own, same in zip(given, diseased, strict=True)]
        return np.array([diseased, healthy])

    @property
    def _case_variances(self) -> np.ndarray:
        return self._by_class("case", "modality_case", "reader_case", "error")

    def _sd(self) -> np.ndarray:
        return self._class_sds(*self._case_variances.sum(axis=1))

    def reader_variances(self) -> np.ndarray:
        return self._by_class("reader", "modality_reader")

    def _dependence(self) -> _Dependence:
        def of_class(case: float, modality: float, reader: float, error: float) -> Crossed:
            total = case + modality + reader + error
            sampler = _crossed(self.grid, *((case + v) / total for v in (0, reader, modality)))
            assert sampler is not None
            return sampler

        diseased, healthy = (of_class(*variances) for variances in self._case_variances)
        return _Dependence((diseased, healthy), (self.cluster_correlation,) * 2)


@dataclass(frozen=True, kw_only=True)
class Longitudinal(NormalDesign):
    """Markers measured on each subject at several times, `units` times at each.

    The parameters that are not listed here are those of `ReaderStudy`.

    Parameters
    ----------
    markers, times : int
    by_time : bool
        If false, every visit is one more unit of its subject. If true, each marker and time has
        its own wAUC, in the order of `ReaderStudy` with times for readers, and may have its own
        mean and variance.
    correlation, healthy_correlation : float
        The part of the variance that all of a subject's scores share. By default the healthy have
        that of the diseased.
    autocorrelation : float
        The AR(1) coefficient of the rest, over the times of one marker and unit.
    """

    markers: int = setting(2, _MARKERS)
    times: int = setting(3, _MARKERS)
    by_time: bool = setting(False, switch)
    variance: Numbers = setting(1.0, _VARIANCES)
    healthy_variance: Numbers | None = setting(None, _VARIANCES)
    correlation: float = setting(0.0, _SHARE)
    healthy_correlation: float | None = setting(None, _SHARE)
    autocorrelation: float = setting(0.0, real(-1, 1))

    KIND = "longitudinal"

    @property
    def grid(self) -> tuple[int, int]:
        return self.markers, self.times

    @property
    def _pooled(self) -> bool:
        return not self.by_time

    def _sd(self) -> np.ndarray:
        return self._class_sds(self.variance, self.healthy_variance)

    def _dependence(self) -> _Dependence:
        healthy = self.correlation if self.healthy_correlation is None else self.healthy_correlation
        series = Serial(self.autocorrelation)
        return _Dependence((series, series), (self.correlation, healthy))


def within_limit(designs: Iterable[T]) -> Iterator[T]:
    """The designs, until together they have more markers than memory should hold."""
    markers = 0
    for design in designs:
        markers += math.prod(design.grid) if isinstance(design, NormalDesign) else 0
        what = "The designs have {} markers or more in all"
        require_at_most(limits.MOST_GRID_MARKERS, markers, what, limits.SPLIT)
        yield design
