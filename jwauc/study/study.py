"""A labelled table of reads, and the analyses of it."""

import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jwauc.core.measure import Metric
from jwauc.core.metrics import AUC
from jwauc.core.sample import Ties
from jwauc.core.status import Status
from jwauc.errors import InputError
from jwauc.inference.anova import EFFECTS, Effect
from jwauc.inference.compare import SCHEMES, Method
from jwauc.inference.estimate import Covariance, Options
from jwauc.inference.hypothesis import Alternative, Hypothesis, require_level
from jwauc.inference.intervals import INTERVALS, IntervalMethod
from jwauc.io.load import load
from jwauc.study import engine, wording
from jwauc.study.bins import Bins, time_factor
from jwauc.study.cautions import cautions
from jwauc.study.cells import Cells, to_cells
from jwauc.study.comparisons import Comparisons
from jwauc.study.design import Design, data_warnings, describe_design
from jwauc.study.display import Block, Displayed, Facts, Heading, Warnings
from jwauc.study.estimates import Estimates, reader_means, values_of
from jwauc.study.messages import option, quote, require_choice
from jwauc.study.metric_text import as_metric
from jwauc.study.pairs import plan_pairs
from jwauc.study.results import announce
from jwauc.study.tester import Tester

if TYPE_CHECKING:
    import pandas as pd

    from jwauc.study.panel import PanelFit

_PER_CELL = Status.ONE_SUBJECT | Status.NO_STANDARD_ERROR | Status.THIN_TAIL | Status.STRICT_TIES
_PER_CELL |= Status.JACKKNIFE_AT_POINT | Status.LOST_RESAMPLES


class Study(Displayed):
    """Scores with their truth, subjects, markers, readers and times.

    Parameters
    ----------
    frame : pandas, Polars or Arrow frame, or dict of columns
    direction : {"higher", "lower"}
        Which scores mean disease. It is never guessed.
    **options
        The columns for the roles `score` (a list for a wide table), `truth`, `subject`, `marker`,
        `reader`, `time`, `unit` and `sample_weight`, where their names are not recognised; and how
        cells are read: `positive`, `negative`, `pattern`, `missing`, `decimal`, `date_order` and
        `labels`.

    Examples
    --------
    >>> data = {"truth": [1, 1, 1, 0, 0], "ct": [4, 2, 5, 1, 3], "mr": [2, 1, 5, 1, 3]}
    >>> Study(data, score=["ct", "mr"]).design.subjects
    5
    """

    def __init__(
        self, frame: Any, *, direction: Literal["higher", "lower"] = "higher", **options: Any
    ) -> None:
        require_choice("direction", direction or "", ("higher", "lower"))
        self._table, self._direction = load(frame, **options), direction
        self._ranked: dict[Any, tuple[Cells, Design, dict[str, float] | None]] = {}

    def _cells(self, by_time: bool = False, bins: Bins = None) -> tuple[Cells, Design, Any]:
        key = by_time or bins is not None, repr(np.asarray(bins).tolist())
        if key not in self._ranked:
            time, places = time_factor(self._table, bins) if key[0] else (None, None)
            cells = to_cells(self._table, time, self._direction == "lower")
            self._ranked[key] = cells, describe_design(cells), places
        return self._ranked[key]

    @property
    def design(self) -> Design:
        """The subjects, units, markers, readers and missing reads that were found."""
        return self._cells()[1]

    def _blocks(self) -> list[Block]:
        cells, design, _ = self._cells()
        return [Heading("Design"), Facts(design.facts()), Warnings(data_warnings(cells, design))]

    def _common(
        self,
        cells: Cells,
        design: Design,
        settings: engine.Settings,
        fit: engine.Fit,
        **chosen: Any,
    ) -> dict[str, Any]:
        """The fields that every result has."""
        options, by_time = settings.options, "time" in cells.levels
        method: dict[str, Any] = {"direction": self._direction, "ties": options.ties}
        method |= {"covariance": options.covariance, "by_time": by_time}
        method |= {"confidence_level": settings.confidence_level, **chosen}
        if options.covariance == "bootstrap":
            method |= {"n_resamples": options.n_resamples, "seed": settings.seed}
        facts = wording.estimation_facts(
            settings, self._direction, by_time if design.times else None
        )
        if len(design.readers) > 1:
            facts.append(("Readers", wording.effects_text(chosen["readers"], chosen["cases"])))
        facts.append(("Intervals", f"for single values: {wording.INTERVALS[chosen['interval']]}"))
        warnings = data_warnings(cells, design)
        warnings += wording.direction_warnings(fit.auc, cells.labels, self._direction)
        warnings += wording.status_warnings(fit.estimate.status.tolist(), cells.labels)
        return {
            "metric": settings.metric,
            "design": design,
            "method": method,
            "warnings": warnings,
            "_method_facts": facts,
            "_cells": cells,
        }

    @engine.host_call
    def estimate(
        self,
        metric: Metric | str = AUC(),
        *,
        ties: Ties = "half",
        covariance: Covariance = "influence",
        by_time: bool = False,
        time_bins: Bins = None,
        readers: Effect = "fixed",
        cases: Effect = "random",
        confidence_level: float = 0.95,
        interval: IntervalMethod = "adjusted",
        n_resamples: int = 2000,
        seed: int = 0,
    ) -> Estimates:
        """Every marker's value, standard error and interval, and their covariance.

        Parameters
        ----------
        metric : metric, or text such as "pauc:0,0.2"
        ties, covariance, n_resamples
            As in `jwauc.estimate`.
        by_time : bool
            One value for each time. Otherwise each visit is one more unit of its subject.
        time_bins : int or sequence of float, optional
            Analyse by bins of time: so many of equal size, or with these edges.
        readers, cases : {"fixed", "random"}
            For the means over readers.
        confidence_level, interval
            As in `jwauc.interval`.
        seed : int
            For the bootstrap.
        """
        options = Options(ties, covariance, n_resamples, reweighted=False)
        settings = _settings(metric, options, seed, confidence_level, interval)
        cells, design, _ = self._cells(by_time, time_bins)
        fit = engine.fit(cells, settings, interval)
        estimate, ends = fit.estimate, fit.interval
        means = reader_means(cells, estimate, readers, cases, confidence_level, interval)
        common = self._common(
            cells, design, settings, fit, readers=readers, cases=cases, interval=interval
        )
        every = np.arange(len(cells.labels))
        common["warnings"] += cautions({"interval": 1}, cells, every, estimate, settings.metric)
        announce(common["warnings"])
        common |= {"value": estimate.value, "se": estimate.se, "low": ends.low, "high": ends.high}
        common |= {"cov": estimate.cov, "status": estimate.status}
        return Estimates(
            **common,
            labels=cells.labels,
            means=means,
            _values=values_of(cells, fit),
            _estimate=estimate,
        )

    @engine.host_call
    def compare(
        self,
        metric: Metric | str = AUC(),
        weights: str | Sequence[float] = "equal",
        *,
        first: Any = None,
        second: Any = None,
        standalone: Any = None,
        method: Method | None = None,
        readers: Effect = "fixed",
        cases: Effect = "random",
        alternative: Alternative = "two-sided",
        margin: float = 0.0,
        ties: Ties = "half",
        covariance: Covariance = "influence",
        by_time: bool = False,
        time_bins: Bins = None,
        confidence_level: float = 0.95,
        interval: IntervalMethod = "adjusted",
        n_resamples: int = 2000,
        seed: int = 0,
    ) -> Comparisons:
        """Test the differences between markers, averaged over readers or times.

        With one marker, readers are compared instead.

        Parameters
        ----------
        weights, method, readers, cases, alternative, margin
            As in `jwauc.compare`. Numbers go to the readers or times in their order. With
            ``method="wald"``, joint tests are chi-squared, as in `jwauc.contrast`.
        first, second : label, optional
            One pair, or with one of them, that marker against each other. By default every pair.
        standalone : label, optional
            A reader or marker, such as an algorithm, to set against the panel of other readers.

        The other arguments are those of `estimate`.
        """
        scheme = weights if isinstance(weights, str) else "given"
        require_choice("weights", weights if isinstance(weights, str) else None, SCHEMES)
        require_choice("readers", readers or "", EFFECTS)
        options = Options(ties, covariance, n_resamples, reweighted=scheme in SCHEMES[1:])
        settings = _settings(metric, options, seed, confidence_level, interval)
        hypothesis = Hypothesis.checked(alternative, float(margin), float(confidence_level))
        cells, design, times = self._cells(by_time, time_bins)
        plan = plan_pairs(cells, first, second, standalone)
        fit = engine.fit(cells, settings, interval)
        with ThreadPoolExecutor(1) as pool:  # The two programs compile side by side.
            averaged = plan.over == ["reader"] and not plan.standalone
            choices = readers, cases, confidence_level, interval
            means = pool.submit(reader_means, cells, fit.estimate, *choices) if averaged else None
            tester = Tester(fit.estimate, plan, hypothesis, times, method)
            found = tester.run(weights, readers, cases)

        chosen: dict[str, Any] = {"readers": readers, "cases": cases}
        chosen |= {"interval": interval, "weights": scheme}
        chosen |= {"test": found.method, "alternative": alternative, "margin": hypothesis.margin}
        chosen |= {"compared": plan.role, "standalone": plan.standalone}
        common = self._common(cells, design, settings, fit, **chosen)
        facts = [("Compared", f"{plan.role}s, as there is one marker")] * (plan.role != "marker")
        if plan.over:
            facts.append(("Weights", wording.weights_text(scheme, " and ".join(plan.over))))
        facts.append(
            ("Test", f"{wording.TESTS[found.method]}; {wording.hypothesis_text(hypothesis)}")
        )
        common["_method_facts"] += facts
        names = [f"{quote(pair.first)} minus {quote(pair.second)}" for pair in found.differences]
        statuses = [pair.status for pair in found.differences]
        common["warnings"] += found.warnings + wording.status_warnings(statuses, names, _PER_CELL)
        test = "random" if readers == "random" else "optimal" if options.reweighted else "equal"
        used = np.flatnonzero(np.any(found.contrasts, axis=0))
        counts = {test: int(np.min(np.sum(plan.layout >= 0, axis=1)))}
        if readers == "fixed" and found.tests:
            counts["joint"] = 1 + int(max(joint.df1 for joint in found.tests))
        common["warnings"] += cautions(counts, cells, used, fit.estimate, settings.metric)
        announce(common["warnings"])
        return Comparisons(
            **common,
            comparisons=found.differences,
            estimates=values_of(cells, fit),
            means=means.result() if means else [],
            tests=found.tests,
            trends=found.trends,
            components=found.components,
            _contrasts=found.contrasts,
            _fitted=fit.estimate,
        )

    @engine.host_call
    def roc(
        self,
        fpr: Sequence[float] | None = None,
        *,
        ties: Ties = "half",
        by_time: bool = False,
        time_bins: Bins = None,
        readers: Effect = "fixed",
        confidence_level: float = 0.95,
    ) -> "pd.DataFrame":
        """ROC curves with pointwise bands: each reader's, and their mean at each FPR.

        The frame has `fpr` (by default 0 to 1 in steps of 0.01), `tpr`, `se`, `low` and `high`,
        the labels, and `averaged`.
        """
        from jwauc.study.curves import curve_frame, curves_of

        require_level(confidence_level)
        cells, design, _ = self._cells(by_time, time_bins)
        announce(data_warnings(cells, design))
        return curve_frame(curves_of(cells, fpr, readers, ties, confidence_level))

    @engine.host_call
    def fit(self, metric: Metric | str = AUC(), **options: Any) -> "PanelFit":
        """The linear combination of the markers that maximises a metric, cross-validated.

        The options are `folds`, `seed` and `confidence_level`.
        """
        from jwauc.study.panel import fit_panel

        panel = fit_panel(self._table, as_metric(metric), direction=self._direction, **options)
        announce(panel.warnings)
        return panel

    def write(self, path: str | os.PathLike[str], format: str | None = None) -> None:
        """Save the reads, with scores as they were given, as tidy "csv" or "tsv", or "imrmc"."""
        from jwauc.io.write import write_table

        write_table(self._table, path, format)


def _settings(
    metric: Metric | str, options: Options, seed: int, level: float, interval: str
) -> engine.Settings:
    require_level(level)
    require_choice("interval", interval or "", INTERVALS)
    if not (isinstance(seed, int | np.integer) and 0 <= seed < 2**63):
        raise InputError(f"{option('seed')} must be a whole number, zero or more, not {seed!r}.")
    return engine.Settings(as_metric(metric), options, int(seed), float(level))


def read(source: Any, *, direction: Literal["higher", "lower"] = "higher", **options: Any) -> Study:
    """Read a study from a file: CSV, TSV, Excel, Parquet, iMRMC, OR-DBM or JAFROC.

    Parameters
    ----------
    source : path, "-" for standard input, open file, or frame
    direction, **options
        As in `Study`, and for the file `format`, `sheet`, `encoding` and `delimiter`.
    """
    return Study(source, direction=direction, **options)
