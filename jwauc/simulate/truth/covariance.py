"""True covariances of the estimates from normal scores, by quadrature.

The score axis is cut into bins: the rating categories, or for continuous scores a grid so fine
that the trapezoidal ROC curve is within about 1e-7 of the true one. One formula then serves every
metric and tie rule.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.special import ndtr

from jwauc.core.metrics import Metric, Weighting
from jwauc.core.tracing.compiling import compiled
from jwauc.simulate.truth.values import Scores

_GRID = np.linspace(-8.5, 8.5, 2**14)
_MOST_TERMS = 2000


def _slopes(metric: Weighting, gt: Array, ge: Array) -> Array:
    """The derivatives of W's mean over a bin in the bin's two ends."""
    total = jnp.zeros((2, *gt.shape), gt.dtype)
    one = jnp.ones_like(gt)
    for proportion, part in metric.parts():
        slopes = part.slopes(gt, ge, one)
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
        jumps = np.diff(self.values)
        z = self.edges
        before = np.zeros_like(z)
        now = np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi)
        for degree in range(1, terms + 1):
            yield np.sum(jumps * now) / math.sqrt(degree)
            before, now = now, (z * now - math.sqrt(degree - 1) * before) / math.sqrt(degree)


def _masses(edges: np.ndarray) -> np.ndarray:
    return np.diff(ndtr(edges), prepend=0, append=1)


def _of_weighting(scores: Scores, metric: Weighting, ties: str) -> tuple[Steps, Steps]:
    sign = -1 if metric.on_tpr else 1
    mean = sign * np.array(scores.mean[::sign])
    sd = np.array(scores.sd[::sign])
    if scores.thresholds is None:
        edges = np.concatenate([mean[0] + sd[0] * _GRID, mean[1] + sd[1] * _GRID])
    else:
        edges = sign * np.array(scores.thresholds)
    # The edges in standard units of the class that is placed, and of the other.
    placed, other = (np.sort(edges)[None, :] - mean[:, None]) / sd[:, None]
    above = np.pad(ndtr(-other), 1, constant_values=(1, 0))
    strict = ties == "strict" and scores.thresholds is not None
    ends = above[:-1] if strict else above[1:], above[:-1]
    with jax.enable_x64(True):
        earned = np.asarray(compiled(Weighting.credit, optimise=False)(metric, *ends))
        da, db = np.asarray(compiled(_slopes, optimise=False)(metric, *ends)) * _masses(placed)
    harm = np.cumsum(da + db) - (0 if strict else da)
    both = Steps(placed, earned), Steps(other, -harm)
    return both[::-1] if metric.on_tpr else both


def _of_rate(scores: Scores, metric: Metric) -> tuple[Steps, Steps]:
    cuts = np.clip((np.array(scores.cut) - scores.mean) / scores.sd, -30, 30)
    classes = np.array([[scores.prevalence], [1 - np.array(scores.prevalence)]])
    shares = np.stack([ndtr(-cuts), ndtr(cuts)], axis=-1) * classes
    above, below = np.asarray(metric.cells) @ shares.ravel()
    adds_above, adds_below = np.asarray(metric.cells).reshape(2, 2, 2)
    own = (adds_above - above / below * adds_below) * classes / below
    return Steps(cuts[:1], own[0, ::-1]), Steps(cuts[1:], own[1, ::-1])


def _influence(scores: Scores, metric: Metric, ties: str) -> tuple[Steps, Steps]:
    """The influence functions of a diseased and a healthy score, for one fixed reader."""
    if metric.needs_threshold:
        return _of_rate(scores, metric)
    return _of_weighting(scores, metric.weighting(), ties)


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
    influence = {marker: _influence(marker, metric, ties) for marker in set(markers)}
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
