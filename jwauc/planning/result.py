"""A plan, as a result that prints well."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd

from jwauc.common.formats import as_json, number, percent
from jwauc.common.options import Alternative, Effect, Ties
from jwauc.errors import Notice, Warned, warning_keys
from jwauc.report.blocks import Block, Displayed, Facts, Grid, Heading, Warnings


@dataclass(frozen=True)
class Size:
    """A study's size, and the power, standard error and degrees of freedom that it gives.

    Where no size reaches the target, what was sought is None and `power` is the highest found.
    With mixed subjects `diseased` and `healthy` are None.
    """

    n_readers: int | None
    diseased: int | None
    healthy: int | None
    subjects: int | None
    power: float
    se: float
    df: float


@dataclass(frozen=True)
class PlanChoices:
    source: str
    metric: str
    first: str
    second: str
    readers: Effect
    alternative: Alternative
    margin: float
    confidence_level: float
    ties: Ties
    target_power: float | None


def _shown(size: Size, name: str) -> str:
    value, reached = getattr(size, name), not math.isnan(size.se)
    if name == "power":
        return f"{value:.3f}" if reached else f"at most {value:.3f}"
    if name in ("se", "df"):
        return number(value, 4 if name == "se" else 1) if reached else ""
    if value is None:
        return "none suffices" if name in ("n_readers", "subjects") else ""
    return f"{value:,}"


@dataclass(frozen=True, repr=False, eq=False)
class Power(Displayed, Warned):
    """The result of `power`.

    Attributes
    ----------
    sizes : list
        One for each study, with `n_readers`, `diseased`, `healthy`, `subjects`, `power`, `se` and
        `df`. The result has those attributes itself where one study was asked for; in a table of
        readers that was not asked for, they are for the source's own number of readers.
    difference : float
        The true difference that is assumed, `first` minus `second`.
    method : dict
        The choices behind the numbers, by name.
    components : dict
        The parts of the variance of one reader's difference at the source's size, before flooring.
    assumptions, warnings, warning_codes : list of str
    """

    sizes: list[Size]
    difference: float
    choices: PlanChoices
    components: dict[str, float]
    assumptions: list[str]
    notices: Sequence[Notice]
    _facts: list[tuple[str, str]]
    _main: Size | None

    @property
    def method(self) -> dict[str, str | float | None]:
        return asdict(self.choices)

    def __getattr__(self, name: str) -> Any:
        if name not in Size.__dataclass_fields__:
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
        columns |= {"subjects": "Subjects", "power": "Power", "se": "SE"}
        if self.choices.readers == "random":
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
        counts = dict.fromkeys(("n_readers", "diseased", "healthy", "subjects"), "Int64")
        return pd.DataFrame(map(vars, self.sizes)).astype(counts)

    def to_dict(self) -> dict[str, Any]:
        """Everything, as ``--json`` prints it."""
        names = ("sizes", "difference", "method", "components", "assumptions")
        return as_json({name: getattr(self, name) for name in names} | warning_keys(self))
