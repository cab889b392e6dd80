"""Manifests of formats 1 to 3, which held each block's totals as fractions.

Each of those formats only added fields to the one before it.
"""

import hashlib
import json
import math
import re
from dataclasses import dataclass, field, replace
from fractions import Fraction

import msgspec
import numpy as np

from jwauc.core.status import Status
from jwauc.simulate.described import Plain
from jwauc.simulate.sweeps.engine.executors import Environment
from jwauc.simulate.sweeps.folder.manifest import ROW, Form, Identity, Manifest
from jwauc.simulate.sweeps.tally import COUNTS, DIGIT_BITS, DIGITS, FIELDS, LOWEST_PLACE, SUMS

_FRACTION = re.compile(r"-?[0-9]+(/[0-9]+)?")
_FLAGS = [f"status_{member.code}" for member in Status]


@dataclass(frozen=True)
class _Target:
    method: str | None
    gives: tuple[str, ...]
    level: float
    true_value: float | None


@dataclass(frozen=True)
class _Block:
    columns: dict[str, Plain]
    rows: list[_Target]
    done: int
    tallies: list[dict[str, Fraction]]
    probe: list[list[list[str]]] = field(default_factory=list)
    functions: tuple[str, ...] | None = None
    tracer: str | None = None
    unchecked: int = 0
    design: int = 0
    places: list[int] = field(default_factory=list)


@dataclass(frozen=True)
class _Stored:
    version: int
    sampler_version: int
    replicates: int
    runs: list[Environment]
    sweep: Identity
    designs: list[_Block]
    definitions: list[str] | None = None


def _fraction(kind: type, text: str) -> Fraction:
    if not _FRACTION.fullmatch(text):
        raise ValueError("Expected a fraction")
    return Fraction(text)


def _is_possible(block: _Block) -> bool:
    """What can be checked without a checksum, which format 1 lacks."""
    for row, tally in zip(block.rows, block.tallies, strict=True):
        counts = [tally[name] for name in tally.keys() - SUMS]
        if not (
            tally.get("replicates", 0) == block.done
            and all(0 <= count <= block.done and count.denominator == 1 for count in counts)
            and math.isfinite(row.true_value or 0)
            and 0 <= row.level <= 1
        ):
            return False
    shape = np.array(block.probe, float).shape
    return not block.done or shape[1:] == (len(block.rows), len(FIELDS))


def _checksum(content: dict) -> str:
    sweep = content["sweep"]
    labels = sweep["designs"] if content["version"] == 2 else [sweep, content.get("definitions")]
    text = json.dumps(labels) + json.dumps(content["designs"], allow_nan=False)
    return hashlib.sha256(text.encode()).hexdigest()


def _in_digits(total: Fraction) -> tuple[int, list[int]]:
    """A sum's `top` and `digits`, as if it were one term."""
    exponent = math.frexp(total)[1] - 1
    top = max(exponent // DIGIT_BITS, LOWEST_PLACE) if total else LOWEST_PLACE
    rest = total / Fraction(2) ** (top * DIGIT_BITS)
    digits = []
    for _ in range(DIGITS):
        digits.append(int(rest))
        rest = (rest - digits[-1]) * 2**DIGIT_BITS
    return top - LOWEST_PLACE, digits


def _rows_of(block: _Block, number: int, manifest: Manifest) -> np.ndarray:
    rows = np.zeros(len(block.rows), ROW)
    rows["block"] = number
    rows["design"] = block.design
    rows["place"] = block.places
    rows["unchecked"] = block.unchecked
    for row, target, sums in zip(rows, block.rows, block.tallies, strict=True):
        form = Form(
            method=target.method,
            gives=target.gives,
            level=target.level,
            functions=block.functions,
            tracer=block.tracer,
        )
        row["form"] = manifest.number_of(form)
        row["true_value"] = np.nan if target.true_value is None else target.true_value
        tally = row["tally"]
        for name in COUNTS:
            tally[name] = int(sums.get(name, 0))
        tally["flags"][: len(_FLAGS)] = [int(sums.get(name, 0)) for name in _FLAGS]
        for at, name in enumerate(SUMS):
            tally["top"][at], tally["digits"][at] = _in_digits(sums.get(name, Fraction(0)))
    probed = len(block.probe)
    if probed:
        rows["tally"]["probed"][:, :probed] = True
        with np.errstate(over="ignore"):
            rows["tally"]["probe"][:, :probed] = np.array(block.probe, float).swapaxes(0, 1)
    return rows


def migrated(content: dict) -> Manifest | None:
    """The same sweep in today's form, or None if it is not as it was saved."""
    stored = msgspec.convert(content, _Stored, dec_hook=_fraction)
    blocks = stored.designs
    if stored.version < 3:
        places = list(range(stored.sweep.places))
        blocks = [replace(block, design=at, places=places) for at, block in enumerate(blocks)]
    if stored.version == 1:
        sound = all(map(_is_possible, blocks))
    else:
        sound = content.get("checksum") == _checksum(content)
    if not sound:
        return None
    columns = {block.design: block.columns for block in blocks}
    manifest = Manifest(
        sampler_version=stored.sampler_version,
        replicates=stored.replicates,
        runs=stored.runs,
        sweep=stored.sweep,
        definitions=stored.definitions,
        columns=[columns[design] for design in sorted(columns)],
        forms=[],
        rows=np.zeros(0, ROW),
    )
    manifest.rows = np.hstack([_rows_of(block, at, manifest) for at, block in enumerate(blocks)])
    if stored.version == 1:
        manifest.measured()  # Raises for sums that no outcomes could have.
    return manifest
