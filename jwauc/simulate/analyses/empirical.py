"""The analyses that are jwauc's own: a difference, and one marker or a mean of several."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self, get_args

import jax
import numpy as np

from jwauc.common.checks import choice, require_at_most, text
from jwauc.common.options import (
    Confidence,
    Effect,
    Effects,
    Estimation,
    Goal,
    IntervalMethod,
    Testing,
)
from jwauc.common.settings import same_as, setting
from jwauc.core.metrics import AUC, Metric
from jwauc.core.result import Estimate, as_vector
from jwauc.core.tracing.compiling import compiled
from jwauc.core.weights import optimal_weights
from jwauc.errors import InputError
from jwauc.inference.compare import compare_markers, unequal_arms
from jwauc.inference.hypothesis import Hypothesis
from jwauc.inference.interval_choice import INTERVALS, choose_interval, named_interval
from jwauc.inference.interval_kinds import sizes_of
from jwauc.inference.intervals import aim_at, intervals_of
from jwauc.inference.means import means_of
from jwauc.inference.methods.choice import TESTS, default_test, needs_fixed_readers
from jwauc.inference.procedure import Known
from jwauc.inference.readers import ReaderModel
from jwauc.inference.studentised import ready_for
from jwauc.simulate.analyses.base import (
    MARKERS,
    Analysis,
    Paired,
    SharedEstimate,
    Truths,
    mean_over_markers,
)
from jwauc.simulate.described import plain
from jwauc.simulate.designs.base import Design
from jwauc.simulate.draw import Draw, Outcome, Panel, horizons_of, markers_of, scores_in
from jwauc.simulate.limits import MOST_STEPS, require_analysable

_EFFECT = choice(*get_args(Effect))


def _as_drawn(panel: Panel, *sides: np.ndarray) -> Effect:
    """For an analysis that averages the markers of each side."""
    if panel.random_readers is None and (panel.readers or 1) > 1:
        raise InputError(
            "The Draw has readers, and does not say whether each study draws new ones. Give it "
            'random_readers=True or False, or give the analysis readers="random" or "fixed".'
        )
    if not panel.random_readers:
        return "fixed"
    if panel.readers and any(len(set(side % panel.readers)) < len(side) for side in sides):
        raise InputError(
            "A mean would hold one reader under two modalities, and so is not of random readers. "
            'List the markers of one modality for each mean, or give readers="fixed".'
        )
    return "random"


def _require_one_horizon(draw: Draw) -> None:
    if horizons_of(draw) > 1:
        raise InputError(
            f"The draw has {horizons_of(draw)} horizons, and an analysis is of one. Use a sweep, "
            "which has rows for each, or give the FollowUp one horizon."
        )


@dataclass(frozen=True, kw_only=True)
class _Empirical(Estimation, Confidence, Analysis):
    kernel: str = setting("auto", text)
    name: str | None = setting(None, text)

    @property
    def _resamples(self) -> bool:
        asked = self.method is not None and self.methods[self.method].resamples
        return asked or self.covariance == "bootstrap"

    @property
    def passes(self) -> int:
        return self.n_resamples if self._resamples else 1

    def effort(self, metric: Metric, subjects: int) -> float | None:
        if self._resamples:
            return None
        if self.covariance == "influence":
            return 1
        linear = self.covariance == "jackknife" and metric.whole_curve
        return 5 if linear else 5 + subjects / 4

    def _estimate(self, draw: Draw, shared: SharedEstimate) -> Estimate:
        require_analysable(markers_of(draw))
        x, y = scores_in(draw)
        if self.kernel == "pairwise":
            steps = x * y // markers_of(draw)
            remedy = "Leave kernel out."
        else:
            steps = x + y
            remedy = "Lower n_resamples."
        require_at_most(MOST_STEPS, steps * self.passes, "One replicate takes {} steps", remedy)
        return shared(kernel=self.kernel, **self.keywords(Estimation))

    def __call__(self, draw: Draw, metric: Metric = AUC()) -> Outcome:
        _require_one_horizon(draw)
        return super().__call__(draw, metric)

    def using(self, method: str | None, readers: Effect) -> Self:
        return replace(self, method=method, readers=self.readers or readers)  # type: ignore[call-arg]


@dataclass(frozen=True)
class Compare(Effects, Testing, Paired, _Empirical):
    """Test a difference in each simulated study, by `jwauc.estimate` and then `jwauc.compare`.

    It takes the options of both, and a `name` that labels its rows in the sweep's table.

    By default `readers` is "random" where the design draws new readers for each study, unless the
    weights or the method need fixed ones, or one marker is set against one other. With random
    readers, `first` and `second` may be arms of unequal size.

    The true value is the weighted mean of the true differences. For estimated weights it uses the
    weights that the population's covariance gives.
    """

    readers: Effect | None = setting(None, _EFFECT)  # type: ignore[assignment]

    KIND = "compare"
    methods = TESTS

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.method is not None:
            TESTS[self.method].require_margin(self.margin)

    def readers_in(self, panel: Panel) -> Effect:
        if self.readers is not None:
            return self.readers
        sides = np.array_split(np.arange(panel.markers), 2)
        if self.first is not None and self.second is not None:
            sides = [np.atleast_1d(self.first), np.atleast_1d(self.second)]
        if needs_fixed_readers(self.method, self.scheme) or max(map(len, sides)) == 1:
            return "fixed"
        return _as_drawn(panel, *sides)

    def run(self, draw: Draw, metric: Metric, shared: SharedEstimate) -> Outcome:
        panel = Panel.of(draw)
        estimate = as_vector(self._estimate(draw, shared))
        effects = Effects(self.readers_in(panel), self.cases)
        hypothesis = Hypothesis.checked(self.alternative, self.margin, self.confidence_level)
        test = compare_markers(
            estimate,
            self.first,
            self.second,
            weights=self.weights,
            method=self.method,
            effects=effects,
            hypothesis=hypothesis,
            key=draw.key,
            n_resamples=self.n_resamples,
            panel=panel.readers,
        )
        # Designs that share a program may differ in their counts, so the name is the rule's.
        rule = default_test(Known.of(estimate), effects, self.scheme, hypothesis.has_margin)
        return replace(Outcome.of(test), method=self.method or rule.method.name)

    def _arms(self, panel: Panel) -> np.ndarray | None:
        if self.readers_in(panel) == "fixed":
            return None
        return unequal_arms(panel.markers, self.first, self.second, panel.readers)

    def target(self, truths: Truths) -> np.ndarray:
        true = truths.values(self.ties)
        arms = self._arms(truths.panel)
        if arms is not None:
            first, second = (mean_over_markers(true[:, arm[arm >= 0]]) for arm in arms)
            return first - second
        differences = self._differences(true)
        if not isinstance(self.weights, str):
            return mean_over_markers(differences, np.atleast_1d(self.weights))
        targets = mean_over_markers(differences)
        if self.estimates_weights:
            for at in np.flatnonzero(np.ptp(differences, axis=1) > 1e-12).tolist():
                targets[at] = self._at_optimum(truths.designs[at], truths.metric, differences[at])
        return targets

    def _at_optimum(self, design: Design, metric: Metric, differences: np.ndarray) -> float:
        cov = design.true_covariance(metric, self.ties)
        if cov is None:
            return np.nan
        pairs = self._pairs(len(cov))
        with jax.enable_x64(True):
            found = compiled(optimal_weights, optimise=False)(
                pairs @ cov @ pairs.T, constrained=self.weights == "optimal"
            )
        return float(np.asarray(found.weights) @ differences)


@dataclass(frozen=True)
class Marker(Goal, _Empirical):
    """One marker's value with its interval, and with a `goal` its test, as in `jwauc.interval`.

    It takes the options of `jwauc.estimate` too.

    A list of markers gives their mean, as `jwauc.anova` does for a modality's readers. With
    random readers, a single number is that of a modality, and stands for all its readers. By
    default they are random where the design draws new ones, unless the list has only one marker.
    """

    marker: int | Sequence[int] = setting(0, MARKERS)
    _: KW_ONLY
    method: IntervalMethod | None = setting(None, choice(*get_args(IntervalMethod)))
    readers: Effect | None = setting(None, _EFFECT)
    cases: Effect = same_as(Effects, "cases")

    KIND = "marker"
    methods = INTERVALS

    def readers_in(self, panel: Panel) -> Effect:
        if self.readers is not None:
            return self.readers
        count = panel.readers if isinstance(self.marker, int) else len(self.marker)
        return "fixed" if count == 1 else _as_drawn(panel, np.atleast_1d(self.marker))

    def _chosen(self, panel: Panel) -> np.ndarray:
        chosen = np.atleast_1d(self.marker)
        count = panel.markers
        readers = panel.readers
        by_modality = self.readers_in(panel) == "random" and isinstance(self.marker, int)
        if by_modality:
            if readers is None:
                raise InputError(
                    "The design does not say which markers are a modality's readers. List them, as "
                    "in marker=[0, 1, 2], or give the Draw its number of readers."
                )
            count = panel.markers // readers
        if chosen.max() >= count:
            text = f"marker={plain(self.marker)} is out of range: they run from 0 to {count - 1}."
            if by_modality:
                text += f" With random readers it is a modality. One marker is [{self.marker}]."
            raise InputError(text)
        if len(set(chosen)) < len(chosen):
            raise InputError(f"marker={plain(self.marker)} has a repeat. Give each once.")
        return chosen[0] * readers + np.arange(readers or 0) if by_modality else chosen

    def run(self, draw: Draw, metric: Metric, shared: SharedEstimate) -> Outcome:
        result = as_vector(self._estimate(draw, shared))
        panel = Panel.of(draw)
        chosen = self._chosen(panel)
        model = ReaderModel.of(chosen[None], Effects(self.readers_in(panel), self.cases))
        aim = aim_at(self.goal, self.alternative, None)
        kind = choose_interval(named_interval(self.method), result)
        result = ready_for(kind, result, draw.key, self.n_resamples)
        if len(chosen) == 1:
            ends = intervals_of(result, self.confidence_level, aim, kind=kind)
            each = Outcome(
                estimate=result.value,
                se=result.se,
                low=ends.low,
                high=ends.high,
                pvalue=ends.pvalue,
                status=result.status,
                method=kind.name,
            )
            return jax.tree.map(lambda values: values[chosen[0]], each)
        mean = means_of(
            result, sizes_of(result), self.confidence_level, aim, model=model, kind=kind
        )
        each = Outcome(
            estimate=mean.value,
            se=mean.se,
            low=mean.low,
            high=mean.high,
            pvalue=mean.pvalue,
            status=model.of_each(result).status,
            method=kind.name,
        )
        return jax.tree.map(lambda values: values[0], each)

    def target(self, truths: Truths) -> np.ndarray:
        true = truths.values(self.ties)
        if self.goal is not None:
            with jax.enable_x64(True):
                aim_at(self.goal, self.alternative, truths.metric.bounds(np.float64))
        return mean_over_markers(true[:, self._chosen(truths.panel)])
