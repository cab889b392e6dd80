"""The true variance components of a simulation design, by quadrature."""

from dataclasses import replace
from itertools import product
from math import factorial

import jax
import numpy as np
from numpy.polynomial.hermite_e import hermegauss, hermevander

from jwauc.common.checks import whole
from jwauc.common.plan_options import PlanOptions
from jwauc.core.metrics import Metric, Rate
from jwauc.errors import InputError, option
from jwauc.planning.basis import (
    SIGNS,
    Basis,
    ceiling_notices,
    contrasts,
    of_sides,
    own_and_shared,
    planned_readers,
    require_one_pair,
)
from jwauc.simulate.designs.built_in import Longitudinal, RoeMetz
from jwauc.simulate.designs.normal import NormalDesign
from jwauc.simulate.truth import covariance as population
from jwauc.simulate.truth.covariance import Link
from jwauc.simulate.truth.values import Scores, true_values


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


def _shifts(design: RoeMetz, scores: Scores, metric: Metric) -> tuple[np.ndarray, np.ndarray]:
    """`_reader_rule` for the two classes together."""
    variances = design.reader_variances()
    if isinstance(metric, Rate):
        z, joint = _reader_rule(9, *variances[int(metric.classes[1])])
        return np.outer(z, metric.classes), joint
    if scores.thresholds is None:
        # Only the gap between a reader's two class effects counts.
        z, joint = _reader_rule(9, *variances.sum(axis=0))
        return np.outer(z, [1, 0]), joint
    nodes, joints = zip(*(_reader_rule(7, *own) for own in variances), strict=True)
    return np.array(list(product(*nodes))), np.kron(*joints)


def _over_readers(
    design: RoeMetz, pair: list[int], metric: Metric, ties: str
) -> tuple[np.ndarray, np.ndarray, float]:
    """The covariances of two readers' differences, averaged over the population of readers."""
    two, layout = laid_out(design, pair, 2)
    scores = two.marker_scores(metric)
    shifts, joint = _shifts(design, scores[0], metric)
    # Each marker is taken at every shift, with its chance. An algorithm's shifts are all zero.
    owner = np.repeat(np.unique(layout), len(shifts))
    human = owner // two.grid[1] != design.standalone
    moved = np.resize(shifts, (len(owner), 2)) * human[:, None]
    markers = [
        replace(scores[at], mean=tuple(scores[at].mean + shift), reader_variance=None)
        for at, shift in zip(owner, moved, strict=True)
    ]
    # A marker has one shift at a time, so its covariance across two shifts is never needed.
    same, eye = owner[:, None] == owner, np.eye(len(owner))

    def widened(matrix: np.ndarray) -> np.ndarray:
        return np.broadcast_to(matrix, (len(scores),) * 2)[np.ix_(owner, owner)] * (eye + ~same)

    links = [
        link._replace(weight=widened(link.weight), correlation=widened(link.correlation))
        for link in two.links()
    ]
    # The weight of each pair of shifts in a product of two differences.
    chance = np.resize(joint.sum(axis=1), len(owner))
    signs = np.einsum("s,srm->rm", SIGNS[: len(pair)], layout[..., None] == owner)
    together = np.tile(joint, (len(owner) // len(shifts),) * 2)
    one_reader = np.outer(signs[0], signs[0]) * np.where(same, eye * chance, together)
    two_readers = np.outer(*signs) * np.where(same, eye * chance, np.outer(chance, chance))
    cov = _by_class(markers, links, metric, ties)
    own, shared = (np.sum(cov * weights, axis=(1, 2)) for weights in (one_reader, two_readers))
    each = true_values(jax.tree.map(lambda *own: np.array(own), *markers), metric, ties)
    return own, shared, float(each @ (one_reader - two_readers) @ each)


def laid_out(
    design: NormalDesign, pair: list[int], readers: int
) -> tuple[NormalDesign, np.ndarray]:
    """The design with so many readers, and the markers of each side as (sides, readers).

    Each marker of an algorithm shares effects with one reader, so that reader is a spare one.
    """
    alone, spare = getattr(design, "standalone", None), False
    if alone in pair and len(pair) > 1:
        if design.reader_groups > 1:
            raise InputError("A plan for an algorithm needs a crossed design. Leave groups out.")
        spare = True
    if not isinstance(design, Longitudinal) and readers + spare != design.grid[1]:
        design = replace(design, readers=readers + spare)  # type: ignore[call-arg]
    layout = np.arange(design.grid[0] * (readers + spare)).reshape(design.grid[0], -1)
    sides = [layout[at, [-1] * readers if at == alone else slice(readers)] for at in pair]
    return design, np.array(sides)


def modality_pair(modalities: int, options: PlanOptions) -> list[int]:
    """The modalities to compare, or the one to set against a goal."""
    if modalities < 2 and options.goal is None:
        raise InputError(
            "The design has one modality, so nothing to compare. Give it two, or a goal."
        )
    require_one_pair(modalities, options)
    first, second = (
        None if given is None else whole(0, modalities - 1)(f"{name}, a modality's number,", given)
        for name, given in (("first", options.first), ("second", options.second))
    )
    if options.goal is not None:
        return [first or 0]
    if first is None:
        first = 0 if second is None else 1 - second
    if first == second:
        raise InputError(f"{option('first')} and {option('second')} must be different modalities.")
    return [first, 1 - first if second is None else second]


def design_assumptions(design: NormalDesign) -> list[str]:
    lines = []
    if design.clustered or isinstance(design, Longitudinal):
        lines.append("Sizes count subjects, each with units and visits as in the design.")
    alone = getattr(design, "standalone", None)
    if alone is not None:
        lines.append(f"Modality {alone} is an algorithm, with one score a case and no readers.")
    return lines


def from_design(design: NormalDesign, metric: Metric, options: PlanOptions) -> Basis:
    (modalities, readers), ties, interaction = design.grid, options.ties, 0.0
    pair = modality_pair(modalities, options)
    read = pair != [getattr(design, "standalone", None)]
    varied, readers = read and design.reader_variances().any(), readers if read else 1
    effect = planned_readers(options, isinstance(design, RoeMetz) and (readers > 1 or varied))
    random = effect == "random"
    if random and not isinstance(design, RoeMetz):
        raise InputError(
            "This design has no population of readers to draw from. Use a RoeMetz design, or "
            f"{option('readers', 'fixed')}."
        )
    if varied and not random:
        raise InputError(
            "This design draws new readers for each study, which a test for fixed readers ignores. "
            f"Leave out {option('readers', 'fixed')}, or use a design without reader variances."
        )
    values, sides = design.true_value(metric, ties).reshape(modalities, -1).mean(axis=1), None
    if options.margin or not varied:
        sized, layout = laid_out(design, pair, readers)
        cov = _by_class(sized.marker_scores(metric), sized.links(), metric, ties)
        sides = of_sides(layout, values[pair], cov.sum(axis=0)) if options.margin else None
    if varied and isinstance(design, RoeMetz):
        own, shared, interaction = _over_readers(design, pair, metric, ties)
    else:
        rows = contrasts(layout, modalities * sized.grid[1])
        if isinstance(design, Longitudinal):
            rows, readers = rows.mean(axis=0, keepdims=True), 1
        own, shared = own_and_shared(rows @ cov @ rows.T)

    known = "Scores follow the design, and variances have their large-sample values."
    diseased, mixed, healthy = design.subject_counts
    return Basis(
        first=str(pair[0]),
        second="".join(map(str, pair[1:])),
        difference=float(values[pair] @ SIGNS[: len(pair)]) - (options.goal or 0),
        subjects=(diseased, healthy, mixed),
        readers=readers,
        effect=effect,
        own=own,
        shared=shared,
        interaction=max(interaction, 0.0),
        effective=design.effective_shares,
        sides=sides,
        estimated=False,
        assumptions=[known, *design_assumptions(design)],
        notices=ceiling_notices(values[pair], metric),
    )
