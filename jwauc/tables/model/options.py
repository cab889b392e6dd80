"""The options of reading a study, for `read`, `Study` and the command line."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from jwauc.common.checks import by_name, choice, numeral, of_cells, one_or_more, real, switch, text
from jwauc.common.options import Name, bins_of
from jwauc.common.settings import Flag, flagged, one_of, setting
from jwauc.errors import InputError, option
from jwauc.tables.model.formats import FORMATS
from jwauc.tables.model.roles import Columns

Direction = Literal["higher", "lower"]
Directions = Direction | Mapping[Any, Direction]
"""One for all markers, or by marker."""
Names = Name | Iterable[Name] | None

_NEEDS = dict.fromkeys(("follow_up", "event", "censored", "landmark"), "horizon")
_NEEDS |= {"adjust_bins": "adjust"}
_NUMBER_OR_NONE = re.compile(r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?|none")
_OF_EVENTS = f"Name the codes with {option('positive')} and {option('censored')}."
_CLASHES = (
    ("horizon", "truth", f"Name the column of events with {option('event')}."),
    ("horizon", "negative", _OF_EVENTS),
    ("horizon", "one_vs_rest", _OF_EVENTS),
    ("horizon", "blank_truth", "Give each row an event."),
    ("horizon", "free_response", "Leave one out."),
    ("free_response", "truth_file", "List the marks and the unmarked lesions in one table."),
    ("free_response", "count", "Give each mark a row."),
)


def _horizon(name: str, value: float | str) -> float:
    return real(0, closed=True)(name, numeral(name, value))


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Columns):
    direction: Directions | None = setting(
        None,
        by_name(choice(*get_args(Direction))),
        Flag("[MARKER=]lower", "Which scores mean disease: higher, as usual, or lower.", list[str]),
    )
    truth_file: Any = flagged("FILE", "The truth, where it has a file of its own.")
    files_are: str = one_of(("markers", "readers"), "What a file's name stands for.", "markers")
    where: Names = flagged("COL=A,B", "Keep these rows. Also !=, >=, <=, > and <.", list[str])
    complete: bool = flagged("", "Keep only subjects that have every marker.", bool, False, switch)
    duplicates: str | None = one_of(("drop", "keep"), "Rows that are exact copies.")
    pattern: str | None = flagged("TEXT", "How wide columns are named, such as {marker}_{reader}.")
    positive: Names = flagged("LABEL", "The label of disease, or of the event.", list[str])
    negative: Names = flagged("LABEL", "The truth label that means healthy.", list[str])
    one_vs_rest: bool = flagged("", "All but --positive are healthy.", bool, False, switch)
    blank_truth: str | None = one_of(("healthy", "unknown"), "What an empty truth means.")
    horizon: float | Sequence[float] | None = setting(
        None,
        of_cells(one_or_more(_horizon)),
        Flag("H", "For a censored outcome: cases had the event by then. Repeat it.", list[str]),
    )
    landmark: float | None = flagged(
        "T",
        "With visits: each subject's last score by T, if still followed.",
        float,
        check=of_cells(real()),
    )
    censored: Names = flagged("CODE", "The event code for censored. Others compete.", list[str])
    free_response: bool = flagged("", "Rows are lesions and false marks.", bool, False, switch)
    absent: str | None = one_of(("unmarked", "unread"), "A case with no row from some reader.")
    adjust_bins: int | Sequence[float] | None = bins_of("the first covariate")
    time_unit: str | None = flagged("WORD", "Of times and horizons, such as years.", check=text)
    missing: Names | Literal[False] = flagged(
        "VALUE", "A score that marks a read not made, or none.", list[str]
    )
    score_order: Names = flagged("LABEL", "Scores in words, lowest first. Repeat it.", list[str])
    decimal: str | None = one_of((".", ","), "The decimal mark.")
    date_order: str | None = one_of(("dmy", "mdy", "ymd"), "The order of dates.")
    labels: str | None = one_of(("exact", "merge"), "Whether R1 and r1 differ.")
    fill_down: bool = flagged("", 'An empty id or label means "as above".', bool, False, switch)
    format: str | None = one_of(tuple(FORMATS), "By default the content decides.")
    sheet: str | None = flagged("NAME", "The worksheet, or R's data frame.")
    encoding: str | None = flagged("NAME", "The encoding of a text file.")
    delimiter: str | None = flagged("CHAR", "The character between cells, or tab or space.")

    def __post_init__(self) -> None:
        super().__post_init__()
        given = {name for name, v in vars(self).items() if v is not None and v is not False}
        for name, needed in _NEEDS.items():
            if name in given and needed not in given:
                raise InputError(f"{option(name)} needs {option(needed)}. Give both, or neither.")
        for name, other, remedy in _CLASHES:
            if {name, other} <= given:
                raise InputError(f"{option(name)} does not go with {option(other)}. {remedy}")
        if "horizon" in given and "{finding}" in str(self.pattern):
            raise InputError(
                "Each finding has its own follow-up, so a pattern cannot name them. Give each a "
                f"row, and name their column with {option('finding')}."
            )

    @property
    def codes_settled(self) -> bool:
        """Whether `missing` has said which numbers mark a read not made, or that none does."""
        said = self.missing
        words = said if isinstance(said, Iterable) and not isinstance(said, str) else [said]
        return any(word is False or _NUMBER_OR_NONE.fullmatch(str(word)) for word in words)

    def roles(self) -> dict[str, Any]:
        """Those of the other outcomes are switched off."""
        idle = ["follow_up", "event"] if self.horizon is None else ["truth"]
        if not self.free_response:
            idle.append("lesion_weight")
        return super().roles() | dict.fromkeys(idle, False)
