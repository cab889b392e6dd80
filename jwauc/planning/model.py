"""The true variance components of a simulation design, by quadrature."""

from dataclasses import replace
from itertools import product
from math import factorial

import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander

from jwauc.common.checks import whole
from jwauc.common.options import PlanOptions
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, option
from jwauc.planning.basis import Basis, ceiling_notices, own_and_shared, require_one_pair
from jwauc.simulate import population
from jwauc.simulate.designs import Longitudinal, NormalDesign, RoeMetz
from jwauc.simulate.population import Link, Scores


def _by_class(markers: list[Scores], links: list[Link], metric: Metric, ties: str) -> np.ndarray:
    """(2, markers, markers): the covariance due to the diseased alone, and the rest."""
    parts = ([link for link in links if any(link.groups) == rest] for rest in (False, True))
    low, high = map(float, metric.bounds(np.float64))
    halves = [population.covariance(markers, part, metric, ties) for part in parts]
    return np.array(halves) * (high - low) ** 2


def _reader_rule(nodes: int, common: float, apart: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes for a reader's shift, and their pairs' weights under two modalities."""
    (z, weights), correlation = hermegauss(nodes), common and common / (common + apart)
    terms = hermevander(z, nodes - 1) * (weights / weights.sum())[:, None]
    joint = terms * [correlation**j / factorial(j) for j in range(nodes)] @ terms.T
    return z * np.sqrt(common + apart), joint


def _over_readers(
    design: RoeMetz, pair: list[int], metric: Metric, ties: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """The covariances of two readers' differences, averaged over the population of readers."""
    design = replace(design, readers=2)
    chosen = [2 * modality + reader for modality in pair for reader in range(2)]
    scores, variances = design.marker_scores(metric), design.reader_variances()
    if scores[0].thresholds is None:
        # Only the gap between a reader's two class effects counts.
        z, joint = _reader_rule(9, *variances.sum(axis=0))
        shifts = np.outer(z, [1, 0])
    else:
        nodes, joints = zip(*(_reader_rule(7, *own) for own in variances), strict=True)
        shifts, joint = np.array(list(product(*nodes))), np.kron(*joints)
    markers = [
        replace(scores[at], mean=tuple(scores[at].mean + shift), reader_sd=(0.0, 0.0))
        for at in chosen
        for shift in shifts
    ]

    # A marker has one shift at a time, so its covariance across two shifts is never needed.
    size, single = len(shifts), joint.sum(axis=1)
    needed = 1 - np.kron(np.eye(4), 1 - np.eye(size))

    def widened(matrix: np.ndarray) -> np.ndarray:
        full = np.broadcast_to(matrix, (len(scores),) * 2)[np.ix_(chosen, chosen)]
        return np.kron(full, np.ones((size, size))) * needed

    links = [
        link._replace(weight=widened(link.weight), correlation=widened(link.correlation))
        for link in design.links()
    ]
    # The weight of each pair of shifts in a product of two differences.
    one_reader = np.block([[np.diag(single), -joint], [-joint, np.diag(single)]])
    two_readers = np.kron([[1, -1], [-1, 1]], np.outer(single, single))
    cov = _by_class(markers, links, metric, ties).reshape(2, *(2, 2, size) * 2)
    own, shared = (
        np.sum(cov[:, :, 0, :, :, reader].reshape(2, -1) * weights.reshape(1, -1), axis=1)
        for reader, weights in enumerate((one_reader, two_readers))
    )
    values = np.array([m.value(metric, ties) for m in markers[:size] + markers[2 * size : -size]])
    return own, shared, float(values @ (one_reader - two_readers) @ values)


def modality_pair(modalities: int, options: PlanOptions) -> list[int]:
    if modalities < 2:
        raise InputError("The design has one modality, so nothing to compare. Give it two.")
    require_one_pair(modalities, options)
    first, second = (
        None if given is None else whole(0, modalities - 1)(f"{name}, a modality's number,", given)
        for name, given in (("first", options.first), ("second", options.second))
    )
    if first is None:
        first = 0 if second is None else 1 - second
    if first == second:
        raise InputError(f"{option('first')} and {option('second')} must be different modalities.")
    return [first, 1 - first if second is None else second]


def design_assumptions(design: NormalDesign) -> list[str]:
    if design.clustered or isinstance(design, Longitudinal):
        return ["Sizes count subjects, each with units and visits as in the design."]
    return []


def from_design(design: NormalDesign, metric: Metric, options: PlanOptions) -> Basis:
    ties, random = options.ties, options.readers == "random"
    varied = design.reader_variances().any()
    if random and not isinstance(design, RoeMetz):
        raise InputError(
            "This design has no population of readers to draw from. Use a RoeMetz design, or "
            f"{option('readers', 'fixed')}."
        )
    if varied and not random:
        raise InputError(
            "This design draws new readers for each study, which a test for fixed readers ignores. "
            f"Use {option('readers', 'random')}, or a design without reader variances."
        )
    modalities, readers = design.grid
    pair, interaction = modality_pair(modalities, options), 0.0
    if varied and isinstance(design, RoeMetz):
        own, shared, interaction = _over_readers(design, pair, metric, ties)
    else:
        rows = np.subtract(*np.eye(modalities * readers).reshape(modalities, readers, -1)[pair])
        if isinstance(design, Longitudinal):
            rows, readers = rows.mean(axis=0, keepdims=True), 1
        cov = _by_class(design.marker_scores(metric), design.links(), metric, ties)
        own, shared = own_and_shared(rows @ cov @ rows.T)

    values = design.true_value(metric, ties).reshape(modalities, -1).mean(axis=1)
    known = "Scores follow the design, and variances have their large-sample values."
    diseased, mixed, healthy = design.subject_counts
    return Basis(
        first=str(pair[0]),
        second=str(pair[1]),
        difference=float(values[pair[0]] - values[pair[1]]),
        subjects=(diseased, healthy, mixed),
        readers=readers,
        own=own,
        shared=shared,
        interaction=max(interaction, 0.0),
        estimated=False,
        assumptions=[known, *design_assumptions(design)],
        notices=ceiling_notices(values[pair], metric),
    )
