"""What a plan rests on, and where to distrust it, in words."""

import math
from collections.abc import Sequence
from itertools import compress

import numpy as np

from jwauc.common.formats import number, percent
from jwauc.common.plan_options import PlanOptions
from jwauc.core.metrics import Metric, Rate, describe_metric
from jwauc.errors import Notices, quote
from jwauc.planning.basis import Source
from jwauc.planning.result import Size
from jwauc.planning.simulation import Simulator
from jwauc.planning.sizing import Planner
from jwauc.report import wording

_FEW_SUBJECTS, _FEW_READERS = 30, 5
_SHARES = "Diseased, healthy and mixed subjects keep their shares."
_ONE_TEST = "There is one test, with no adjustment for others and no loss of subjects."


def variance_parts(planner: Planner) -> dict[str, float]:
    basis = planner.basis
    parts = {"own": float(basis.own.sum())}
    if basis.readers > 1:
        parts["shared"] = float(basis.shared.sum())
    if planner.readers == "random":
        parts["interaction"] = basis.interaction
    return parts


def _source(basis: Source) -> str:
    diseased, healthy, mixed = basis.subjects
    text = f"a {'pilot' if basis.estimated else 'design'} with {diseased:,} diseased"
    text += f" and {healthy:,} healthy subjects" + f", and {mixed:,} with both" * basis.mixed
    return text + f"; {basis.readers:,} readers" * (basis.readers > 1)


def _pair(basis: Source, goal: float | None) -> str:
    name = quote if basis.estimated else "modality {}".format
    second = name(basis.second) if goal is None else f"the goal of {goal:g}"
    return f"{name(basis.first)} minus {second}"


def _metric(metric: Metric, options: PlanOptions) -> str:
    if options.rates is None or not isinstance(metric, Rate):
        return describe_metric(metric)
    rates = " and ".join(f"{rate:g}" for rate in np.atleast_1d(options.rates))
    return f"{describe_metric(Rate(metric.kind))}: {rates}"


def facts(planner: Planner, given: bool) -> list[tuple[str, str]]:
    basis, options = planner.basis, planner.options
    origin = "given" if given else "as in the pilot" if basis.estimated else "from the design"
    what = "difference" if options.goal is None else "value"
    usual = "hillis" if planner.readers == "random" else "wald"
    test = wording.TESTS["profile" if options.margin else usual]
    claim = wording.hypothesis_text(options.alternative, options.margin, options.confidence_level)
    if options.goal is not None:
        test = wording.goal_text(options.goal, options.alternative, None)
        claim = f"at the {percent(1 - options.confidence_level)} level"
    lines = [
        ("Source", _source(basis)),
        ("Metric", _metric(planner.metric, options)),
        (
            "Difference",
            f"{number(planner.difference)}, {_pair(basis, options.goal)}, {origin}",
        ),
        ("Test", f"{test}; {claim}"),
    ]
    if basis.readers > 1:
        parts = "; ".join(f"{part} {value:.3g}" for part, value in variance_parts(planner).items())
        lines += [
            ("Readers", wording.effects_text(planner.readers, "random")),
            (
                "Variances",
                f"of a reader's {what}, at the source's size: {parts}",
            ),
        ]
    return lines


def assumptions(planner: Planner, sizes: Sequence[Size]) -> list[str]:
    basis = planner.basis
    lines = list(basis.assumptions)
    if not basis.estimated and planner.options.keep_variances:
        own = number(basis.difference)
        lines.append(f"The variances are those of the design, whose own difference is {own}.")
    if basis.mixed:
        lines.append(_SHARES)
    if basis.readers > 1:
        lines.append("Every reader reads every case under each marker, and has equal weight.")
    if planner.readers == "fixed" and any(size.n_readers != basis.readers for size in sizes):
        lines.append("Another number of readers has the same mean difference and variances.")
    return [*lines, _ONE_TEST]


def _floored(planner: Planner, sizes: Sequence[Size]) -> Notices:
    basis, notices = planner.basis, Notices()
    if basis.interaction < 0:
        notices.add(
            "interaction_floored",
            f"The variance between readers is estimated at {basis.interaction:.3g} and was taken "
            "as zero. The plan then assumes that all readers have the same true difference, and is "
            "too small if they do not. Try a RoeMetz design with some variance too.",
        )
    for size in sizes:
        cases = size.diseased or size.subjects or 0, size.healthy or size.subjects or 0
        if planner.floors(size.n_readers or 0) and planner.shared(cases) < -1e-9 * size.se**2:
            text = "The covariance of two readers' differences is negative and was taken as zero."
            notices.add("covariance_floored", text)
            break
    return notices


def _smaller_class(planner: Planner, size: Size) -> float:
    """Kish's number of subjects, in the smaller of the classes that the metric has."""
    (*own, mixed), counts = planner.basis.subjects, np.array([size.diseased, size.healthy], float)
    if mixed:
        counts = (size.subjects or 0) * np.add(own, mixed) / (sum(own) + mixed)
    return min(compress(counts * planner.basis.effective, planner.metric.classes))


def _out_of_reach(sizes: Sequence[Size], target: float | None, tried: str, advice: str) -> Notices:
    notices = Notices()
    if target is None:
        return notices
    short = [str(size.n_readers) for size in sizes if size.subjects is None]
    if short:
        notices.add(
            "cases_out_of_reach",
            f"No number of cases{tried} gives {percent(target)} power with {' or '.join(short)} "
            f"reader(s). {advice}",
        )
    short = [f"{size.subjects:,}" for size in sizes if size.n_readers is None]
    if short:
        notices.add(
            "readers_out_of_reach",
            f"No number of readers{tried} gives {percent(target)} power with {' or '.join(short)} "
            "subjects. Add cases.",
        )
    return notices


def simulated_facts(simulator: Simulator, test: str) -> list[tuple[str, str]]:
    basis, difference = simulator.basis, simulator.difference()
    pair = f", {_pair(basis, simulator.goal)}" * bool(basis.first)
    seed, readers = simulator.request.seed, []
    analysis = simulator.basis.analysis(basis.readers)
    if hasattr(analysis, "cases") and (basis.readers > 1 or basis.effect == "random"):
        readers.append(("Readers", wording.effects_text(basis.effect, analysis.cases)))
    return [
        ("Source", "your own design" if basis.parameters else _source(basis)),
        ("Metric", _metric(simulator.metric, simulator.request)),
        *[("Difference", f"{number(difference)}{pair}")] * (not math.isnan(difference)),
        ("Analysis", test),
        *readers,
        ("Simulation", f"{simulator.replicates:,} studies at each size, from seed {seed}"),
    ]


def simulated_assumptions(basis: Source) -> list[str]:
    shares = [_SHARES] * basis.mixed
    level = "Power is the rejection rate. A sweep with no difference shows the test's true size."
    return [*basis.assumptions, *shares, level, _ONE_TEST]


def simulated_notices(simulator: Simulator, sizes: Sequence[Size]) -> Notices:
    request, table = simulator.request, simulator.table()
    notices = Notices(simulator.basis.notices)
    advice = "Check the difference, or with random readers add some."
    notices += _out_of_reach(sizes, request.power, " that can be simulated", advice)
    full = table[table["replicates"] == simulator.replicates]
    share = (full["degenerate"] / full["replicates"]).max()
    if share > 0.01:
        notices.add(
            "degenerate_studies",
            f"Up to {share:.0%} of the simulated studies at a size lack a standard error or a "
            "p-value, as with perfect separation. Without a p-value they count as not rejecting.",
        )
    return notices


def plan_notices(planner: Planner, sizes: Sequence[Size], target: float | None) -> Notices:
    basis, notices = planner.basis, Notices(planner.basis.notices)
    reached = [size for size in sizes if size.n_readers and size.subjects]
    notices += _floored(planner, reached)
    advice = "Add readers." if basis.interaction > 0 else "Check the difference."
    notices += _out_of_reach(sizes, target, "", advice)
    if any(_smaller_class(planner, size) < _FEW_SUBJECTS for size in reached):
        notices.add(
            "small_plan",
            f"With fewer than {_FEW_SUBJECTS} effective subjects in a class the large-sample "
            "formula is rough. Check such a size with a sweep.",
        )
    if planner.readers == "random" and any((s.n_readers or 0) < _FEW_READERS for s in reached):
        notices.add(
            "few_planned_readers",
            f"With fewer than {_FEW_READERS} random readers the formula is rough, as the test's "
            "degrees of freedom vary widely between studies. Check such a size with a sweep.",
        )
    return notices
