"""Folders for uploads, which the next server removes if this one is killed.

Each has a lock file beside it, which is held from before the folder is made. The system frees a dead process's locks.
"""

import os
import re
import secrets
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from filelock import BaseFileLock, FileLock

_IN_UPLOADS, _IN_TEMPORARY = ".upload-", "neverloop-upload-"


def _place(parent: Path | None) -> tuple[Path, str]:
    return (parent, _IN_UPLOADS) if parent else (Path(tempfile.gettempdir()), _IN_TEMPORARY)


def _locked(folder: Path) -> BaseFileLock:
    """Raises `OSError`, as `Timeout` is."""
    lock = FileLock(f"{folder}.lock", thread_local=False)
    lock.acquire(timeout=0)
    return lock


def _remove(folder: Path, lock: BaseFileLock) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    lock.release()
    with suppress(OSError):
        Path(lock.lock_file).unlink()


class Scratch:
    """A private folder in `parent`, or in the system's temporary folder. Raises `OSError`. Close it."""

    def __init__(self, parent: Path | None = None) -> None:
        parent, prefix = _place(parent)
        self.path = parent / f"{prefix}{secrets.token_hex(4)}"
        self._lock = _locked(self.path)
        try:
            self.path.mkdir(0o700)
        except OSError:
            _remove(self.path, self._lock)
            raise

    def close(self) -> None:
        _remove(self.path, self._lock)


def remove_abandoned(parent: Path | None = None) -> None:
    """Remove this user's scratch folders in `parent` that no running server holds."""
    with suppress(OSError):
        parent, prefix = _place(parent)
        for folder in list(parent.glob(f"{prefix}*")):
            with suppress(OSError, NotImplementedError):
                ours = sys.platform == "win32" or folder.lstat().st_uid == os.getuid()
                if ours and re.fullmatch(r"[a-z0-9_]{8}", folder.name.removeprefix(prefix)) and folder.is_dir():
                    _remove(folder, _locked(folder))
