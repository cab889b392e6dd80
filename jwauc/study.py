"""The front door: `read`, `Study`, and results that can print, plot and save themselves."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from jwauc.common.atomic import PathLike
from jwauc.common.blocks import Block, Displayed, Facts, Heading, Warnings
from jwauc.common.options import CutOptions, EstimateOptions
from jwauc.common.settings import takes
from jwauc.common.waiting import waiting
from jwauc.errors import InputError, announce
from jwauc.report.facts import design_facts
from jwauc.report.tables import panel_blocks, result_blocks, sheets
from jwauc.tables.analysis.accuracy import accuracy_table
from jwauc.tables.analysis.comparisons import compare_table
from jwauc.tables.analysis.cutpoints import cutpoint_table
from jwauc.tables.analysis.doubts.notices import data_notices
from jwauc.tables.analysis.estimates import estimate_table
from jwauc.tables.analysis.panel.result import PanelFit
from jwauc.tables.analysis.prepared.dataset import Dataset
from jwauc.tables.analysis.requests import (
    CompareRequest,
    EstimateRequest,
    FrocRequest,
    PanelRequest,
    RocRequest,
)
from jwauc.tables.analysis.results.provenance import Provenance, method_call, reading_call
from jwauc.tables.analysis.results.tables import Accuracy, Comparisons, Cutpoints, Estimates, Tables
from jwauc.tables.analysis.roc import band_frame, froc_frame, roc_bands
from jwauc.tables.formats.source import is_file, named_sources
from jwauc.tables.load import load
from jwauc.tables.model.options import Directions
from jwauc.tables.originals import protect
from jwauc.tables.write import write_frames, write_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


T = TypeVar("T", bound=Tables)


class Presented(Displayed, Tables):
    """What every result can do besides hold numbers. Matplotlib is imported when it is needed."""

    def blocks(self) -> list[Block]:
        return result_blocks(self)

    def save(self, path: PathLike) -> None:
        """Write the main table as CSV or TSV, or every table as an .xlsx workbook."""
        self._protect(path)
        write_frames(sheets(self), path)

    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw the result and return the axes.

        `kind` is "roc", "forest", "time", "horizon" or "froc". The options, such as `size` and
        `mark`, are those of `jwauc.plot.result`.
        """
        from jwauc.plot import result

        return result(self, kind, ax=ax, **options)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page with the answer, tables, figures and methods."""
        from jwauc.report.page import write_report

        self._protect(path)
        write_report(self, path)

    def _protect(self, path: PathLike) -> None:
        protect(self.drawn[0].curves.table.originals, path)


class StudyEstimates(Presented, Estimates):
    __doc__ = Estimates.__doc__


class StudyComparisons(Presented, Comparisons):
    __doc__ = Comparisons.__doc__


class StudyAccuracy(Presented, Accuracy):
    __doc__ = Accuracy.__doc__


class StudyCutpoints(Presented, Cutpoints):
    __doc__ = Cutpoints.__doc__


class StudyPanel(Displayed, PanelFit):
    __doc__ = PanelFit.__doc__

    def blocks(self) -> list[Block]:
        return panel_blocks(self)


class Study(Displayed, Dataset):
    """Scores with their truth, subjects, markers, readers and times.

    Parameters
    ----------
    frame : pandas, Polars or Arrow frame, or dict of columns
        Or several, in a list or in a dict by the marker's name.
    direction : {"higher", "lower"}, or a dict of them by marker
        Which scores mean disease. It is never guessed. By default higher ones do, and `compare`
        stops if a marker clearly points the other way.
    **options
        The columns for the roles `score` (a list for a wide table), `truth`, `subject`, `marker`,
        `reader`, `time`, `unit`, `by`, `finding`, `threshold_column`, `sample_weight` and `count`,
        where their names are not recognised; how cells are read: `positive`, `negative`,
        `one_vs_rest`, `blank_truth`, `pattern`, `missing`, `score_order`, `decimal`, `date_order`,
        `labels`, `fill_down` and `time_unit`; which rows are kept: `where`, `complete` and
        `duplicates`; and `truth_file` and `files_are`. For a censored outcome: `horizon`,
        `follow_up`, `event`, `censored` and `landmark`. For a table of marks: `free_response`,
        `lesion_weight` and `absent`. For covariates: `adjust` and `adjust_bins`. Lists in `by`
        and `adjust` cross their columns.

    Examples
    --------
    >>> data = {"truth": [1, 1, 1, 0, 0], "ct": [4, 2, 5, 1, 3], "mr": [2, 1, 5, 1, 3]}
    >>> Study(data, score=["ct", "mr"]).design.subjects
    5
    """

    def __init__(self, frame: Any, *, direction: Directions | None = None, **options: Any) -> None:
        options = options if direction is None else {"direction": direction, **options}
        with waiting("Reading"):
            super().__init__(load(frame, **options))
        sources = [each.source for each in named_sources(frame)] + [options.get("truth_file")]
        files = [is_file(source) for source in sources if source is not None]
        self._read_by = reading_call(self.table, frame, options), not all(files)

    def blocks(self) -> list[Block]:
        warnings = [notice.in_full for notice in data_notices(*self.split(classes=(False, False)))]
        facts = design_facts(self.design, self.table.outcome)
        return [Heading("Design"), Facts(facts), Warnings(warnings)]

    def _analysed(
        self, name: str, kind: type[T], analyse: Callable[[Dataset, Any], Tables], request: Any
    ) -> T:
        result = kind(**vars(analyse(self, request)))
        if self.ungrouped and getattr(result.choices, "compared", None) != "group":
            # All rows together may admit no such analysis, as where readers differ by subgroup.
            with suppress(InputError):
                overall = kind(**vars(analyse(self.ungrouped, request)))
                codes = result.warning_codes
                notices = [*result.notices, *(n for n in overall.notices if n.code not in codes)]
                result = replace(result, overall=overall, notices=notices)
        announce(result.notices)
        call, frames = self._read_by
        return replace(
            result, provenance=Provenance(self.table, frames, call + method_call(name, request))
        )

    @takes(EstimateRequest, "metric")
    def estimate(self, request: EstimateRequest) -> StudyEstimates:
        """Every marker's value, standard error and interval, and their covariance.

        Parameters
        ----------
        metric : metric, or text such as "pauc:0,0.2"
        threshold : float, or dict by marker, reader or finding
            For a rate, such as "sensitivity". Yes/no scores need none.
        prevalence : float, optional
            The share of diseased in the population, for the PPV, NPV, accuracy or F1 there.
        goal, alternative, method
            A value to test each estimate against: "two-sided", "greater" or "less". The test is
            that of the interval, or "guarded", "wald", "small-sample", "profile" or "bootstrap-t".
        standalone : label, optional
            A reader or marker, such as an algorithm, that stands beside the panel of readers.
        ties, covariance, n_resamples
            As in `jwauc.estimate`.
        by_time : bool
            One value for each time. Otherwise each visit is one more unit of its subject.
        time_bins : int or sequence of float, optional
            Analyse by bins of time: so many, each with both classes, or with these edges.
        readers, cases : {"fixed", "random"}
            With "random", a mean over readers allows for the sampling of readers or cases. With
            "fixed", it is about these ones only. Both are random by default, unless another option
            needs fixed readers.
        confidence_level, interval
            As in `jwauc.interval`.
        seed : int
            For resampling.
        """
        return self._analysed("estimate", StudyEstimates, estimate_table, request)

    @takes(CompareRequest, "metric", "weights")
    def compare(self, request: CompareRequest) -> StudyComparisons:
        """Test the differences between markers, averaged over readers or times.

        With one marker, readers are compared instead. The arguments not listed here are those of
        `estimate`.

        Parameters
        ----------
        weights, method, readers, cases, alternative, margin
            As in `jwauc.compare`. Numbers go to the readers or times in their order. With
            ``method="wald"``, joint tests are chi-squared, as in `jwauc.contrast`.
        first, second : label, optional
            One pair, or with one of them, that marker against each other. By default every pair.
            A one-sided test needs one, unless the markers were listed when they were read.
        calls : {"matched", "area"}
            How scores are compared with yes/no calls: by the sensitivity at the calls'
            specificity, or by the metric, although one point of a curve has too small an area.
        """
        return self._analysed("compare", StudyComparisons, compare_table, request)

    @takes(EstimateOptions, "threshold")
    def accuracy(self, request: EstimateOptions) -> StudyAccuracy:
        """Counts, every rate and the likelihood ratios at a threshold, with intervals.

        Yes/no scores need no `threshold`. The arguments are those of `estimate`.
        """
        return self._analysed("accuracy", StudyAccuracy, accuracy_table, request)

    @takes(CutOptions, "rule")
    def cutpoint(self, request: CutOptions) -> StudyCutpoints:
        """Each curve's threshold, its interval, and its rates corrected for the choice.

        Parameters
        ----------
        rule : "youden", "specificity:S" or "sensitivity:S", or a list of them
            "youden" maximises sensitivity plus specificity. The others aim at a specificity or a
            sensitivity S, as in "specificity:0.9".
        n_resamples, seed
            For the bootstrap of subjects.
        prevalence : float, optional
            As in `estimate`.
        """
        return self._analysed("cutpoint", StudyCutpoints, cutpoint_table, request)

    @takes(RocRequest, "fpr")
    def roc(self, request: RocRequest) -> pd.DataFrame:
        """ROC curves with pointwise bands: each reader's, and their mean at each FPR.

        The frame has `fpr` (by default 0 to 1 in steps of 0.01), `tpr`, `se`, `low` and `high`,
        the labels, and `averaged`.
        """
        curves, design = self.split(request)
        announce(data_notices(curves, design))
        return band_frame(roc_bands(curves, request))

    @takes(FrocRequest, "false_marks")
    def froc(self, request: FrocRequest) -> pd.DataFrame:
        """The FROC curves of a free-response study, with pointwise bands.

        The frame is like that of `roc`, with `false_marks` (the false positives per case; by
        default 100 steps to the end of the longest curve), `sensitivity`, and `reached`, which is
        false past a curve's end.
        """
        curves, design = self.with_every_mark.split(request)
        announce(data_notices(curves, design))
        return froc_frame(curves, request)

    @takes(PanelRequest, "metric")
    def fit(self, request: PanelRequest) -> StudyPanel:
        """The linear combination of the markers that maximises a metric, cross-validated.

        Subjects are dealt into `folds` folds, 3 or more. The coefficients do not depend on `seed`.
        """
        # It needs SciPy, which is slow to import.
        from jwauc.tables.analysis.panel.fit import fit_panel

        result = StudyPanel(**vars(fit_panel(self.table, request)))
        announce(result.notices)
        return result

    def write(self, path: PathLike, format: str | None = None) -> None:
        """Save the reads as tidy "csv" or "tsv", which read back with no options, or as "imrmc"."""
        write_table(self.table, path, format)


def read(source: Any, *, direction: Directions | None = None, **options: Any) -> Study:
    """Read a study from a file: text, a workbook, Parquet, R, Stata, SPSS, SAS, iMRMC or other.

    Parameters
    ----------
    source : path, "-" for standard input, open file, or frame
        Or several, in a list or in a dict by name. Their subjects are joined.
    direction, **options
        As in `Study`, and for the file `format`, `sheet`, `encoding` and `delimiter`.
    """
    return Study(source, direction=direction, **options)
