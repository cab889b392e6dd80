"""Wide tables, where the name of a score column says whose scores it holds."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence

from jwauc.data.frame import Frame, as_frame, cell_text
from jwauc.data.numeric import read_scores
from jwauc.data.roles import FACTORS
from jwauc.errors import InputError, Notices, listing, option, quote

_READER = r"(?:r|rdr|rad|reader|rater|obs|observer)[ _]?\d+"


class Pattern:
    """A template for column names, such as ``{marker}_{reader}``."""

    def __init__(self, template: str) -> None:
        parts = re.split(r"\{(\w*)\}", cell_text(template))
        self.template, self.fields = template, parts[1::2]
        if not self.fields or sorted(self.fields) != sorted(set(self.fields) & set(FACTORS)):
            raise InputError(
                f"{option('pattern')} takes {{marker}}, {{reader}} and {{time}}, each at most "
                f"once, as in '{{marker}}_{{reader}}'. It is {quote(template)}."
            )
        literals = [re.escape(part) for part in parts[::2]]
        self._ways = [re.compile(gap.join(literals), re.I | re.S) for gap in ("(.+)", "(.+?)")]

    def fits(self, name: str) -> bool:
        return self._ways[0].fullmatch(name) is not None

    def _parts(self, name: str) -> tuple[str, ...]:
        ways = {match.groups() for way in self._ways if (match := way.fullmatch(name))}
        if len(ways) != 1:
            fault = "can be split in more than one way by" if ways else "does not fit"
            raise InputError(
                f"Column {quote(name)} {fault} {option('pattern', self.template)}. Put more of "
                f"the name in the pattern, or list the score columns with {option('score')}."
            )
        return ways.pop()

    def split(self, names: Sequence[str]) -> Frame:
        """A row for each name, with a column for each field."""
        parts = zip(*map(self._parts, names), strict=True)
        data = as_frame(dict(zip(self.fields, parts, strict=True))).data
        return Frame(self.fields, data, [f"of headers, at {quote(name)}" for name in names])

    def select(self, names: Sequence[str], free: Sequence[int]) -> list[int]:
        """The positions of the free columns that fit."""
        fitting = [at for at in free if self.fits(names[at])]
        if not fitting:
            raise InputError(
                f"No column fits {option('pattern', self.template)}. "
                f"The columns are {listing(names, 30)}."
            )
        # A column such as patient_age fits {marker}_{reader}, but shares no part with the rest.
        parts = [list(enumerate(self._parts(names[at]))) for at in fitting]
        uses = Counter(part for name in parts for part in name)
        shared = [any(uses[part] > 1 for part in name) for name in parts]
        alone = [names[at] for at, shares in zip(fitting, shared, strict=True) if not shares]
        if 0 < len(alone) < len(fitting):
            raise InputError(
                f"{listing(alone)} fits {option('pattern', self.template)} but is unlike the "
                f"other columns that do. List the score columns with {option('score')}."
            )
        return fitting


def _holds_numbers(frame: Frame, position: int) -> bool:
    for decimal in ".," if len(frame) else "":
        try:
            column = frame.column(position)
            read_scores(column, decimal, (), Notices())
        except InputError:
            continue
        return bool(column.name) and not column.blank().all()
    return False


def no_score_column(frame: Frame, free: Sequence[int]) -> InputError:
    """The error for a table without a score column, with the options that would read it."""
    names = [frame.names[at] for at in free[:200] if _holds_numbers(frame, at)]
    message = f"No column was recognised as the score among {listing(frame.names, 30)}. "
    if not names:
        return InputError(message + f"Name it with {option('score')}.")
    flags = " ".join(f"--score {shlex.quote(name)}" for name in names[:12])
    message += (
        f"Name it, or for a wide table name a column for each marker: score={names[:12]} "
        f"({flags}){' and so on' if len(names) > 12 else ''}, less any that is not a score."
    )
    for gap in "_-. ":
        for template, shape in (
            (f"{{marker}}{gap}{{reader}}", f".+[{gap}]{_READER}"),
            (f"{{reader}}{gap}{{marker}}", f"{_READER}[{gap}].+"),
        ):
            if sum(bool(re.fullmatch(shape, name, re.IGNORECASE)) for name in names) > 1:
                return InputError(
                    f"{message} For a column per reader and modality give "
                    f"{option('pattern', template)} instead."
                )
    example = option("pattern", "{marker}_{reader}")
    return InputError(f"{message} Names that also hold a reader are split as in {example}.")
