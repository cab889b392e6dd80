"""True values and true covariances of normal scores, by quadrature.

The score axis is cut into bins: the rating categories, or for continuous scores a grid so fine
that the trapezoidal ROC curve is within about 1e-7 of the true one. One formula then serves every
metric and tie rule.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from jwauc.analysis import engine
from jwauc.core.metrics import Metric, PointMass, Rate

_GRID = np.linspace(-8.5, 8.5, 2**14)
_MOST_TERMS = 2000


def _credit(metric: Metric, gt: Array, ge: Array) -> tuple[Array, Array, Array]:
    """Each bin's part in the value on the mean scale, and the ends of the metric's own scale."""
    return 1 - metric.mean_cdf(gt, ge, jnp.ones_like(gt)), *metric.bounds(gt.dtype)


def _slopes(metric: Metric, gt: Array, ge: Array) -> Array:
    """The derivatives of W's mean over a bin in the bin's two ends."""
    total, one = jnp.zeros((2, *gt.shape), gt.dtype), jnp.ones_like(gt)
    for proportion, part in metric.parts():
        if isinstance(part, PointMass):
            before, beyond = -part.past(gt, one), part.past(ge, one)
            inside = (before >= 0) & (beyond > 0)
            slopes = [jnp.where(inside, side / (ge - gt) ** 2, 0) for side in (beyond, before)]
        else:
            slopes = list(part.slopes(gt, ge, one))
        total += proportion * jnp.nan_to_num(jnp.stack(slopes), posinf=0, neginf=0)
    return total


class Steps(NamedTuple):
    """A step function of a standard normal score."""

    edges: np.ndarray
    values: np.ndarray

    def variance(self) -> float:
        mass = _masses(self.edges)
        return float(mass @ (self.values - mass @ self.values) ** 2)

    def hermite(self, terms: int) -> Iterator[float]:
        """Its coefficients on the orthonormal Hermite polynomials of degree 1 and above."""
        jumps, z = np.diff(self.values), self.edges
        before, now = np.zeros_like(z), np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        for degree in range(1, terms + 1):
            yield np.sum(jumps * now) / math.sqrt(degree)
            before, now = now, (z * now - math.sqrt(degree - 1) * before) / math.sqrt(degree)


def _masses(edges: np.ndarray) -> np.ndarray:
    return np.diff(ndtr(edges), prepend=0, append=1)


@dataclass(frozen=True)
class Scores:
    """One marker's normal scores. Pairs are (diseased, healthy)."""

    mean: tuple[float, float]
    sd: tuple[float, float]
    reader_sd: tuple[float, float]
    """Of a random reader's shift, which is independent between the two classes."""
    thresholds: tuple[float, ...] | None

    def _edges(self, metric: Metric) -> tuple[np.ndarray, np.ndarray]:
        """The bin edges in standard units of the class that is placed, and of the other."""
        sign = -1 if metric.on_tpr else 1
        mean, (sd, other_sd) = sign * np.array(self.mean[::sign]), self.sd[::sign]
        # A value is linear in the placed class, so its shift only widens that class. For continuous
        # scores the other shift does the same, since only their difference counts.
        own, other = self.reader_sd[::sign]
        sd = math.sqrt(sd**2 + own**2 + other**2 * (self.thresholds is None))
        if self.thresholds is None:
            edges = np.concatenate([mean[0] + sd * _GRID, mean[1] + other_sd * _GRID])
        else:
            edges = sign * np.array(self.thresholds)
        edges = np.sort(edges)
        return (edges - mean[0]) / sd, (edges - mean[1]) / other_sd

    def _placements(self, edges: np.ndarray, ties: str) -> tuple[np.ndarray, np.ndarray]:
        above = np.pad(ndtr(-edges), [(0, 0), (1, 1)], constant_values=(1, 0))
        strict = ties == "strict" and self.thresholds is not None
        return above[:, :-1] if strict else above[:, 1:], above[:, :-1]

    def value(self, metric: Metric, ties: str) -> float:
        """The wAUC on the metric's scale, averaged over readers where they are random."""
        placed, other = self._edges(metric)
        shifts, weights = np.zeros(1), np.ones(1)
        if self.reader_sd[side := 0 if metric.on_tpr else 1] and self.thresholds is not None:
            shifts = _GRID * self.reader_sd[side] / self.sd[side]
            weights = np.exp(-(_GRID**2) / 2)
        ends = self._placements(other - shifts[:, None], ties)
        with jax.enable_x64(True):
            credit, low, high = engine.run(_credit, metric, *ends, work=ends[0].size)
        mean = np.average(np.sum(credit * _masses(placed), axis=1), weights=weights)
        return float(low + (high - low) * mean)

    def influence(self, metric: Metric, ties: str) -> tuple[Steps, Steps]:
        """The influence functions of a diseased and a healthy score, on the mean scale."""
        placed, other = self._edges(metric)
        with jax.enable_x64(True):
            ends = self._placements(other[None, :], ties)
            credit = np.asarray(engine.run(_credit, metric, *ends)[0])[0]
            da, db = engine.run(_slopes, metric, *ends)[:, 0] * _masses(placed)
        strict = ties == "strict" and self.thresholds is not None
        harm = np.cumsum(da + db) - (0 if strict else da)
        both = Steps(placed, credit), Steps(other, -harm)
        return both[::-1] if metric.on_tpr else both


@dataclass(frozen=True)
class CutScores(Scores):
    """The same for a rate, whose call is that the normal score is above `cut`."""

    cut: float
    prevalence: float

    def _terms(self, metric: Metric, shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cuts in standard units, and the expected numerator and denominator."""
        assert isinstance(metric, Rate)
        cuts = np.clip((self.cut - shifts - self.mean) / self.sd, -30, 30)
        shares = np.stack([ndtr(-cuts), ndtr(cuts)], axis=-1) * self._classes
        return cuts, np.asarray(metric.cells) @ shares.reshape(-1, 4).T

    @property
    def _classes(self) -> np.ndarray:
        return np.array([[self.prevalence], [1 - self.prevalence]])

    def value(self, metric: Metric, ties: str) -> float:
        z = _GRID[32::64] if any(self.reader_sd) else np.zeros(1)
        both = np.stack(np.meshgrid(z, z), axis=-1).reshape(-1, 2)
        above, below = self._terms(metric, both * self.reader_sd)[1]
        return float(np.average(above / below, weights=np.exp(-np.sum(both**2, axis=1) / 2)))

    def influence(self, metric: Metric, ties: str) -> tuple[Steps, Steps]:
        assert isinstance(metric, Rate)
        cuts, (above, below) = self._terms(metric, np.zeros(2))
        a, n = np.reshape(metric.cells, (2, 2, 2))
        own = (a - above / below * n) * self._classes / below
        return Steps(cuts[:1], own[0, ::-1]), Steps(cuts[1:], own[1, ::-1])


class Link(NamedTuple):
    """One kind of pair of units within a subject. Matrices are (markers, markers)."""

    groups: tuple[int, int]
    weight: np.ndarray
    """The expected number of such pairs, over the product of the two markers' expected totals."""
    correlation: np.ndarray
    same_unit: bool


def covariance(markers: list[Scores], links: list[Link], metric: Metric, ties: str) -> np.ndarray:
    """The large-sample covariance of the markers' estimates, by Mehler's expansion."""
    apart = ~np.eye(len(markers), dtype=bool)
    strongest = max(
        np.max(np.abs(link.correlation), where=apart | (not link.same_unit), initial=0.1)
        for link in links
    )
    terms = min(math.ceil(math.log(1e-9) / math.log(min(strongest, 0.999))), _MOST_TERMS)
    influence = {marker: marker.influence(metric, ties) for marker in set(markers)}
    series = {m: [list(side.hermite(terms)) for side in both] for m, both in influence.items()}
    coefficients = np.array([series[marker] for marker in markers])
    total = np.zeros(apart.shape)
    for link in links:
        first, second = (coefficients[:, group] for group in link.groups)
        # Horner's rule holds one matrix, where the powers would be one for each term.
        part = np.zeros(apart.shape)
        for term in reversed(range(terms)):
            part = (part + first[:, term, None] * second[None, :, term]) * link.correlation
        if link.same_unit:
            np.fill_diagonal(part, [influence[m][link.groups[0]].variance() for m in markers])
        total += link.weight * part
    return total
