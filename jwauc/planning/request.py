"""What a plan is asked for, checked as far as it can be without its source."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jwauc.common.checks import real
from jwauc.common.options import Effect, Effects, require_margin, scheme_of
from jwauc.common.plan_options import PlanOptions
from jwauc.common.settings import setting
from jwauc.core.metrics import AUC, Metric
from jwauc.errors import InputError, listing, option
from jwauc.inference.interval_choice import INTERVALS
from jwauc.inference.methods.choice import choose_effects
from jwauc.simulate import Compare, Marker
from jwauc.simulate.analyses.base import Analysis

TRUE_VALUE = "The true value, which is the goal plus the difference,"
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


def _an_analysis(name: str, given: Analysis) -> Analysis:
    if not isinstance(given, Analysis):
        raise InputError(f"analysis must be one such as Compare(), not {given!r}.")
    return given


def range_of(metric: Metric) -> tuple[float, float]:
    low, high = metric.bounds(np.float64)
    return float(low), float(high)


def planned_readers(options: PlanOptions, several: bool) -> Effect:
    """As in the analysis: random if several readers are sampled, unless an option needs fixed."""
    method = options.method if options.goal is None else None
    usual = Effects("random" if several else "fixed")
    return choose_effects(options.readers, None, usual, method, scheme_of(options.weights)).readers


@dataclass(frozen=True, kw_only=True)
class PlanRequest(PlanOptions):
    """The arguments of `jwauc.power`."""

    metric: Metric | str = setting(AUC())
    analysis: Analysis | None = setting(None, _an_analysis)
    size: str | Sequence[str] | None = setting(None)

    @property
    def has_formula(self) -> bool:
        """Whether the test is the default, and no simulation is asked for."""
        asked = self.analysis, self.replicates, self.method
        return self.weights == "equal" and all(each is None for each in asked)

    def require_within(self, metric: Metric) -> None:
        """Refuse numbers that do not go together, or with the metric's range."""
        level = real(0.5, 1)(option("confidence_level"), self.confidence_level)
        require_margin(self.alternative, self.margin)
        if self.power is not None:
            real(1 - level, 1)(option("power"), self.power)
        low, high = range_of(metric)
        if self.stated_difference is not None:
            real(low - high, high - low)(option("difference"), self.stated_difference)
        real(high=high - low)(option("margin"), self.margin)
        if self.goal is None:
            return
        real(low, high)(option("goal"), self.goal)
        if self.stated_difference is not None:
            real(low, high)(TRUE_VALUE, self.goal + self.stated_difference)
        paired = self.margin or self.second is not None or self.weights != "equal"
        classical = [name for name, kind in INTERVALS.items() if kind.classical]
        if paired or self.method not in (None, *classical):
            raise InputError(
                f"A goal is for one marker, chosen with {option('first')}. Leave out the second "
                "marker, and any margin, weights or method of a comparison."
            )

    def require_one_pair(self, markers: int) -> None:
        if self.goal is not None:
            if markers > 1 and self.first is None:
                raise InputError(
                    f"A goal is for one marker, and there are {markers}. Choose with "
                    f"{option('first')}."
                )
        elif markers > 2 and None in (self.first, self.second):
            raise InputError(
                f"A plan is for one comparison, and there are {markers} markers. Choose two with "
                f"{option('first')} and {option('second')}."
            )

    def test(self, layout: np.ndarray | None = None, *, chosen: bool = False) -> Analysis:
        """The analysis that was given, or the test that the options describe.

        `layout` has the markers of each side, unless they are the two halves. `chosen` says that
        `first` and `second` have already picked out the markers.
        """
        given = self.keywords()
        if self.analysis is not None:
            its_own = _OF_TEST if chosen else (*_OF_TEST, "first", "second")
            twice = [name for name in its_own if name in given]
            if twice:
                raise InputError(
                    f"The analysis is the test. Give {listing(twice)} to it, and not here."
                )
            return self.analysis
        options = {name: given[name] for name in _OF_TEST if name in given}
        if self.goal is not None:
            return Marker([0] if layout is None else np.unique(layout).tolist(), **options)
        if layout is not None:
            options["first"], options["second"] = map(np.unique, layout)
        return Compare(**options)
