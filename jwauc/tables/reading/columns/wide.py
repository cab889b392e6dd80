"""Wide tables, where the name of a score column says whose scores it holds."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence

from jwauc.errors import ON_COMMAND_LINE, InputError, Notices, listing, option, quote
from jwauc.tables.model.frame import Frame, as_frame, cell_text
from jwauc.tables.model.roles import OF_CASE, SOURCES
from jwauc.tables.reading.cells.numeric import read_scores
from jwauc.tables.reading.columns.assignment import SEARCHED, spellings

_FIELDS = (*SOURCES, *OF_CASE)
_READER = r"(?:r|rdr|rad|reader|rater|obs|observer)[ _]?\d+"


def _splits(name: str, ways: Sequence[re.Pattern[str]]) -> set[tuple[str, ...]]:
    found = (way.fullmatch(name) for way in ways)
    return {match.groups() for match in found if match}


class Pattern:
    """A template for column names, such as ``{marker}_{reader}``."""

    def __init__(self, template: str) -> None:
        parts = re.split(r"\{(\w*)\}", cell_text(template))
        self.template = template
        self.fields = parts[1::2]
        if not self.fields or sorted(self.fields) != sorted(set(self.fields) & set(_FIELDS)):
            *others, last = (f"{{{role}}}" for role in _FIELDS)
            raise InputError(
                f"{option('pattern')} takes {', '.join(others)} and {last}, each at most once, as "
                f"in '{{marker}}_{{reader}}'. It is {quote(template)}."
            )
        self._literals = [re.escape(part) for part in parts[::2]]
        self._ways = self._compiled()
        self.truths: dict[str, int] = {}
        """The position of each finding's truth, by the finding's name in lower case."""

    def _compiled(self, finding: str | None = None) -> list[re.Pattern[str]]:
        """With the first fields as long as can be, and as short. `finding` is what that may be."""
        ways = []
        for gap in (".+", ".+?"):
            gaps = [f"({finding if finding and f == 'finding' else gap})" for f in self.fields]
            text = "".join(map(str.__add__, self._literals, [*gaps, ""]))
            ways.append(re.compile(text, re.IGNORECASE | re.DOTALL))
        return ways

    def find_truths(self, names: Sequence[str], given: Sequence[str]) -> None:
        """Columns such as truth_AF or AF_truth, or else those named by a finding alone."""
        words = given or sorted({*spellings("truth"), "gt", "true", "target", "ground_truth"})
        forms = "{0}{1}{{finding}}", "{{finding}}{1}{0}"
        joined = [form.format(word, gap) for word in words for gap in "_ .-" for form in forms]
        each = [
            {own.parts(name)[0].lower(): at for at, name in enumerate(names) if own.fits(name)}
            for own in map(Pattern, given if "{finding}" in "".join(given) else joined)
        ]
        if not given and self.template != "{finding}":
            each.append(self._bare_truths(names))
        self.truths = max(each, key=len)
        if not self.truths:
            raise InputError(
                f"Each finding needs a column of its truth, and none was found among "
                f"{listing(names, 30)}. Say how they are named, as in "
                f"{option('truth', 'truth_{finding}')}."
            )

    def _bare_truths(self, names: Sequence[str]) -> dict[str, int]:
        """The columns whose whole name is the finding in another's."""
        truths = {}
        for at, name in enumerate(names[:500]):
            way, _ = self._compiled(re.escape(name))
            if name and any(map(way.fullmatch, names)):
                truths[name.lower()] = at
        return truths

    def fits(self, name: str) -> bool:
        return self._ways[0].fullmatch(name) is not None

    def parts(self, name: str) -> tuple[str, ...]:
        ways = _splits(name, self._ways)
        if len(ways) > 1 and self.truths:
            known = self._compiled(
                "|".join(map(re.escape, sorted(self.truths, key=len, reverse=True)))
            )
            ways = _splits(name, known) or ways
        if len(ways) != 1:
            fault = "can be split in more than one way by" if ways else "does not fit"
            raise InputError(
                f"Column {quote(name)} {fault} {option('pattern', self.template)}. Put more of "
                f"the name in the pattern, or list the score columns with {option('score')}."
            )
        return ways.pop()

    def split(self, names: Sequence[str]) -> Frame:
        """A row for each name, with a column for each field."""
        parts = zip(*map(self.parts, names), strict=True)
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
        parts = [list(enumerate(self.parts(names[at]))) for at in fitting]
        uses = Counter(part for name in parts for part in name)
        shared = [any(uses[part] > 1 for part in name) for name in parts]
        alone = [names[at] for at, shares in zip(fitting, shared, strict=True) if not shares]
        if 0 < len(alone) < len(fitting):
            raise InputError(
                f"{listing(alone)} fits {option('pattern', self.template)} but is unlike the "
                f"other columns that do. List the score columns with {option('score')}."
            )
        return fitting


def holds_numbers(frame: Frame, position: int) -> bool:
    if not len(frame):
        return False
    for decimal in ".,":
        try:
            column = frame.column(position)
            read_scores(column, decimal, (), Notices())
        except InputError:
            continue
        return bool(column.name) and not column.blank().all()
    return False


def no_score_column(frame: Frame, free: Sequence[int]) -> InputError:
    """The error for a table without a score column, with the options that would read it."""
    names = [frame.names[at] for at in free[:SEARCHED] if holds_numbers(frame, at)]
    message = f"No column was recognised as the score among {listing(frame.names, 30)}. "
    if not names:
        return InputError(message + f"Name it with {option('score')}.")
    listed = f"score={names[:12]}"
    if ON_COMMAND_LINE.get():
        listed = " ".join(f"--score {shlex.quote(name)}" for name in names[:12])
    message += (
        f"Name it, or for a wide table name a column for each marker: {listed}"
        f"{' and so on' if len(names) > 12 else ''}, less any that is not a score."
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
