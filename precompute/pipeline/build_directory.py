"""A texture's folder while it is being built: one builder at a time, and each stage lands whole."""

import errno
import logging
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ...player.errors import NeverloopError, OutputError, TextureError, reason
from ...player.files import commit_file
from ...player.format.manifest import NAME, WORK_FOLDER, Checksum, Manifest, read_manifest
from ...player.progress import Progress
from .readback import read_back

_NO_ROOM = errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EFBIG
_log = logging.getLogger(__name__)


class BuildDirectory:
    """Write a stage's files into `drafts`, then call `commit`."""

    def __init__(self, folder: Path, progress: Progress) -> None:
        self.folder, self._progress = folder, progress
        self._interruption: Exception | None = None
        self.beside: Callable[[Progress], None] = lambda _: None
        """Called with each report, to pass on those of a stage that runs beside the others."""
        self.drafts = folder / WORK_FOLDER / "drafts"
        self.scratch = folder / WORK_FOLDER
        """For nameless temporary files. On Windows they have names, and must not be taken for drafts."""
        shutil.rmtree(self.drafts, ignore_errors=True)
        self.drafts.mkdir()

    def progress(self, work: str, done: float) -> None:
        """The caller's callback. It may raise to stop the build, which is no fault of a stage."""
        try:
            self.beside(self._progress)
            self._progress(work, done)
        except Exception as error:
            self._interruption = error
            raise

    @contextmanager
    def optional(self, what: str) -> Iterator[None]:
        """A failure in the block costs only `what`, with a warning. A wrong option or a full disk is raised."""
        try:
            yield
        except Exception as error:
            users = isinstance(error, NeverloopError) and not isinstance(error, TextureError)
            if users or error is self._interruption or getattr(error, "errno", None) in _NO_ROOM:
                raise
            _log.debug("The build of %s failed.", what, exc_info=True)
            cause = reason(error) if isinstance(error, TextureError) else f"{type(error).__name__}: {reason(error)}"
            _log.warning("The texture gets no %s (%s). The rest plays; building again tries it again.", what, cause)
            self._discard_drafts()

    def manifest(self) -> Manifest | None:
        """What earlier builds have finished, if anything."""
        return read_manifest(self.folder) if (self.folder / NAME).exists() else None

    def commit(self, stage: str, manifest: Manifest) -> None:
        """Read the drafts back, move them in, then the manifest that names them: until that lands, they do not count.

        Raises `TextureError`, and changes nothing, if they cannot be read.
        """
        files = sorted(self.drafts.iterdir())
        manifest.stages[stage] = {file.name: Checksum.of(file) for file in files}
        read_back(stage, manifest, self.folder, self.drafts)
        _log.debug("Committing the %s stage of %s: %s.", stage, self.folder, ", ".join(file.name for file in files))
        self._move_in(files, manifest)

    def remove_stage(self, stage: str, manifest: Manifest) -> None:
        """Strike out a stage that the texture can do without, so that its files may be replaced."""
        if manifest.stages.pop(stage, None) is not None:
            self._move_in([], manifest)

    def save_manifest(self, manifest: Manifest) -> None:
        """Throw the drafts away, and keep only what `manifest` says."""
        self._discard_drafts()
        self._move_in([], manifest)

    def _discard_drafts(self) -> None:
        for file in self.drafts.iterdir():
            file.unlink()

    def _move_in(self, files: list[Path], manifest: Manifest) -> None:
        (self.drafts / NAME).write_text(manifest.model_dump_json(indent=2, exclude_none=True) + "\n", encoding="utf-8")
        for file in [*files, self.drafts / NAME]:
            commit_file(file, self.folder / file.name)


@contextmanager
def build_directory(folder: Path, progress: Progress) -> Iterator[BuildDirectory]:
    """Hold `folder` for building, after any other build of it. Raises `OutputError` if it cannot be written."""
    work = folder / WORK_FOLDER
    try:
        ours = (folder / NAME).exists() or work.is_dir()
        existed = folder.exists()
        if existed and not ours and (not folder.is_dir() or any(folder.iterdir())):
            raise OutputError(f"{folder} exists and is not a texture. Choose another name for the texture.")
        lock = _lock(work, progress)
        try:
            yield BuildDirectory(folder, progress)
        finally:
            shutil.rmtree(work / "drafts", ignore_errors=True)
            lock.release()
            with suppress(OSError):
                # A first stage that landed without its manifest still needs the mark of an unfinished texture.
                if (folder / NAME).exists() or list(folder.iterdir()) == [work]:
                    (work / "lock").unlink(missing_ok=True)
                    work.rmdir()
                if not existed:
                    folder.rmdir()
    except OSError as error:
        raise OutputError(
            f"Cannot write {folder}: {reason(error)}. Choose a folder that you may write to and that has room."
        ) from error


def _lock(work: Path, progress: Progress) -> FileLock:
    while True:
        work.mkdir(parents=True, exist_ok=True)
        lock = FileLock(work / "lock")
        try:
            lock.acquire(timeout=0.2)
        except (Timeout, FileNotFoundError):
            progress("Waiting for another build of this texture", 0)
        else:
            return lock
