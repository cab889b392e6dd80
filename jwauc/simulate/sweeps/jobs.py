"""Preparing blocks to run: those that share a program are traced, and valued, together."""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import groupby
from typing import NamedTuple

import jax
import numpy as np

from jwauc.core.metrics import AUC
from jwauc.errors import InputError
from jwauc.simulate.analyses.base import Analysis, Truths
from jwauc.simulate.analyses.custom import WHILE_TRACED
from jwauc.simulate.described import title
from jwauc.simulate.designs.base import Design, Subjects
from jwauc.simulate.sweeps.engine.plain import PlainRow
from jwauc.simulate.sweeps.engine.program import Outline, Program, in_precision, outline
from jwauc.simulate.sweeps.engine.summing import Goals
from jwauc.simulate.sweeps.engine.tiling import Load
from jwauc.simulate.sweeps.engine.traces import Traced, epoch, tracer
from jwauc.simulate.sweeps.folder.manifest import NO_FORM, Form, Manifest
from jwauc.simulate.sweeps.grid import SweepGrid
from jwauc.simulate.sweeps.padding import shared_sizes
from jwauc.simulate.sweeps.stated import require_drawn
from jwauc.simulate.sweeps.tally import FIELDS

_MOST_DESIGNS = 1024
_MOST_NUMBERS = 2**18
"""In one job, so that the arrays of its preparation stay small."""


@dataclass(frozen=True)
class Job:
    """Blocks whose designs stack into one program, ready to run."""

    program: Program
    rows: np.ndarray
    """For each design, its rows in the manifest."""
    blocks: np.ndarray
    """For each design, the block of those rows."""
    forms: list[Form]
    goals: Goals
    load: Load
    plain: tuple[PlainRow, ...]
    """The rows that the program leaves to the host."""
    functions: tuple[Traced, ...]
    unsteady: list[str]
    """Functions that give another result each time."""
    room: Subjects | None
    """What its designs are padded to."""

    def done(self, manifest: Manifest) -> np.ndarray:
        """The replicates that each design has."""
        return manifest.done[self.rows[:, 0]].astype(np.int64)


class _Row(NamedTuple):
    metric: int
    analysis: Analysis
    title: str


def _marker_values(found: Sequence[np.ndarray], markers: int) -> np.ndarray:
    values = np.empty((len(found), markers))
    for at, own in enumerate(found):
        if own.shape not in ((1,), (markers,)):
            raise InputError(
                f"truth gives {own.size} values for {markers} markers. Give one for each."
            )
        values[at] = own
    return values


class Preparation:
    """Makes the jobs of one manifest's blocks."""

    def __init__(self, grid: SweepGrid, manifest: Manifest, platform: str) -> None:
        self.grid = grid
        self.manifest = manifest
        self.platform = platform
        self._known: dict[Hashable, tuple[tuple[Traced, ...], Outline]] = {}

    def jobs(self, blocks: np.ndarray) -> Iterator[Job]:
        for room, rows in self._groups(blocks):
            one = jax.tree.leaves(self.designs_of(rows[:1])[0].sampler())
            size = _MOST_NUMBERS // (1 + sum(map(np.size, one)))
            size = min(max(size, 1), _MOST_DESIGNS)
            for start in range(0, len(rows), size):
                yield self.job(rows[start : start + size], room)

    def _groups(self, blocks: np.ndarray) -> Iterator[tuple[Subjects | None, np.ndarray]]:
        """The room and the rows, as (designs, rows), of each set of blocks that can be stacked."""
        grid = self.grid
        rows = self.manifest.rows
        bounds = self.manifest.bounds
        rooms = shared_sizes(grid, self.manifest.replicates, self.platform)
        family = {design: at for at, designs in enumerate(grid.families) for design in designs}
        design_of = rows["design"].tolist()
        asked = np.stack([rows["place"], rows["form"]], axis=1)
        groups: dict[tuple, list[int]] = defaultdict(list)
        for start, stop in zip(bounds[blocks].tolist(), bounds[blocks + 1].tolist(), strict=True):
            design = design_of[start]
            shape = family[design], rooms[design] or grid.designs[design].paddable
            groups[rooms[design], stop - start, shape, asked[start:stop].tobytes()].append(start)
        for (room, count, *_), starts in groups.items():
            yield room, np.add.outer(starts, np.arange(count))

    def designs_of(self, rows: np.ndarray) -> list[Design]:
        return [self.grid.designs[at] for at in self.manifest.rows["design"][rows[:, 0]]]

    def job(self, rows: np.ndarray, room: Subjects | None) -> Job:
        chosen = self._chosen(rows[0])
        compiled = [row for row in chosen if not row.analysis.numpy]
        program, found = self._program(rows, compiled, room)
        plain = tuple(
            PlainRow(at, row.analysis, self.grid.metrics[row.metric])
            for at, row in enumerate(chosen)
            if row.analysis.numpy
        )
        outcomes = list(found.outcomes)
        unsteady = []
        for each in plain:
            gives, steady = each.tried(program.at(0).draw(0))
            outcomes.insert(each.row, gives)
            if not steady:
                unsteady.append(each.name)

        functions = (*program.functions, *(each.traced() for each in plain))
        forms = [
            Form(
                method=gives.method,
                gives=gives.fields,
                level=row.analysis.level,
                functions=tuple(function.digest for function in functions),
                tracer=tracer() if functions else None,
                room=room if functions else None,
                readers=row.analysis.readers_in(found.panel),
            )
            for row, gives in zip(chosen, outcomes, strict=True)
        ]
        goals = Goals(
            truth=self._truth(self.designs_of(rows), chosen, program, found),
            level=np.array([form.level for form in forms]),
            gives=np.array([np.isin(FIELDS, form.gives) for form in forms]),
        )
        load = Load(
            cost=max(found.scores, 1) * max(row.analysis.passes for row in chosen),
            rows=len(chosen),
            design_bytes=program.design_bytes,
            on_host=bool(plain),
        )
        return Job(
            program=program,
            rows=rows,
            blocks=self.manifest.rows["block"][rows[:, 0]],
            forms=forms,
            goals=goals,
            load=load,
            plain=plain,
            functions=functions,
            unsteady=unsteady,
            room=room,
        )

    def _truth(
        self, designs: list[Design], chosen: list[_Row], program: Program, found: Outline
    ) -> np.ndarray:
        metrics = self.grid.metrics
        # A user's analysis may ignore the default metric, and aim at a quantity of its own.
        measured = {
            row.metric
            for row in chosen
            if row.analysis.function is None or metrics[row.metric] != AUC()
        }

        @cache
        def values(metric: int, ties: str) -> np.ndarray:
            each = designs[0].true_values(designs, metrics[metric], ties)
            stated = _marker_values(each, found.panel.markers)
            if metric in measured and designs[0].function is not None:
                label = self.grid.identity.metrics[metric]
                require_drawn(designs, program, stated, metrics[metric], label=label, ties=ties)
            return stated

        weights = tuple(each for each in program.functions if each.role == "metric")
        columns = []
        for metric, analysis, _ in chosen:
            truths = Truths(designs, metrics[metric], partial(values, metric), found.panel)
            with epoch("truth", weights):
                columns.append(analysis.target(truths))
        truth = np.stack(columns, axis=1)
        return np.where(np.isfinite(truth), truth, np.nan)

    def _chosen(self, rows: np.ndarray) -> list[_Row]:
        """One block's analyses. They keep any methods and readers that the manifest records."""
        grid = self.grid
        chosen = []
        for place, form in self.manifest.rows[["place", "form"]][rows].tolist():
            metric, which = divmod(place, len(grid.analyses))
            analysis = grid.analyses[which]
            if form != NO_FORM:
                recorded = self.manifest.forms[form]
                analysis = analysis.using(recorded.method, recorded.readers)
            chosen.append(_Row(metric, analysis, title(grid.identity.analyses[which])))
        return chosen

    def _program(
        self, rows: np.ndarray, chosen: list[_Row], room: Subjects | None
    ) -> tuple[Program, Outline]:
        designs = self.manifest.rows["design"][rows[:, 0]].tolist()
        try:
            return self._traced(designs, chosen, room)
        except (ValueError, TypeError) as error:
            if self.grid.has_functions and not isinstance(error, ValueError):
                raise  # The traceback leads into the user's function.
            where = " ".join(self._culprit(designs, chosen, room).splitlines())
            note = f" {WHILE_TRACED}" if WHILE_TRACED in getattr(error, "__notes__", ()) else ""
            raise InputError(f"{where}: {error}{note}") from error

    def _traced(
        self, designs: list[int], chosen: list[_Row], room: Subjects | None
    ) -> tuple[Program, Outline]:
        grid = self.grid
        precision = self.grid.identity.precision
        runs = [list(run) for _, run in groupby(chosen, lambda row: row.metric)]
        program = Program.of(
            [grid.designs[at] for at in designs],
            metrics=[grid.metrics[run[0].metric] for run in runs],
            analyses=[[row.analysis for row in run] for run in runs],
            seed=grid.identity.seed,
            precision=precision,
            room=room,
            recorded=[grid.identity.designs[at] for at in designs],
        )
        signature = program.signature()
        if signature not in self._known:
            marked = program.at(0).traced()
            with in_precision(precision), epoch("shapes", marked.functions):
                self._known[signature] = marked.functions, outline(marked)
        functions, found = self._known[signature]
        return replace(program, functions=functions), found

    def _culprit(self, designs: list[int], chosen: list[_Row], room: Subjects | None) -> str:
        """Name the first design, or else the first row, that cannot be traced."""
        identity = self.grid.identity
        names = {at: f"Design {title(identity.designs[at])}" for at in designs}
        trials: list[tuple[str, int, list[_Row]]] = [(name, at, []) for at, name in names.items()]
        first = names[designs[0]]
        for row in chosen:
            text = f"{first}, metric {identity.metrics[row.metric]}, analysis {row.title}"
            trials.append((text, designs[0], [row]))
        for text, design, rows in trials:
            try:
                self._traced([design], rows, room)
            except (ValueError, TypeError):
                return text
        return first
