"""The tables of accuracy at a threshold, and of cut points."""

from collections.abc import Iterator
from typing import get_args

from jwauc.common.blocks import Block, Heading
from jwauc.common.formats import decimals, number, percent
from jwauc.core.metrics import short_name
from jwauc.core.metrics.rates import Kind, Rate
from jwauc.report.grids import Columns, count, field, grid, score
from jwauc.report.wording import prevalence_text
from jwauc.tables.analysis.results.records import Cutpoint, RateRow
from jwauc.tables.analysis.results.tables import Accuracy, Cutpoints
from jwauc.tables.model.roles import Label

_NAMES = {kind: short_name(Rate(kind)) for kind in get_args(Kind)}
_NAMES |= {"lr_positive": "LR+", "lr_negative": "LR-"}
_SIDE_BY_SIDE = {
    "Sensitivity and specificity": ("sensitivity", "specificity"),
    "Predictive values, at {}": ("ppv", "npv"),
    "Accuracy and F1, at {}": ("accuracy", "f1"),
    "Likelihood ratios": ("lr_positive", "lr_negative"),
}


def _with_ends(row: RateRow) -> str:
    digits = 2 if row.metric.startswith("lr") else decimals([(row.low, row.high)])
    value, low, high = (number(figure, digits) for figure in (row.value, row.low, row.high))
    return value + f" ({low} to {high})" * ("undefined" not in (low, high))


def accuracy_blocks(result: Accuracy) -> Iterator[Block]:
    cut = any(row.threshold is not None for row in result.counts)
    counts: Columns = {"Threshold": lambda row: score(row.threshold)} if cut else {}
    counts = {**counts, **{name.upper(): count(name) for name in ("tp", "fn", "fp", "tn")}}
    weighted = result.design.weighted or bool(result.design.horizons)
    yield from (Heading("Counts" + ", before weighting" * weighted), grid(result.counts, counts))
    cells: dict[Label, dict[str, str]] = {}
    for row in result.rows:
        cells.setdefault(row.without(), {})[row.metric] = _with_ends(row)
    for title, kinds in _SIDE_BY_SIDE.items():
        title = title.format(prevalence_text(result))
        yield Heading(f"{title} ({percent(result.choices.confidence_level)} CI)")
        yield grid(list(cells), {_NAMES[k]: lambda label, k=k: cells[label][k] for k in kinds})  # type: ignore[misc]


def _threshold_ends(row: Cutpoint) -> str:
    return f"{row.threshold_low:.6g} to {row.threshold_high:.6g}".replace("nan to nan", "")


def cutpoint_blocks(result: Cutpoints) -> Iterator[Block]:
    level = percent(result.choices.confidence_level)
    for rule in dict.fromkeys(row.rule for row in result.cutpoints):
        rows = [row for row in result.cutpoints if row.rule == rule]
        columns: dict = {"Threshold": lambda row: score(row.threshold)}
        columns[f"{level} CI"] = _threshold_ends
        columns |= {"Sens. corrected": field("corrected_sensitivity")}
        columns |= {"Spec. corrected": field("corrected_specificity")}
        columns |= {"Sens. apparent": field("sensitivity"), "Spec. apparent": field("specificity")}
        yield from (Heading(f"Cut points: {rule}"), grid(rows, columns))
        if result.choices.prevalence is not None:
            columns = {f"{_NAMES[k]} corrected": field(f"corrected_{k}") for k in ("ppv", "npv")}
            columns |= {f"{_NAMES[k]} apparent": field(k) for k in ("ppv", "npv")}
            yield Heading(f"Predictive values, at {prevalence_text(result)}")
            yield grid(rows, columns)
        if any(row.interpolated is not None for row in rows):
            other = "Sensitivity" if rule.lower().strip().startswith("spec") else "Specificity"
            columns = {f"{other} at the target": field("interpolated")}
            columns["Best threshold"] = lambda row: score(row.best_threshold)
            columns |= {_NAMES[k]: field(f"best_{k}") for k in ("sensitivity", "specificity")}
            yield Heading("Interpolated exactly at the target, and the best point that reaches it")
            yield grid(rows, columns)
