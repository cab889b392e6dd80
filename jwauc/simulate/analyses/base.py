"""What every analysis is: a pytree whose level, margin, weights and goal are traced."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from jwauc.common.checks import one_or_more, whole
from jwauc.common.options import Alternative, Counts, Effect
from jwauc.common.settings import Checked, setting
from jwauc.core.metrics import AUC, Metric
from jwauc.core.result import Estimate
from jwauc.inference.compare import pairing
from jwauc.inference.procedure import Procedure
from jwauc.simulate.described import Described
from jwauc.simulate.designs.base import Design
from jwauc.simulate.draw import Draw, Outcome, Panel
from jwauc.simulate.limits import MOST_ANALYSED_MARKERS, require_analysable

MARKERS = one_or_more(whole(0, MOST_ANALYSED_MARKERS - 1), MOST_ANALYSED_MARKERS)

SharedEstimate = Callable[..., Estimate]
"""`Draw.estimate` for one draw and metric. A sweep's analyses share its results."""


class Truths(NamedTuple):
    """What is known of the populations of some designs of one shape, under one metric."""

    designs: Sequence[Design]
    metric: Metric
    values: Callable[[str], np.ndarray]
    """From a tie rule to the true values, as (designs, markers)."""
    panel: Panel


def mean_over_markers(values: np.ndarray, weights: Any = None) -> np.ndarray:
    """For each design. It is rounded alike however many there are."""
    return np.average(np.ascontiguousarray(values), axis=1, weights=weights)


class Analysis(Described):
    """The base of the analyses."""

    # What sweeps and plans ask of every analysis. Its own settings take the place of these.
    confidence_level: float = 0.95
    ties: str = "half"
    weights: str | Sequence[float] = "equal"
    alternative: Alternative | None = None
    margin: float | None = None
    goal: float | None = None
    method: str | None = None
    readers: Effect | None = None
    cases: Effect | None = None
    """None unless it can take the readers and the cases as fixed or as random."""
    numpy: bool = False
    masks: bool = False

    methods: ClassVar[Mapping[str, Procedure]] = {}
    """The tests or intervals that it can be held to, if it has a choice."""

    def leaf_names(self) -> Iterable[str]:
        traced = ["confidence_level", "goal", "parameters"]
        if not isinstance(self.weights, str):
            traced.append("weights")
        # Whether there is a margin decides the default test.
        if not (isinstance(self.margin, float) and self.margin == 0):
            traced.append("margin")
        return [name for name in traced if name in self.setting_names()]

    def __call__(self, draw: Draw, metric: Metric = AUC()) -> Outcome:
        """Analyse one draw, as a sweep does."""
        return self.run(draw, metric, partial(draw.estimate, metric))

    @property
    def level(self) -> float:
        """A p-value of at most this rejects."""
        return round(1 - self.confidence_level, 15)

    @property
    def states_null(self) -> bool:
        """Whether its true value, against its margin or goal, says if the null hypothesis holds."""
        return self.margin is not None or self.goal is not None

    @property
    def passes(self) -> int:
        """How many times it goes over the scores."""
        return 1

    def effort(self, metric: Metric, subjects: int) -> float | None:
        """Roughly its time for a score, over the plain AUC's. None if padding would change it."""
        return None

    def run(self, draw: Draw, metric: Metric, shared: SharedEstimate) -> Outcome:
        raise NotImplementedError

    def target(self, truths: Truths) -> np.ndarray:
        """The true value under each design, or NaN."""
        raise NotImplementedError

    def readers_in(self, panel: Panel) -> Effect:
        """How it takes the readers of such draws."""
        return "fixed"

    def using(self, method: str | None, readers: Effect) -> Self:
        """The analysis held to the test or interval, and the readers, that a sweep recorded."""
        return self


@dataclass(frozen=True, kw_only=True)
class Paired(Checked):
    """The markers of a difference."""

    first: Counts = setting(None, MARKERS)
    second: Counts = setting(None, MARKERS)

    def _pairs(self, markers: int) -> np.ndarray:
        """A row for each pair, with +1 on its first marker and -1 on its second."""
        require_analysable(markers)
        plus, minus = np.eye(markers)[pairing(markers, self.first, self.second)]
        return plus - minus

    def _differences(self, values: np.ndarray) -> np.ndarray:
        first, second = pairing(values.shape[1], self.first, self.second)
        return values[:, first] - values[:, second]
