"""A plan, as a result that prints well."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypedDict

import pandas as pd

from jwauc.common.blocks import Block, Displayed, Facts, Grid, Heading, Warnings
from jwauc.common.formats import as_json, number, percent
from jwauc.common.options import Alternative, Effect, Thresholds
from jwauc.errors import Notice, Warned, warning_keys


class CaseCounts(TypedDict):
    """As in `Size`."""

    diseased: int | None
    healthy: int | None
    subjects: int | None


def counted(diseased: int, healthy: int, mixed: bool) -> CaseCounts:
    """With mixed subjects, each of the two numbers is their total."""
    if mixed:
        return CaseCounts(diseased=None, healthy=None, subjects=diseased)
    return CaseCounts(diseased=diseased, healthy=healthy, subjects=diseased + healthy)


@dataclass(frozen=True, kw_only=True)
class Size:
    """A study's size, and the power, standard error and degrees of freedom that it gives.

    Where no size reaches the target, what was sought is None and `power` is the highest found.
    With mixed subjects `diseased` and `healthy` are None.
    """

    n_readers: int | None
    diseased: int | None = None
    healthy: int | None = None
    subjects: int | None = None
    power: float
    se: float = math.nan
    df: float = math.nan


@dataclass(frozen=True, kw_only=True)
class SimulatedSize(Size):
    """With Monte Carlo errors. `found` is the number that a search was for, with a 95% interval."""

    power_mcse: float
    found: int | None = None
    found_low: int | None = None
    found_high: int | None = None


@dataclass(frozen=True)
class PlanChoices:
    source: str
    metric: str
    first: str
    second: str
    readers: Effect
    alternative: Alternative | None
    margin: float | None
    confidence_level: float
    ties: str
    target_power: float | None
    analysis: str | None = None
    replicates: int | None = None
    seed: int | None = None
    goal: float | None = None
    threshold: Thresholds = None


def _shown(size: Size, name: str) -> str:
    value = getattr(size, name)
    reached = None not in (size.n_readers, size.subjects)
    if name == "power_mcse":
        return f"{value:.3f}"
    if isinstance(size, SimulatedSize) and name == "found":
        return f"{value:,} ({size.found_low:,} to {size.found_high:,})" if reached else ""
    if name == "power":
        return f"{value:.3f}" if reached else f"at most {value:.3f}"
    if name in ("se", "df"):
        return number(value, 4 if name == "se" else 1) if not math.isnan(value) else ""
    if value is None:
        return "none suffices" if name in ("n_readers", "subjects") else ""
    return f"{value:,}"


@dataclass(frozen=True, repr=False, eq=False)
class Power(Displayed, Warned):
    """The result of `jwauc.power`.

    Attributes
    ----------
    sizes : list
        One for each study, with `n_readers`, `diseased`, `healthy`, `subjects`, `power`, `se` and
        `df`. If you asked about one study, the result has those attributes itself. If several
        numbers of readers were chosen for you, they are for the source's own number of readers.
    difference : float
        The true difference that is assumed, `first` minus `second` or minus the goal.
    method : dict
        The choices behind the numbers, by name.
    components : dict
        The parts of the variance of one reader's difference at the source's size, before flooring.
    simulation : DataFrame or None
        For a plan by simulation, the sweep's table of every study that was tried. Its sizes also
        have `power_mcse`, and after a search `found`, `found_low` and `found_high`.
    assumptions, warnings, warning_codes : list of str
    """

    sizes: Sequence[Size]
    difference: float
    choices: PlanChoices
    components: dict[str, float]
    assumptions: list[str]
    notices: Sequence[Notice]
    _facts: list[tuple[str, str]]
    _main: Size | None
    simulation: pd.DataFrame | None = None
    _sought: str = ""

    @property
    def method(self) -> dict[str, str | float | None]:
        return asdict(self.choices)

    def __getattr__(self, name: str) -> Any:
        kind = Size if vars(self).get("simulation") is None else SimulatedSize
        if name not in kind.__dataclass_fields__:
            raise AttributeError(f"A plan has no attribute {name!r}.")
        if self._main is None:
            raise AttributeError(
                f"There are {len(self.sizes)} studies. Read {name} from an entry of `sizes`."
            )
        return getattr(self._main, name)

    def _grid(self) -> Grid:
        columns = {}
        if any(size.n_readers != 1 for size in self.sizes):
            columns["n_readers"] = "Readers"
        if any(size.diseased for size in self.sizes):
            columns |= {"diseased": "Diseased", "healthy": "Healthy"}
        columns |= {"subjects": "Subjects", "power": "Power"}
        if self.simulation is not None:
            columns["power_mcse"] = "Its Monte Carlo SE"
        columns["se"] = "SE"
        if self._sought:
            columns["found"] = f"{self._sought} (95% Monte Carlo interval)"
        if self.choices.readers == "random" and self.simulation is None:
            columns["df"] = "df"
        rows = [[_shown(size, name) for name in columns] for size in self.sizes]
        return Grid(list(columns.values()), rows, 0)

    def blocks(self) -> list[Block]:
        target = self.choices.target_power
        return [
            Heading("Plan"),
            Facts(self._facts),
            Heading("Assumptions"),
            Facts([(f"{at}.", text) for at, text in enumerate(self.assumptions, 1)]),
            Heading("Power" if target is None else f"Least size for {percent(target)} power"),
            self._grid(),
            Warnings(self.warnings),
        ]

    def to_frame(self) -> pd.DataFrame:
        """A row for each study, as a pandas frame."""
        frame = pd.DataFrame(map(vars, self.sizes))
        counts = frame.columns.difference(["power", "se", "df", "power_mcse"])
        return frame.astype(dict.fromkeys(counts, "Int64"))

    def to_dict(self) -> dict[str, Any]:
        """Everything, as ``--json`` prints it."""
        names = ("sizes", "difference", "method", "components", "assumptions")
        return as_json({name: getattr(self, name) for name in names} | warning_keys(self))
