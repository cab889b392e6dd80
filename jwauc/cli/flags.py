"""What the commands share: groups of settings as flags, reading a study, and printing JSON."""

import json
from collections.abc import Callable
from dataclasses import Field, dataclass, fields
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jwauc.common.formats import as_json
from jwauc.common.settings import Flagged, flagged, one_of
from jwauc.data.reading import ReadOptions
from jwauc.data.roles import LABELLING
from jwauc.errors import as_flag

if TYPE_CHECKING:
    from jwauc.core.metrics import Metric
    from jwauc.study import Study

Files = Annotated[
    list[str], typer.Argument(help="The data, or - for standard input.", metavar="FILE...")
]
READING = "Columns (usual names are recognised; 'none' takes no column) and reading"
AsJson = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]


@dataclass(frozen=True)
class MetricFlags(Flagged):
    metric: str = flagged(
        "NAME",
        "auc, pauc:LO,HI, sens:FPR, beta:P,Q, pauc-sens:LO,HI or spec:TPR; or at a threshold "
        "sensitivity, specificity, ppv, npv, accuracy or f1.",
        str,
        "auc",
    )
    scale: str | None = one_of(("mean", "area", "mcclish"), "Of a partial AUC. Default: mean.")

    def parsed(self) -> "Metric":
        from jwauc.core.metrics import parse_metric

        return parse_metric(self.metric, self.scale)


def _parameter(each: Field, panel: str) -> Parameter:
    """None stands for a flag that was not given, and leaves the setting's own default."""
    about, default = each.metadata["flag"], each.default
    text = about.help + f" Default: {default}." * (default is not None and default is not False)
    flag = typer.Option(as_flag(each.name), metavar=about.metavar, help=text, rich_help_panel=panel)
    annotation = Annotated[about.kind | None, flag]  # type: ignore[name-defined]
    return Parameter(each.name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def with_flags(**panels: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show these parameters, each a group of settings, as flags under these headings."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        parameters = signature(command).parameters
        groups = {name: parameters[name].annotation for name in panels}

        @wraps(command)
        def wrapper(**values: Any) -> None:
            filled = {}
            for name, group in groups.items():
                given = {}
                for each in fields(group):
                    if (value := values.pop(each.name)) is not None:
                        parse = each.metadata["flag"].parse
                        given[each.name] = parse(as_flag(each.name), value) if parse else value
                filled[name] = group(**given)
            command(**values, **filled)

        flags = [p.replace(kind=p.KEYWORD_ONLY) for n, p in parameters.items() if n not in groups]
        flags += [_parameter(each, panels[n]) for n in groups for each in fields(groups[n])]
        wrapper.__signature__ = Signature(flags)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in flags}
        return wrapper

    return decorate


def study_from(files: list[str], source: ReadOptions) -> "Study":
    from jwauc.study import read

    options, optional = source.keywords(), (*LABELLING, "by", "sample_weight", "threshold_column")
    options |= {role: False for role in optional if options.get(role) == "none"}
    return read(files, **options)


def print_json(value: Any) -> None:
    """Print strict JSON, with null for a number that is undefined or infinite."""
    print(json.dumps(as_json(value), indent=2, allow_nan=False))
