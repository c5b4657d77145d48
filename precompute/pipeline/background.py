"""Work that runs beside the rest of a build."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from typing import Generic, TypeVar

from ...player.progress import Progress

_POLL_SECONDS = 0.1
_Result = TypeVar("_Result")


class Background(Generic[_Result]):
    """Runs `work` on a thread. Its reports wait for `relay`, so a callback is only ever called by the build's own.

    Close it. Work that is not finished is then stopped at its next report.
    """

    def __init__(self, work: Callable[[Progress], _Result]) -> None:
        self._outcome: Future[_Result] = Future()
        self._reports: dict[str, float] = {}
        self._lock, self._closed = threading.Lock(), False
        self._thread = threading.Thread(target=self._run, args=(work,), name="neverloop-stage")
        self._thread.start()

    def _run(self, work: Callable[[Progress], _Result]) -> None:
        try:
            self._outcome.set_result(work(self._report))
        except BaseException as error:
            self._outcome.set_exception(error)

    def _report(self, work: str, done: float) -> None:
        if self._closed:
            raise CancelledError
        with self._lock:
            self._reports[work] = done

    def relay(self, progress: Progress) -> None:
        with self._lock:
            reports, self._reports = self._reports, {}
        for report in reports.items():
            progress(*report)

    def result(self, progress: Progress) -> _Result:
        """Wait for it. Raises what the work raised."""
        while wait([self._outcome], _POLL_SECONDS).not_done:
            self.relay(progress)
        self.relay(progress)
        return self._outcome.result()

    def close(self) -> None:
        self._closed = True
        self._thread.join()
