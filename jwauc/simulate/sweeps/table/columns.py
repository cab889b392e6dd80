"""The settings of a sweep's designs, metrics and analyses, as columns of its table."""

from collections.abc import Container, Sequence
from dataclasses import Field, fields
from typing import Any

import numpy as np

from jwauc.core.metrics.text import parse_metric
from jwauc.errors import InputError
from jwauc.simulate.analyses.custom import CustomAnalysis
from jwauc.simulate.described import Description, Plain, plain
from jwauc.simulate.kinds import ANALYSES, DESIGNS
from jwauc.simulate.sweeps.folder.manifest import Manifest
from jwauc.simulate.sweeps.measures import COLUMNS

Settings = dict[str, Plain]
Columns = dict[str, list[Plain]]
_ANALYSES = ANALYSES | {CustomAnalysis.KIND: CustomAnalysis}
_NOT_SETTINGS = ("kind", "name", "method", "truth", "numpy", "masks", "parameters")


def _as_columns(each: Sequence[Settings], owner: str, taken: Container[str]) -> Columns:
    """Numbers where all are, and otherwise text. A name in use gets its owner's before it."""
    columns = {}
    for name in dict.fromkeys(key for settings in each for key in settings):
        values = [settings.get(name) for settings in each]
        kinds = {type(value) for value in values if value is not None}
        huge = any(type(value) is int and abs(value) >= 2**63 for value in values)  # type: ignore[arg-type]
        if huge or not (kinds <= {int, float} or kinds == {bool}):
            values = [None if value is None else str(value) for value in values]
        while name in taken or name in columns:
            name = f"{owner}_{name}"
        columns[name] = values
    return columns


def _metric_settings(definition: str) -> list[tuple[Field, Plain]]:
    try:
        metric: Any = parse_metric(definition)
    except InputError:
        return []  # A mixture or the user's own has no text to be read from.
    return [(each, np.asarray(getattr(metric, each.name)).tolist()) for each in fields(metric)]


def _of_metrics(definitions: list[str]) -> list[Settings]:
    """A metric's numbers, and its scale and axis if any metric sets them."""
    every = list(map(_metric_settings, definitions))
    named = {each.name for own in every for each, value in own if value != each.default}
    return [{each.name: value for each, value in own if each.name in named} for own in every]


def _defaults(analysis: Description) -> Settings:
    kind = _ANALYSES.get(str(analysis["kind"]))
    return {each.name: plain(each.default) for each in fields(kind)} if kind else {}


def _of_analyses(descriptions: list[Description]) -> list[Settings]:
    """What any analysis sets. The others that have that setting show its default."""
    named = [key for own in descriptions for key in own if key not in _NOT_SETTINGS]
    result = []
    for own in descriptions:
        defaults = _defaults(own)
        if "readers" in defaults:
            defaults["readers"] = "fixed"  # `readers_column` stands in where they may not be.
        values: dict[str, Any] = defaults | own
        parameters = own.get("parameters")
        settings = {key: values[key] for key in named if key in values}
        result.append(settings | (parameters if isinstance(parameters, dict) else {}))
    return result


def setting_columns(manifest: Manifest) -> tuple[Columns, Columns, Columns]:
    """With an entry for each design, for each metric, and for each analysis."""
    taken = {"design", "metric", "analysis", "method", *COLUMNS}
    designs = _as_columns(manifest.columns, "design", taken)
    taken |= designs.keys()
    definitions = manifest.definitions or manifest.sweep.metrics
    metrics = _as_columns(_of_metrics(definitions), "metric", taken)
    # Most designs have a number of readers, so the analysis's setting never takes that name.
    taken |= {*metrics, "readers"}
    return designs, metrics, _as_columns(_of_analyses(manifest.sweep.analyses), "analysis", taken)


def readers_column(manifest: Manifest, order: np.ndarray) -> Columns:
    """How each row of the table takes its readers, unless they are fixed in every design."""
    sweep = manifest.sweep
    redrawn = {name for name, kind in DESIGNS.items() if kind.new_readers}
    drawn = any(form.readers == "random" for form in manifest.forms)
    drawn = drawn or any(str(design["kind"]) in redrawn for design in sweep.designs)
    takes = np.array(["readers" in _defaults(each) for each in sweep.analyses])
    if not (drawn and takes.any()):
        return {}
    readers = np.where(takes[manifest.analysis_of_rows], manifest.readers(), None)  # type: ignore[call-overload]
    return {"analysis_readers": readers[order].tolist()}
