"""What the commands share: groups of settings as flags, reading a study, and printing JSON."""

import json
from collections.abc import Callable
from contextvars import ContextVar
from dataclasses import Field, dataclass, fields
from functools import wraps
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from jwauc.common.figures import SUFFIXES, figure_size, resolution
from jwauc.common.formats import as_json
from jwauc.common.settings import Flagged, flagged, one_of
from jwauc.errors import InputError, as_flag
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import LABELLING

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from jwauc.core.metrics import Metric
    from jwauc.study import Study

Files = Annotated[
    list[str], typer.Argument(help="The data, or - for standard input.", metavar="FILE...")
]
READING = "Columns (usual names are recognised; 'none' takes no column) and reading"
_OPTIONAL = (*LABELLING, "by", "adjust", "sample_weight", "threshold_column", "lesion_weight")
"""The roles for which 'none' takes no column."""
ARGUMENTS: ContextVar[tuple[str, ...]] = ContextVar("arguments", default=())
"""Those of the command that is running."""
AsJson = Annotated[bool, typer.Option("--json", help="Print strict JSON.")]


@dataclass(frozen=True)
class MetricFlags(Flagged):
    metric: str = flagged(
        "NAME",
        "auc, pauc:LO,HI, sens:FPR, beta:P,Q, pauc-sens:LO,HI or spec:TPR; at a threshold "
        "sensitivity, specificity, ppv, npv, accuracy or f1; or at F false positives per case "
        "froc:F[,F…]. An FPR above 0.5 must be named, as in sens:fpr=0.9.",
        str,
        "auc",
    )
    scale: str | None = one_of(("mean", "area", "mcclish"), "Of a partial AUC. Default: mean.")

    def parsed(self) -> "Metric":
        from jwauc.core.metrics import parse_metric

        return parse_metric(self.metric, self.scale)


def require_suffix(name: str, path: Path | None, suffixes: tuple[str, ...]) -> None:
    if path and path.suffix.lower() not in suffixes:
        raise InputError(f"--{name} {path} must end in {' or '.join(suffixes)}.")


@dataclass(frozen=True)
class FigureFlags(Flagged):
    plot: Path | None = flagged("FILE", "Save a figure as .pdf, .svg, .png or .tif.", Path)
    plot_size: str | None = flagged(
        "W[xH]", "Its width, or width and height, as in 85mm or 17x9cm.", check=figure_size
    )
    dpi: int = flagged("N", "Its resolution, as .png or .tif.", int, 300, resolution)
    no_notes: bool = flagged("", "Leave out the note under the figure.", bool, False)

    def require_plot(self, *more: str) -> None:
        """Refuse a figure that cannot be saved, and options for none."""
        require_suffix("plot", self.plot, SUFFIXES)
        for name in ("plot_size", "dpi", "no_notes", *more):
            if self.plot is None and name in self.keywords():
                raise InputError(f"{as_flag(name)} is for a figure. Name its file with --plot.")

    def save_figure(self, draw: Callable[..., "Axes"]) -> None:
        if self.plot:
            from jwauc.plot import save

            save(draw(size=self.plot_size, notes=not self.no_notes), self.plot, dpi=self.dpi)


def _parameter(each: Field, panel: str) -> Parameter:
    """None stands for a flag that was not given, and leaves the setting's own default."""
    about = each.metadata["flag"]
    text = about.help
    if each.default is not None and each.default is not False:
        text += f" Default: {each.default}."
    flag = typer.Option(as_flag(each.name), metavar=about.metavar, help=text, rich_help_panel=panel)
    annotation = Annotated[about.kind | None, flag]  # type: ignore[name-defined]
    return Parameter(each.name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _taken_from(values: dict[str, Any], group: type) -> Any:
    """A group of settings, from those of its flags that were given. They leave `values`."""
    given = {}
    for each in fields(group):
        value = values.pop(each.name, None)
        if value is not None:
            parse = each.metadata["flag"].parse
            given[each.name] = parse(as_flag(each.name), value) if parse else value
    return group(**given)


def with_flags(**panels: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Show these parameters, each a group of settings, as flags under these headings."""

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        parameters = signature(command).parameters
        groups = {name: parameters[name].annotation for name in panels}

        @wraps(command)
        def wrapper(*arguments: Any, **values: Any) -> None:
            filled = {name: _taken_from(values, group) for name, group in groups.items()}
            command(*arguments, **values, **filled)

        flags = [p.replace(kind=p.KEYWORD_ONLY) for n, p in parameters.items() if n not in groups]
        flags += [_parameter(each, panels[n]) for n in groups for each in fields(groups[n])]
        wrapper.__signature__ = Signature(flags)  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in flags}
        return wrapper

    return decorate


def study_from(files: list[str], source: ReadOptions) -> "Study":
    from jwauc.study import read

    options = source.keywords()
    options |= {role: False for role in _OPTIONAL if options.get(role) in ("none", ["none"])}
    return read(files, **options)


def print_json(value: Any) -> None:
    """Print strict JSON, with null for a number that is undefined or infinite."""
    print(json.dumps(as_json(value), indent=2, allow_nan=False))
