"""The front door: `read`, `Study`, and results that can print, plot and save themselves."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from jwauc.analysis.comparisons import compare_table
from jwauc.analysis.dataset import Dataset
from jwauc.analysis.estimates import estimate_table
from jwauc.analysis.notices import data_notices
from jwauc.analysis.panel.result import PanelFit
from jwauc.analysis.requests import CompareRequest, EstimateRequest, PanelRequest, RocRequest
from jwauc.analysis.results import Comparisons, Estimates, Result
from jwauc.analysis.roc import band_frame, bands_of
from jwauc.common.settings import takes
from jwauc.common.waiting import waiting
from jwauc.data.reading import Direction
from jwauc.errors import announce
from jwauc.io.atomic import PathLike
from jwauc.io.load import load
from jwauc.io.write import write_frames, write_table
from jwauc.report.blocks import Block, Displayed, Facts, Heading, Warnings
from jwauc.report.tables import panel_blocks, result_blocks, sheets

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Presented(Displayed, Result):
    """What a result can do besides hold numbers. Matplotlib is imported when it is needed."""

    def blocks(self) -> list[Block]:
        return result_blocks(self)

    def save(self, path: PathLike) -> None:
        """Write the main table as CSV or TSV, or every table as an .xlsx workbook."""
        write_frames(sheets(self), path)

    def plot(self, kind: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the result and return the axes. `kind` is "roc", "forest" or "time"."""
        from jwauc.plot import result

        return result(self, kind, ax=ax)

    def report(self, path: PathLike) -> None:
        """Write one self-contained HTML page: design, tables, plots and a methods paragraph."""
        from jwauc.report.page import write_report

        write_report(self, path)


class StudyEstimates(Presented, Estimates):
    __doc__ = Estimates.__doc__


class StudyComparisons(Presented, Comparisons):
    __doc__ = Comparisons.__doc__


class StudyPanel(Displayed, PanelFit):
    __doc__ = PanelFit.__doc__

    def blocks(self) -> list[Block]:
        return panel_blocks(self)


class Study(Displayed, Dataset):
    """Scores with their truth, subjects, markers, readers and times.

    Parameters
    ----------
    frame : pandas, Polars or Arrow frame, or dict of columns
    direction : {"higher", "lower"}
        Which scores mean disease. It is never guessed.
    **options
        The columns for the roles `score` (a list for a wide table), `truth`, `subject`, `marker`,
        `reader`, `time`, `unit`, `sample_weight` and `count`, where their names are not recognised;
        and how cells are read: `positive`, `negative`, `pattern`, `missing`, `decimal`,
        `date_order`, `labels` and `fill_down`.

    Examples
    --------
    >>> data = {"truth": [1, 1, 1, 0, 0], "ct": [4, 2, 5, 1, 3], "mr": [2, 1, 5, 1, 3]}
    >>> Study(data, score=["ct", "mr"]).design.subjects
    5
    """

    def __init__(self, frame: Any, *, direction: Direction = "higher", **options: Any) -> None:
        with waiting("Reading"):
            super().__init__(load(frame, direction=direction, **options))

    def blocks(self) -> list[Block]:
        warnings = [notice.text for notice in data_notices(*self.split())]
        return [Heading("Design"), Facts(self.design.facts()), Warnings(warnings)]

    @takes(EstimateRequest, positional=1)
    def estimate(self, request: EstimateRequest) -> StudyEstimates:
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
        result = StudyEstimates(**vars(estimate_table(self, request)))
        announce(result.notices)
        return result

    @takes(CompareRequest, positional=2)
    def compare(self, request: CompareRequest) -> StudyComparisons:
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
        result = StudyComparisons(**vars(compare_table(self, request)))
        announce(result.notices)
        return result

    @takes(RocRequest, positional=1)
    def roc(self, request: RocRequest) -> pd.DataFrame:
        """ROC curves with pointwise bands: each reader's, and their mean at each FPR.

        The frame has `fpr` (by default 0 to 1 in steps of 0.01), `tpr`, `se`, `low` and `high`,
        the labels, and `averaged`.
        """
        curves, design = self.split(request)
        announce(data_notices(curves, design))
        return band_frame(bands_of(curves, request))

    @takes(PanelRequest, positional=1)
    def fit(self, request: PanelRequest) -> StudyPanel:
        """The linear combination of the markers that maximises a metric, cross-validated.

        Subjects are dealt into `folds` folds, 3 or more. The coefficients do not depend on `seed`.
        """
        from jwauc.analysis.panel.fit import fit_panel  # It needs SciPy, which is slow to import.

        result = StudyPanel(**vars(fit_panel(self.table, request)))
        announce(result.notices)
        return result

    def write(self, path: PathLike, format: str | None = None) -> None:
        """Save the reads, with scores as they were given, as tidy "csv" or "tsv", or "imrmc"."""
        write_table(self.table, path, format)


def read(source: Any, *, direction: Direction = "higher", **options: Any) -> Study:
    """Read a study from a file: text, a workbook, Parquet, Stata, SPSS, SAS, iMRMC and others.

    Parameters
    ----------
    source : path, "-" for standard input, open file, or frame
    direction, **options
        As in `Study`, and for the file `format`, `sheet`, `encoding` and `delimiter`.
    """
    return Study(source, direction=direction, **options)
