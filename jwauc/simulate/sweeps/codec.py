"""A manifest as JSON, and back from JSON that may be damaged."""

import hashlib
import json
import math
import re
from dataclasses import replace
from fractions import Fraction
from itertools import product
from pathlib import Path

import msgspec
import numpy as np

from jwauc.errors import InputError
from jwauc.simulate.limits import MOST_REPLICATES
from jwauc.simulate.sweeps.manifest import FOLDER_VERSION, FORMAT, Manifest, Progress
from jwauc.simulate.sweeps.program import FIELDS
from jwauc.simulate.sweeps.tally import measures

_FRACTION = re.compile(r"-?[0-9]+(/[0-9]+)?")
_REMEDY = "Restore it, or run the sweep into a new folder."


def _checksum(content: dict, designs: str) -> str:
    """Of what the table is made from."""
    sweep = content["sweep"]
    labels = sweep["designs"] if content["version"] == 2 else [sweep, content.get("definitions")]
    return hashlib.sha256((json.dumps(labels) + designs).encode()).hexdigest()


def encoded(manifest: Manifest) -> bytes:
    content = msgspec.to_builtins(manifest, enc_hook=str)
    # The designs are nearly all of it, so they are turned into text once.
    designs = json.dumps(content.pop("designs"), allow_nan=False)
    content["checksum"] = _checksum(content, designs)
    return f'{json.dumps(content, allow_nan=False)[:-1]}, "designs": {designs}}}\n'.encode()


def _fraction(kind: type, text: str) -> Fraction:
    if not _FRACTION.fullmatch(text):
        raise ValueError("Expected a fraction")
    return Fraction(text)


def _is_possible(state: Progress, rows: int) -> bool:
    """What can be checked without a checksum, which format 1 lacks."""
    if not len(state.rows) == len(state.tallies) == rows:
        return False
    for row, tally in zip(state.rows, state.tallies, strict=True):
        sums = (name for name in tally if name[-2:] in ("_1", "_2", "_3", "_4"))
        counts = [tally[name] for name in tally.keys() - sums]
        if not (
            tally.get("replicates", 0) == state.done
            and all(0 <= count <= state.done and count.denominator == 1 for count in counts)
            and math.isfinite(row.true_value or 0)
            and 0 <= row.level <= 1
        ):
            return False
        measures(tally, row.true_value)
    return not state.done or np.array(state.probe, float).shape[1:] == (rows, len(FIELDS))


def _fills_grid(blocks: list[Progress], designs: int, rows: int) -> bool:
    held = sorted((block.design, place) for block in blocks for place in block.places)
    return len(held) == designs * rows and held == list(product(range(designs), range(rows)))


def _in_blocks(states: list[Progress]) -> list[Progress]:
    """Formats 1 and 2 have one block for each design."""
    return [
        replace(state, design=at, places=list(range(count)), first_row=at * count)
        for at, state in enumerate(states)
        for count in [len(state.rows)]
    ]


def _is_sound(manifest: Manifest, content: dict) -> bool:
    sweep = manifest.sweep
    if not (
        len(sweep.designs) > 0
        and (rows := len(sweep.metrics) * len(sweep.analyses))
        and _fills_grid(manifest.designs, len(sweep.designs), rows)
        and all("kind" in description for description in sweep.designs)
        and all(0 <= state.done <= manifest.replicates for state in manifest.designs)
        and manifest.replicates <= MOST_REPLICATES
        and sweep.precision in ("float32", "float64")
    ):
        return False
    designs = json.dumps(content["designs"], allow_nan=False)
    if manifest.version == 1:
        return all(_is_possible(state, rows) for state in manifest.designs)
    return content.get("checksum") == _checksum(content, designs)


def decoded(source: bytes, file: Path) -> Manifest:
    try:
        content = json.loads(source)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{file} is damaged or is not a sweep's. {_REMEDY}")
    if type(version := content.get("version")) is int and version > FOLDER_VERSION:
        raise InputError(
            f"{file.parent} has format version {version}, and this jwauc reads versions up to "
            f"{FOLDER_VERSION}. Upgrade jwauc."
        )
    try:
        manifest = msgspec.convert(content, Manifest, dec_hook=_fraction)
        if manifest.version < 3:
            manifest.designs = _in_blocks(manifest.designs)
        sound = _is_sound(manifest, content)
    except (msgspec.ValidationError, ArithmeticError, ValueError) as error:
        raise InputError(f"{file} is incomplete ({error}). {_REMEDY}") from error
    if not sound:
        raise InputError(f"{file} is damaged: its totals are not as they were saved. {_REMEDY}")
    return manifest
