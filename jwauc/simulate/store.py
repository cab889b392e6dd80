"""A sweep's folder.

`manifest.json` holds all the state and is replaced whole, so a run that stops at any moment leaves
the last checkpoint. The Parquet files follow from it: kept replicates are written before the
manifest counts them, and those that it does not count are removed on resuming.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import filelock
import pyarrow as pa
import pyarrow.parquet as pq

from jwauc.errors import InputError
from jwauc.io.atomic import PathLike, as_path, replacing

FORMAT, VERSION = "jwauc-sweep", 1
_LOCK, _DRAFTS = ".lock", ".jwauc-*.tmp"


class Folder:
    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path)

    def read(self) -> dict[str, Any] | None:
        """The manifest, or None if the folder is new or empty."""
        file = self.path / "manifest.json"
        try:
            if not self.path.exists():
                return None
            if not file.exists():
                if any(p.name != _LOCK and not p.match(_DRAFTS) for p in self.path.iterdir()):
                    raise InputError(
                        f"{self.path} holds files but no sweep. Give a new or empty folder."
                    )
                return None
            content = file.read_bytes()
        except OSError as error:
            raise self._unusable(error) from error
        try:
            manifest = json.loads(content)
        except ValueError:
            manifest = None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise InputError(f"{file} is damaged or is not a sweep's. Give another folder.")
        if manifest.get("version") != VERSION:
            raise InputError(
                f"{self.path} has format version {manifest.get('version')}, and this jwauc reads "
                f"version {VERSION}. Upgrade jwauc."
            )
        if not {"sweep", "sampler_version", "replicates", "runs", "designs"} <= set(manifest):
            raise InputError(f"{file} is incomplete. Restore it, or give another folder.")
        return manifest

    def _unusable(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot use {self.path} as a folder: {error.strerror or error}. Give another path."
        )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder. The system releases the lock of a process that is killed."""
        lock = filelock.FileLock(self.path / _LOCK)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except filelock.Timeout as error:
            raise InputError(
                f"{self.path} is in use by a running sweep. Wait for it, or give another folder."
            ) from error
        except OSError as error:
            raise self._unusable(error) from error
        try:
            yield
        finally:
            lock.release()

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        with replacing(self.path / "manifest.json") as stream:
            stream.write(json.dumps(manifest, allow_nan=False).encode() + b"\n")

    def write_table(self, name: PathLike, table: pa.Table) -> None:
        file = self.path / name
        try:
            file.parent.mkdir(exist_ok=True)
        except OSError as error:
            raise self._unusable(error) from error
        with replacing(file) as stream:
            pq.write_table(table, stream)

    def write_part(self, design: int, start: int, table: pa.Table) -> None:
        self.write_table(f"replicates/{design:05}-{start:010}.parquet", table)

    def parts(self, manifest: dict[str, Any], counted: bool = True) -> list[Path]:
        """The files of kept replicates that the manifest counts, or the others."""
        done = [design["done"] for design in manifest["designs"]]
        files = sorted(self.path.glob(f"replicates/{'[0-9]' * 5}-{'[0-9]' * 10}.parquet"))
        return [
            file for file in files if (int(file.stem[6:]) < done[int(file.stem[:5])]) == counted
        ]

    def tidy(self, manifest: dict[str, Any]) -> None:
        """Remove what an interrupted run wrote after its last checkpoint."""
        for file in [*self.path.rglob(_DRAFTS), *self.parts(manifest, counted=False)]:
            file.unlink()
