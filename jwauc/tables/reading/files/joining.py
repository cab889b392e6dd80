"""A file of scores with the columns of the truth file beside it."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from jwauc.errors import InputError, Notices, listing, option
from jwauc.tables.model.frame import Cells, Column, Elsewhere, Frame, taken, texts, to_numpy
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import SOURCES
from jwauc.tables.reading.cells.truth import as_statuses
from jwauc.tables.reading.columns.assignment import as_texts, find, fold, positions_of
from jwauc.tables.reading.columns.identifiers import is_attribute
from jwauc.tables.reading.files import matching
from jwauc.tables.reading.files.ids import MOST_NAMED, File
from jwauc.tables.reading.layout import recodes
from jwauc.tables.reading.rows.blanks import filled_down

_TRUTH_OF = "{finding} (truth)"
"""The name of a truth whose own is taken by a column of scores."""
_PICKED = "truth of the finding"


def _mostly_binary(column: Column) -> bool:
    """So that a finding with a few faulty cells is refused for them, and not passed over."""
    counts = column.keep(~column.blank()).plain().value_counts()
    sizes = to_numpy(counts.field("counts"))
    common = np.argsort(-sizes)[: matching.MOST_WORDS]
    known = [as_statuses([word]) is not None for word in texts(counts.field("values").take(common))]
    return 2 * sizes[common][known].sum() > sizes.sum()


def _filled(file: File, ids: int) -> File:
    return file._replace(frame=filled_down(file.frame, {"subject": [ids]}))


class _Join:
    """The two files, and the names and options under which they are read as one."""

    def __init__(self, scores: File, truth: File, notices: Notices) -> None:
        self.notices = notices
        self.shared = matching.shared_columns(scores, truth)
        keys = matching.keys_of(scores, truth)
        if scores.options.fill_down:
            scores = _filled(scores, keys[0].in_scores)
            truth = _filled(truth, keys[0].in_truth)
        self.scores = scores
        self.truth = truth
        self.heads = truth.frame.names
        self.joined_on = [key.in_truth for key in keys]
        self.truths = self._truth_columns()
        rows = matching.partners(scores, truth, keys, self.truths, notices)
        self.frame = scores.frame.keep(rows >= 0)
        self.rows = rows[rows >= 0]

        self.names = list(scores.frame.names)
        labels = [scores.id, *(key.in_scores for key in keys), *scores.positions(*SOURCES)]
        self.spare = [at for at, name in enumerate(self.names) if name and at not in labels]
        self.spare = [at for at in self.spare if at not in self.shared.values()]
        """The columns of the score file that nothing accounts for."""
        had = (*self.joined_on, *self.shared)
        self.added = {at: name for at, name in enumerate(self.heads) if name and at not in had}
        """The columns of the truth file to add, with their new names."""
        self.made: dict[str, Cells] = {}
        subject = self.names[scores.id] if truth.id in self.joined_on else self.heads[truth.id]
        self.settings: dict[str, Any] = {"subject": subject}

    def _truth_columns(self) -> list[int]:
        """The one column of the truth, or else those that may each be a finding's."""
        truth = self.truth
        if truth.options.horizon is not None:
            found = truth.positions("event")
            lacking = f"the events among {listing(self.heads, 30)}. Name it with {option('event')}"
        else:
            found = self._named_truths() or self._likely_truths()
            lacking = (
                f"the truth among {listing(self.heads, 30)}. Name it with {option('truth')}, and "
                f"the label of the diseased with {option('positive')}"
            )
        if not found:
            raise InputError(f"No column of {truth.name} was recognised as {lacking}.")
        return found

    def _named_truths(self) -> list[int]:
        if "{finding}" in str(self.truth.options.truth):
            return [at for at in range(len(self.heads)) if at not in self.joined_on]
        given = as_texts(self.scores.options.truth or self.truth.options.truth)
        return [find(self.heads, name, "truth") for name in given[:1]]

    def _likely_truths(self) -> list[int]:
        truth, heads = self.truth, self.heads
        subgroups = [fold(name) for name in as_texts(truth.options.by)]
        free = [at for at, name in enumerate(heads) if name and fold(name) not in subgroups]
        free = [at for at in free if at not in (*self.joined_on, truth.id)]
        free = [at for at in free if not recodes(heads[at])]
        binary = [at for at, column in truth.frame.readable(free) if matching.is_binary(column)]
        if len(binary) > 1:
            binary = [at for at in binary if not is_attribute(heads[at])]
        shared = [at for at in self.shared if at in free and not is_attribute(heads[at])]
        findings = [
            at
            for at, column in truth.frame.readable(shared)
            if truth.options.positive or _mostly_binary(column)
        ]
        if len(findings) > 1:
            return sorted({*binary, *findings})
        named = [at for at in truth.positions("truth") if at in free]
        return named or binary or (free if len(free) == 1 else [])

    def _chosen_scores(self) -> list[int]:
        given = as_texts(self.scores.options.score)
        return [at for name in given for at in positions_of(self.scores.frame.names, name)]

    def by_pattern(self) -> None:
        """The user has said how the score columns name their findings."""
        given = self.truth.options.truth
        self.settings["truth"] = given or _TRUTH_OF
        for at in self.truths:
            self.added[at] = self.heads[at] if given else _TRUTH_OF.format(finding=self.heads[at])

    def with_one_truth(self) -> None:
        options = self.scores.options
        (at,) = self.truths
        name, spare = self.heads[at], self.spare
        if at in self.shared:
            name = _TRUTH_OF.format(finding=name)
            spare = [self.shared[at]]
        self.added[at] = self.settings["truth" if options.horizon is None else "event"] = name
        has_score = self._chosen_scores() or options.pattern or self.scores.positions("score")
        if not has_score and len(spare) == 1:
            self.settings["score"] = self.names[spare[0]]

    def by_name(self) -> None:
        """Each file has a column for each finding, under the same name."""
        chosen = self._chosen_scores()
        unpaired = {
            self.scores.name: [self.names[at] for at in self.spare],
            self.truth.name: [self.heads[at] for at in self.truths if at not in self.shared],
        }
        said = [f"{listing(own, MOST_NAMED)} of {file}" for file, own in unpaired.items() if own]
        if said and not chosen:
            text = f"These columns have no partner, so they are no findings: {'; '.join(said)}."
            self.notices.add("columns_without_partner", text)
        paired = [at for at in self.truths if at in self.shared]
        paired = [at for at in paired if self.shared[at] in chosen or not chosen]
        for at in paired:
            self.names[self.shared[at]] = self.heads[at]
            self.added[at] = _TRUTH_OF.format(finding=self.heads[at])
        scores = [self.heads[at] for at in paired]
        self.settings |= {"score": scores, "truth": _TRUTH_OF, "pattern": "{finding}"}

    def by_cell(self) -> None:
        """A column of the score file names, in each row, the column of its truth."""
        heads = [self.heads[at] for at in self.truths]
        given = as_texts(self.scores.options.finding)
        among = [find(self.names, given[0], "finding")] if given else None
        for _, column in self.frame.readable(among):
            labels = texts(column.plain().unique()[: 10 * len(heads)])
            place = pd.Index(map(fold, heads)).get_indexer([fold(label) for label in labels])
            if given or np.mean(place >= 0) > 0.5:
                break
        else:
            raise InputError(
                f"Columns {listing(heads, 30)} of {self.truth.name} could each be the truth, and "
                f"{self.scores.name} has none of their names. Name one with {option('truth')}, or "
                f"for several findings give {option('pattern', 'p_{finding}')}."
            )
        lacking = [label for label, at in zip(labels, place, strict=True) if at < 0]
        if lacking:
            raise InputError(
                f"{self.truth.name} has no column for the findings {listing(lacking, MOST_NAMED)}. "
                f"Its columns are {listing(heads, 30)}. Name them alike."
            )
        frame = self.truth.frame
        cells = pa.concat_arrays([frame.column(at).plain().cast(pa.string()) for at in self.truths])
        self.made[_PICKED] = cells.take(place[column.codes()] * len(frame) + self.rows)
        self.added = {at: name for at, name in self.added.items() if at not in self.truths}
        self.settings |= {"finding": column.name, "truth": _PICKED}

    def result(self) -> tuple[Frame, ReadOptions]:
        truth = self.truth
        names = [*self.added.values(), *self.made]
        data = [taken(truth.frame.data[at], self.rows) for at in self.added]
        origin = Elsewhere(truth.name, frozenset(names), truth.frame.numbers(self.rows))
        frame = replace(self.frame, names=self.names, elsewhere=origin)
        options = replace(
            self.scores.options,
            positive=truth.options.positive,
            negative=truth.options.negative,
            censored=truth.options.censored,
            **self.settings,
        )
        return frame.beside(names, [*data, *self.made.values()]), options


def joined(scores: File, truth: File, notices: Notices) -> tuple[Frame, ReadOptions]:
    """The scores with the truth file's columns beside them, and the options that read the two."""
    join = _Join(scores, truth, notices)
    if "{finding}" in str(scores.options.pattern):
        join.by_pattern()
    elif len(join.truths) == 1:
        join.with_one_truth()
    elif any(at in join.shared for at in join.truths):
        join.by_name()
    else:
        join.by_cell()
    return join.result()
