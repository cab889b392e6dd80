"""The commands that read a study: estimate, compare and convert."""

import sys
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jwauc.cli.flags import READING, File, MetricFlags, print_json, study_from, with_flags
from jwauc.common.options import CompareOptions, EstimateOptions
from jwauc.common.settings import Flagged, flagged
from jwauc.common.waiting import waiting
from jwauc.data.reading import ReadOptions
from jwauc.errors import InputError, StudyWarning

if TYPE_CHECKING:
    from jwauc.study import Presented

_SUFFIXES = {"out": (".csv", ".tsv", ".xlsx"), "plot": (".png", ".pdf", ".svg")}


def _protect(file: str, *targets: Path | None) -> None:
    for target in targets:
        if target and target.resolve() == Path(file).resolve():
            raise InputError(f"{target} is the data itself and would be lost. Choose another name.")


@dataclass(frozen=True)
class Output(Flagged):
    json: bool = flagged("", "Print strict JSON.", bool, False)
    out: Path | None = flagged("FILE", "Save the results as .csv, .tsv or .xlsx.", Path)
    plot: Path | None = flagged("FILE", "Save a figure as .png, .pdf or .svg.", Path)
    report: Path | None = flagged(
        "FILE.html", "Save one page with tables, plots and methods.", Path
    )

    def check(self, file: str) -> None:
        """Refuse before the analysis what could not be saved after it."""
        _protect(file, self.out, self.plot, self.report)
        for name, suffixes in _SUFFIXES.items():
            if (path := getattr(self, name)) and path.suffix.lower() not in suffixes:
                raise InputError(f"--{name} {path} must end in {' or '.join(suffixes)}.")

    def deliver(self, result: "Presented") -> None:
        with waiting("Saving"):
            if self.out:
                result.save(self.out)
            if self.plot:
                from jwauc.plot import save

                save(result.plot(), self.plot)
            if self.report:
                result.report(self.report)
        if self.json:
            print_json(result.to_dict())
        else:
            print(result)


@with_flags(metric="Metric", options="Analysis", output="Output", source=READING)
def estimate(
    file: File, metric: MetricFlags, options: EstimateOptions, output: Output, source: ReadOptions
) -> None:
    """Every marker's value, standard error and interval."""
    output.check(file)
    with waiting("Analysing"):
        result = study_from(file, source).estimate(metric.parsed(), **options.keywords())
    output.deliver(result)


@with_flags(metric="Metric", options="Test and analysis", output="Output", source=READING)
def compare(
    file: File, metric: MetricFlags, options: CompareOptions, output: Output, source: ReadOptions
) -> None:
    """Differences between markers, with tests and intervals."""
    output.check(file)
    with waiting("Analysing"):
        result = study_from(file, source).compare(metric.parsed(), **options.keywords())
    output.deliver(result)


@with_flags(source=READING)
def convert(
    file: File,
    target: Annotated[Path, typer.Argument(help="A .csv, .tsv or .imrmc file.", metavar="OUT")],
    source: ReadOptions,
) -> None:
    """Write a study as tidy CSV or in the iMRMC format."""
    _protect(file, target)
    if source.direction != "higher":
        raise InputError("Scores are written as they were given. Leave out --direction.")
    with warnings.catch_warnings(record=True) as caught, waiting("Converting"):
        warnings.simplefilter("always", StudyWarning)
        study = study_from(file, source)
        study.write(target)
    for text in [*(n.text for n in study.table.notices), *(str(w.message) for w in caught)]:
        print(f"Note: {text}", file=sys.stderr)
