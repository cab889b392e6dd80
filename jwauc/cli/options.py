"""Options that several commands share, declared once."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jwauc.errors import InputError

if TYPE_CHECKING:
    from jwauc.study.study import Study

Options = dict[str, Any]
File = Annotated[str, typer.Argument(help="The data, or - for standard input.", metavar="FILE")]
AsJson = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]


def _group(panel: str, **options: tuple[Any, str | None, str]) -> list[inspect.Parameter]:
    """From each option's type, placeholder and help. None leaves the library's default."""
    return [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=None,
            annotation=Annotated[
                kind | None,
                typer.Option(
                    "--" + name.replace("_", "-"), metavar=metavar, help=text, rich_help_panel=panel
                ),
            ],
        )
        for name, (kind, metavar, text) in options.items()
    ]


_ROLES = {
    "subject": "The independent patient or case.",
    "marker": "The test or modality.",
    "reader": "The reader.",
    "time": "The visit or time.",
    "unit": "The lesion or repeat within a subject.",
    "sample_weight": "Sampling weights.",
}
GROUPS = {
    "source": _group(
        "Columns (usual names are recognised; 'none' takes no column)",
        score=(list[str], "COL", "The scores. Repeat it for a wide table."),
        truth=(str, "COL", "Disease status."),
        **{role: (str, "COL", text) for role, text in _ROLES.items()},
        pattern=(str, "TEXT", "How wide columns are named, such as {marker}_{reader}."),
    )
    + _group(
        "Reading",
        direction=(str, "higher|lower", "Which scores mean disease. Default: higher."),
        positive=(list[str], "LABEL", "The truth label that means diseased."),
        negative=(list[str], "LABEL", "The truth label that means healthy."),
        missing=(list[str], "VALUE", "A score that marks a read not made."),
        decimal=(str, ".|,", "The decimal mark."),
        date_order=(str, "dmy|mdy|ymd", "The order of dates."),
        labels=(str, "exact|merge", "Whether R1 and r1 differ."),
        format=(str, "NAME", "csv, tsv, excel, parquet, imrmc, lrc, ordbm or jafroc."),
        sheet=(str, "NAME", "The worksheet."),
        encoding=(str, "NAME", "The encoding of a text file."),
        delimiter=(str, "CHAR", "The character between cells, or tab or space."),
    ),
    "metric": _group(
        "Metric",
        metric=(
            str,
            "NAME",
            "auc (default), pauc:LO,HI, sens:FPR, beta:P,Q, pauc-sens:LO,HI or spec:TPR.",
        ),
        scale=(str, "mean|area|mcclish", "Of a partial AUC. Default: mean."),
    ),
    "analysis": _group(
        "Analysis",
        ties=(str, "half|strict", "The credit for a tie. Default: half."),
        covariance=(str, "NAME", "influence (default), jackknife, unbiased or bootstrap."),
        readers=(str, "fixed|random", "Default: fixed."),
        cases=(str, "random|fixed", "Default: random."),
        by_time=(bool, None, "One value for each time, not pooled."),
        time_bins=(str, "N|E1,E2,…", "Analyse by bins of time: their number or edges."),
        confidence_level=(float, "P", "Default: 0.95."),
        interval=(str, "adjusted|logit|wald", "For single values. Default: adjusted."),
        n_resamples=(int, "N", "For the bootstrap. Default: 2000."),
        seed=(int, "N", "For the bootstrap. Default: 0."),
    ),
    "test": _group(
        "Test",
        weights=(str, "NAME|W1,W2,…", "equal (default), optimal, unconstrained, or numbers."),
        first=(str, "LABEL", "The marker to subtract from. Default: every pair."),
        second=(str, "LABEL", "The marker to subtract."),
        standalone=(str, "LABEL", "An algorithm to set against the other readers."),
        method=(str, "NAME", "wald, calibrated, bootstrap or hillis. Default: as fits."),
        alternative=(str, "NAME", "two-sided (default), greater, less or equivalence."),
        margin=(float, "M", "For non-inferiority (with greater) or equivalence."),
    ),
    "output": _group(
        "Output",
        json=(bool, None, "Print strict JSON."),
        out=(Path, "FILE", "Save the results as .csv, .tsv or .xlsx."),
        plot=(Path, "FILE", "Save a figure as .png, .pdf or .svg."),
        report=(Path, "FILE.html", "Save one page with tables, plots and methods."),
    ),
}

_AS_IN_COMPARE = ("alternative", "margin", "readers", "confidence_level", "ties")
GROUPS["plan"] = [
    *_group(
        "Plan",
        difference=(float, "D", "The true difference, first minus second. Default: the source's."),
        power=(float, "P", "The target, such as 0.8. Without it, the power is found."),
        diseased=(str, "N,…", "Diseased subjects."),
        healthy=(str, "N,…", "Healthy subjects."),
        subjects=(str, "N,…", "All subjects, in place of those two."),
        ratio=(float, "R", "Healthy subjects for each diseased one. Default: the pilot's, or 1."),
        n_readers=(str, "N,…", "Readers. Default: the pilot's."),
    ),
    *_group(
        "Test",
        first=(str, "LABEL", "The pilot's marker to subtract from."),
        second=(str, "LABEL", "The pilot's marker to subtract."),
        weights=(str, "equal", "Other weights need jwauc sweep."),
    ),
    *(member for member in GROUPS["test"] + GROUPS["analysis"] if member.name in _AS_IN_COMPARE),
]
GROUPS["design"] = _group(
    "Design (in place of a pilot; normal scores with variance 1 over cases)",
    auc=(str, "A1,A2", "The two markers' AUCs."),
    correlation=(float, "R", "Of a case's scores under the two markers (and two readers)."),
    within_reader=(float, "R", "Of one reader's scores under the two markers."),
    within_modality=(float, "R", "Of two readers' scores under one marker."),
    reader_variance=(float, "V", "Of random readers' effects on the scores."),
    modality_reader_variance=(float, "V", "Of their effects under one marker alone."),
    units=(int, "N", "Units in each subject. Default: 1."),
    cluster_correlation=(float, "R", "Of two units of a subject."),
    categories=(int, "N", "Cut scores into so many ratings."),
)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Expand each parameter named after a group into its options. It gets those that were set."""
    parameters = inspect.signature(command).parameters
    groups = {name: GROUPS[name] for name in parameters if name in GROUPS}

    @wraps(command)
    def wrapper(**values: Any) -> None:
        for name, members in groups.items():
            given = {member.name: values.pop(member.name) for member in members}
            values[f"={name}"] = {key: v for key, v in given.items() if v is not None}
        command(**{name.lstrip("="): value for name, value in values.items()})

    own = [p.replace(kind=p.KEYWORD_ONLY) for name, p in parameters.items() if name not in groups]
    expanded = own + [member for members in groups.values() for member in members]
    wrapper.__signature__ = inspect.Signature(expanded)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {p.name: p.annotation for p in expanded}
    return wrapper


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise InputError(
            f"Cannot read {flag} {text!r}. Give numbers with commas between them; --help lists "
            "any names that it takes."
        ) from None


def study_from(file: str, source: Options) -> "Study":
    from jwauc.study.study import read

    unused: Options = {role: False for role in _ROLES if source.get(role) == "none"}
    return read(file, **source | unused)


def metric_from(metric: Options) -> Any:
    from jwauc.study.metric_text import parse_metric

    return parse_metric(metric.get("metric", "auc"), metric.get("scale"))
