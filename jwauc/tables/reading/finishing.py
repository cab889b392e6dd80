"""What needs the rows of all files: directions, unmarked lesions, complete cases and strata."""

from dataclasses import replace

import numpy as np

from jwauc.errors import InputError, Notices, listing, option
from jwauc.tables.model.bins import binned
from jwauc.tables.model.factor import codes_of
from jwauc.tables.model.options import Directions, ReadOptions
from jwauc.tables.model.roles import OF_CASE, SOURCES
from jwauc.tables.model.table import Table
from jwauc.tables.reading.cells.labels import crossed
from jwauc.tables.reading.columns.assignment import as_texts
from jwauc.tables.reading.outcomes.landmark import at_landmark
from jwauc.tables.reading.outcomes.marks import completed


def finished(table: Table, options: ReadOptions) -> Table:
    if options.direction is not None:
        table = replace(table, direction=_direction(table, options.direction), direction_given=True)
    notices = Notices(table.notices)
    with notices.settling():
        table = completed(table, options.absent, notices)
    if options.landmark is not None:
        table = at_landmark(table, options.landmark)
    if options.complete:
        table = _complete_cases(table)
    if options.adjust_bins is not None and table.strata:
        factors = dict(table.factors, adjust=binned(table, "adjust", options.adjust_bins))
        if "covariates" in factors:
            factors["adjust"] = crossed([factors["adjust"], factors.pop("covariates")])
        table = replace(table, factors=factors)
    in_files = "files" in table.columns and options.pattern is None
    listed = in_files or len(as_texts(options.score)) > 1
    return replace(
        table,
        notices=tuple(notices),
        time_unit=options.time_unit,
        markers_listed=listed and "marker" not in table.columns,
    )


def _direction(table: Table, given: Directions) -> Directions:
    """One for all markers where they agree, and else each marker's."""
    if isinstance(given, str):
        return given
    has_markers = "marker" in table.factors
    markers = table.factors["marker"].labels if has_markers else [table.columns["score"]]
    unknown = [name for name in given if name is not None and name not in markers]
    if unknown:
        raise InputError(
            f"{option('direction')} names {listing(unknown)}, but the markers are "
            f"{listing(markers, 30)}. Write it as in '{markers[0]}=lower'."
        )
    usual = given.get(None, "higher")
    each = {name: given.get(name, usual) for name in markers}
    return each if len(set(each.values())) > 1 else each[markers[0]]


def _complete_cases(table: Table) -> Table:
    """Only what has a score under every marker, or with one marker from every reader."""
    sources = (table.factors.get(role) for role in SOURCES)
    source = next((each for each in sources if each and len(each.levels) > 1), None)
    if source is None:
        raise InputError(
            f"{option('complete')} needs two or more markers. Name them with {option('score')} or "
            f"{option('marker')}, or leave it out."
        )
    unit = codes_of(table.factors, ("subject", "unit", *OF_CASE))
    needed = len(source.levels)
    scored = np.unique((unit * needed + source.codes)[~np.isnan(table.score)])
    kept = np.bincount(scored // needed, minlength=unit.max() + 1)[unit] == needed
    if not kept.any():
        raise InputError(
            f"No subject has a score for every one of {listing(source.labels)}. Leave out "
            f"{option('complete')}, or the markers that few subjects have."
        )
    part = table.take(np.flatnonzero(kept))
    said = (
        f"complete cases: {len(part.subject.levels):,} of {len(table.subject.levels):,} subjects, "
        f"{len(part.score):,} of {len(kept):,} reads"
    )
    return replace(part, selection=(*table.selection, said))
