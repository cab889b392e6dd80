"""The modalities of a built-in design that a plan is for, with any number of readers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jwauc.common.checks import whole
from jwauc.common.options import Effect
from jwauc.errors import InputError, Notice, option
from jwauc.planning.request import PlanRequest
from jwauc.planning.source import Source
from jwauc.simulate.designs.normal import NormalDesign


def chosen_modalities(design: NormalDesign, request: PlanRequest) -> list[int]:
    """Those to compare, or the one to set against a goal."""
    modalities, _ = design.grid
    if modalities < 2 and request.goal is None:
        raise InputError(
            "The design has one modality, so nothing to compare. Give it two, or a goal."
        )
    request.require_one_pair(modalities)
    first, second = (
        None if given is None else whole(0, modalities - 1)(f"{name}, a modality's number,", given)
        for name, given in (("first", request.first), ("second", request.second))
    )
    if request.goal is not None:
        return [first or 0]
    if first is None:
        first = 0 if second is None else 1 - second
    if first == second:
        raise InputError(f"{option('first')} and {option('second')} must be different modalities.")
    return [first, 1 - first if second is None else second]


@dataclass(frozen=True)
class Modalities:
    design: NormalDesign
    pair: list[int]
    """As `chosen_modalities`, or empty where an analysis chooses its own markers."""

    @property
    def read(self) -> bool:
        """Whether any of them is no algorithm."""
        return self.pair != [self.design.algorithm]

    @property
    def varied(self) -> bool:
        """Whether their true values differ from study to study, with the readers."""
        return self.read and bool(self.design.reader_variances().any())

    @property
    def readers(self) -> int:
        return self.design.grid[1] if self.read and self.design.has_readers else 1

    def laid_out(self, readers: int) -> tuple[NormalDesign, np.ndarray]:
        """The design with so many readers, and the markers of each side as (sides, readers).

        Each marker of an algorithm shares effects with one reader, so that reader is a spare one.
        A design over times has those in place of the readers.
        """
        design = self.design
        algorithm = design.algorithm
        spare = algorithm in self.pair and len(self.pair) > 1
        if spare and design.reader_groups > 1:
            raise InputError("A plan for an algorithm needs a crossed design. Leave groups out.")
        columns = readers + 1 if spare else readers
        markers = np.arange(design.grid[0] * columns).reshape(-1, columns)
        sides = [
            np.full(readers, markers[at, -1]) if at == algorithm else markers[at, :readers]
            for at in self.pair
        ]
        return design.with_readers(columns), np.array(sides)

    def source(self, effect: Effect, assumption: str, notices: Sequence[Notice]) -> Source:
        design = self.design
        assumptions = [assumption]
        if design.clustered or not design.has_readers:
            assumptions.append("Sizes count subjects, each with units and visits as in the design.")
        if design.algorithm is not None:
            assumptions.append(
                f"Modality {design.algorithm} is an algorithm, with one score a case and no "
                "readers."
            )
        return Source(
            first=str(self.pair[0]) if self.pair else "",
            second=str(self.pair[1]) if len(self.pair) > 1 else "",
            subjects=design.subject_counts,
            readers=self.readers,
            effect=effect,
            assumptions=assumptions,
            notices=list(notices),
        )
