"""The tables of accuracy at a threshold, and of cut points."""

from collections.abc import Iterator
from typing import get_args

import numpy as np

from jwauc.common.blocks import Block, Heading
from jwauc.common.formats import decimals, number, percent
from jwauc.core.metrics import heading
from jwauc.core.metrics.rates import Kind, Rate
from jwauc.report.grids import Columns, count, field, grid, score
from jwauc.report.wording import prevalence_text
from jwauc.tables.analysis.cutpoints import parse_rule
from jwauc.tables.analysis.results.records import Cutpoint, RateRow
from jwauc.tables.analysis.results.tables import Accuracy, Cutpoints
from jwauc.tables.model.roles import Label

_NAMES = {kind: heading(Rate(kind).words().label) for kind in get_args(Kind)}
_RATIOS = {"lr_positive": "LR+", "lr_negative": "LR-"}
_NAMES |= _RATIOS
_SIDE_BY_SIDE = {
    "Sensitivity and specificity": ("sensitivity", "specificity"),
    "Predictive values, at {}": ("ppv", "npv"),
    "Accuracy and F1, at {}": ("accuracy", "f1"),
    "Likelihood ratios": ("lr_positive", "lr_negative"),
}


def _with_ends(row: RateRow) -> str:
    digits = 2 if row.metric in _RATIOS else decimals([(row.low, row.high)])
    value, low, high = (number(figure, digits) for figure in (row.value, row.low, row.high))
    return value if np.isnan([row.low, row.high]).any() else f"{value} ({low} to {high})"


def accuracy_blocks(result: Accuracy) -> Iterator[Block]:
    cut = any(row.threshold is not None for row in result.counts)
    counts: Columns = {"Threshold": lambda row: score(row.threshold)} if cut else {}
    counts = {**counts, **{name.upper(): count(name) for name in ("tp", "fn", "fp", "tn")}}
    weighted = result.design.weighted or bool(result.design.horizons)
    yield Heading("Counts, before weighting" if weighted else "Counts")
    yield grid(result.counts, counts)
    cells: dict[Label, dict[str, str]] = {}
    for row in result.rows:
        cells.setdefault(row.without(), {})[row.metric] = _with_ends(row)
    for title, kinds in _SIDE_BY_SIDE.items():
        title = title.format(prevalence_text(result))
        yield Heading(f"{title} ({percent(result.choices.confidence_level)} CI)")
        yield grid(list(cells), {_NAMES[k]: lambda label, k=k: cells[label][k] for k in kinds})  # type: ignore[misc]


def _threshold_ends(row: Cutpoint) -> str:
    low, high = row.threshold_low, row.threshold_high
    return "" if np.isnan(low) and np.isnan(high) else f"{low:.6g} to {high:.6g}"


def cutpoint_blocks(result: Cutpoints) -> Iterator[Block]:
    level = percent(result.choices.confidence_level)
    for rule in dict.fromkeys(row.rule for row in result.cutpoints):
        rows = [row for row in result.cutpoints if row.rule == rule]
        columns: dict = {
            "Threshold": lambda row: score(row.threshold),
            f"{level} CI": _threshold_ends,
            "Sens. corrected": field("corrected_sensitivity"),
            "Spec. corrected": field("corrected_specificity"),
            "Sens. apparent": field("sensitivity"),
            "Spec. apparent": field("specificity"),
        }
        yield Heading(f"Cut points: {rule}")
        yield grid(rows, columns)
        if result.choices.prevalence is not None:
            columns = {f"{_NAMES[k]} corrected": field(f"corrected_{k}") for k in ("ppv", "npv")}
            columns |= {f"{_NAMES[k]} apparent": field(k) for k in ("ppv", "npv")}
            yield Heading(f"Predictive values, at {prevalence_text(result)}")
            yield grid(rows, columns)
        if any(row.interpolated is not None for row in rows):
            fixed, _ = parse_rule(rule)
            other = "Sensitivity" if fixed == "specificity" else "Specificity"
            columns = {f"{other} at the target": field("interpolated")}
            columns["Best threshold"] = lambda row: score(row.best_threshold)
            columns |= {_NAMES[k]: field(f"best_{k}") for k in ("sensitivity", "specificity")}
            yield Heading("Interpolated exactly at the target, and the best point that reaches it")
            yield grid(rows, columns)
