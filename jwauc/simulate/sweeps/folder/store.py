"""A sweep's folder.

`manifest.json` holds all the state as it was when the file was last replaced. Each file in
`checkpoints` holds the totals of the rows that have moved on since the one before. All appear
whole or not at all, so a run that stops at any moment leaves its last checkpoint.

The Parquet files follow from those: kept replicates are written before they are counted. On
resuming, those that are not counted are removed, and damaged ones redone.
"""

from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import filelock
import numpy as np

from jwauc.common.atomic import PathLike, as_path, patiently, replacing
from jwauc.errors import InputError
from jwauc.simulate.sweeps.folder import codec
from jwauc.simulate.sweeps.folder.kept import Part
from jwauc.simulate.sweeps.folder.manifest import Manifest

_LOCK = ".lock"
_DRAFTS = ".jwauc-*.tmp"
_A_FILE = 2**16
"""The bytes that a checkpoint counts for at least, so that they never grow very many."""


class Folder:
    def __init__(self, path: PathLike) -> None:
        self.path = as_path(path)
        self._checksum = ""
        self._saved = np.zeros(0, np.uint32)
        self._checkpoints = 0
        """How many were written since the manifest."""
        self._allowance = 0
        """The bytes of checkpoints that are left until a new manifest is cheaper."""

    def _checkpoint_files(self) -> list[Path]:
        return sorted(self.path.glob("checkpoints/*.totals"))

    def stamp(self) -> list[tuple]:
        """It changes whenever the state does."""
        found = []
        for file in [self.path / "manifest.json", *self._checkpoint_files()]:
            with suppress(OSError):
                facts = file.stat()
                found.append((file, facts.st_ino, facts.st_mtime_ns, facts.st_size))
        return found

    def read(self) -> Manifest | None:
        """The manifest as of its last checkpoint, or None if the folder is new or empty."""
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
            # These come first: a running sweep removes them only once its manifest holds as much.
            checkpoints = []
            for each in self._checkpoint_files():
                with suppress(FileNotFoundError):
                    checkpoints.append(patiently(each.read_bytes))
            content = patiently(file.read_bytes)
        except OSError as error:
            raise self._unusable(error) from error
        manifest, checksum = codec.decoded(content, file)
        for source in checkpoints:
            codec.apply_checkpoint(source, manifest, checksum)
        return manifest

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

    @contextmanager
    def writing(self, name: str) -> Iterator[BinaryIO]:
        file = self.path / name
        try:
            file.parent.mkdir(exist_ok=True)
        except OSError as error:
            raise self._unusable(error) from error
        with replacing(file) as stream:
            yield stream

    def write_manifest(self, manifest: Manifest) -> None:
        pieces, checksum = codec.encoded(manifest)
        with self.writing("manifest.json") as stream:
            stream.writelines(pieces)
        self._checksum = checksum
        self._saved = manifest.done.copy()
        self._checkpoints = 0
        self._allowance = sum(map(len, pieces))
        # Any that stay are sealed to an earlier manifest, and do no harm.
        with suppress(OSError):
            for file in self._checkpoint_files():
                file.unlink()
            (self.path / "checkpoints").rmdir()

    def checkpoint(self, manifest: Manifest) -> None:
        """Save the totals that have changed since this manifest was last written or saved."""
        content = codec.checkpoint(
            manifest, np.flatnonzero(manifest.done != self._saved), self._checksum
        )
        self._allowance -= max(len(content), _A_FILE)
        if self._allowance < 0:
            self.write_manifest(manifest)
            return
        self._checkpoints += 1
        with self.writing(f"checkpoints/{self._checkpoints:06}.totals") as stream:
            stream.write(content)
        self._saved = manifest.done.copy()

    @staticmethod
    def part_name(block: int, start: int) -> str:
        return f"replicates/{block:05}-{start:010}.parquet"

    def _part_files(self) -> list[Path]:
        return sorted(self.path.glob(f"replicates/{'[0-9]' * 5}-{'[0-9]' * 10}.parquet"))

    def parts(self, manifest: Manifest) -> list[Part]:
        """The files of kept replicates that the manifest counts, in order."""
        done = dict(enumerate(manifest.done_in_blocks.tolist()))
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
