"""The options of reading a study, for `read`, `Study` and the command line."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, get_args

from jwauc.common.checks import by_name, choice, switch
from jwauc.common.options import Name
from jwauc.common.settings import Flag, flagged, one_of, setting
from jwauc.data.formats import FORMATS
from jwauc.data.roles import Columns

Direction = Literal["higher", "lower"]
Directions = Direction | Mapping[Any, Direction]
"""One for all markers, or by marker."""
Names = Name | Iterable[Name] | None


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Columns):
    direction: Directions = setting(
        "higher",
        by_name(choice(*get_args(Direction))),
        Flag("[MARKER=]lower", "Which scores mean disease: higher or lower.", list[str]),
    )
    truth_file: Any = flagged("FILE", "The truth, where it has a file of its own.")
    files_are: str = one_of(("markers", "readers"), "What a file's name stands for.", "markers")
    where: Names = flagged("COL=A,B", "Keep these rows. Also !=, >=, <=, > and <.", list[str])
    complete: bool = flagged("", "Keep only subjects that have every marker.", bool, False, switch)
    pattern: str | None = flagged("TEXT", "How wide columns are named, such as {marker}_{reader}.")
    positive: Names = flagged("LABEL", "The truth label that means diseased.", list[str])
    negative: Names = flagged("LABEL", "The truth label that means healthy.", list[str])
    one_vs_rest: bool = flagged("", "All but --positive are healthy.", bool, False, switch)
    missing: Names = flagged("VALUE", "A score that marks a read not made.", list[str])
    decimal: str | None = one_of((".", ","), "The decimal mark.")
    date_order: str | None = one_of(("dmy", "mdy", "ymd"), "The order of dates.")
    labels: str | None = one_of(("exact", "merge"), "Whether R1 and r1 differ.")
    fill_down: bool = flagged("", 'An empty id or label means "as above".', bool, False, switch)
    format: str | None = one_of(FORMATS, "By default the content decides.")
    sheet: str | None = flagged("NAME", "The worksheet.")
    encoding: str | None = flagged("NAME", "The encoding of a text file.")
    delimiter: str | None = flagged("CHAR", "The character between cells, or tab or space.")
