"""Letting the frame that is due go before work that is done ahead."""

import os
import subprocess
import sys
import threading
from contextlib import suppress


def background_flags() -> int:
    """The `creationflags` of a background process, for Windows, where `lower_priority` does nothing.

    It has to be started so: a venv's python.exe starts the true interpreter at once, which inherits its class.
    """
    if sys.platform == "win32":
        return subprocess.BELOW_NORMAL_PRIORITY_CLASS
    return 0


def short_switch_interval() -> float:
    """For `sys.setswitchinterval`. Windows waits whole milliseconds, and a thread that waits for 0 only spins."""
    return 0.001 if sys.platform == "win32" else 0.0005


def lower_priority(niceness: int = 6, task: int | None = None) -> None:
    """Lower the priority of the process `task`, or of this thread. Only Linux gives a thread its own."""
    if sys.platform == "linux" or (sys.platform != "win32" and task):
        with suppress(OSError):
            ours = os.getpriority(os.PRIO_PROCESS, os.getpid())
            os.setpriority(os.PRIO_PROCESS, task or threading.get_native_id(), min(19, ours + niceness))
