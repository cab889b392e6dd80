"""A sweep's folder.

`manifest.json` holds all the state and is replaced whole, so a run that stops at any moment leaves
the last checkpoint. The Parquet files follow from it: kept replicates are written before the
manifest counts them. On resuming, those that it does not count are removed, and damaged ones
redone.
"""

from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock
import pyarrow as pa
import pyarrow.parquet as pq

from jwauc.errors import InputError
from jwauc.io.atomic import PathLike, as_path, patiently, replacing
from jwauc.simulate.sweeps.codec import decoded, encoded
from jwauc.simulate.sweeps.kept import Part
from jwauc.simulate.sweeps.manifest import Manifest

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
                        f"{self.path} holds files but no sweep: it has no manifest.json. Restore "
                        "that file, or give a new or empty folder."
                    )
                return None
            content = patiently(file.read_bytes)
        except OSError as error:
            raise self._unusable(error) from error
        return decoded(content, file)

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
        with replacing(self.path / "manifest.json") as stream:
            stream.write(encoded(manifest))

    def write_table(self, name: PathLike, table: pa.Table) -> None:
        file = self.path / name
        try:
            file.parent.mkdir(exist_ok=True)
        except OSError as error:
            raise self._unusable(error) from error
        with replacing(file) as stream:
            pq.write_table(table, stream)

    def write_part(self, manifest: Manifest, block: int, start: int, table: pa.Table) -> None:
        name = f"replicates/{block:05}-{start:010}.parquet"
        self.write_table(name, Part(self.path / name, manifest, block, start).sealed(table))

    def _part_files(self) -> list[Path]:
        return sorted(self.path.glob(f"replicates/{'[0-9]' * 5}-{'[0-9]' * 10}.parquet"))

    def parts(self, manifest: Manifest) -> list[Part]:
        """The files of kept replicates that the manifest counts, in order."""
        done = dict(enumerate(block.done for block in manifest.designs))
        every = (Part(f, manifest, int(f.stem[:5]), int(f.stem[6:])) for f in self._part_files())
        return [part for part in every if part.start < done.get(part.block, 0)]

    def tidy(self, sound: Container[Path]) -> None:
        """Remove damaged files, and what an interrupted run wrote after its last checkpoint."""
        for file in [*self.path.rglob(_DRAFTS), *self._part_files()]:
            try:
                if file not in sound:
                    patiently(file.unlink)
            except OSError as error:
                raise InputError(f"Cannot remove {file}: {error.strerror}. Delete it.") from error
