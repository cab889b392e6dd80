"""Results as blocks of text, and as the sheets of a workbook."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jwauc.analysis.panel.result import PanelFit
from jwauc.analysis.records import Difference, JointTest, Mean, Trend, Value
from jwauc.analysis.results import Comparisons, Result, frame_of
from jwauc.common.formats import number, percent, probability, span, with_column
from jwauc.core.metrics import describe_metric, short_name
from jwauc.data.roles import FACTORS
from jwauc.errors import counted
from jwauc.report.blocks import Block, Facts, Grid, Heading, Warnings
from jwauc.report.wording import method_facts


def _value_grid(records: Sequence[Value | Mean], name: str, level: float) -> Grid:
    """A table of values or means, with a column for each factor that they have."""
    roles, dfs = records[0].levels(), [r.df for r in records if isinstance(r, Mean)]
    with_df = bool(np.isfinite(dfs).any())
    header = [*map(str.capitalize, roles), name, "SE", *["df"] * with_df, f"{percent(level)} CI"]
    rows = []
    for at, r in enumerate(records):
        df = [number(dfs[at], 2)] if with_df else []
        rows.append([*r.levels().values(), number(r.value), number(r.se), *df, span(r.low, r.high)])
    return Grid(header, rows, len(roles))


def _weight_table(pair: Difference) -> list[Block]:
    roles = [role for role in FACTORS if any(role in w.levels() for w in pair.weights)]
    header = [*map(str.capitalize, roles), pair.first, pair.second, "Difference", "SE", "Weight"]
    rows = [
        [str(w.level(role)) for role in roles]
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


def _trend_row(t: Trend) -> list[str]:
    figures = number(t.slope), number(t.se), span(t.low, t.high), probability(t.pvalue)
    return [t.first, t.second, *figures]


def _value_blocks(result: Result, each: bool = True) -> Iterator[Block]:
    name, level = short_name(result.metric), result.choices.confidence_level
    if each:
        yield from (Heading("Estimates"), _value_grid(result.estimates, name, level))
    if result.means:
        yield from (Heading("Means over readers"), _value_grid(result.means, name, level))


def _comparison_blocks(result: Comparisons) -> Iterator[Block]:
    choices, level = result.choices, result.choices.confidence_level
    role = choices.standalone or choices.compared
    column = result.design.columns.get(role, role)
    pairs = [
        replace(p, first=with_column(p.first, column), second=with_column(p.second, column))
        for p in result.comparisons
    ]
    weighted = [pair for pair in pairs if len(pair.weights) > 1]
    yield from (block for pair in weighted for block in _weight_table(pair))
    yield from _value_blocks(result, each=not weighted)
    if result.components:
        names = [component.name for component in result.components]
        values = [f"{component.value:.6f}" for component in result.components]
        yield from (Heading("Variance components"), Grid(names, [values], 0))
    if result.tests:
        yield Heading("Joint tests")
        yield Grid(["Null hypothesis", "Statistic", "df", "p"], list(map(_test_row, result.tests)))
    if result.trends:
        header = ["First", "Second", "Slope", "SE", f"{percent(level)} CI", "p"]
        yield Heading("Change in the difference per unit of time")
        yield Grid(header, list(map(_trend_row, result.trends)), 2)
    level = 2 * level - 1 if choices.alternative == "equivalence" else level
    yield Heading(f"{short_name(result.metric)} difference, first minus second")
    yield _difference_grid(pairs, percent(level))


def result_blocks(result: Result) -> list[Block]:
    body = _comparison_blocks(result) if isinstance(result, Comparisons) else _value_blocks(result)
    design = Heading("Design"), Facts(result.design.facts())
    method = Heading("Method"), Facts(method_facts(result))
    return [*design, *method, *body, Warnings(result.warnings)]


def sheets(result: Result) -> dict[str, pd.DataFrame]:
    """Every table by name, the main one first."""
    frames = {name: frame_of(rows) for name, rows in result.tables().items() if rows}
    facts = result.design.facts() + method_facts(result)
    facts += [("Warning", text) for text in result.warnings]
    frames["notes"] = pd.DataFrame(facts, columns=["topic", "text"])
    if isinstance(result, Comparisons):
        each = ((pair, weight) for pair in result.comparisons for weight in pair.weights)
        rows = [{"first": p.first, "second": p.second} | vars(w) for p, w in each]
        frames["weights"] = pd.DataFrame(rows).dropna(axis=1, how="all")
    return frames


def panel_blocks(fit: PanelFit) -> list[Block]:
    facts = {
        "Metric": describe_metric(fit.metric),
        "Data": f"{counted(fit.subjects, 'subject')}; {fit.diseased:,} diseased and "
        f"{fit.healthy:,} healthy units",
        "Direction": f"a {fit.direction} combined score means disease",
        "Cross-validated": f"{number(fit.value)}, {percent(fit.confidence_level)} interval "
        f"{span(fit.low, fit.high)} ({fit.folds} folds by subject, seed {fit.seed})",
        "Apparent": f"{number(fit.apparent)} (on the units fitted, so too high)",
    }
    rows = [[c.marker, number(c.coefficient), number(c.standardised)] for c in fit.rows()]
    rows.append(["(intercept)", number(fit.intercept), ""])
    return [
        Heading(f"Linear combination of {counted(len(fit.coefficients), 'marker')}"),
        Facts(list(facts.items())),
        Grid(["Marker", "Coefficient", "Standardised"], rows),
        Warnings(fit.warnings),
    ]
