"""Power, and the least size with a given power, from the rejection rates of sweeps."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jwauc.common.formats import number
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, Notice, Notices, StudyWarning, option
from jwauc.planning.planner import ONE_TEST, SHARES, Cases, Planner, against_null
from jwauc.planning.request import PlanRequest
from jwauc.planning.result import Power, SimulatedSize, Size
from jwauc.planning.simulated import search
from jwauc.planning.simulated.populations import Planned, Population
from jwauc.report import wording
from jwauc.simulate import sweep
from jwauc.simulate.described import title
from jwauc.simulate.draw import scores_in

REPLICATES = 4000
_FEWEST_SUBJECTS = 5
_MOST_READERS = 100
_MOST_SCORES = 1_000_000


def _in_steps(count: float, step: int) -> int:
    return step * math.ceil(count / step)


class Simulator(Planner):
    """It remembers what it has run."""

    def __init__(self, population: Population, metric: Metric, request: PlanRequest) -> None:
        super().__init__(population.source, metric, request)
        self.population = population
        self.test = population.test
        self.replicates = request.replicates or REPLICATES
        self._rows: dict[tuple[Planned, int], pd.DataFrame] = {}
        """By the study and its replicates."""

    def plan(self) -> Power:
        sizes, main = self.sizes()
        longest = {study: self._rows[study, count] for study, count in sorted(self._rows)}
        table = pd.concat(longest.values(), ignore_index=True)
        name = title(self.test.describe())
        choices = replace(
            self.choices(self.test),
            analysis=name,
            replicates=self.replicates,
            seed=self.request.seed,
        )
        return Power(
            sizes=sizes,
            difference=self._difference(),
            choices=choices,
            components={},
            assumptions=self._assumptions(),
            notices=self._notices(sizes, table),
            simulation=table,
            _facts=self._facts(name),
            _main=main,
            _sought=self._sought(),
        )

    # The simulations.

    def _run(self, studies: Sequence[Planned], replicates: int) -> pd.DataFrame:
        """A row of a sweep's table for each study."""
        population = self.population
        new = dict.fromkeys(study for study in studies if (study, replicates) not in self._rows)
        for readers in dict.fromkeys(study.readers for study in new):
            own = [study for study in new if study.readers == readers]
            with warnings.catch_warnings(action="ignore", category=StudyWarning):
                result = sweep(
                    list(map(population.design, own)),
                    population.metric or self.metric,
                    population.analysis(readers),
                    replicates=replicates,
                    seed=self.request.seed,
                    progress=False,
                )
            if "sweep_unfinished" in result.warning_codes:
                raise KeyboardInterrupt
            if result.table["rejection"].isna().any():
                raise InputError("The analysis gives no p-value, so it has no power. Give a test.")
            for at, study in enumerate(own):
                self._rows[study, replicates] = result.table[at : at + 1]
        return pd.concat([self._rows[study, replicates] for study in studies], ignore_index=True)

    def _difference(self) -> float:
        if self.population.difference is not None:
            return self.population.difference
        first = next(iter(self._rows.values()))
        return float(first["true_value"].iloc[0]) - (self.test.goal or 0)

    def _null(self) -> Notice | None:
        difference = self._difference()
        if math.isnan(difference) or not self.test.states_null:
            return None
        # The difference may come from a search, which is not exact.
        return against_null(difference, self.test, tolerance=1e-6)

    def _study(self, n_readers: int, cases: Cases) -> Planned:
        if n_readers != self.source.readers and not self.population.has_readers:
            raise InputError(
                f"A simulation cannot change this source's readers. Leave {option('n_readers')} "
                "out, or start from a ReaderStudy or RoeMetz design."
            )
        # A class that follows from a ratio is rounded up to whole groups.
        step = self.population.step
        diseased, healthy = map(float, cases)
        return Planned(
            readers=n_readers,
            diseased=_in_steps(diseased, step if self.request.diseased is None else 1),
            healthy=_in_steps(healthy, step if self.request.healthy is None else 1),
        )

    def at(self, panels: list[int], cases: list[Cases]) -> list[SimulatedSize]:
        studies = [self._study(count, own) for count in panels for own in cases]
        rows = self._run(studies, self.replicates).to_dict("records")
        return [
            SimulatedSize(
                n_readers=study.readers,
                **self.population.counted(study),
                power=row["rejection"],
                power_mcse=row["rejection_mcse"],
                se=row["empirical_se"],
            )
            for study, row in zip(studies, rows, strict=True)
        ]

    def _least(
        self, target: float, study: Callable[[int], Planned], start: int, sizes: search.Range
    ) -> SimulatedSize:
        """What a search finds. The caller fills in the readers and the subjects."""
        errors: dict[int, float] = {}

        def simulate(tried: Sequence[int], replicates: int) -> np.ndarray:
            table = self._run(list(map(study, tried)), replicates)
            null = self._null()
            if null:
                raise InputError(null.text)
            errors.update(zip(tried, table["empirical_se"], strict=True))
            return table["rejection"].to_numpy()

        found = search.least(simulate, target, start, sizes, self.replicates)
        tried, se = np.transpose(sorted(errors.items()))
        return SimulatedSize(
            n_readers=None,
            power=float(found.power),
            power_mcse=float(found.power_mcse),
            se=float(np.interp(found.size, tried, se)) if found.size else math.nan,
            found=found.size,
            found_low=found.low,
            found_high=found.high,
        )

    def least_cases(self, target: float, n_readers: int) -> SimulatedSize:
        def study(count: int) -> Planned:
            return self._study(n_readers, self.cases_with(count))

        population = self.population
        step = population.step
        start = _in_steps(self.source.cases[0], step)
        if population.counted(study(start)) == population.counted(study(2 * start)):
            raise InputError(
                f"{population.size_name} does not change the number of subjects. Name what does: "
                "size=."
            )
        scores = sum(scores_in(population.design(study(start)).sampler().shapes()))
        fewest = _in_steps(_FEWEST_SUBJECTS * (2 if self.source.mixed else 1), step)
        most = max(start * max(_MOST_SCORES // scores, 2), 2 * fewest)
        size = self._least(target, study, start, search.Range(fewest, most, step))
        if size.found is not None:
            size = replace(size, **population.counted(study(size.found)))
        return replace(size, n_readers=n_readers)

    def least_readers(self, target: float, cases: Cases) -> SimulatedSize:
        step = self.population.step
        start = self.source.readers
        fewest = max(step, 2 if self.source.effect == "random" else 1)
        sizes = search.Range(fewest, step * max(_MOST_READERS // step, 2), step)
        size = self._least(target, lambda count: self._study(count, cases), start, sizes)
        counts = self.population.counted(self._study(start, cases))
        return replace(size, n_readers=size.found, **counts)

    # What the plan rests on, and where to distrust it.

    def _sought(self) -> str:
        if self.request.power is None:
            return ""
        if self.seeks_readers:
            return "Readers"
        return self.population.size_name or ("Subjects" if self.source.mixed else "Diseased")

    def _facts(self, analysis: str) -> list[tuple[str, str]]:
        source = self.source
        facts = [("Source", self.population.text()), ("Metric", self.metric_text())]
        difference = self._difference()
        if not math.isnan(difference):
            pair = f", {source.pair_text(self.test.goal)}" if source.first else ""
            facts.append(("Difference", f"{number(difference)}{pair}"))
        facts.append(("Analysis", analysis))
        if self.test.cases is not None and (source.readers > 1 or source.effect == "random"):
            facts.append(("Readers", wording.effects_text(source.effect, self.test.cases)))
        runs = f"{self.replicates:,} studies at each size, from seed {self.request.seed}"
        return [*facts, ("Simulation", runs)]

    def _assumptions(self) -> list[str]:
        lines = list(self.source.assumptions)
        if self.source.mixed:
            lines.append(SHARES)
        rate = "Power is the rejection rate. A sweep with no difference shows the test's true size."
        return [*lines, rate, ONE_TEST]

    def _notices(self, sizes: Sequence[Size], table: pd.DataFrame) -> Notices:
        notices = Notices(self.source.notices)
        advice = "Check the difference, or with random readers add some."
        notices += self.out_of_reach(sizes, advice, tried=" that can be simulated")
        full = table[table["replicates"] == self.replicates]
        share = (full["degenerate"] / full["replicates"]).max()
        if share > 0.01:
            notices.add(
                "degenerate_studies",
                f"Up to {share:.0%} of the simulated studies at a size lack a standard error or a "
                "p-value, as with perfect separation. Without a p-value they count as not "
                "rejecting.",
            )
        null = self._null()
        if null:
            notices.append(null)
        return notices
