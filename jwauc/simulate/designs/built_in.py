"""The built-in designs."""

from collections.abc import Container, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jwauc.common.checks import switch, whole
from jwauc.common.settings import setting
from jwauc.errors import InputError
from jwauc.simulate import limits
from jwauc.simulate.described import Parameter
from jwauc.simulate.designs.base import Numbers
from jwauc.simulate.designs.normal import Dependence, NormalDesign
from jwauc.simulate.designs.reals import SHARE, Reals, root
from jwauc.simulate.designs.sampler import Crossed, Serial

_MARKERS = whole(1, limits.MOST_MARKERS)
_CORRELATION = Reals(-1, 1)
_VARIANCE = Reals(0, limits.LARGEST_VARIANCE, closed=True)
_SOME_VARIANCE = Reals(0, limits.LARGEST_VARIANCE)
_VARIANCES = Reals(0, limits.LARGEST_VARIANCE, most=limits.MOST_MARKERS)
_ROUNDING = 1e-12


def _eigenvalues(grid: tuple[int, int], apart: Any, reader: Any, modality: Any) -> tuple[Any, ...]:
    """Of the markers' correlation matrix. No scores can have it if one is negative."""
    modalities, readers = grid
    if 1 in grid:
        # No two markers are apart, and a correlation that no pair has does not count.
        apart = 0.0
        reader = reader if modalities > 1 else 0.0
        modality = modality if readers > 1 else 0.0
    residual = 1 - reader - modality + apart
    by_reader = residual + modalities * (reader - apart)
    by_modality = residual + readers * (modality - apart)
    overall = by_reader + by_modality - residual + modalities * readers * apart
    return residual, by_reader, by_modality, overall


def _crossed(design: NormalDesign, apart: Any, reader: Any, modality: Any) -> Crossed:
    """The sampler for the three correlations."""
    xp = design.library
    modalities, readers = design.grid
    eigenvalues = _eigenvalues(design.grid, apart, reader, modality)
    residual, by_reader, by_modality, overall = (
        root(xp.maximum(value, 0)) for value in eigenvalues
    )
    factors = (
        residual,
        (by_reader - residual) / modalities,
        (by_modality - residual) / readers,
        (overall - by_reader - by_modality + residual) / (modalities * readers),
    )
    return Crossed(design.vector(factors))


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
    correlation: float = setting(0.0, _CORRELATION)
    within_reader: float | None = setting(None, _CORRELATION)
    within_modality: float | None = setting(None, _CORRELATION)
    cluster_correlation: float = setting(0.0, SHARE)

    KIND = "reader-study"

    def _require_possible(self) -> None:
        super()._require_possible()
        if min(_eigenvalues(self.grid, *self._correlations)) >= -_ROUNDING:
            return
        if self.within_reader is None and self.within_modality is None:
            markers = self.known_markers
            raise InputError(
                f"A correlation of {self.correlation} is impossible among {markers} markers. "
                f"It must be at least {-1 / (markers - 1):.4g}."
            )
        raise InputError(
            f"correlation={self.correlation}, within_reader={self.within_reader} and "
            f"within_modality={self.within_modality} are impossible together. It is enough that "
            "both within-correlations are at least correlation, itself 0 or more, and that their "
            "sum is at most 1 + correlation."
        )

    def _possible(self) -> Any:
        eigenvalues = self.vector(_eigenvalues(self.grid, *self._correlations))
        rounding = 8 * float(np.finfo(np.float32).eps)  # As the leaves may have been.
        return super()._possible() & (eigenvalues.min(axis=-1) >= -rounding)

    @property
    def grid(self) -> tuple[int, int]:
        return self.modalities, self.readers

    @property
    def _correlations(self) -> list[Any]:
        given = self.correlation, self.within_reader, self.within_modality
        return [self.correlation if value is None else value for value in given]

    def _variances(self) -> tuple[Any, Any]:
        return self.variance, self.healthy_variance

    def _dependence(self) -> Dependence:
        sampler = _crossed(self, *self._correlations)
        return Dependence((sampler, sampler), (self.cluster_correlation,) * 2)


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
    cluster_correlation: float = setting(0.0, SHARE)

    KIND = "roe-metz"
    new_readers = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.standalone is not None:
            whole(0, self.modalities - 1)("standalone, a modality's number,", self.standalone)
        for name, count in {"readers": self.readers, **self.subject_counts._asdict()}.items():
            if count % self.groups:
                raise InputError(
                    f"{name}={count} cannot fall into {self.groups} equal groups. Give a multiple "
                    f"of {self.groups}."
                )

    def columns(self, named: Container[str]) -> Mapping[str, Parameter | None]:
        own = dict(super().columns(named))
        for name, value in own.items():
            if value is None and name.endswith("_variance"):
                own[name] = getattr(self, name.removeprefix("healthy_"))
        return own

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
    def algorithm(self) -> int | None:
        return self.standalone

    def _by_class(self, *effects: str) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        """The variances of these effects among the diseased, and among the healthy."""
        diseased = tuple(getattr(self, f"{name}_variance") for name in effects)
        given = (getattr(self, f"healthy_{name}_variance") for name in effects)
        pairs = zip(given, diseased, strict=True)
        return diseased, tuple(same if own is None else own for own, same in pairs)

    @property
    def _case_variances(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        return self._by_class("case", "modality_case", "reader_case", "error")

    def _variances(self) -> tuple[Any, Any]:
        diseased, healthy = (a + b + c + d for a, b, c, d in self._case_variances)
        return diseased, healthy

    def reader_variances(self) -> Any:
        both = self._by_class("reader", "modality_reader")
        return self.library.stack([self.vector(own) for own in both], axis=-2)

    def _dependence(self) -> Dependence:
        def of_class(case: Any, modality: Any, reader: Any, error: Any) -> Crossed:
            total = case + modality + reader + error
            return _crossed(self, *((case + v) / total for v in (0, reader, modality)))

        diseased, healthy = (of_class(*variances) for variances in self._case_variances)
        return Dependence((diseased, healthy), (self.cluster_correlation,) * 2)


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
    correlation: float = setting(0.0, SHARE)
    healthy_correlation: float | None = setting(None, SHARE)
    autocorrelation: float = setting(0.0, _CORRELATION)

    KIND = "longitudinal"

    @property
    def grid(self) -> tuple[int, int]:
        return self.markers, self.times

    @property
    def has_readers(self) -> bool:
        return False

    @property
    def pooled(self) -> bool:
        return not self.by_time

    def _variances(self) -> tuple[Any, Any]:
        return self.variance, self.healthy_variance

    def _dependence(self) -> Dependence:
        healthy = self.correlation if self.healthy_correlation is None else self.healthy_correlation
        series = Serial(self.vector(self.autocorrelation)[..., 0])
        return Dependence((series, series), (self.correlation, healthy))
