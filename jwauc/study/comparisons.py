"""Differences between markers, as a labelled result."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jwauc.core.result import Estimate
from jwauc.study import engine
from jwauc.study.display import Block, Grid, Heading, number, percent, probability, span
from jwauc.study.estimates import Mean, Value, value_grid
from jwauc.study.metric_text import short_name
from jwauc.study.results import Result

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Weight:
    """One reader's or time's weight in a difference, with its own values and z interval."""

    reader: str | None
    time: str | None
    weight: float
    first_value: float
    second_value: float
    difference: float
    se: float
    low: float
    high: float


@dataclass(frozen=True)
class Difference:
    """`first` minus `second`."""

    first: str
    second: str
    difference: float
    se: float
    statistic: float
    df: float
    pvalue: float
    adjusted_pvalue: float
    low: float
    high: float
    status: int
    weights: list[Weight]


@dataclass(frozen=True)
class JointTest:
    """A test of several differences at once. With infinite `df2`, `statistic` is chi-squared."""

    hypothesis: str
    statistic: float
    df1: float
    df2: float
    pvalue: float


@dataclass(frozen=True)
class Trend:
    """The least-squares slope of a difference on time, with its two-sided z test."""

    first: str
    second: str
    slope: float
    se: float
    pvalue: float
    low: float
    high: float


@dataclass(frozen=True)
class Component:
    name: str
    value: float


@dataclass
class Findings:
    """The numbers of a comparison, gathered as they are found."""

    method: str
    differences: list[Difference] = field(default_factory=list)
    contrasts: list[np.ndarray] = field(default_factory=list)
    """Each difference as a combination of the cells."""
    tests: list[JointTest] = field(default_factory=list)
    trends: list[Trend] = field(default_factory=list)
    components: list[Component] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def with_column(label: str, column: str) -> str:
    """A bare number is easier to read after its column's name."""
    return f"{column} {label}" if label.isdecimal() and "," not in column else label


def _weight_table(pair: Difference) -> list[Block]:
    roles = [r for r in ("reader", "time") if any(getattr(w, r) is not None for w in pair.weights)]
    header = [*map(str.capitalize, roles), pair.first, pair.second, "Difference", "SE", "Weight"]
    rows = [
        [getattr(w, role) for role in roles]
        + ["" if np.isnan(v) else number(v) for v in (w.first_value, w.second_value, w.difference)]
        + ["" if np.isnan(w.difference) else number(w.se), f"{w.weight:.3f}"]
        for w in pair.weights
    ]
    title = f"{pair.first} minus {pair.second}, by {' and '.join(roles)}"
    return [Heading(title), Grid(header, rows, len(roles))]


def _difference_grid(pairs: list[Difference], level: str) -> Grid:
    with_df, several = any(np.isfinite(pair.df) for pair in pairs), len(pairs) > 1
    header = ["First", "Second", "Difference", "SE", f"{level} CI"]
    header += (["t", "df"] if with_df else ["z"]) + ["p"] + ["p (Holm)"] * several
    rows = [
        [p.first, p.second, number(p.difference), number(p.se), span(p.low, p.high)]
        + [number(p.statistic, 3), *[number(p.df, 2)] * with_df, probability(p.pvalue)]
        + [probability(p.adjusted_pvalue)] * several
        for p in pairs
    ]
    return Grid(header, rows, 2)


def _test_row(test: JointTest) -> list[str]:
    name, df = ("F", f", {test.df2:.2f}") if np.isfinite(test.df2) else ("chi-squared", "")
    statistic = f"{name} = {number(test.statistic, 3)}"
    return [test.hypothesis, statistic, f"{test.df1:.0f}{df}", probability(test.pvalue)]


@dataclass(frozen=True, repr=False, eq=False)
class Comparisons(Result):
    """The result of `Study.compare`.

    Attributes
    ----------
    comparisons : list
        One for each pair, with `first`, `second`, `difference`, `se`, `statistic`, `df`, `pvalue`,
        `adjusted_pvalue`, `low`, `high`, `status` and `weights`. Where there is one pair, the
        result has those attributes itself.
    estimates, means : list
        Each cell's value, and each marker's mean over readers.
    tests : list
        Joint tests: that all markers are equal, and that a difference is constant over time.
    trends : list
        The slope of each difference on time.
    components : list
        Variance components, with random readers.
    design, method, warnings
    """

    comparisons: list[Difference]
    estimates: list[Value]
    means: list[Mean]
    tests: list[JointTest]
    trends: list[Trend]
    components: list[Component]
    _contrasts: list[np.ndarray]
    _fitted: Estimate

    def __getattr__(self, name: str) -> Any:
        if name not in Difference.__dataclass_fields__:
            raise AttributeError(f"A comparison has no attribute {name!r}.")
        if len(self.comparisons) > 1:
            raise AttributeError(
                f"There are {len(self.comparisons)} pairs. Read {name} from an entry of "
                "`comparisons`, or choose one pair with first= and second=."
            )
        return getattr(self.comparisons[0], name)

    def _records(self) -> dict[str, list[Any]]:
        names = ("comparisons", "estimates", "means", "tests", "trends", "components")
        return {name: getattr(self, name) for name in names}

    def _frames(self) -> dict[str, "pd.DataFrame"]:
        import pandas as pd

        rows = [
            {"first": pair.first, "second": pair.second} | vars(weight)
            for pair in self.comparisons
            for weight in pair.weights
        ]
        return super()._frames() | {"weights": pd.DataFrame(rows).dropna(axis=1, how="all")}

    def _tables(self) -> list[Block]:
        name, level = short_name(self.metric), self.method["confidence_level"]
        role = self.method["standalone"] or self.method["compared"]
        column = self.design.columns.get(role, role)
        pairs = [
            replace(
                pair, first=with_column(pair.first, column), second=with_column(pair.second, column)
            )
            for pair in self.comparisons
        ]
        weighted = [pair for pair in pairs if len(pair.weights) > 1]
        blocks = [block for pair in weighted for block in _weight_table(pair)]
        if not weighted:
            blocks += [Heading("Estimates"), value_grid(self.estimates, name, level)]
        if self.means:
            blocks += [Heading("Means over readers"), value_grid(self.means, name, level)]
        if self.components:
            names = [component.name for component in self.components]
            values = [f"{component.value:.6f}" for component in self.components]
            blocks += [Heading("Variance components"), Grid(names, [values], 0)]
        if self.tests:
            rows = [_test_row(test) for test in self.tests]
            blocks += [
                Heading("Joint tests"),
                Grid(["Null hypothesis", "Statistic", "df", "p"], rows),
            ]
        if self.trends:
            header = ["First", "Second", "Slope", "SE", f"{percent(level)} CI", "p"]
            rows = [
                [
                    t.first,
                    t.second,
                    number(t.slope),
                    number(t.se),
                    span(t.low, t.high),
                    probability(t.pvalue),
                ]
                for t in self.trends
            ]
            blocks += [Heading("Change in the difference per unit of time"), Grid(header, rows, 2)]
        if self.method["alternative"] == "equivalence":
            level = 2 * level - 1
        title = Heading(f"{name} difference, first minus second")
        return [*blocks, title, _difference_grid(pairs, percent(level))]

    def influence(self) -> "pd.DataFrame":
        """Which subjects drive each difference, the most influential first.

        `influence` is about how much the difference falls without the subject, with the weights
        held fixed. `share` is the subject's part of the summed squares.
        """
        import pandas as pd

        subjects, influence = engine.by_subject(self._cells, self._fitted)
        names = self._cells.table.subject.levels[subjects].astype(str)
        frames = []
        for pair, contrast in zip(self.comparisons, self._contrasts, strict=True):
            values = contrast @ influence
            frame = pd.DataFrame({"first": pair.first, "second": pair.second, "subject": names})
            frame = frame.assign(influence=values, share=values**2 / (np.sum(values**2) or np.nan))
            frames.append(frame.sort_values("share", ascending=False, kind="stable"))
        return pd.concat(frames, ignore_index=True)
