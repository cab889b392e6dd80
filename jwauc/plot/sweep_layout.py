"""How the rows of a sweep's table fall into panels, into lines, and along an axis."""

from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

from jwauc.errors import InputError
from jwauc.plot import style

OWNERS = ("design", "metric", "analysis")
"""The columns that name a row. Each is followed by those of its settings."""
_ENDS = ("metric", "analysis", "method", "replicates")
_KIND = r"^(compare|marker|binormal|logistic-score|custom|pauc|pauc-sens|sens|spec|beta)(?:[(:]|$)"
_MOST_PANELS = 12


def _count(table: pd.DataFrame, *columns: str) -> int:
    """Of the distinct combinations of their values."""
    return len(table.drop_duplicates(list(columns))) if columns else 1


def _follows(table: pd.DataFrame, column: str, other: str) -> bool:
    """Whether a column has one value for each of the other's."""
    return _count(table, other, column) == _count(table, other)


def is_numeric(column: pd.Series) -> bool:
    return column.dtype.kind in "iuf" and bool(np.isfinite(column).all())


def settings(table: pd.DataFrame, owner: str) -> list[str]:
    """Those of the designs, metrics or analyses that vary."""
    after = table.columns[0 if owner == "design" else table.columns.get_loc(owner) :]
    names = takewhile(lambda name: name == owner or name not in _ENDS, after)
    return [name for name in names if name not in (owner, "name") and _count(table, name) > 1]


def _owner(table: pd.DataFrame, x: str) -> str:
    """The column of which `x` is a setting."""
    owners = (owner for owner in ("metric", "analysis") if x in settings(table, owner))
    return next(owners, "design")


def _choose_x(table: pd.DataFrame) -> str:
    """The design's number with the most values, and among equals the sample size."""

    def merit(name: str) -> tuple[bool, int, bool]:
        return is_numeric(table[name]), _count(table, name), name == "diseased"

    of_designs = settings(table, "design")
    if of_designs:
        return max(of_designs, key=merit)
    if _count(table, "design") > 1:
        return "design"
    others = [*settings(table, "metric"), *settings(table, "analysis")]
    numbers = [name for name in others if is_numeric(table[name]) and _count(table, name) > 2]
    return max(numbers, key=lambda name: _count(table, name), default="analysis")


def _label(row: pd.Series, keys: list[str]) -> str:
    def part(key: str) -> str:
        value = f"{row[key]:.10g}" if isinstance(row[key], float) else str(row[key])
        return value if key in OWNERS else f"{key} = {value}"

    return ", ".join(part(key) for key in keys if pd.notna(row[key]))


def split(table: pd.DataFrame, keys: list[str]) -> dict[str, pd.DataFrame]:
    """The rows that share their values of these columns, by label."""
    if not keys:
        return {"": table}
    groups = table.groupby(keys, sort=False, dropna=False)
    return {_label(group.iloc[0], keys): group for _, group in groups}


def _along_setting(table: pd.DataFrame, x: str, owner: str) -> pd.DataFrame:
    """The table with labels that no longer spell out `x`, so that a line can run along it."""
    others = [name for name in settings(table, owner) if name != x and not _follows(table, name, x)]
    kinds = table[owner].astype(str).str.extract(_KIND, expand=False).fillna("")
    rest = (_label(row, others) for _, row in table.iterrows())
    relabelled = table.assign(**{owner: list(map(style.joined, kinds, rest))})
    return table if relabelled.duplicated([*OWNERS, x]).any() else relabelled


def _keys(table: pd.DataFrame, x: str, tied: list[str]) -> list[str]:
    """The columns that tell the lines apart."""
    keys = [name for name in settings(table, "design") if name not in tied]
    keys += [name for name in ("metric", "analysis") if _count(table, name) > 1]
    # A stored sweep may have taken as fixed the readers that its new rows take as random.
    if "analysis_readers" in table and not _follows(table, "analysis_readers", "analysis"):
        keys.append("analysis_readers")
    keys = [name for name in keys if name != x]
    if x != "design" and table.duplicated([x, *keys]).any():
        keys.insert(0, "design")
    if table.duplicated([x, *keys]).any():
        raise InputError(
            "Some rows have the same design, metric and analysis, and so cannot be told apart. "
            "Give the designs or analyses names, or draw part of the table."
        )
    return keys


@dataclass(frozen=True)
class SweepLayout:
    table: pd.DataFrame
    """The rows that are drawn."""
    x: str
    by_panel: list[str]
    by_line: list[str]
    tied: list[str]
    """The settings that change in step with `x`."""
    left_out: list[str]
    """The metrics or analyses that have no `x`."""

    @classmethod
    def of(cls, table: pd.DataFrame, x: str | None, one_panel: bool) -> "SweepLayout":
        x = x or _choose_x(table)
        owner = _owner(table, x)
        left_out = []
        if owner != "design":
            left_out = table.loc[table[x].isna(), owner].unique().tolist()
            table = _along_setting(table[table[x].notna()], x, owner)
        beside = settings(table, _owner(table, x))
        tied = [name for name in beside if name != x and _follows(table, name, x)]

        by_line = _keys(table, x, tied)
        by_panel: list[str] = []
        while not one_panel and len(by_line) > 1 and _count(table, *by_line) > style.READABLE_LINES:
            if _count(table, *by_panel, by_line[0]) > _MOST_PANELS:
                break
            by_panel.append(by_line.pop(0))
        count = len(split(table, by_line))
        if count > style.MOST_LINES:
            raise InputError(
                f"{count:,} lines cannot be told apart. Draw some rows of the table with "
                "jwauc.plot.sweep, or choose another x."
            )
        return cls(table, x, by_panel=by_panel, by_line=by_line, tied=tied, left_out=left_out)
