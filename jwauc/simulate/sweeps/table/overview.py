"""A sweep's table in short, for a terminal or a notebook."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

from jwauc.common.blocks import Block, Facts, Grid
from jwauc.simulate.sweeps.folder.manifest import Identity

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = ("bias", "empirical_se", "model_se", "coverage", "rejection")


class Titles(NamedTuple):
    """What the columns `design` and `analysis` say in every row."""

    name_designs: bool = False
    """Rather than list their settings."""
    state_readers: bool = False

    @classmethod
    def of(cls, sweep: Identity) -> Titles:
        return cls(
            name_designs=all("name" in each or each.keys() == {"kind"} for each in sweep.designs),
            state_readers=all("readers" in each and "name" not in each for each in sweep.analyses),
        )


def _text(value: object) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.10g}"
    return "" if value is None else str(value)


def _with_error(value: float, error: float) -> str:
    if math.isnan(value):
        return ""
    form = ".4f" if abs(value) < 1e5 else ".4g"
    return format(value, "z" + form) + ("" if math.isnan(error) else f" ({error:{form}})")


def _labels(table: pd.DataFrame, titles: Titles) -> list[str]:
    """The columns that tell the rows apart."""
    settings = table.columns[1 : table.columns.get_loc("metric")]
    labels = [name for name in settings if table[name].nunique(dropna=False) > 1]
    labels += [name for name in ("metric", "analysis") if table[name].nunique() > 1]
    named = titles.name_designs
    if named or table.duplicated(labels or ["metric"]).any():
        # A name says it all, but for which of the design's horizons a row has.
        said = settings.drop("horizon", errors="ignore") if named else []
        labels = ["design", *(name for name in labels if name not in said)]
    if "analysis_readers" in table and not titles.state_readers:
        labels.append("analysis_readers")
    return labels


def overview(table: pd.DataFrame, titles: Titles, most_rows: int | None) -> list[Block]:
    labels = _labels(table, titles)
    part = table[:most_rows]
    alike = [n for n in ("design", "metric", "analysis", "replicates") if table[n].nunique() == 1]
    facts = [(n.capitalize(), str(table[n].iloc[0])) for n in alike if n not in labels]
    columns = {name: list(map(_text, part[name])) for name in labels}
    if "replicates" not in alike:
        columns["replicates"] = list(map(str, part["replicates"]))
    if table["true_value"].notna().any():
        columns["true_value"] = [_with_error(value, float("nan")) for value in part["true_value"]]
    if table["true_value"].isna().any() and table["estimate"].notna().any():
        errors = part["empirical_se"] / (part["replicates"] - part["degenerate"]) ** 0.5
        columns["estimate"] = list(map(_with_error, part["estimate"], errors))
    for name in _SHOWN:
        if table[name].notna().any():
            columns[name] = list(map(_with_error, part[name], part[f"{name}_mcse"]))
    if table["degenerate"].any():
        columns["degenerate"] = list(map(str, part["degenerate"]))
    facts.append(("In brackets", "Monte Carlo standard errors"))
    if len(part) < len(table):
        facts.append(("Shown", f"{len(part)} of {len(table):,} rows. They are all in .table"))
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return [Facts(facts), Grid(list(columns), rows, len(labels))]
