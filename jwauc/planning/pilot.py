"""The markers of a pilot study that a plan is for."""

from dataclasses import dataclass

import numpy as np

from jwauc.common.formats import number
from jwauc.common.options import CompareOptions, Effect, EstimateOptions
from jwauc.core.result import Estimate
from jwauc.errors import InputError, Notices, counted, listing, option, quote
from jwauc.planning.request import PlanRequest, planned_readers
from jwauc.planning.source import SIGNS, Source
from jwauc.simulate.designs.base import Subjects
from jwauc.simulate.draw import Panel
from jwauc.tables.analysis import engine
from jwauc.tables.analysis.analysed import Analysed
from jwauc.tables.analysis.comparing.matching import Kinds
from jwauc.tables.analysis.comparing.pairs import pair_up, pairs_named
from jwauc.tables.analysis.doubts.cautions import effective_subjects
from jwauc.tables.analysis.doubts.notices import fit_notices
from jwauc.tables.analysis.doubts.settling import direction_questions, order_questions
from jwauc.tables.analysis.prepared.curves import Curves, Labelling
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.model.design import StudyDesign
from jwauc.tables.model.roles import SOURCES

_FEW_READERS = 10
_FEW_SUBJECTS = 20


@dataclass(frozen=True)
class Pilot:
    """The two markers of a pilot that a plan is for, or with a goal the one."""

    source: Source
    curves: Curves
    design: StudyDesign
    layout: np.ndarray
    """(sides, readers): their curves. An algorithm's stands beside each reader."""
    estimate: Estimate


def _assumptions(curves: Curves, design: StudyDesign, options: PlanRequest) -> list[str]:
    lines = list(curves.table.outcome.words.assumptions)
    if options.difference == "observed":
        lines.append("The pilot's observed difference is the true one, though it is noisy.")
    if design.clustered:
        lines.append("Sizes count subjects, each with units and visits as in the pilot.")
    if design.missing_reads or design.absent_reads:
        lines.append("Reads are missing or absent in the same pattern and share as in the pilot.")
    if design.weighted:
        lines.append("Subjects are sampled and weighted as in the pilot.")
    return lines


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


def _for_goal(arms: Labelling, score: str, options: PlanRequest) -> tuple[list[str], np.ndarray]:
    options.require_one_pair(len(arms.levels("marker")))
    name = (arms.levels("marker") or [score])[0] if options.first is None else str(options.first)
    own = [at for at, it in enumerate(arms.labels) if name in (it.marker or score, it.reader)]
    if len({arms.labels[at].marker for at in own}) != 1:
        known = listing(arms.levels("marker") or [score], 30)
        raise InputError(f"{option('first')} names {quote(name)}, but the markers are {known}.")
    return [name, ""], np.array([own])


def _for_pair(
    found: Analysed, options: PlanRequest, questions: Notices
) -> tuple[list[str], np.ndarray]:
    arms = found.arms
    markers = arms.levels("marker")
    options.require_one_pair(len(markers if len(markers) > 1 else arms.levels("reader")))
    asked = CompareOptions(first=options.first, second=options.second, readers="fixed")
    role, wanted = pairs_named(arms, asked)
    pair = wanted[0]
    alternative = (options.analysis and options.analysis.alternative) or options.alternative
    questions += order_questions(
        found.curves.table, role, pair, alternative, first=options.first, second=options.second
    )
    of_areas = found.curves.thresholds is None and options.calls == "matched" and role in SOURCES
    if of_areas and Kinds.of(found.curves, arms, role).mixed(*pair):
        questions.ask(
            f"Of {listing(pair)}, one gave yes/no calls and the other scores. They would be "
            "compared at the calls' specificity, and that test has no plan. Plan for a rate with "
            f"{option('metric', 'sensitivity')} and {option('threshold')}, or for the areas all "
            f"the same with {option('calls', 'area')}."
        )
    pairing = pair_up(arms, role, wanted)
    layout = pairing.sides(pairing.pairs[0])
    return list(pair), layout[:, np.any(layout >= 0, axis=0)]


def _effect(options: PlanRequest, layout: np.ndarray) -> Effect:
    readers = layout.shape[1]
    if options.analysis is not None:
        return options.analysis.readers_in(Panel(layout.size, readers, random_readers=readers > 1))
    return planned_readers(options, readers > 1)


def _ask_difference(questions: Notices, observed: float) -> None:
    questions.ask(
        f"A plan from a pilot needs the true difference. Give the least that matters with "
        f"{option('difference')}. The pilot's own, {number(observed)}, is noisy, and too large on "
        "average if the pilot was followed up for looking good. To use it all the same, give "
        f"{option('difference', 'observed')}."
    )


def pilot_of(pilot: Dataset, options: PlanRequest) -> Pilot:
    questions = Notices()
    with questions.settling():
        return _pilot_of(pilot, options, questions)


def _pilot_of(pilot: Dataset, options: PlanRequest, questions: Notices) -> Pilot:
    test = EstimateOptions(
        threshold=options.threshold, standalone=options.standalone, ties=options.ties
    )
    found = Analysed.of(pilot, options.metric, test, (True, True))
    curves = found.curves
    design = found.design
    if curves.lost or design.strata or found.metric.needs_marks:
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
        names, layout = _for_goal(found.arms, curves.table.columns["score"], options)
    if np.any(layout < 0):
        raise InputError(
            f"The pilot is not crossed ({design.layout}), and a plan needs every reader to read "
            "under both markers. Keep a crossed part of it, or simulate a design with a sweep."
        )
    fit = engine.fit(curves, found.metric, test)
    used = layout.ravel()
    trouble = list(fit_notices(curves, fit, used))
    if np.isnan(np.diagonal(fit.estimate.cov)[used]).any():
        causes = [notice.text for notice in trouble if notice.code != "auc_below_half"]
        raise InputError(" ".join(["The pilot gives no variance to plan with.", *causes]))
    if options.goal is None:
        questions += direction_questions(curves, fit, np.unique(used))
    if options.difference is None:
        sides = np.asarray(fit.estimate.value)[layout].mean(axis=1)
        _ask_difference(questions, SIGNS[: len(layout)] @ sides - (options.goal or 0))
    effective = effective_subjects(fit.estimate, layout[0])
    effect = _effect(options, layout)
    random_readers = layout.shape[1] if effect == "random" else 0
    mixed = design.mixed_subjects
    first, second = names
    source = Source(
        first=first,
        second=second,
        subjects=Subjects(design.diseased_subjects - mixed, mixed, design.healthy_subjects - mixed),
        readers=layout.shape[1],
        effect=effect,
        estimated=True,
        assumptions=_assumptions(curves, design, options),
        notices=found.notices() + trouble + _cautions(min(effective), random_readers),
    )
    return Pilot(source, curves, design, layout, fit.estimate)
