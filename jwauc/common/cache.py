"""The user's folder of compiled programs. Whatever goes wrong here costs time and nothing else."""

import hashlib
import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

SWITCH = "JWAUC_CACHE"
MOST_BYTES = 256 * 2**20
_HEADER, _SUFFIX = b"jwauc-cache 1\n", ".program"


def folder() -> Path | None:
    """Where entries are kept, or None if the cache is off."""
    if os.environ.get(SWITCH, "").lower() not in ("1", "on", "true", "yes"):
        return None
    usual = os.environ.get("LOCALAPPDATA", "") if sys.platform == "win32" else ""
    bases = os.environ.get("XDG_CACHE_HOME", ""), usual, os.path.expanduser("~/.cache")
    return next((Path(base, "jwauc") for base in bases if os.path.isabs(base)), None)


def _is_own(found: os.stat_result) -> bool:
    """An entry is code that will run, so nobody else may have been able to write it."""
    return sys.platform == "win32" or (found.st_uid == os.getuid() and not found.st_mode & 0o022)


def _seal(key: str, content: bytes) -> bytes:
    return _HEADER + hashlib.sha256(key.encode() + content).digest()


def read(place: Path, key: str) -> bytes | None:
    """An entry, unless it is missing, damaged or someone else's."""
    path = place / (key + _SUFFIX)
    with suppress(OSError):
        if path.is_file() and _is_own(place.stat()):
            with open(path, "rb") as stream:
                seal, content = stream.read(len(_seal("", b""))), stream.read(MOST_BYTES)
                if _is_own(os.fstat(stream.fileno())) and seal == _seal(key, content):
                    with suppress(OSError):
                        os.utime(path)
                    return content
    return None


def write(place: Path, key: str, content: bytes) -> None:
    """Store an entry whole or not at all, and drop those that have gone unused for longest."""
    with suppress(OSError):
        place.mkdir(0o700, parents=True, exist_ok=True)
        if not _is_own(place.stat()):
            return
        handle, draft = tempfile.mkstemp(_SUFFIX, "draft-", place)
        try:
            with open(handle, "wb") as stream:
                stream.write(_seal(key, content) + content)
            os.replace(draft, place / (key + _SUFFIX))
        finally:
            Path(draft).unlink(missing_ok=True)
        entries, size = [(path.stat(), path) for path in place.glob("*" + _SUFFIX)], 0
        for found, path in sorted(entries, key=lambda entry: -entry[0].st_mtime_ns):
            size = size + found.st_size
            if size > MOST_BYTES:
                path.unlink(missing_ok=True)
