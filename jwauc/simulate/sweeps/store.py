"""A sweep's folder.

`manifest.json` holds all the state and is replaced whole, so a run that stops at any moment leaves
the last checkpoint. The Parquet files follow from it: kept replicates are written before the
manifest counts them, and those that it does not count are removed on resuming.
"""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path

import filelock
import msgspec
import pyarrow as pa
import pyarrow.parquet as pq

from jwauc.errors import InputError
from jwauc.io.atomic import PathLike, as_path, patiently, replacing
from jwauc.simulate.sweeps.manifest import FOLDER_VERSION, FORMAT, Manifest

_LOCK, _DRAFTS = ".lock", ".jwauc-*.tmp"


class Folder:
    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path)

    def read(self) -> Manifest | None:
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
            content = patiently(file.read_bytes)
        except OSError as error:
            raise self._unusable(error) from error
        try:
            manifest = json.loads(content)
        except ValueError:
            manifest = None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise InputError(f"{file} is damaged or is not a sweep's. Give another folder.")
        if manifest.get("version") != FOLDER_VERSION:
            raise InputError(
                f"{self.path} has format version {manifest.get('version')}, and this jwauc reads "
                f"version {FOLDER_VERSION}. Upgrade jwauc."
            )
        try:
            return msgspec.convert(manifest, Manifest, dec_hook=lambda _, text: Fraction(text))
        except (msgspec.ValidationError, ZeroDivisionError) as error:
            raise InputError(
                f"{file} is incomplete ({error}). Restore it, or give another folder."
            ) from error

    def _unusable(self, error: OSError) -> InputError:
        cause = error.strerror or error
        return InputError(f"Cannot use {self.path} as a folder: {cause}. Give another path.")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder. A killed process loses the lock, if the file system has real ones."""
        lock = filelock.FileLock(self.path / _LOCK)
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            lock.acquire(timeout=0)
        except filelock.Timeout as error:
            raise InputError(
                f"{self.path} is in use by a sweep, which holds {lock.lock_file}. Wait for it. If "
                "no sweep is running on any machine, that file is left from a crash: delete it."
            ) from error
        except NotImplementedError as error:
            raise InputError(
                f"The file system of {self.path} has no locks. Upgrade filelock, which then does "
                "without them, or give a folder elsewhere."
            ) from error
        except OSError as error:
            raise self._unusable(error) from error
        try:
            yield
        finally:
            lock.release()

    def write_manifest(self, manifest: Manifest) -> None:
        content = msgspec.to_builtins(manifest, enc_hook=str)
        with replacing(self.path / "manifest.json") as stream:
            stream.write(json.dumps(content, allow_nan=False).encode() + b"\n")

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

    def parts(self, manifest: Manifest, counted: bool = True) -> list[Path]:
        """The files of kept replicates that the manifest counts, or the others."""
        done = [design.done for design in manifest.designs]
        files = sorted(self.path.glob(f"replicates/{'[0-9]' * 5}-{'[0-9]' * 10}.parquet"))
        return [f for f in files if (int(f.stem[6:]) < done[int(f.stem[:5])]) == counted]

    def tidy(self, manifest: Manifest) -> None:
        """Remove what an interrupted run wrote after its last checkpoint."""
        for file in [*self.path.rglob(_DRAFTS), *self.parts(manifest, counted=False)]:
            file.unlink()
