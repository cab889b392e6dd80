"""What the formula and the simulation share: which sizes are given, and what is sought."""

from collections.abc import Sequence

import numpy as np

from jwauc.common.checks import one_or_more, require_at_most, whole
from jwauc.common.formats import number, percent
from jwauc.common.options import Counts
from jwauc.core.metrics import Metric
from jwauc.errors import InputError, Notice, Notices, option
from jwauc.planning.request import PlanRequest
from jwauc.planning.result import PlanChoices, Size
from jwauc.planning.source import Source
from jwauc.simulate.analyses.base import Analysis

MOST_SUBJECTS = 10_000_000
MOST_READERS = 1_000
_MOST_ROWS = 10_000
SHARES = "Diseased, healthy and mixed subjects keep their shares."
ONE_TEST = "There is one test, with no adjustment for others and no loss of subjects."

Amount = float | np.ndarray
"""Of one study, or of several."""
Cases = tuple[Amount, Amount]
"""The diseased and the healthy, or with mixed subjects their total twice."""


def _rounded_up(count: Amount) -> np.ndarray:
    """A whole number of subjects, two or more. 1.1 times 50 is 55, whatever the rounding."""
    return np.maximum(np.ceil(np.round(count, 6)), 2)


def _counts(name: str, given: Counts, least: int, most: int = MOST_SUBJECTS) -> np.ndarray | None:
    if given is None:
        return None
    return np.atleast_1d(one_or_more(whole(least, most), _MOST_ROWS)(option(name), given))


def _cases(source: Source, options: PlanRequest) -> tuple[list[Cases], float]:
    """The sizes that were given, and the healthy for each diseased."""
    x = _counts("diseased", options.diseased, 2)
    y = _counts("healthy", options.healthy, 2)
    total = _counts("subjects", options.subjects, 4)
    ratio = options.ratio
    if source.mixed:
        if not (x is None and y is None and ratio is None):
            raise InputError(
                "Some subjects have both diseased and healthy units, so the two classes cannot be "
                f"sized apart. Give the total with {option('subjects')}."
            )
        return [] if total is None else [(n, n) for n in total], 1.0
    both = x is not None and y is not None
    if (total is not None and not (x is None and y is None)) or (both and ratio is not None):
        raise InputError(
            f"The sizes are given twice over. Give {option('diseased')} and {option('healthy')}, "
            f"or one of those or {option('subjects')} with an optional {option('ratio')}."
        )
    ratio = source.subjects.healthy / source.subjects.diseased if ratio is None else ratio
    if total is not None:
        x = np.clip(np.round(total / (1 + ratio)), 2, total - 2)
        y = total - x
    elif x is None:
        if y is None:
            return [], ratio
        x = _rounded_up(y / ratio)
    y = _rounded_up(x * ratio) if y is None else y
    if len(x) != len(y) and 1 not in (len(x), len(y)):
        raise InputError(
            f"There are {len(x)} numbers of diseased and {len(y)} of healthy subjects. Give as "
            "many of each, or one for either."
        )
    return list(zip(*np.broadcast_arrays(x, y), strict=True)), ratio


def against_null(
    difference: float, test: PlanRequest | Analysis, tolerance: float
) -> Notice | None:
    """Why no size can give power, if the null hypothesis is true."""
    margin = test.margin or 0
    distance = {
        "two-sided": abs(difference),
        "greater": margin + difference,
        "less": margin - difference,
        "equivalence": margin - abs(difference),
    }
    if distance[str(test.alternative)] > tolerance:
        return None
    second = "second" if test.goal is None else "the goal"
    return Notice(
        "null_is_true",
        f"With a difference of {number(difference)} the null hypothesis is true, so a rejection "
        f"would be an error and no size gives power. Check {option('difference')}, which is first "
        f"minus {second}, against {option('alternative')} and {option('margin')}.",
    )


class Planner:
    """Finds the power of given studies, or the least study with a given power."""

    def __init__(self, source: Source, metric: Metric, request: PlanRequest) -> None:
        self.source = source
        self.metric = metric
        self.request = request
        self.panels = _counts("n_readers", request.n_readers, 1, MOST_READERS)
        """The numbers of readers that were given."""
        self.cases, self.ratio = _cases(source, request)

    # What each way of planning defines.

    def at(self, panels: list[int], cases: list[Cases]) -> Sequence[Size]:
        """Every number of readers with every number of cases."""
        raise NotImplementedError

    def least_cases(self, target: float, n_readers: int) -> Size:
        raise NotImplementedError

    def least_readers(self, target: float, cases: Cases) -> Size:
        raise NotImplementedError

    def usual_panels(self) -> list[int]:
        """The numbers of readers to search for cases with, if none are given."""
        return [self.source.readers]

    # What follows from that.

    def cases_with(self, count: Amount) -> Cases:
        """With so many diseased, or if some are mixed, so many in all."""
        return count, count if self.source.mixed else _rounded_up(count * self.ratio)

    @property
    def seeks_readers(self) -> bool:
        return self.request.power is not None and bool(self.cases)

    @property
    def given_panels(self) -> list[int]:
        return [self.source.readers] if self.panels is None else self.panels.tolist()

    def sizes(self) -> tuple[Sequence[Size], Size | None]:
        """The studies to show, and the one that was asked for if it is only one."""
        target = self.request.power
        panels = self.given_panels
        rows = len(panels) * len(self.cases)
        remedy = "Give fewer sizes or readers."
        require_at_most(_MOST_ROWS, rows, "The plan would have {} rows", remedy)
        sizes: Sequence[Size]
        if target is None:
            sizes = self.at(panels, self.cases or [self.cases_with(self.source.cases[0])])
        elif self.seeks_readers:
            if self.panels is not None or self.source.readers == 1:
                raise InputError(
                    f"The size and {option('power')} are both given, so nothing is left to find. "
                    "Leave out the power, or the numbers of subjects."
                )
            sizes = [self.least_readers(target, cases) for cases in self.cases]
        elif self.panels is None:
            found = {count: self.least_cases(target, count) for count in self.usual_panels()}
            return list(found.values()), found[self.source.readers]
        else:
            sizes = [self.least_cases(target, count) for count in panels]
        return sizes, sizes[0] if len(sizes) == 1 else None

    def choices(self, test: PlanRequest | Analysis) -> PlanChoices:
        return PlanChoices(
            source=self.source.kind,
            metric=self.metric.words().full,
            first=self.source.first,
            second=self.source.second,
            readers=self.source.effect,
            alternative=test.alternative,
            margin=test.margin,
            confidence_level=test.confidence_level,
            ties=test.ties,
            target_power=self.request.power,
            goal=test.goal,
            threshold=self.request.threshold,
        )

    def metric_text(self) -> str:
        if self.request.rates is None:
            return self.metric.words().full
        rates = " and ".join(f"{rate:g}" for rate in np.atleast_1d(self.request.rates))
        return f"{self.metric.with_threshold(None).words().full}: {rates}"

    def out_of_reach(self, sizes: Sequence[Size], advice: str, tried: str = "") -> Notices:
        notices = Notices()
        if self.request.power is None:
            return notices
        target = percent(self.request.power)
        short = [str(size.n_readers) for size in sizes if size.subjects is None]
        if short:
            notices.add(
                "cases_out_of_reach",
                f"No number of cases{tried} gives {target} power with {' or '.join(short)} "
                f"reader(s). {advice}",
            )
        short = [f"{size.subjects:,}" for size in sizes if size.n_readers is None]
        if short:
            notices.add(
                "readers_out_of_reach",
                f"No number of readers{tried} gives {target} power with {' or '.join(short)} "
                "subjects. Add cases.",
            )
        return notices
