"""What needs the whole table: directions, unmarked lesions, complete cases and strata."""

from dataclasses import replace

import numpy as np

from jwauc.errors import InputError, Notices, listing, option
from jwauc.tables.model.bins import binned
from jwauc.tables.model.options import ReadOptions
from jwauc.tables.model.roles import OCCASIONS, SOURCES
from jwauc.tables.model.table import Table, combine
from jwauc.tables.reading.cells.labels import crossed
from jwauc.tables.reading.columns.assignment import as_texts
from jwauc.tables.reading.outcomes.landmark import at_landmark
from jwauc.tables.reading.outcomes.marks import completed


def _complete(table: Table) -> Table:
    """Only what has a score under every marker, or with one marker from every reader."""
    sources = (table.factors.get(role) for role in SOURCES)
    source = next((f for f in sources if f and len(f.levels) > 1), None)
    if source is None:
        raise InputError(
            f"{option('complete')} needs two or more markers. Name them with {option('score')} or "
            f"{option('marker')}, or leave it out."
        )
    roles = [role for role in ("subject", "unit", *OCCASIONS) if role != "group"]
    unit, read = combine(map(table.factors.get, roles), len(table.score)), ~np.isnan(table.score)
    pairs = np.unique(unit[read] * len(source.levels) + source.codes[read])
    counts = np.bincount(pairs // len(source.levels), minlength=unit.max() + 1)
    kept = counts[unit] == len(source.levels)
    if not kept.any():
        raise InputError(
            f"No subject has a score for every one of {listing(source.labels)}. Leave out "
            f"{option('complete')}, or the markers that few subjects have."
        )
    part, before = table.take(np.flatnonzero(kept)), len(table.subject.levels)
    said = f"complete cases: {len(part.subject.levels):,} of {before:,} subjects"
    said += f", {len(part.score):,} of {len(kept):,} reads"
    return replace(part, selection=(*table.selection, said))


def finished(table: Table, options: ReadOptions) -> Table:
    given = options.direction
    if isinstance(given, dict):
        markers = table.factors["marker"].labels if "marker" in table.factors else []
        markers = markers or [table.columns["score"]]
        unknown = [name for name in given if name is not None and name not in markers]
        if unknown:
            raise InputError(
                f"{option('direction')} names {listing(unknown)}, but the markers are "
                f"{listing(markers, 30)}. Write it as in '{markers[0]}=lower'."
            )
        each: dict = {name: given.get(name, given.get(None, "higher")) for name in markers}
        table = replace(table, direction=each if len({*each.values()}) > 1 else each[markers[0]])
    elif options.direction is not None:
        table = replace(table, direction=options.direction)
    if table.marks:
        notices = Notices(table.notices)
        with notices.settling():
            table = completed(table, options.absent, notices)
        table = replace(table, notices=tuple(notices))
    if options.landmark is not None:
        table = at_landmark(table, options.landmark)
    table = _complete(table) if options.complete else table
    if options.adjust_bins is not None and table.strata:
        factors = dict(table.factors, adjust=binned(table, "adjust", options.adjust_bins))
        if "covariates" in factors:
            factors["adjust"] = crossed([factors["adjust"], factors.pop("covariates")])
        table = replace(table, factors=factors)
    in_files = "files" in table.columns and options.pattern is None
    listed = in_files or len(as_texts(options.score)) > 1
    return replace(
        table,
        time_unit=options.time_unit,
        direction_given=options.direction is not None,
        markers_listed=listed and "marker" not in table.columns,
    )
