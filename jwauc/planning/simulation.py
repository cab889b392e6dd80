"""Power, and the least size with a given power, from the rejection rates of sweeps."""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from jwauc.core.metrics import Metric
from jwauc.errors import InputError, StudyWarning, option
from jwauc.planning import search
from jwauc.planning.basis import against_null
from jwauc.planning.populations import Population, drawn_subjects, shapes_of
from jwauc.planning.result import SimulatedSize
from jwauc.planning.sizing import Cases, rounded_up
from jwauc.simulate import Compare, sweep
from jwauc.simulate.draw import scores_in
from jwauc.tables.analysis.requests import PlanRequest

REPLICATES = 4000
_FEWEST_SUBJECTS, _MOST_READERS, _MOST_SCORES = 5, 100, 1_000_000
Study = tuple[int, int, int]
"""Readers, diseased and healthy."""
Counts = tuple[int | None, int | None, int | None]
"""As a plan reports them: diseased, healthy and all."""


def _size(n_readers: int | None, counts: Counts, found: search.Found, se: float) -> SimulatedSize:
    figures = float(found.power), float(se), math.nan, float(found.power_mcse)
    return SimulatedSize(n_readers, *counts, *figures, found.size, found.low, found.high)


class Simulator:
    """Answers what a `Planner` does, and remembers what it has run."""

    def __init__(self, basis: Population, metric: Metric, request: PlanRequest) -> None:
        self.basis, self.metric, self.request = basis, metric, request
        self.replicates = request.replicates or REPLICATES
        self.rows: dict[tuple[Study, int], pd.DataFrame] = {}

    def run(self, studies: Sequence[Study], replicates: int) -> pd.DataFrame:
        """A row of a sweep's table for each study."""
        new = dict.fromkeys(each for each in studies if (each, replicates) not in self.rows)
        for readers in dict.fromkeys(each[0] for each in new):
            own, analysis = [s for s in new if s[0] == readers], self.basis.analysis(readers)
            designs = [self.basis.design(*each) for each in own]
            options = {"replicates": replicates, "seed": self.request.seed, "progress": False}
            with warnings.catch_warnings(action="ignore", category=StudyWarning):
                result = sweep(designs, self.basis.metric or self.metric, analysis, **options)  # type: ignore[arg-type]
            if "sweep_unfinished" in result.warning_codes:
                raise KeyboardInterrupt
            if result.table["rejection"].isna().any():
                raise InputError("The analysis gives no p-value, so it has no power. Give a test.")
            self.rows |= {
                (each, replicates): result.table[at : at + 1] for at, each in enumerate(own)
            }
        return pd.concat([self.rows[each, replicates] for each in studies], ignore_index=True)

    def table(self) -> pd.DataFrame:
        """Every study that was simulated, from its longest run."""
        longest = {study: self.rows[study, count] for study, count in sorted(self.rows)}
        return pd.concat(longest.values(), ignore_index=True)

    def difference(self) -> float:
        if self.basis.difference is not None:
            return self.basis.difference
        return float(next(iter(self.rows.values()))["true_value"].iloc[0]) - (self.goal or 0)

    @property
    def goal(self) -> float | None:
        return getattr(self.basis.analysis(self.basis.readers), "goal", None)

    def null(self) -> str | None:
        test, difference = self.basis.analysis(self.basis.readers), self.difference()
        known = (isinstance(test, Compare) or self.goal is not None) and not math.isnan(difference)
        return against_null(difference, test, simulated=True) if known else None  # type: ignore[arg-type]

    def _study(self, n_readers: int, cases: Cases) -> Study:
        if n_readers != self.basis.readers and not self.basis.has_readers:
            raise InputError(
                f"A simulation cannot change this source's readers. Leave {option('n_readers')} "
                "out, or start from a ReaderStudy or RoeMetz design."
            )
        # A class that follows from a ratio is rounded up to whole groups.
        steps = [
            self.basis.step if getattr(self.request, name) is None else 1
            for name in ("diseased", "healthy")
        ]
        x, y = (step * math.ceil(count / step) for count, step in zip(cases, steps, strict=True))
        return n_readers, x, y

    def _counts(self, study: Study) -> Counts:
        x, y, mixed = (0, 0, study[1]) if self.basis.mixed else (*study[1:], 0)
        if self.basis.parameters:
            x, y, mixed = drawn_subjects(self.basis.design(*study))
        return (None, None, mixed) if mixed else (x, y, x + y)

    def each(self, counts: list[int], cases: list[Cases]) -> list[SimulatedSize]:
        studies = [self._study(count, own) for count in counts for own in cases]
        rows = self.run(studies, self.replicates).itertuples()
        sizes = []
        for study, row in zip(studies, rows, strict=True):
            found = search.Found(None, row.rejection, row.rejection_mcse)
            sizes.append(_size(study[0], self._counts(study), found, row.empirical_se))
        return sizes

    def _least(
        self, target: float, study: Callable[[int], Study], start: int, sizes: search.Range
    ) -> tuple[search.Found, float]:
        """With the standard error of the estimate at that size."""
        errors: dict[int, float] = {}

        def simulate(tried: Sequence[int], replicates: int) -> np.ndarray:
            table = self.run(list(map(study, tried)), replicates)
            null = self.null()
            if null:
                raise InputError(null)
            errors.update(zip(tried, table["empirical_se"], strict=True))
            return table["rejection"].to_numpy()

        found = search.least(simulate, target, start, sizes, self.replicates)
        tried, se = np.transpose(sorted(errors.items()))
        return found, np.interp(found.size, tried, se) if found.size else np.nan

    def least_cases(self, target: float, n_readers: int, ratio: float) -> SimulatedSize:
        def study(count: int) -> Study:
            healthy = count if self.basis.mixed else int(rounded_up(count * ratio))
            return self._study(n_readers, (count, healthy))

        step, subjects = self.basis.step, self.basis.subjects
        start = step * math.ceil((sum(subjects) if self.basis.mixed else subjects[0]) / step)
        first = self.basis.design(*study(start))
        twice = self.basis.design(*study(2 * start)) if self.basis.parameters else None
        if twice is not None and drawn_subjects(first) == drawn_subjects(twice):
            name = self.basis.parameters[0]
            raise InputError(
                f"{name} does not change the number of subjects. Name what does: size=."
            )
        draw = shapes_of(first)
        most = start * max(_MOST_SCORES // sum(scores_in(draw)), 2)
        fewest = step * math.ceil(_FEWEST_SUBJECTS * (1 + self.basis.mixed) / step)
        found, se = self._least(
            target, study, start, search.Range(fewest, max(most, 2 * fewest), step)
        )
        counts = self._counts(study(found.size)) if found.size else (None, None, None)
        return _size(n_readers, counts, found, se)

    def least_readers(self, target: float, cases: Cases) -> SimulatedSize:
        step, start = self.basis.step, self.basis.readers
        fewest = max(step, 2 if self.basis.effect == "random" else 1)
        sizes = search.Range(fewest, step * max(_MOST_READERS // step, 2), step)
        found, se = self._least(target, lambda count: self._study(count, cases), start, sizes)
        counts = self._counts(self._study(start, cases))
        return _size(found.size, counts, found, se)
