"""The commands that read a study: estimate, compare, accuracy, cutpoint and convert."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jwauc.cli.flags import (
    ARGUMENTS,
    READING,
    FigureFlags,
    Files,
    MetricFlags,
    print_json,
    require_suffix,
    study_from,
    with_flags,
)
from jwauc.common.figures import PLOTS, thresholds_to_mark
from jwauc.common.options import CompareOptions, CutOptions, EstimateOptions, ValueOptions
from jwauc.common.settings import Flag, flagged, one_of, setting
from jwauc.common.waiting import waiting
from jwauc.errors import InputError, StudyWarning
from jwauc.tables.model.options import ReadOptions

if TYPE_CHECKING:
    from jwauc.study import Presented, Study


@dataclass(frozen=True)
class Output(FigureFlags):
    json: bool = flagged("", "Print strict JSON.", bool, False)
    out: Path | None = flagged("FILE", "Save the results as .csv, .tsv or .xlsx.", Path)
    report: Path | None = flagged(
        "FILE.html", "Save one page with the answer, tables, figures and methods.", Path
    )
    plot_kind: str | None = one_of(PLOTS, "Which figure, if not the one that fits.")
    mark: list[str] | None = setting(
        None, None, Flag("[NAME=]T", "A threshold to mark on the ROC curves.", list[str])
    )

    def run(
        self, files: list[str], source: ReadOptions, analyse: Callable[["Study"], "Presented"]
    ) -> None:
        from jwauc.tables.originals import originals, protect  # --help must not load NumPy.

        # What could not be saved after the analysis is refused before it.
        data = originals([*files, source.truth_file])
        for target in filter(None, (self.out, self.plot, self.report)):
            protect(data, target)
        require_suffix("out", self.out, (".csv", ".tsv", ".xlsx"))
        require_suffix("report", self.report, (".html", ".htm"))
        self.require_plot("plot_kind", "mark")
        thresholds_to_mark("--mark", self.mark or [])
        with waiting("Analysing"):
            result = analyse(study_from(files, source))
        assert result.provenance is not None
        paths = [source.truth_file, self.out, self.plot, self.report]
        repeated = result.provenance.of_command(ARGUMENTS.get(), files, paths, source.where)
        with waiting("Saving"):
            self.save(replace(result, provenance=repeated))
        if self.json:
            print_json(result.to_dict())
            for notice in result.notices:
                if notice.private:
                    print(f"Note: {notice.in_full}", file=sys.stderr)
        else:
            print(result)

    def save(self, result: "Presented") -> None:
        if self.out:
            result.save(self.out)
        self.save_figure(partial(result.plot, self.plot_kind, mark=self.mark))
        if self.report:
            result.report(self.report)


@with_flags(metric="Metric", options="Analysis", output="Output", source=READING)
def estimate(
    files: Files, metric: MetricFlags, options: ValueOptions, output: Output, source: ReadOptions
) -> None:
    """Every marker's value, standard error and interval."""
    output.run(files, source, lambda study: study.estimate(metric.parsed(), **options.keywords()))


@with_flags(metric="Metric", options="Test and analysis", output="Output", source=READING)
def compare(
    files: Files, metric: MetricFlags, options: CompareOptions, output: Output, source: ReadOptions
) -> None:
    """Differences between markers, with tests and intervals."""
    output.run(files, source, lambda study: study.compare(metric.parsed(), **options.keywords()))


@with_flags(options="Analysis", output="Output", source=READING)
def accuracy(files: Files, options: EstimateOptions, output: Output, source: ReadOptions) -> None:
    """Counts, rates and likelihood ratios at a threshold."""
    output.run(files, source, lambda study: study.accuracy(**options.keywords()))


@with_flags(options="Analysis", output="Output", source=READING)
def cutpoint(files: Files, options: CutOptions, output: Output, source: ReadOptions) -> None:
    """A threshold for each marker, with its interval and corrected rates."""
    output.run(files, source, lambda study: study.cutpoint(**options.keywords()))


@with_flags(source=READING)
def convert(
    files: Files,
    target: Annotated[Path, typer.Argument(help="A .csv, .tsv or .imrmc file.", metavar="OUT")],
    source: ReadOptions,
) -> None:
    """Write a study as tidy CSV or in the iMRMC format."""
    if len(files) > 1 and target.exists():
        raise InputError(f"{target} may be one of the data files. End with a new name for OUT.")
    if source.direction not in (None, "higher") and target.suffix.lower() == ".imrmc":
        raise InputError("An iMRMC file cannot hold a direction. Leave out --direction.")
    with warnings.catch_warnings(record=True) as caught, waiting("Converting"):
        warnings.simplefilter("always", StudyWarning)
        study = study_from(files, source)
        study.write(target)
    for text in [*(n.in_full for n in study.table.notices), *(str(w.message) for w in caught)]:
        print(f"Note: {text}", file=sys.stderr)
