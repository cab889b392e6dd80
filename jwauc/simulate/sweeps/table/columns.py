"""The settings of a sweep's designs, metrics and analyses, as columns of its table."""

from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np

from jwauc.core.metrics.text import parse_metric
from jwauc.errors import InputError
from jwauc.simulate.analyses.base import BUILT_IN, Compare, Marker
from jwauc.simulate.described import Description, Plain, plain
from jwauc.simulate.designs.built_in import RoeMetz
from jwauc.simulate.designs.custom import CustomAnalysis
from jwauc.simulate.sweeps.folder.manifest import Manifest
from jwauc.simulate.sweeps.measures import COLUMNS

Settings = dict[str, Plain]
Columns = dict[str, list[Plain]]
_ANALYSES = BUILT_IN | {CustomAnalysis.KIND: CustomAnalysis}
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


def _of_metrics(definitions: list[str]) -> list[Settings]:
    """A metric's numbers, and its scale and axis if any metric sets them."""
    metrics: list[object] = []
    for text in definitions:
        metrics.append(None)
        with suppress(InputError):
            metrics[-1] = parse_metric(text)
    every = [
        [(f, np.asarray(getattr(m, f.name)).tolist()) for f in fields(m)] if m else []  # type: ignore[arg-type]
        for m in metrics
    ]
    named = {f.name for own in every for f, value in own if value != f.default}
    return [{f.name: value for f, value in own if f.name in named} for own in every]


def _of_analyses(descriptions: list[Description]) -> list[Settings]:
    """What any analysis sets. The others that have that setting show its default."""
    named = [key for own in descriptions for key in own if key not in _NOT_SETTINGS]
    result = []
    for own in descriptions:
        known = _ANALYSES.get(str(own["kind"]))
        defaults = {f.name: plain(f.default) for f in (fields(known) if known else ())}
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
    drawn = any(form.readers == "random" for form in manifest.forms)
    drawn = drawn or any(design["kind"] == RoeMetz.KIND for design in sweep.designs)
    takes = np.array([each["kind"] in (Compare.KIND, Marker.KIND) for each in sweep.analyses])
    if not (drawn and takes.any()):
        return {}
    readers = np.where(takes[manifest.rows["place"] % len(takes)], manifest.readers(), None)  # type: ignore[call-overload]
    return {"analysis_readers": readers[order].tolist()}
