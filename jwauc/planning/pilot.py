"""Variance components estimated from a pilot study."""

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jwauc.common.formats import number
from jwauc.common.options import CompareOptions, Effect, EstimateOptions
from jwauc.common.plan_options import PlanOptions
from jwauc.core.influence import Influence
from jwauc.core.metrics import Froc, Metric, Rate
from jwauc.core.result import Estimate
from jwauc.errors import InputError, Notice, Notices, counted, listing, option, quote
from jwauc.planning.basis import (
    SIGNS,
    SWEEP,
    Basis,
    ceiling_notices,
    contrasts,
    of_sides,
    own_and_shared,
    planned_readers,
    require_one_pair,
)
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.draw import Panel
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.comparing.matching import Kinds
from jwauc.tables.analysis.comparing.pairs import pair_up, pairs_named
from jwauc.tables.analysis.doubts.cautions import effective_subjects
from jwauc.tables.analysis.doubts.notices import fit_notices
from jwauc.tables.analysis.doubts.settling import direction_questions, order_questions
from jwauc.tables.analysis.estimates import Analysed
from jwauc.tables.analysis.prepared.curves import Curves, Labelling
from jwauc.tables.analysis.prepared.dataset import Dataset, StudyDesign
from jwauc.tables.analysis.requests import PlanRequest
from jwauc.tables.model.roles import SOURCES

_CROSSED = ("fully crossed", "crossed, with some reads absent")
_FEW_READERS, _FEW_SUBJECTS = 10, 20


def _parts(influence: Influence, rows: Array) -> Array:
    """The covariance of some contrasts: the part due to the diseased, and the rest."""
    influence = influence.mixed(rows, abs(rows))
    diseased = replace(influence, y=jnp.zeros_like(influence.y)).covariance()
    return jnp.stack([diseased, influence.covariance() - diseased])


def pilot_assumptions(design: StudyDesign, options: PlanOptions) -> list[str]:
    lines = ["The AUC is the wAFROC area."] * (design.outcome == "free response")
    if options.difference == "observed":
        lines.append("The pilot's observed difference is the true one, though it is noisy.")
    if design.clustered:
        lines.append("Sizes count subjects, each with units and visits as in the pilot.")
    if design.missing_reads or design.absent_reads:
        lines.append("Reads are missing or absent in the same pattern and share as in the pilot.")
    return lines + ["Subjects are sampled and weighted as in the pilot."] * design.weighted


def _cautions(effective: float, random_readers: int) -> Notices:
    notices = Notices()
    if effective < _FEW_SUBJECTS:
        notices.add(
            "small_pilot",
            f"One class of the pilot has only {counted(int(effective), 'effective subject')}, so "
            "its variances are rough, and so is the plan.",
        )
    if 0 < random_readers < _FEW_READERS:
        notices.add(
            "few_pilot_readers",
            f"The pilot has only {random_readers} readers, so the variance between readers is "
            "rough, and more often too small than too large. Allow for more readers than the plan "
            "asks for.",
        )
    return notices


class Paired(NamedTuple):
    """The two markers of a pilot that a plan is for, or with a goal the one."""

    curves: Curves
    design: StudyDesign
    names: tuple[str, str]
    layout: np.ndarray
    """(sides, readers): their curves. An algorithm's stands beside each reader."""
    estimate: Estimate
    notices: list[Notice]
    effect: Effect

    @property
    def subjects(self) -> tuple[int, int, int]:
        mixed = self.design.mixed_subjects
        return self.design.diseased_subjects - mixed, self.design.healthy_subjects - mixed, mixed


def _for_goal(arms: Labelling, score: str, options: PlanOptions) -> tuple[list[str], np.ndarray]:
    require_one_pair(len(arms.levels("marker")), options)
    name = (arms.levels("marker") or [score])[0] if options.first is None else str(options.first)
    own = [at for at, it in enumerate(arms.labels) if name in (it.marker or score, it.reader)]
    if len({arms.labels[at].marker for at in own}) != 1:
        known = listing(arms.levels("marker") or [score], 30)
        raise InputError(f"{option('first')} names {quote(name)}, but the markers are {known}.")
    return [name, ""], np.array([own])


def _for_pair(
    found: Analysed, options: PlanRequest, questions: Notices
) -> tuple[list[str], np.ndarray]:
    arms, order = found.arms, {"first": options.first, "second": options.second}
    markers = arms.levels("marker")
    require_one_pair(len(markers if len(markers) > 1 else arms.levels("reader")), options)
    role, wanted = pairs_named(arms, CompareOptions(**order, readers="fixed"))  # type: ignore[arg-type]
    alternative = getattr(options.analysis, "alternative", options.alternative)
    questions += order_questions(found.curves.table, role, wanted[0], alternative, **order)
    of_areas = found.curves.thresholds is None and options.calls == "matched" and role in SOURCES
    if of_areas and Kinds.of(found.curves, arms, role).mixed(*wanted[0]):
        questions.ask(
            f"Of {listing(wanted[0])}, one gave yes/no calls and the other scores. They would be "
            "compared at the calls' specificity, and that test has no plan. Plan for a rate with "
            f"{option('metric', 'sensitivity')} and {option('threshold')}, or for the areas all "
            f"the same with {option('calls', 'area')}."
        )
    pairing = pair_up(arms, role, wanted)
    layout = pairing.sides(pairing.pairs[0])
    return list(wanted[0]), layout[:, np.any(layout >= 0, axis=0)]


def _effect(options: PlanRequest, layout: np.ndarray) -> Effect:
    readers = layout.shape[1]
    if isinstance(options.analysis, Analysis):
        return options.analysis.readers_in(Panel(layout.size, readers, readers > 1))
    return planned_readers(options, readers > 1)


def _ask_difference(questions: Notices, observed: float) -> None:
    questions.ask(
        f"A plan from a pilot needs the true difference. Give the least that matters with "
        f"{option('difference')}. The pilot's own, {number(observed)}, is noisy, and too large on "
        "average if the pilot was followed up for looking good. To use it all the same, give "
        f"{option('difference', 'observed')}."
    )


def paired(pilot: Dataset, options: PlanRequest) -> Paired:
    questions = Notices()
    with questions.settling():
        return _paired(pilot, options, questions)


def _paired(pilot: Dataset, options: PlanRequest, questions: Notices) -> Paired:
    test = EstimateOptions(
        threshold=options.threshold, standalone=options.standalone, ties=options.ties
    )
    found = Analysed.of(pilot, options.metric, test, (True, True))
    metric, curves, design, arms, _ = found
    if curves.lost or design.strata or isinstance(metric, Froc):
        raise InputError(
            "A plan from a pilot covers no censoring, covariate or FROC point. Write the design as "
            "a CustomDesign, whose power is then simulated."
        )
    if max(len(design.groups), len(design.findings)) > 1:
        raise InputError(
            f"A plan is for one subgroup and one finding. Keep one with {option('where')} or "
            f"{option('score')}, and leave out {option('by')}."
        )
    if options.goal is None:
        names, layout = _for_pair(found, options, questions)
    else:
        names, layout = _for_goal(arms, curves.table.columns["score"], options)
    if np.any(layout < 0):
        raise InputError(
            f"The pilot is not crossed ({design.layout}), and a plan needs every reader to read "
            "under both markers. Keep a crossed part of it, or simulate a design with a sweep."
        )
    fit, used = engine.fit(curves, metric, test), layout.ravel()
    trouble = list(fit_notices(curves, fit, used))
    if np.isnan(np.diagonal(fit.estimate.cov)[used]).any():
        causes = [notice.text for notice in trouble if notice.code != "auc_below_half"]
        raise InputError(" ".join(["The pilot gives no variance to plan with.", *causes]))
    if options.goal is None:
        questions += direction_questions(curves, fit, np.unique(used))
    if options.difference is None:
        sides = np.asarray(fit.estimate.value)[layout].mean(axis=1)
        _ask_difference(questions, SIGNS[: len(layout)] @ sides - (options.goal or 0))
    effective, effect = effective_subjects(fit.estimate, layout[0]), _effect(options, layout)
    random_readers = layout.shape[1] if effect == "random" else 0
    notices = found.notices() + trouble + _cautions(min(effective), random_readers)
    return Paired(curves, design, (names[0], names[1]), layout, fit.estimate, notices, effect)


def from_pilot(pilot: Dataset, metric: Metric, options: PlanRequest) -> Basis:
    curves, design, names, layout, estimate, notices, effect = found = paired(pilot, options)
    readers = layout.shape[1]
    if readers > 1 and design.layout not in _CROSSED:
        raise InputError(
            f"The pilot is not crossed ({design.layout}), and the formula needs every reader to "
            f"read the same cases under both markers. Keep a crossed part of it. Or: {SWEEP}"
        )
    rows = contrasts(layout, len(curves.labels))
    own, shared = own_and_shared(np.asarray(engine.run(_parts, estimate.influence, rows)))
    differences, interaction = SIGNS[: len(layout)] @ estimate.value[layout], 0.0
    if effect == "random" and readers > 1:
        interaction = np.var(differences, ddof=1) - own.sum() + max(shared.sum(), 0)
    known = "The pilot's variances are taken as known, and its cases as typical of the study's."
    assumptions, value = [known, *pilot_assumptions(design, options)], float(differences.mean())
    stated = options.stated_difference
    if isinstance(metric, Rate) and options.goal is not None and stated is not None:
        true = options.goal + stated
        scale = abs(true * (1 - true)) / max(value * (1 - value), 1e-12)
        own, shared, interaction = own * scale, shared * scale, interaction * scale
        assumptions.append("The variances follow p(1 - p) from the pilot's rate to the true one.")
    x, y = effective_subjects(estimate, layout[0])
    means = np.asarray(estimate.value[layout].mean(axis=1))
    return Basis(
        *names,
        difference=value - (options.goal or 0),
        subjects=found.subjects,
        readers=readers,
        effect=effect,
        own=own,
        shared=shared,
        interaction=float(interaction),
        effective=(x / design.diseased_subjects, y / design.healthy_subjects),
        sides=of_sides(layout, means, np.asarray(estimate.cov)) if options.margin else None,
        estimated=True,
        assumptions=assumptions,
        notices=notices + ceiling_notices(means, metric),
    )
