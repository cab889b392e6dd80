"""Results as blocks of text, and as the sheets of a workbook."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np
import pandas as pd

from jwauc.common.blocks import Block, Facts, Grid, Heading, Sentences, Warnings
from jwauc.common.formats import number, percent, probability, span, with_column
from jwauc.errors import counted
from jwauc.report.answer import answer
from jwauc.report.calls import accuracy_blocks, cutpoint_blocks
from jwauc.report.facts import design_facts, method_facts
from jwauc.report.grids import PVALUE, Columns, count, ends, field, grid, renamed, score
from jwauc.tables.analysis.panel.result import PanelFit
from jwauc.tables.analysis.prepared.arms import algorithms
from jwauc.tables.analysis.results.names import level_name, unit_of
from jwauc.tables.analysis.results.records import (
    AtRate,
    Difference,
    JointTest,
    Matched,
    Mean,
    Value,
)
from jwauc.tables.analysis.results.tables import (
    Accuracy,
    Comparisons,
    Cutpoints,
    Result,
    Tables,
    frame_of,
)
from jwauc.tables.model.roles import APART, FACTORS, varying

_PAIR: Columns = {"First": attrgetter("first"), "Second": attrgetter("second")}
_SIZES = ("diseased", "healthy")


def _by_pairs(rows: Sequence[Mean | Difference], name: str) -> Columns:
    gaps = [row.by_pairs - getattr(row, name) for row in rows if row.by_pairs is not None]
    return {"By pairs": field("by_pairs")} if np.any(np.abs(gaps) > 5e-5) else {}


def _uneven(values: Sequence[Value]) -> bool:
    return len(set(map(attrgetter(*_SIZES), values))) > 1


def _value_grid(rows: Sequence[Value] | Sequence[Mean], result: Result) -> Grid:
    values, means = ([row for row in rows if isinstance(row, kind)] for kind in (Value, Mean))
    named = zip(map(str.capitalize, result.classes), map(count, _SIZES), strict=True)
    columns = dict(named) if _uneven(values) or (values and result.curves.lost) else {}  # type: ignore[arg-type]
    if values and result.curves.lost:
        columns["Censored"] = count("censored")
    if any(row.threshold is not None for row in values):  # type: ignore[union-attr]
        columns["Threshold"] = lambda row: score(row.threshold)
    columns |= {result.heading: field("value"), "SE": field("se")}
    if any(np.isfinite(row.df) for row in means):  # type: ignore[union-attr]
        columns["df"] = field("df", 2)
    columns |= ends(result.choices.confidence_level)
    if result.design.strata:
        columns |= {"Pooled": field("pooled_value"), "Pooled SE": field("pooled_se")}
    if any(row.reached is False for row in values):  # type: ignore[union-attr]
        columns["Reached"] = lambda row: "yes" if row.reached else "no"
    if result.choices.goal is not None:
        columns |= {"Statistic": field("statistic", 3), **PVALUE}
    return grid(rows, columns | dict(_by_pairs(means, "value")))  # type: ignore[arg-type]


def _weight_table(pair: Difference, level: float) -> list[Block]:
    roles = [role for role in FACTORS if any(role in w.levels() for w in pair.weights)]
    gap = {"Difference": field("difference"), "SE": field("se"), **ends(level)}
    if any(w.pvalue is not None for w in pair.weights):
        gap["p"] = lambda w: "" if w.pvalue is None else probability(w.pvalue)
    header = [*map(str.capitalize, roles), pair.first, pair.second, *gap, "Weight"]
    rows = [
        [str(w.level(role)) for role in roles]
        + ["" if np.isnan(value) else number(value) for value in (w.first_value, w.second_value)]
        + ["" if np.isnan(w.difference) else cell(w) for cell in gap.values()]
        + [f"{w.weight:.3f}"]
        for w in pair.weights
    ]
    title = f"{pair.first} minus {pair.second}, by {' and '.join(roles)} (z intervals)"
    return [Heading(title), Grid(header, rows, len(roles))]


def _classical_p(pair: Difference) -> str:
    return "" if pair.classical_pvalue is None else probability(pair.classical_pvalue)


def _difference_grid(pairs: list[Difference], level: float) -> Grid:
    columns = {"Difference": field("difference"), "SE": field("se"), **ends(level)}
    if any(pair.only_first_right is not None for pair in pairs):
        columns |= {f"Only {side}": count(f"only_{side}_right") for side in ("first", "second")}
    elif any(np.isfinite(pair.df) for pair in pairs):
        columns |= {"t": field("statistic", 3), "df": field("df", 2)}
    else:
        columns["z"] = field("statistic", 3)
    columns |= PVALUE
    if len(pairs) > 1:
        columns["p (Holm)"] = lambda pair: probability(pair.adjusted_pvalue)
    for name in {pair.classical_test for pair in pairs} - {None}:
        columns[f"p ({name})"] = _classical_p
    return grid(pairs, columns | dict(_by_pairs(pairs, "difference")), _PAIR)


def _test_grid(tests: list[JointTest], level: float) -> Grid:
    def statistic(test: JointTest) -> str:
        return f"{'F' if np.isfinite(test.df2) else 'chi-squared'} = {number(test.statistic, 3)}"

    def df(test: JointTest) -> str:
        return f"{test.df1:.0f}, {test.df2:.2f}" if np.isfinite(test.df2) else f"{test.df1:.0f}"

    columns: Columns = {"Statistic": statistic, "df": df, **PVALUE}
    if any(test.difference is not None for test in tests):
        interval = {f"{percent(level)} CI": lambda t: "" if t.low is None else span(t.low, t.high)}
        columns = {"Difference": field("difference"), **interval, **columns}
    # The hypothesis names the rest.
    rows = [replace(test, marker=None, reader=None, time=None) for test in tests]
    return grid(rows, columns, {"Null hypothesis": attrgetter("hypothesis")})


def _matched_blocks(rows: list[Matched], level: float, of_tests: float) -> Iterator[Block]:
    point = {"Specificity": field("specificity"), "Threshold": lambda row: score(row.threshold)}
    point |= {"Sensitivity": field("value"), **ends(level), "Second's": field("second_value")}
    gap = {"Difference": field("difference"), "SE": field("difference_se")}
    yield Heading("The first's sensitivity at the specificity of the second's calls")
    yield grid(rows, point, _PAIR)
    yield grid(rows, {**gap, **ends(of_tests, "difference_"), **PVALUE}, _PAIR)


def _rate_grid(result: Result) -> Grid:
    """For each marker, or with no means each curve: every rate, and then the mean over them."""
    means = [mean for mean in result.means if mean.reader is None]
    rows: list = []
    for mean in means or result.estimates:
        rows += [row for row in result.by_rate if row.levels() == mean.levels()] + [mean]

    def rate(row: AtRate | Value | Mean) -> str:
        return f"{row.false_marks:g}" if isinstance(row, AtRate) else "(mean)"

    columns = {"False positives per case": rate, "Sensitivity": field("value"), "SE": field("se")}
    return grid(rows, {**columns, **ends(result.choices.confidence_level)})


def _value_blocks(result: Result, each: bool = True) -> Iterator[Block]:
    if result.means:
        over = [f"{role}s" for role in ("reader", "finding") if result.arms.has_several(role)]
        alone = {
            n: f"{level_name(result, 'marker', n)} (standalone)" for n in algorithms(result.arms)
        }
        means = [replace(m, marker=alone.get(str(m.marker), m.marker)) for m in result.means]
        yield from (Heading(f"Means over {' and '.join(over)}"), _value_grid(means, result))
    if each:
        yield from (Heading("Estimates"), _value_grid(result.estimates, result))
    if result.by_rate:
        yield from (Heading("Lesion sensitivity at each rate"), _rate_grid(result))


def _test_blocks(result: Result) -> Iterator[Block]:
    if result.tests:
        yield Heading("Joint tests")
        yield _test_grid(result.tests, result.choices.confidence_level)


def _comparison_blocks(result: Comparisons, every: bool) -> Iterator[Block]:
    choices, level = result.choices, result.choices.confidence_level
    role = choices.standalone or choices.compared
    column = result.design.columns.get(role, role)
    pairs = [
        replace(p, first=with_column(p.first, column), second=with_column(p.second, column))
        for p in result.of_metric
    ]
    of_tests = result.level_of_tests
    title = Heading(f"{result.heading} difference, first minus second")
    main: list[Block] = [title, _difference_grid(pairs, of_tests)] if pairs else []
    matched = list(_matched_blocks(result.matched, level, of_tests)) if result.matched else []
    yield from matched + main if result.matched_first else main + matched
    yield from _test_blocks(result)
    if result.trends:
        unit = unit_of(result, "time")
        yield Heading("Change in the difference per unit of time" + (f" ({unit})" if unit else ""))
        slopes = {"Slope": field("slope"), "SE": field("se"), **ends(level), **PVALUE}
        yield grid(result.trends, slopes, _PAIR)
    split = set(varying(pairs)) & set(APART)
    weighted = [pair for pair in pairs if len(pair.weights) > 1 and not split]
    cut = len({value.threshold for value in result.estimates}) > 1
    every |= not weighted or cut or _uneven(result.estimates) or bool(algorithms(result.arms))
    yield from _value_blocks(result, every or bool(result.design.strata))
    yield from (block for pair in weighted for block in _weight_table(pair, level))
    if result.components and not split:
        names = [component.name for component in result.components]
        values = [f"{component.value:.6f}" for component in result.components]
        yield from (Heading("Variance components"), Grid(names, [values], 0))


def _body(result: Tables, every: bool) -> list[Block]:
    if isinstance(result, Accuracy):
        return list(accuracy_blocks(result))
    if isinstance(result, Cutpoints):
        return list(cutpoint_blocks(result))
    if isinstance(result, Comparisons):
        return list(_comparison_blocks(result, every))
    assert isinstance(result, Result)
    return [*_value_blocks(result), *_test_blocks(result)]


def _worded(table: Grid, result: Result) -> Grid:
    """With bins of time in words, and the unit of time in the headings."""
    header = list(table.header)
    for at, name in enumerate(header[: table.labels]):
        unit = unit_of(result, name.lower())
        if unit:
            header[at] = f"{name} ({unit})"
    table = replace(table, header=header)
    return renamed(table, result.curves.bins.words) if result.curves.bins else table


def table_blocks(result: Tables, every: bool = False) -> list[Block]:
    """Without `every`, single values are left out where a table of differences repeats them."""
    overall = [
        Heading(f"All subgroups together. {block.text}") if isinstance(block, Heading) else block
        for block in (_body(result.overall, every) if result.overall else ())
    ]
    blocks = [*overall, *_body(result, every)]
    return [_worded(b, result.drawn[0]) if isinstance(b, Grid) else b for b in blocks]


def result_blocks(result: Tables) -> list[Block]:
    design = Heading("Design"), Facts(design_facts(result.design, result.outcome))
    method = Heading("Method"), Facts(method_facts(result))
    tables = table_blocks(result)
    return [Sentences(answer(result)), *design, *tables, *method, Warnings(result.warnings)]


def sheets(result: Tables) -> dict[str, pd.DataFrame]:
    """Every table by name, the main one first."""
    tables = result.tables()
    if result.overall:
        tables |= {f"overall_{name}": rows for name, rows in result.overall.tables().items()}
    frames = {name: frame_of(rows) for name, rows in tables.items() if rows}
    frames[next(iter(frames))] = result.to_frame()
    facts = [("Answer", text) for text in answer(result)]
    facts += design_facts(result.design, result.outcome) + method_facts(result)
    facts += [("Warning", notice.text) for notice in result.notices]
    facts += result.provenance.facts() if result.provenance else []
    frames["notes"] = pd.DataFrame(facts, columns=["topic", "text"])
    if isinstance(result, Comparisons) and result.of_metric:
        each = ((pair, weight) for pair in result.comparisons for weight in pair.weights)
        rows = [{"first": p.first, "second": p.second} | vars(w) | p.levels() for p, w in each]
        frames["weights"] = pd.DataFrame(rows).dropna(axis=1, how="all")
    return frames


def panel_blocks(fit: PanelFit) -> list[Block]:
    facts = {
        "Metric": fit.metric.words().full,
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
