"""The commands that read a study: estimate, compare and convert."""

import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from jwauc.cli.options import File, Options, metric_from, numbers, study_from, with_groups
from jwauc.cli.output import print_json
from jwauc.errors import InputError, StudyWarning

_SUFFIXES = {"out": (".csv", ".tsv", ".xlsx"), "plot": (".png", ".pdf", ".svg")}


def _with_bins(analysis: Options) -> Options:
    if (bins := analysis.get("time_bins")) is None:
        return analysis
    return analysis | {"time_bins": int(bins) if bins.isdecimal() else numbers(bins, "--time-bins")}


def _protect(file: str, *targets: Any) -> None:
    for target in targets:
        if isinstance(target, Path) and target.resolve() == Path(file).resolve():
            raise InputError(
                f"{target} is the data itself, and would be lost. Choose another name."
            )


def _check_output(file: str, output: Options) -> None:
    """Refuse before the analysis what could not be saved after it."""
    _protect(file, *output.values())
    for name, suffixes in _SUFFIXES.items():
        if name in output and output[name].suffix.lower() not in suffixes:
            raise InputError(f"--{name} {output[name]} must end in {' or '.join(suffixes)}.")


def _deliver(result: Any, output: Options) -> None:
    if "out" in output:
        result.save(output["out"])
    if "plot" in output:
        from jwauc.plot import save

        save(result.plot(), output["plot"])
    if "report" in output:
        result.report(output["report"])
    if output.get("json"):
        print_json(result.to_dict())
    else:
        print(result)


@with_groups
def estimate(
    file: File, metric: Options, analysis: Options, output: Options, source: Options
) -> None:
    """Every marker's value, standard error and interval."""
    _check_output(file, output)
    _deliver(study_from(file, source).estimate(metric_from(metric), **_with_bins(analysis)), output)


@with_groups
def compare(
    file: File, metric: Options, test: Options, analysis: Options, output: Options, source: Options
) -> None:
    """Differences between markers, with tests and intervals."""
    _check_output(file, output)
    if not test.get("weights", "equal").isalpha():
        test["weights"] = numbers(test["weights"], "--weights")
    study = study_from(file, source)
    _deliver(study.compare(metric_from(metric), **test, **_with_bins(analysis)), output)


@with_groups
def convert(
    file: File,
    target: Annotated[Path, typer.Argument(help="A .csv, .tsv or .imrmc file.", metavar="OUT")],
    source: Options,
) -> None:
    """Write a study as tidy CSV or in the iMRMC format."""
    _protect(file, target)
    if source.get("direction", "higher") != "higher":
        raise InputError("Scores are written as they were given. Leave out --direction.")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", StudyWarning)
        study = study_from(file, source)
        study.write(target)
    for text in [*study._table.notes, *(str(warning.message) for warning in caught)]:
        print(f"Note: {text}", file=sys.stderr)
