"""The true variance components of a built-in design, by quadrature."""

from dataclasses import replace
from itertools import product
from math import factorial

import jax
import numpy as np
from jax import Array
from numpy.polynomial.hermite_e import hermegauss, hermevander

from jwauc.core.metrics import Metric
from jwauc.errors import InputError, option
from jwauc.planning.formula.basis import (
    Basis,
    SideMeans,
    ceiling_notices,
    contrasts,
    own_and_shared,
)
from jwauc.planning.modalities import Modalities, chosen_modalities
from jwauc.planning.request import PlanRequest, planned_readers, range_of
from jwauc.planning.source import SIGNS, Source
from jwauc.simulate.designs.normal import NormalDesign
from jwauc.simulate.truth.covariance import Link, covariance
from jwauc.simulate.truth.values import Scores, true_values
from jwauc.tables.analysis import engine


def _by_class(markers: list[Scores], links: list[Link], metric: Metric, ties: str) -> np.ndarray:
    """(2, markers, markers): the covariance due to the diseased alone, and the rest."""
    parts = ([link for link in links if any(link.groups) == rest] for rest in (False, True))
    low, high = range_of(metric)
    halves = [covariance(markers, part, metric, ties) for part in parts]
    return np.array(halves) * (high - low) ** 2


def _reader_rule(nodes: int, common: float, apart: float) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Hermite nodes for a reader's shift, and their pairs' weights under two modalities."""
    z, weights = hermegauss(nodes)
    correlation = common / (common + apart) if common else 0.0
    terms = hermevander(z, nodes - 1) * (weights / weights.sum())[:, None]
    joint = terms * [correlation**j / factorial(j) for j in range(nodes)] @ terms.T
    return z * np.sqrt(common + apart), joint


def _shifts(design: NormalDesign, scores: Scores, metric: Metric) -> tuple[np.ndarray, np.ndarray]:
    """`_reader_rule` for the two classes together."""
    variances = design.reader_variances()
    if metric.needs_threshold:
        z, joint = _reader_rule(9, *variances[metric.classes.index(True)])
        return np.outer(z, metric.classes), joint
    if scores.thresholds is None:
        # Only the gap between a reader's two class effects counts.
        z, joint = _reader_rule(9, *variances.sum(axis=0))
        return np.outer(z, [1, 0]), joint
    nodes, joints = zip(*(_reader_rule(7, *own) for own in variances), strict=True)
    return np.array(list(product(*nodes))), np.kron(*joints)


def _over_readers(
    chosen: Modalities, metric: Metric, ties: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """The covariances of two readers' differences, averaged over the population of readers."""
    two, layout = chosen.laid_out(2)
    scores = two.marker_scores(metric)
    shifts, joint = _shifts(two, scores[0], metric)
    # Each marker is taken at every shift, with its chance. An algorithm's shifts are all zero.
    owner = np.repeat(np.unique(layout), len(shifts))
    human = owner // two.grid[1] != two.algorithm
    moved = np.resize(shifts, (len(owner), 2)) * human[:, None]
    markers = [
        replace(scores[at], mean=tuple(scores[at].mean + shift), reader_variance=None)
        for at, shift in zip(owner, moved, strict=True)
    ]
    # A marker has one shift at a time, so its covariance across two shifts is never needed.
    same = owner[:, None] == owner
    eye = np.eye(len(owner))

    def widened(matrix: np.ndarray) -> np.ndarray:
        return np.broadcast_to(matrix, (len(scores), len(scores)))[np.ix_(owner, owner)] * (
            eye + ~same
        )

    links = [
        link._replace(weight=widened(link.weight), correlation=widened(link.correlation))
        for link in two.links()
    ]
    # The weight of each pair of shifts in a product of two differences.
    chance = np.resize(joint.sum(axis=1), len(owner))
    signs = np.einsum("s,srm->rm", SIGNS[: len(layout)], layout[..., None] == owner)
    used = len(owner) // len(shifts)
    together = np.tile(joint, (used, used))
    one_reader = np.outer(signs[0], signs[0]) * np.where(same, eye * chance, together)
    two_readers = np.outer(*signs) * np.where(same, eye * chance, np.outer(chance, chance))
    cov = _by_class(markers, links, metric, ties)
    own, shared = (np.sum(cov * weights, axis=(1, 2)) for weights in (one_reader, two_readers))
    each = true_values(jax.tree.map(lambda *own: np.array(own), *markers), metric, ties)
    return own, shared, float(each @ (one_reader - two_readers) @ each)


def _deciding(design: NormalDesign, source: Source, metric: Metric) -> tuple[float, float]:
    sizes = np.array(source.subjects.by_class) * design.effective_shares
    if metric.needs_threshold:
        denominator = float(sizes @ metric.classes)
        return denominator, denominator
    reach = float(np.squeeze(engine.run(_reach, metric)))
    diseased, healthy = sizes * ((reach, 1) if metric.on_tpr else (1, reach))
    return diseased, healthy


def _reach(metric: Metric) -> Array:
    return metric.weighting().reach(np.float64)


def design_basis(design: NormalDesign, metric: Metric, request: PlanRequest) -> Basis:
    pair = chosen_modalities(design, request)
    chosen = Modalities(design, pair)
    effect = planned_readers(request, design.new_readers and (chosen.readers > 1 or chosen.varied))
    if effect == "random" and not design.new_readers:
        raise InputError(
            "This design has no population of readers to draw from. Use a RoeMetz design, or "
            f"{option('readers', 'fixed')}."
        )
    if chosen.varied and effect == "fixed":
        raise InputError(
            "This design draws new readers for each study, which a test for fixed readers ignores. "
            f"Leave out {option('readers', 'fixed')}, or use a design without reader variances."
        )
    modalities, columns = design.grid
    values = design.true_value(metric, request.ties).reshape(modalities, -1).mean(axis=1)[pair]
    sized, layout = chosen.laid_out(columns if chosen.read else 1)
    cov = _by_class(sized.marker_scores(metric), sized.links(), metric, request.ties)
    if chosen.varied:
        own, shared, interaction = _over_readers(chosen, metric, request.ties)
    else:
        rows = contrasts(layout, sized.known_markers)
        if not design.has_readers:
            rows = rows.mean(axis=0, keepdims=True)
        own, shared = own_and_shared(rows @ cov @ rows.T)
        interaction = 0.0

    known = "Scores follow the design, and variances have their large-sample values."
    source = chosen.source(effect, known, ceiling_notices(values, metric))
    return Basis(
        source=source,
        difference=float(values @ SIGNS[: len(pair)]) - (request.goal or 0),
        own=own,
        shared=shared,
        interaction=max(interaction, 0.0),
        effective=design.effective_shares,
        deciding=_deciding(design, source, metric),
        trials=1.0 if metric.needs_threshold else None,
        plain=not design.clustered,
        sides=SideMeans.of(layout, values, cov.sum(axis=0)),
    )
