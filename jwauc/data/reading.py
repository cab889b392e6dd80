"""The options of reading a study, for `read`, `Study` and the command line."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

from jwauc.common.checks import switch
from jwauc.common.options import Name
from jwauc.common.settings import flagged, one_of
from jwauc.data.formats import FORMATS
from jwauc.data.roles import Columns

Direction = Literal["higher", "lower"]
Names = Name | Iterable[Name] | None


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Columns):
    direction: Direction = one_of(get_args(Direction), "Which scores mean disease.", "higher")
    pattern: str | None = flagged("TEXT", "How wide columns are named, such as {marker}_{reader}.")
    positive: Names = flagged("LABEL", "The truth label that means diseased.", list[str])
    negative: Names = flagged("LABEL", "The truth label that means healthy.", list[str])
    missing: Names = flagged("VALUE", "A score that marks a read not made.", list[str])
    decimal: str | None = one_of((".", ","), "The decimal mark.")
    date_order: str | None = one_of(("dmy", "mdy", "ymd"), "The order of dates.")
    labels: str | None = one_of(("exact", "merge"), "Whether R1 and r1 differ.")
    fill_down: bool = flagged("", 'An empty id or label means "as above".', bool, False, switch)
    format: str | None = one_of(FORMATS, "By default the content decides.")
    sheet: str | None = flagged("NAME", "The worksheet.")
    encoding: str | None = flagged("NAME", "The encoding of a text file.")
    delimiter: str | None = flagged("CHAR", "The character between cells, or tab or space.")
