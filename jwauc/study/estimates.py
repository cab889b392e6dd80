"""Every marker's value, standard error and interval."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from jwauc.core.result import Estimate
from jwauc.inference.anova import Effect, means_of, require_effects
from jwauc.study import engine
from jwauc.study.cells import ROLES, Cells, Label
from jwauc.study.display import Block, Grid, Heading, number, percent, span
from jwauc.study.metric_text import short_name
from jwauc.study.results import Result, plain

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Value:
    """One cell's estimate."""

    marker: str | None
    reader: str | None
    time: str | None
    value: float
    se: float
    low: float
    high: float


@dataclass(frozen=True)
class Mean:
    """One marker's mean over its readers."""

    marker: str | None
    time: str | None
    value: float
    se: float
    df: float
    low: float
    high: float


def values_of(cells: Cells, fit: engine.Fit) -> list[Value]:
    numbers = np.array([fit.estimate.value, fit.estimate.se, fit.interval.low, fit.interval.high])
    return [
        Value(*label, *row) for label, row in zip(cells.labels, numbers.T.tolist(), strict=True)
    ]


def reader_layout(cells: Cells) -> tuple[list[tuple[str | None, str | None]], np.ndarray]:
    """Each marker and time, and the cell of each of its readers or -1."""
    rows = {
        key: at for at, key in enumerate(dict.fromkeys((c.marker, c.time) for c in cells.labels))
    }
    readers: list[Any] = cells.levels.get("reader", [None])
    layout = np.full((len(rows), len(readers)), -1)
    for at, label in enumerate(cells.labels):
        layout[rows[label.marker, label.time], readers.index(label.reader)] = at
    return list(rows), layout


def frozen(layout: np.ndarray) -> tuple:
    return tuple(map(tuple, layout.tolist()))


def _means(estimate: Estimate, level: Any, layout: tuple, **choices: Any) -> Any:
    return means_of(estimate, np.array(layout), level=level, **choices)


@engine.host_call
def reader_means(
    cells: Cells, estimate: Estimate, readers: Effect, cases: Effect, level: float, interval: str
) -> list[Mean]:
    keys, layout = reader_layout(cells)
    require_effects(readers, cases, (layout >= 0).sum(axis=1).min())
    if layout.shape[1] < 2 or (layout >= 0).sum(axis=1).max() < 2:
        return []
    choices: dict[str, Any] = {"readers": readers, "cases": cases, "method": interval}
    means = engine.run(_means, estimate, level, layout=frozen(layout), **choices)
    numbers = np.array([means.value, means.se, means.df, means.low, means.high]).T.tolist()
    return [Mean(*key, *row) for key, row in zip(keys, numbers, strict=True)]


def value_grid(records: list[Any], name: str, level: float) -> Grid:
    """A table of values or means, with a column for each role that they have."""
    roles = [role for role in ROLES if getattr(records[0], role, None) is not None]
    with_df = any(np.isfinite(getattr(record, "df", np.inf)) for record in records)
    header = [*map(str.capitalize, roles), name, "SE", *["df"] * with_df, f"{percent(level)} CI"]
    rows = [
        [getattr(r, role) for role in roles]
        + [
            number(r.value),
            number(r.se),
            *([number(r.df, 2)] if with_df else []),
            span(r.low, r.high),
        ]
        for r in records
    ]
    return Grid(header, rows, len(roles))


@dataclass(frozen=True, repr=False, eq=False)
class Estimates(Result):
    """The result of `Study.estimate`. `jwauc.delta` and `jwauc.contrast` take it.

    Attributes
    ----------
    labels : list of (marker, reader, time)
        The order of every array.
    value, se, low, high, status : (cells,) arrays
    cov : (cells, cells) array
    means : list
        Each marker's mean over readers, with `value`, `se`, `df`, `low` and `high`.
    design, method, warnings
    """

    labels: list[Label]
    value: NDArray[np.float64]
    se: NDArray[np.float64]
    low: NDArray[np.float64]
    high: NDArray[np.float64]
    cov: NDArray[np.float64]
    status: NDArray[np.int32]
    means: list[Mean]
    _values: list[Value]
    _estimate: Estimate

    def _records(self) -> dict[str, list[Any]]:
        return {"estimates": self._values, "means": self.means}

    def _tables(self) -> list[Block]:
        name, level = short_name(self.metric), self.method["confidence_level"]
        blocks: list[Block] = [Heading("Estimates"), value_grid(self._values, name, level)]
        if self.means:
            blocks += [Heading("Means over readers"), value_grid(self.means, name, level)]
        return blocks

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"cov": plain(self.cov)}

    def influence(self) -> "pd.DataFrame":
        """Each subject's influence on each value: about how much it falls without the subject."""
        import pandas as pd

        subjects, influence = engine.by_subject(self._cells, self._estimate)
        names = [" / ".join(n for n in label if n is not None) or "score" for label in self.labels]
        index = pd.Index(self._cells.table.subject.levels[subjects].astype(str), name="subject")
        return pd.DataFrame(influence.T, index, names)
