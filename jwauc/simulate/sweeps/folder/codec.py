"""A manifest and its checkpoints as bytes, and back from bytes that may be damaged."""

import base64
import hashlib
import json
from dataclasses import replace
from pathlib import Path

import msgspec
import numpy as np

from jwauc.core.metrics.text import respelled
from jwauc.errors import InputError
from jwauc.simulate.limits import MOST_REPLICATES
from jwauc.simulate.sweeps.folder.manifest import (
    FOLDER_VERSION,
    FORMAT,
    ROW,
    Manifest,
)
from jwauc.simulate.sweeps.folder.migration import migrated
from jwauc.simulate.sweeps.tally import TALLY

_REMEDY = "Restore it, or run the sweep into a new folder."
_LABELS = ("sweep", "definitions", "columns", "forms")
_CHANGE = np.dtype([("row", "<i4"), ("tally", TALLY)])
_CHECKPOINT = f"{FORMAT} checkpoint {FOLDER_VERSION}\n".encode()


def _labels(content: dict) -> bytes:
    """The entries that the table's labels are made from, as they stand in the file."""
    return json.dumps({name: content[name] for name in _LABELS}, allow_nan=False)[1:-1].encode()


def _checksum(labels: bytes, rows: bytes) -> str:
    digest = hashlib.sha256(labels)
    digest.update(rows)
    return digest.hexdigest()


def encoded(manifest: Manifest) -> tuple[list[bytes], str]:
    """The pieces of manifest.json, and its checksum."""
    labels = _labels(msgspec.to_builtins({name: getattr(manifest, name) for name in _LABELS}))
    rows = manifest.rows.tobytes()
    checksum = _checksum(labels, rows)
    front = {
        "format": FORMAT,
        "version": FOLDER_VERSION,
        "sampler_version": manifest.sampler_version,
        "replicates": manifest.replicates,
        "runs": msgspec.to_builtins(manifest.runs),
        "checksum": checksum,
    }
    start = json.dumps(front)[:-1].encode()
    return [start, b", ", labels, b', "rows": "', base64.b64encode(rows), b'"}\n'], checksum


def _rows(kind: type, in_base64: object) -> np.ndarray:
    return np.frombuffer(msgspec.convert(in_base64, bytes), ROW).copy()


def _current(content: dict) -> Manifest | None:
    manifest = msgspec.convert(content, Manifest, dec_hook=_rows)
    sound = content.get("checksum") == _checksum(_labels(content), manifest.rows.tobytes())
    return manifest if sound else None


def _is_whole(manifest: Manifest) -> bool:
    sweep = manifest.sweep
    return (
        0 < len(manifest.rows) == len(sweep.designs) * sweep.places
        and np.array_equal(np.sort(manifest.table_rows()), np.arange(len(manifest.rows)))
        and all("kind" in description for description in (*sweep.designs, *sweep.analyses))
        and int(manifest.done.max()) <= manifest.replicates <= MOST_REPLICATES
        and sweep.precision in ("float32", "float64")
    )


def _respell(manifest: Manifest) -> None:
    """Write the metrics as this release does. A name that the user gave stays."""
    names = manifest.sweep.metrics
    definitions = manifest.definitions
    pairs = zip(names, definitions or names, strict=True)
    names = [respelled(name) if name == text else name for name, text in pairs]
    manifest.sweep = replace(manifest.sweep, metrics=names)
    manifest.definitions = definitions and list(map(respelled, definitions))


def decoded(source: bytes, file: Path) -> tuple[Manifest, str]:
    """The manifest, and its checksum."""
    try:
        content = json.loads(source)
    except (ValueError, RecursionError):
        content = None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{file} is damaged or is not a sweep's. {_REMEDY}")
    version = content.get("version")
    if type(version) is int and version > FOLDER_VERSION:
        raise InputError(
            f"{file.parent} has format version {version}, and this jwauc reads versions up to "
            f"{FOLDER_VERSION}. Upgrade jwauc."
        )
    try:
        manifest = _current(content) if version == FOLDER_VERSION else migrated(content)
    except (msgspec.ValidationError, ArithmeticError, ValueError) as error:
        raise InputError(f"{file} is incomplete ({error}). {_REMEDY}") from error
    if manifest is None or not _is_whole(manifest):
        raise InputError(f"{file} is damaged: its totals are not as they were saved. {_REMEDY}")
    _respell(manifest)
    return manifest, str(content.get("checksum"))


def _seal(checksum: str, changes: bytes) -> bytes:
    return _CHECKPOINT + _checksum(checksum.encode(), changes).encode()


def checkpoint(manifest: Manifest, rows: np.ndarray, checksum: str) -> bytes:
    """The whole totals of these rows, sealed to the stored manifest that has this checksum."""
    changes = np.empty(len(rows), _CHANGE)
    changes["row"] = rows
    changes["tally"] = manifest.rows["tally"][rows]
    content = changes.tobytes()
    return _seal(checksum, content) + content


def apply_checkpoint(source: bytes, manifest: Manifest, checksum: str) -> None:
    """One that is damaged or belongs to another manifest is passed over, and its work redone."""
    length = len(_seal(checksum, b""))
    if source[:length] == _seal(checksum, source[length:]):
        changes = np.frombuffer(source, _CHANGE, offset=length)
        changes = changes[changes["tally"]["replicates"] > manifest.done[changes["row"]]]
        manifest.rows["tally"][changes["row"]] = changes["tally"]
