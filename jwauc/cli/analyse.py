"""The commands that read a study: estimate, compare, accuracy, cutpoint and convert."""

import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jwauc.cli.flags import READING, Files, MetricFlags, print_json, study_from, with_flags
from jwauc.common.options import CompareOptions, CutOptions, EstimateOptions, ValueOptions
from jwauc.common.settings import Flagged, flagged
from jwauc.common.waiting import waiting
from jwauc.data.reading import ReadOptions
from jwauc.errors import InputError, StudyWarning

if TYPE_CHECKING:
    from jwauc.study import Saved, Study

_SUFFIXES = {"out": (".csv", ".tsv", ".xlsx"), "plot": (".png", ".pdf", ".svg")}


def _protect(files: list[str], source: ReadOptions, *targets: Path | None) -> None:
    data = {Path(file).resolve() for file in (*files, source.truth_file) if file}
    for target in targets:
        if target and target.resolve() in data:
            raise InputError(f"{target} is the data itself and would be lost. Choose another name.")


@dataclass(frozen=True)
class TableOutput(Flagged):
    json: bool = flagged("", "Print strict JSON.", bool, False)
    out: Path | None = flagged("FILE", "Save the results as .csv, .tsv or .xlsx.", Path)

    def run(
        self, files: list[str], source: ReadOptions, analyse: Callable[["Study"], "Saved"]
    ) -> None:
        # What could not be saved after the analysis is refused before it.
        paths = {name: path for name, path in vars(self).items() if isinstance(path, Path)}
        _protect(files, source, *paths.values())
        for name, suffixes in _SUFFIXES.items():
            if name in paths and paths[name].suffix.lower() not in suffixes:
                raise InputError(f"--{name} {paths[name]} must end in {' or '.join(suffixes)}.")
        with waiting("Analysing"):
            result = analyse(study_from(files, source))
        with waiting("Saving"):
            self.save(result)
        if self.json:
            print_json(result.to_dict())
        else:
            print(result)

    def save(self, result: Any) -> None:
        if self.out:
            result.save(self.out)


@dataclass(frozen=True)
class Output(TableOutput):
    plot: Path | None = flagged("FILE", "Save a figure as .png, .pdf or .svg.", Path)
    report: Path | None = flagged(
        "FILE.html", "Save one page with tables, plots and methods.", Path
    )

    def save(self, result: Any) -> None:
        super().save(result)
        if self.plot:
            from jwauc.plot import save

            save(result.plot(), self.plot)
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
def accuracy(
    files: Files, options: EstimateOptions, output: TableOutput, source: ReadOptions
) -> None:
    """Counts, rates and likelihood ratios at a threshold."""
    output.run(files, source, lambda study: study.accuracy(**options.keywords()))


@with_flags(options="Analysis", output="Output", source=READING)
def cutpoint(files: Files, options: CutOptions, output: TableOutput, source: ReadOptions) -> None:
    """A threshold for each marker, with its interval and corrected rates."""
    output.run(files, source, lambda study: study.cutpoint(**options.keywords()))


@with_flags(source=READING)
def convert(
    files: Files,
    target: Annotated[Path, typer.Argument(help="A .csv, .tsv or .imrmc file.", metavar="OUT")],
    source: ReadOptions,
) -> None:
    """Write a study as tidy CSV or in the iMRMC format."""
    _protect(files, source, target)
    if len(files) > 1 and target.exists():
        raise InputError(f"{target} may be one of the data files. End with a new name for OUT.")
    if source.direction != "higher":
        raise InputError("Scores are written as they were given. Leave out --direction.")
    with warnings.catch_warnings(record=True) as caught, waiting("Converting"):
        warnings.simplefilter("always", StudyWarning)
        study = study_from(files, source)
        study.write(target)
    for text in [*(n.text for n in study.table.notices), *(str(w.message) for w in caught)]:
        print(f"Note: {text}", file=sys.stderr)
