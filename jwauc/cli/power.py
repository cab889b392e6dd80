"""The command that plans a study, from a pilot file or from a design given by options."""

from typing import Annotated, Any

import typer

from jwauc.cli.options import (
    AsJson,
    Options,
    metric_from,
    numbers,
    study_from,
    with_groups,
)
from jwauc.cli.output import print_json
from jwauc.errors import InputError

_WITHIN = ("within_reader", "within_modality")
_VARIANCES = ("reader_variance", "modality_reader_variance")
_COUNTS = ("diseased", "healthy", "subjects", "n_readers")


def _flags(*names: str) -> str:
    return " and ".join("--" + name.replace("_", "-") for name in names)


def _require(design: Options, names: tuple[str, ...], what: str) -> None:
    """No default is safe for these: each can halve or double a study."""
    if missing := [name for name in names if name not in design]:
        raise InputError(f"{what} needs {_flags(*missing)}.")


def _design_from(design: Options, plan: Options) -> Any:
    from jwauc.planning.sizing import MOST_READERS
    from jwauc.simulate import ReaderStudy, RoeMetz
    from jwauc.simulate.settings import whole

    _require(design, ("auc", "correlation"), "Without a pilot FILE, the design")
    if not plan.keys() & {"power", *_COUNTS[:3]}:
        raise InputError("Give a target with --power, or a size with --diseased and --healthy.")
    design = design | {"auc": numbers(design["auc"], "--auc")}
    if len(design["auc"]) != 2:
        raise InputError("--auc takes the two markers' AUCs, such as 0.85,0.80.")
    if design.get("units", 1) > 1:
        _require(design, ("cluster_correlation",), "A design with clusters")
    random = plan.get("readers") == "random"
    if not random and design.keys() & _VARIANCES:
        raise InputError("Reader variances are for random readers. Add --readers random.")
    most = max(whole(1, MOST_READERS)("--n-readers", n) for n in plan.get("n_readers", [1]))
    if not (random or most > 1 or design.keys() & _WITHIN):
        return ReaderStudy(readers=1, **design)

    _require(design, _WITHIN + _VARIANCES * random, "A reader study")
    if "n_readers" not in plan and "power" not in plan:
        raise InputError("Give the number of readers with --n-readers.")
    # The readers are all alike, so a few give the variances for any number.
    design["readers"] = most if 2 <= most <= 20 else 5
    if not random:
        return ReaderStudy(**design)
    case, reader, modality = (design.pop(name) for name in ("correlation", *_WITHIN))
    if not (0 <= case <= min(reader, modality) and reader + modality < 1 + case):
        raise InputError(
            f"With random readers, {_flags(*_WITHIN)} must be at least --correlation, itself 0 or "
            "more, and their sum must be below 1 plus --correlation."
        )
    return RoeMetz(
        case_variance=case,
        reader_case_variance=reader - case,
        modality_case_variance=modality - case,
        error_variance=1 + case - reader - modality,
        **design,
    )


@with_groups
def power(
    *,
    file: Annotated[
        str | None, typer.Argument(help="A pilot study, or - for standard input.", metavar="[FILE]")
    ] = None,
    plan: Options,
    metric: Options,
    design: Options,
    source: Options,
    as_json: AsJson = False,
) -> None:
    """Power, or the cases and readers needed, from a pilot study or a design."""
    from jwauc import planning

    plan |= {name: numbers(plan[name], _flags(name)) for name in _COUNTS if name in plan}
    if file is not None and design:
        raise InputError(f"Give a pilot FILE or a design ({_flags(*design)}), not both.")
    if file is None and (unused := [*source, *(plan.keys() & {"first", "second"})]):
        raise InputError(f"Only a pilot FILE takes {_flags(*unused)}. Give one, or leave that out.")
    basis = _design_from(design, plan) if file is None else study_from(file, source)
    result = planning.power(basis, metric_from(metric), **plan)
    if as_json:
        print_json(result.to_dict())
    else:
        print(result)
