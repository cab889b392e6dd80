"""Groups of settings as flags."""

import inspect
from collections.abc import Callable
from dataclasses import Field, dataclass, fields
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jwauc.common.messages import as_flag
from jwauc.common.settings import Flag, Flagged, one_of, setting
from jwauc.data.reading import ReadOptions
from jwauc.data.roles import LABELLING

if TYPE_CHECKING:
    from jwauc.core.metrics.base import Metric
    from jwauc.study import Study

File = Annotated[str, typer.Argument(help="The data, or - for standard input.", metavar="FILE")]
READING = "Columns (usual names are recognised; 'none' takes no column) and reading"
AsJson = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]


@dataclass(frozen=True)
class MetricFlags(Flagged):
    metric: str = setting(
        "auc",
        None,
        Flag("NAME", "auc, pauc:LO,HI, sens:FPR, beta:P,Q, pauc-sens:LO,HI or spec:TPR."),
    )
    scale: str | None = one_of(("mean", "area", "mcclish"), "Of a partial AUC. Default: mean.")

    def parsed(self) -> "Metric":
        from jwauc.core.metrics.text import parse_metric

        return parse_metric(self.metric, self.scale)


def _parameter(each: Field, panel: str) -> inspect.Parameter:
    """None stands for a flag that was not given, and leaves the setting's own default."""
    about, default = each.metadata["flag"], each.default
    text = (
        about.help if default is None or default is False else f"{about.help} Default: {default}."
    )
    flag = typer.Option(as_flag(each.name), metavar=about.metavar, help=text, rich_help_panel=panel)
    annotation = Annotated[about.kind | None, flag]  # type: ignore[name-defined]
    return inspect.Parameter(
        each.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def with_flags(**panels: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show these parameters, each a group of settings, as flags under these headings."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        parameters = inspect.signature(command).parameters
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
        flags += [
            _parameter(each, panels[n]) for n, group in groups.items() for each in fields(group)
        ]
        wrapper.__signature__ = inspect.Signature(flags)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in flags}
        return wrapper

    return decorate


def study_from(file: str, source: ReadOptions) -> "Study":
    from jwauc.study import read

    options, optional = source.keywords(), (*LABELLING, "sample_weight")
    options |= {role: False for role in optional if options.get(role) == "none"}
    return read(file, **options)
