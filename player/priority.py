"""Letting the frame that is due go before work that is done ahead."""

import os
import sys
import threading
from contextlib import suppress


def give_way(niceness: int = 6, task: int | None = None) -> None:
    """Lower the priority of the process `task`, or of this thread. Only Linux gives a thread its own."""
    if sys.platform == "linux" or (sys.platform != "win32" and task):
        with suppress(OSError):
            ours = os.getpriority(os.PRIO_PROCESS, os.getpid())
            os.setpriority(os.PRIO_PROCESS, task or threading.get_native_id(), min(19, ours + niceness))
