"""A sweep's grid, checked and with its true values, before any replicate is run."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby, islice
from typing import Any, NamedTuple

import jax
import numpy as np

from jwauc.analysis.programs import traced_facts
from jwauc.common.checks import choice, switch
from jwauc.core.metrics import Metric, Mixture
from jwauc.core.metrics.text import as_metric, metric_text
from jwauc.errors import InputError
from jwauc.simulate.analyses import Analysis
from jwauc.simulate.custom import NUMPY, CustomAnalysis
from jwauc.simulate.described import Plain, plain, title
from jwauc.simulate.designs import Design, within_limit
from jwauc.simulate.limits import MOST_DESIGNS, a_seed, require_grid
from jwauc.simulate.sampler import Subjects
from jwauc.simulate.sweeps.manifest import Identity, Progress, Target
from jwauc.simulate.sweeps.plain import PlainRow
from jwauc.simulate.sweeps.program import Outline, Program, gives, in_precision, outline, own_parts
from jwauc.simulate.sweeps.status import stage
from jwauc.simulate.sweeps.traces import Traced, epoch

Metrics = Metric | str | Iterable[Metric | str] | Mapping[str, Metric | str]


def _listed(name: str, given: Any, kind: type | tuple[type, ...], example: str) -> list:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    # An iterator may never end. One item too many is enough for it to be refused.
    items = list(islice(within_limit(given), MOST_DESIGNS + 1)) if several else [given]
    if not items:
        raise InputError(f"{name} is empty. Give one or more, such as {example}.")
    for item in items:
        if not isinstance(item, kind):
            raise InputError(f"{name} must be such as {example}, not {item!r}.")
    return items


def _metric_label(metric: Metric) -> str:
    if isinstance(metric, Mixture):
        parts = zip(metric.proportions, metric.metrics, strict=True)
        return " + ".join(f"{float(share)}*({_metric_label(part)})" for share, part in parts)
    if own_parts(metric):
        numbers = [str(np.asarray(leaf).tolist()) for leaf in jax.tree.leaves(metric)]
        return "weighted:" + ",".join([plain(getattr(metric, "cdf", type(metric))), *numbers])
    return metric_text(metric)


def _require_distinct(what: str, labels: list[str], remedy: str) -> None:
    for name, times in Counter(labels).items():
        if times > 1:
            raise InputError(f"The {what} {name} appears {times} times. {remedy}")


@dataclass(frozen=True)
class Job:
    """One block, ready to run."""

    program: Program
    cost: int
    """The scores that one replicate handles, a bootstrap's resamples included."""
    rows: list[Target]
    plain: tuple[PlainRow, ...]
    """The rows that the program leaves to the host."""
    functions: tuple[Traced, ...]
    unsteady: list[str]
    """Functions that give another result each time."""


class _Row(NamedTuple):
    metric: int
    analysis: Analysis
    title: str


class SweepGrid:
    """Designs by metrics by analyses."""

    def __init__(
        self,
        designs: Design | Iterable[Design],
        metrics: Metrics,
        analyses: Analysis | Iterable[Analysis],
        seed: int,
        precision: str,
        keep: bool,
        progress: bool | None,
    ) -> None:
        self.designs = _listed("designs", designs, Design, "ReaderStudy()")
        self.analyses = _listed("analyses", analyses, Analysis, "Compare()")
        given = metrics.values() if isinstance(metrics, Mapping) else metrics
        given = _listed("metrics", given, (Metric, str), "AUC()")
        require_grid(len(self.designs), len(given) * len(self.analyses))
        self.metrics = list(map(as_metric, given))
        self.definitions = list(map(_metric_label, self.metrics))
        names = metrics if isinstance(metrics, Mapping) else self.definitions
        self._known: dict[Hashable, tuple[tuple[Traced, ...], Outline]] = {}
        listed = stage(self.designs, len(self.designs), "Listing", progress)
        self.identity = Identity(
            seed=a_seed("seed", seed),
            precision=choice("float32", "float64")("precision", precision),
            keep=switch("keep", keep),
            designs=[design.describe() for design in listed],
            metrics=list(map(str, names)),
            analyses=[analysis.describe() for analysis in self.analyses],
        )
        again = "Remove the repeat, or give each its own name."
        _require_distinct("design", list(map(str, self.identity.designs)), again)
        _require_distinct("analysis", list(map(title, self.identity.analyses)), again)
        _require_distinct("metric", self.identity.metrics, "Pass a dict that names each.")

    @property
    def has_functions(self) -> bool:
        """Whether the user's own code takes part, which a description cannot pin down."""
        kinds = [item["kind"] for item in self.identity.designs + self.identity.analyses]
        return "custom" in kinds or any(map(own_parts, self.metrics))

    def columns(self) -> list[dict[str, Plain]]:
        """For each design, the settings that any design of the sweep sets."""
        named = {"diseased", "healthy"}.union(*self.identity.designs)
        pairs = zip(self.designs, self.identity.designs, strict=True)
        every = [(design.columns().items(), own["kind"] == "custom") for design, own in pairs]
        return [{k: plain(v) for k, v in items if k in named or custom} for items, custom in every]

    def job(self, block: Progress, room: Subjects | None) -> Job:
        """Trace one block. If it has rows, its analyses keep the methods recorded there."""
        design, chosen = self.designs[block.design], self._rows(block)
        plain_rows = tuple(
            PlainRow(at, row.analysis, self.metrics[row.metric])
            for at, row in enumerate(chosen)
            if isinstance(row.analysis, CustomAnalysis) and row.analysis.numpy
        )
        skipped = {each.row for each in plain_rows}
        compiled = [row for at, row in enumerate(chosen) if at not in skipped]
        try:
            program, (markers, readers, scores, found) = self._traced(block.design, compiled, room)
        except (ValueError, TypeError) as error:
            if self.has_functions and not isinstance(error, ValueError):
                raise  # The traceback leads into the user's function.
            where = " ".join(self._culprit(block.design, compiled).splitlines())
            notes = "".join(f" {note}" for note in getattr(error, "__notes__", ()) if NUMPY in note)
            raise InputError(f"{where}: {error}{notes}") from error

        outcomes, unsteady = list(found), []
        for each in plain_rows:
            draw = program.draw(0)
            first, again = (each.outcome(draw, 0) for _ in range(2))
            outcomes.insert(each.row, (first.method, gives(first)))
            one, other = (each.numbers(outcome, gives(first)) for outcome in (first, again))
            if not np.allclose(one, other, equal_nan=True):
                unsteady.append(plain(each.analysis.function))

        @cache
        def values(metric: int, ties: str) -> np.ndarray:
            true = design.true_value(self.metrics[metric], ties)
            if true.shape not in ((1,), (markers,)):
                raise InputError(
                    f"truth gives {true.size} values for {markers} markers. Give one for each."
                )
            return np.broadcast_to(true, markers)

        weights, rows = tuple(each for each in program.functions if each.role == "metric"), []
        for (metric, analysis, name), outcome in zip(chosen, outcomes, strict=True):
            with epoch("truth", weights):
                truth = analysis.target(
                    design, self.metrics[metric], partial(values, metric), readers
                )
            alpha = round(1 - getattr(analysis, "confidence_level", 0.95), 15)
            known = truth if math.isfinite(truth) else None
            rows.append(Target(self.identity.metrics[metric], name, *outcome, alpha, known))
        cost = max(scores, 1) * max(row.analysis.passes for row in chosen)
        functions = (*program.functions, *(each.traced() for each in plain_rows))
        return Job(program, cost, rows, plain_rows, functions, unsteady)

    def _rows(self, block: Progress) -> list[_Row]:
        rows = []
        for at, place in enumerate(block.places):
            metric, which = divmod(place, len(self.analyses))
            analysis = self.analyses[which]
            analysis = analysis.using(block.rows[at].method) if block.rows else analysis
            rows.append(_Row(metric, analysis, title(self.identity.analyses[which])))
        return rows

    def _traced(
        self, index: int, rows: list[_Row], room: Subjects | None = None
    ) -> tuple[Program, Outline]:
        runs = [list(run) for _, run in groupby(rows, lambda row: row.metric)]
        metrics = [self.metrics[run[0].metric] for run in runs]
        analyses = [[row.analysis for row in run] for run in runs]
        seed, precision = self.identity.seed, self.identity.precision
        program = Program.of(self.designs[index], metrics, analyses, seed, precision, room)
        if (signature := program.signature()) not in self._known:
            marked = program.traced()
            with in_precision(precision), epoch("shapes", marked.functions):
                self._known[signature] = marked.functions, traced_facts(outline, marked)
        functions, found = self._known[signature]
        return replace(program, functions=functions), found

    def _culprit(self, index: int, rows: list[_Row]) -> str:
        """Name the first part of a design's grid that cannot be traced."""
        where = f"Design {title(self.identity.designs[index])}"
        trials: list[tuple[str, list[_Row]]] = [(where, [])]
        for row in rows:
            metric = self.identity.metrics[row.metric]
            trials.append((f"{where}, metric {metric}, analysis {row.title}", [row]))
        for text, chosen in trials:
            try:
                self._traced(index, chosen)
            except (ValueError, TypeError):
                return text
        return where
