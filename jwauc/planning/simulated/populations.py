"""What a plan by simulation draws from: a design at any size, with its analysis."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jwauc.common.checks import one_or_more, text
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, Notices, listing
from jwauc.planning.modalities import Modalities, chosen_modalities
from jwauc.planning.request import PlanRequest
from jwauc.planning.result import CaseCounts, counted
from jwauc.planning.source import Source
from jwauc.simulate import CustomDesign
from jwauc.simulate.analyses.base import Analysis
from jwauc.simulate.designs.base import Design, Subjects
from jwauc.simulate.designs.normal import NormalDesign
from jwauc.simulate.draw import Panel, horizons_of, is_one_group, rows_of

_FOLLOW = "Scores follow the design."


class Planned(NamedTuple):
    """A study to simulate. With mixed subjects, `diseased` and `healthy` are both their total."""

    readers: int
    diseased: int
    healthy: int


class Population:
    source: Source
    test: Analysis
    """For the source's own number of readers."""
    step = 1
    """Readers and subjects come in multiples of this."""
    has_readers = False
    """Whether their number can change."""
    size_name: str | None = None
    """What a search for cases changes, where that is no count of subjects."""
    difference: float | None = None
    """Where the analysis's own true value is not to be reported."""
    metric: Metric | None = None
    """Where the draws need another than the plan's, as calls do."""

    def design(self, study: Planned) -> Design:
        raise NotImplementedError

    def analysis(self, readers: int) -> Analysis:
        return self.test

    def counted(self, study: Planned) -> CaseCounts:
        return counted(study.diseased, study.healthy, self.source.mixed)

    def text(self) -> str:
        return self.source.text()


class BuiltIn(Population):
    def __init__(self, design: NormalDesign, request: PlanRequest) -> None:
        pair = chosen_modalities(design, request) if request.analysis is None else []
        self._chosen = Modalities(design, pair)
        self._request = request
        self.step = design.reader_groups
        self.has_readers = self._chosen.read and design.has_readers
        self.test = self.analysis(self._chosen.readers)
        sized, _ = self._chosen.laid_out(self._chosen.readers)
        effect = self.test.readers_in(Panel.of(sized.sampler().shapes()))
        notices = Notices()
        if self._chosen.varied and effect == "fixed" and self.test.cases is not None:
            notices.add(
                "readers_taken_as_fixed",
                "The design draws new readers for each study, and the test takes them as fixed. It "
                "then rejects too often where the modalities are equal on average.",
            )
        self.source = self._chosen.source(effect, _FOLLOW, notices)

    def design(self, study: Planned) -> Design:
        sized, _ = self._chosen.laid_out(study.readers)
        subjects = self.source.subjects
        if not subjects.mixed:
            return replace(sized, diseased=study.diseased, healthy=study.healthy)
        shares = np.cumsum([0, *subjects]) / subjects.total
        steps = np.diff(np.round(shares * study.diseased / self.step)).astype(int)
        diseased, mixed, healthy = (self.step * steps).tolist()
        return replace(sized, diseased=diseased, mixed=mixed, healthy=healthy)

    def analysis(self, readers: int) -> Analysis:
        design = self._chosen.design
        pair = self._chosen.pair
        modalities, columns = design.grid
        halves = modalities == 2 and pair == [0, 1] and design.algorithm is None
        if halves or not pair:
            return self._request.test()
        if not design.has_readers:
            readers = 1 if design.pooled else columns
        _, layout = self._chosen.laid_out(readers)
        return self._request.test(layout)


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


class Custom(Population):
    def __init__(self, design: CustomDesign, request: PlanRequest) -> None:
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
        x, y = (int(design.parameters[name]) for name in (names[0], names[-1]))  # type: ignore[arg-type]
        if not (x > 0 and y > 0):
            raise InputError(
                f"Set {listing(list(names))} above 0 in the design, as a size to start from."
            )
        self.test = request.test()
        draw = design.sampler().shapes()
        if horizons_of(draw) > 1:
            raise InputError(
                f"The design has {horizons_of(draw)} horizons, and a plan is for one test. Give "
                "its FollowUp one horizon."
            )
        self._design = design
        self._names = names
        self.size_name = names[0]
        self.source = Source(
            subjects=Subjects(diseased=x, mixed=0, healthy=y),
            readers=1,
            effect=self.test.readers_in(Panel.of(draw)),
            assumptions=[_FOLLOW],
            notices=[],
        )

    def design(self, study: Planned) -> Design:
        design = self._design
        sizes = dict(zip(self._names, (study.diseased, study.healthy), strict=False))
        # A plan reads a study's subjects from its shape, so no room is left over.
        room = design.room and {name: sizes.get(name, most) for name, most in design.room.items()}
        return replace(design, parameters={**design.parameters, **sizes}, room=room)

    def counted(self, study: Planned) -> CaseCounts:
        draw = self.design(study).sampler().shapes()
        return counted(*rows_of(draw), mixed=is_one_group(draw) or draw.shared_subjects)

    def text(self) -> str:
        return "your own design"
