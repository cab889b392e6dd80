"""The command that plans a study, from a pilot file or from a design given by options."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from jwauc.cli.flags import READING, AsJson, MetricFlags, print_json, study_from, with_flags
from jwauc.common.checks import choice, whole
from jwauc.common.options import Effect, listed_numbers
from jwauc.common.plan_options import PlanOptions
from jwauc.common.settings import Flag, Flagged, flagged, setting
from jwauc.common.waiting import waiting
from jwauc.errors import InputError, as_flag
from jwauc.tables.model.options import ReadOptions

if TYPE_CHECKING:
    from jwauc.simulate.designs.base import Design
    from jwauc.tables.analysis.prepared.dataset import Dataset

_WITHIN = ("within_reader", "within_modality")
_VARIANCES = ("reader_variance", "modality_reader_variance")


@dataclass(frozen=True)
class DesignFlags(Flagged):
    auc: list[float] | None = setting(
        None,
        None,
        Flag("A1,A2", "The two markers' AUCs, or one with a goal.", parse=listed_numbers),
    )
    correlation: float | None = flagged("R", "Of a case under two markers (and readers).", float)
    within_reader: float | None = flagged("R", "Of one reader under the two markers.", float)
    within_modality: float | None = flagged("R", "Of two readers under one marker.", float)
    reader_variance: float | None = flagged("V", "Of random readers' effects on scores.", float)
    modality_reader_variance: float | None = flagged("V", "Of those under one marker.", float)
    units: int | None = flagged("N", "Units in each subject. Default: 1.", int)
    cluster_correlation: float | None = flagged("R", "Of two units of a subject.", float)
    categories: int | None = flagged("N", "Cut scores into so many ratings.", int)


def _flags(*names: str) -> str:
    return " and ".join(map(as_flag, names))


def _require(
    design: Collection[str], names: tuple[str, ...], what: str, otherwise: str = ""
) -> None:
    """No default is safe for these: each can halve or double a study."""
    missing = [name for name in names if name not in design]
    if missing:
        raise InputError(f"{what} needs {_flags(*missing)}.{otherwise}")


def _design_from(flags: DesignFlags, options: PlanOptions) -> tuple["Design", Effect]:
    from jwauc.planning.planner import MOST_READERS
    from jwauc.planning.request import planned_readers
    from jwauc.simulate import ReaderStudy, RoeMetz

    design = flags.keywords()
    plan = options.keywords()
    count = 1 if "goal" in plan else 2
    needed: tuple[str, ...] = () if "rates" in plan else ("auc",)
    if count == 2:
        needed += ("correlation",)
    _require(design, needed, "Without a pilot FILE, the design")
    if not plan.keys() & {"power", "diseased", "healthy", "subjects"}:
        raise InputError("Give a target with --power, or a size with --diseased and --healthy.")
    for name, values in (("auc", design.get("auc")), ("rates", plan.get("rates"))):
        if values is not None and len(values) != count:
            raise InputError(
                f"--{name} takes the two markers' values, such as 0.85,0.80, or one with --goal."
            )
    design["modalities"] = count
    alone = "standalone" in plan
    if design.get("units", 1) > 1:
        _require(design, ("cluster_correlation",), "A design with clusters")
    most = max(whole(1, MOST_READERS)("--n-readers", n) for n in plan.get("n_readers", [1]))
    several = bool(alone or most > 1 or design.keys() & {*_WITHIN, *_VARIANCES})
    effect = planned_readers(options, several)
    random = effect == "random"
    if not random and design.keys() & _VARIANCES:
        raise InputError(
            "Reader variances are for random readers, and the test takes them as fixed. Leave out "
            "the variances, or --readers fixed and any weights or method that needs it."
        )
    if not (random or several):
        return ReaderStudy(readers=1, **design), effect

    # With one modality of readers, nothing tells a reader's effects from those of the modality.
    if alone or count == 1:
        design = {"correlation": 0.0, "modality_reader_variance": 0.0} | design
        design = {"within_reader": design["correlation"]} | design
    if random:
        fixed = " For a test of fixed readers, give --readers fixed and no variances."
        _require(design, _WITHIN + _VARIANCES, "A study of random readers", fixed)
    _require(design, _WITHIN, "A reader study")
    design = dict.fromkeys(_VARIANCES, 0.0) | design
    if "n_readers" not in plan and "power" not in plan:
        raise InputError("Give the number of readers with --n-readers.")
    # The readers are all alike, so a few give the variances for any number.
    design["readers"] = most if 2 <= most <= 20 else 5
    if not (random or alone):
        return ReaderStudy(**{k: v for k, v in design.items() if k not in _VARIANCES}), effect
    case, reader, modality = (design.pop(name) for name in ("correlation", *_WITHIN))
    if not (0 <= case <= min(reader, modality) and reader + modality < 1 + case):
        raise InputError(
            f"With random readers, {_flags(*_WITHIN)} must be at least --correlation, itself 0 or "
            "more, and their sum must be below 1 plus --correlation."
        )
    drawn = RoeMetz(
        case_variance=case,
        reader_case_variance=reader - case,
        modality_case_variance=modality - case,
        error_variance=1 + case - reader - modality,
        **design,
    )
    return drawn, effect


@with_flags(
    plan="Plan and test",
    metric="Metric",
    design="Design (in place of a pilot; normal scores with variance 1 over cases)",
    source=READING,
)
def power(
    *,
    file: Annotated[
        list[str] | None,
        typer.Argument(help="A pilot study, or - for standard input.", metavar="[FILE]..."),
    ] = None,
    plan: PlanOptions,
    metric: MetricFlags,
    design: DesignFlags,
    source: ReadOptions,
    as_json: AsJson = False,
) -> None:
    """Power, or the cases and readers needed, from a pilot study or a design."""
    if file and design.keywords():
        raise InputError(f"Give a pilot FILE or a design ({_flags(*design.keywords())}), not both.")
    unused = [*source.keywords(), *(plan.keywords().keys() & {"first", "second"})]
    if not file and unused:
        raise InputError(f"Only a pilot FILE takes {_flags(*unused)}. Give one, or leave that out.")
    with waiting("Planning"):
        from jwauc import planning

        basis: Dataset | Design
        options = plan.keywords()
        if file:
            basis = study_from(file, source)
        else:
            basis, options["readers"] = _design_from(design, plan)
        if not file and plan.standalone is not None:
            places = {"first": 0, "second": 1}
            options["standalone"] = places[choice(*places)("--standalone", plan.standalone)]
        result = planning.power(basis, metric=metric.parsed(), **options)
    if as_json:
        print_json(result.to_dict())
    else:
        print(result)
