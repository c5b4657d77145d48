"""A network namespace from which nothing can leave."""

import ctypes
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager

_CLONE_NEWNET = 0x40000000
_SETUP = """
link set lo up
link add inside type veth peer name outside
address add 10.77.0.1/24 dev inside
link set inside up
link set outside up
route add default via 10.77.0.2
"""
ADDRESS = "10.77.0.1"
_isolated = False


def isolate():
    """Move this thread, and all that it starts from now on, into a new namespace. Needs root on Linux.

    The namespace has an interface and a default route that lead nowhere, because Chromium
    gathers no ICE candidates without them.
    """
    global _isolated
    can = sys.platform == "linux" and shutil.which("ip")
    if not _isolated and can and ctypes.CDLL(None).unshare(_CLONE_NEWNET) == 0:
        subprocess.run(["ip", "-batch", "-"], input=_SETUP.lstrip(), text=True, check=True)
        _isolated = True
    return _isolated


def can_filter():
    return bool(isolate() and shutil.which("nft"))


@contextmanager
def filtered(*rules):
    """nftables rules for what arrives in the namespace."""
    assert can_filter()
    lines = "\n".join(rules)
    table = f"table inet faults {{\n chain in {{\n type filter hook input priority 0;\n {lines}\n }}\n}}\n"
    subprocess.run(["nft", "-f", "-"], input=table, text=True, check=True)
    try:
        yield
    finally:
        subprocess.run(["nft", "delete", "table", "inet", "faults"], check=True)


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]
