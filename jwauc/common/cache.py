"""Where JAX keeps compiled programs between processes, if `JWAUC_CACHE` asks for that."""

import os
import sys
from pathlib import Path

SWITCH = "JWAUC_CACHE"
MOST_BYTES = 256 * 2**20


def _user_caches() -> Path | None:
    places = [os.environ.get("XDG_CACHE_HOME", "")]
    if sys.platform == "win32":
        places.append(os.environ.get("LOCALAPPDATA", ""))
    places.append(os.path.expanduser("~/.cache"))
    return next((Path(place) for place in places if os.path.isabs(place)), None)


def _is_private(found: os.stat_result) -> bool:
    return sys.platform == "win32" or (found.st_uid == os.getuid() and not found.st_mode & 0o077)


def private_folder() -> Path | None:
    """The cache's folder, made if need be. None if the cache is off or the folder is unfit.

    Its entries are code that will run, so nobody else may be able to reach them.
    """
    caches = _user_caches()
    if caches is None or os.environ.get(SWITCH, "").lower() not in ("1", "on", "true", "yes"):
        return None
    folder = caches / "jwauc"
    try:
        folder.mkdir(0o700, parents=True, exist_ok=True)
        return folder if _is_private(folder.stat()) else None
    except OSError:
        return None
