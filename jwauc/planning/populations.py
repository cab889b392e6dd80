"""What a plan by simulation draws from: a design or a pilot, at any size, with its analysis."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import jax
import numpy as np

from jwauc.common.checks import one_or_more, text
from jwauc.core.metrics import Metric
from jwauc.core.outcomes import FollowUp, FreeResponse
from jwauc.errors import InputError, Notices, listing, option
from jwauc.planning.basis import Source
from jwauc.planning.model import design_assumptions, laid_out, modality_pair
from jwauc.simulate import Compare, CustomDesign, Draw, Longitudinal, Marker
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.designs.base import Design
from jwauc.simulate.designs.normal import NormalDesign
from jwauc.simulate.draw import Panel, horizons_of
from jwauc.tables.analysis.requests import PlanRequest

_OF_TEST = (
    "weights",
    "readers",
    "alternative",
    "margin",
    "confidence_level",
    "ties",
    "goal",
    "method",
)


@dataclass(frozen=True)
class Population(Source):
    design: Callable[[int, int, int], Design]
    """From the readers, diseased and healthy; with mixed subjects, from their total twice."""
    analysis: Callable[[int], Analysis]
    """From the readers."""
    step: int = 1
    """Readers and subjects come in multiples of this."""
    has_readers: bool = False
    """Whether their number can change."""
    parameters: tuple[str, ...] = ()
    """Those that set a custom design's size."""
    difference: float | None = None
    """Where the analysis's own true value is not to be reported."""
    metric: Metric | None = None
    """Where the draws need another than the plan's, as calls do."""


def planned_test(request: PlanRequest, layout: np.ndarray | None, chosen: bool = False) -> Analysis:
    """The analysis that was given, or the test that the options describe.

    `layout` has the markers of each side, unless they are the two halves. `chosen` says that
    `first` and `second` have already picked out the markers.
    """
    given = request.keywords()
    if request.analysis is None:
        options = {name: given[name] for name in _OF_TEST if name in given}
        if request.goal is not None:
            options = {k: v for k, v in options.items() if k not in ("weights", "margin")}
            return Marker([0] if layout is None else np.unique(layout).tolist(), **options)
        if layout is not None:
            options["first"], options["second"] = map(np.unique, layout)
        return Compare(**options)
    if not isinstance(request.analysis, Analysis):
        raise InputError(f"analysis must be one such as Compare(), not {request.analysis!r}.")
    twice = [name for name in _OF_TEST + ("first", "second") * (not chosen) if name in given]
    if twice:
        raise InputError(f"The analysis is the test. Give {listing(twice)} to it, and not here.")
    return request.analysis


def _built_in(design: NormalDesign, request: PlanRequest) -> Population:
    (modalities, readers), (diseased, mixed, healthy) = design.grid, design.subject_counts
    step, timed, notices = design.reader_groups, isinstance(design, Longitudinal), Notices()
    pair = modality_pair(modalities, request) if request.analysis is None else None
    alone = getattr(design, "standalone", None)
    read = pair != [alone]

    def sized(count: int, x: int, y: int) -> Design:
        sizes = {"diseased": x, "healthy": y}
        if mixed:
            shares = np.cumsum([0, diseased, mixed, healthy]) / (diseased + mixed + healthy)
            counts = step * np.diff(np.round(shares * x / step)).astype(int)
            sizes = dict(zip(("diseased", "mixed", "healthy"), counts.tolist(), strict=True))
        return replace(laid_out(design, pair or [], count)[0], **sizes)  # type: ignore[arg-type]

    def analysis(count: int) -> Analysis:
        times = readers if getattr(design, "by_time", False) else 1
        if pair is None or (modalities == 2 and pair == [0, 1] and alone is None):
            return planned_test(request, None)
        return planned_test(request, laid_out(design, pair, times if timed else count)[1])

    test = analysis(readers)
    effect = test.readers_in(Panel.of(shapes_of(laid_out(design, pair or [], readers)[0])))
    varied = read and design.reader_variances().any()
    if varied and effect == "fixed" and isinstance(test, Compare | Marker):
        notices.add(
            "readers_taken_as_fixed",
            "The design draws new readers for each study, and the test takes them as fixed. It "
            "then rejects too often where the modalities are equal on average.",
        )
    first, second = [*map(str, pair or ()), "", ""][:2]
    return Population(
        first,
        second,
        subjects=(diseased, healthy, mixed),
        readers=readers if read and not timed else 1,
        effect=effect,
        estimated=False,
        assumptions=["Scores follow the design.", *design_assumptions(design)],
        notices=notices,
        design=sized,
        analysis=analysis,
        step=step,
        has_readers=read and not timed,
    )


def _size_parameters(design: CustomDesign, given: object) -> tuple[str, ...]:
    whole = [name for name, value in design.parameters.items() if type(value) is int]
    if given is None:
        names = ("diseased", "healthy") if {"diseased", "healthy"} <= set(whole) else tuple(whole)
        names = names if len(names) == 1 or names == ("diseased", "healthy") else ()
    else:
        names = tuple(np.atleast_1d(one_or_more(text, 2)("size", given)).tolist())
    if not names or not set(names) <= set(whole):
        raise InputError(
            "Name the design's parameter for its number of subjects with size=, or one for the "
            "diseased and one for the healthy. "
            + (f"Its whole numbers are {listing(whole)}." if whole else "It has no whole number.")
        )
    return names


def shapes_of(design: Design) -> Draw:
    return jax.eval_shape(lambda sampler: sampler(jax.random.key(0)), design.sampler())


def drawn_subjects(design: Design) -> tuple[int, int, int]:
    """As in `Source.subjects`, from the shapes of a draw."""
    draw = shapes_of(design)
    together = isinstance(draw.y, FollowUp | FreeResponse)
    sides = draw.x, draw.x if together else draw.y
    x, y = (side.shape[min(side.ndim - 1, 1)] for side in sides)
    return (0, 0, x) if together or draw.shared_subjects else (x, y, 0)


def _custom(design: CustomDesign, request: PlanRequest) -> Population:
    names = _size_parameters(design, request.size)
    if len(names) == 1 and request.keywords().keys() & {"healthy", "subjects", "ratio"}:
        raise InputError(
            f"The design's size is its parameter {names[0]} alone. Give values of that as "
            "diseased=, and leave out healthy, subjects and ratio."
        )
    if request.analysis is None and not (request.first is None and request.second is None):
        raise InputError(
            "A custom design has no modalities. Give analysis=Compare(first=, second=)."
        )

    def sized(_: int, *counts: int) -> Design:
        sizes = dict(zip(names, counts, strict=False))
        # A plan reads a study's subjects from its shape, so no room is left over.
        room = design.room and {name: sizes.get(name, most) for name, most in design.room.items()}
        return replace(design, parameters={**design.parameters, **sizes}, room=room)

    x, y = (int(design.parameters[name]) for name in (names[0], names[-1]))  # type: ignore[arg-type]
    if not (x > 0 and y > 0):
        raise InputError(
            f"Set {listing(list(names))} above 0 in the design, as a size to start from."
        )
    test, draw = planned_test(request, None), shapes_of(design)
    if horizons_of(draw) > 1:
        raise InputError(
            f"The design has {horizons_of(draw)} horizons, and a plan is for one test. Give its "
            "FollowUp one horizon."
        )
    return Population(
        first="",
        second="",
        subjects=(x, y, 0),
        readers=1,
        effect=test.readers_in(Panel.of(draw)),
        estimated=False,
        assumptions=["Scores follow the design."],
        notices=[],
        design=sized,
        analysis=lambda _: test,
        parameters=names,
    )


def of_design(design: Design, request: PlanRequest) -> Population:
    if request.stated_difference is not None:
        raise InputError(
            f"A simulation takes its difference from the design. Leave {option('difference')} out, "
            "and change the design's AUCs or means."
        )
    if isinstance(design, CustomDesign):
        return _custom(design, request)
    assert isinstance(design, NormalDesign)
    return _built_in(design, request)
