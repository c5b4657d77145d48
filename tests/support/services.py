"""Other people's servers, started for a test with the configurations that the manual gives."""

import os
import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from .serving import until

MANUAL = Path(__file__).parents[2] / "docs"


def program(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin") or pytest.skip(f"{name} is not installed")


def from_manual(page, language):
    """The first block of code in that language."""
    return re.search(f"```{language}\n(.*?)```", (MANUAL / page).read_text(), re.DOTALL)[1]


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def running(command, port, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(list(map(str, command)), **quiet | options) as process:
        try:
            until(lambda: listening(port) or process.poll() is not None, 60)
            assert process.poll() is None
            yield process
        finally:
            process.terminate()
            try:
                process.wait(10)
            finally:
                process.kill()


def nginx(folder, configuration, port):
    """`configuration` is what stands beside `events`."""
    command = program("nginx")
    head = f"load_module /usr/lib/nginx/modules/ngx_rtmp_module.so; pid {folder}/pid; events {{}}\n"
    (folder / "nginx.conf").write_text(f"{head}daemon off; master_process off;\n{configuration}")
    return running([command, "-e", folder / "errors", "-p", folder, "-c", folder / "nginx.conf"], port)


def janus(folder, streaming, port):
    """With the streaming plugin configured by `streaming`, and its WebSocket API on `port`."""
    command = program("janus")
    library = next(Path("/usr/lib").glob("*/janus"))
    for kind, name in (("plugins", "libjanus_streaming.so"), ("transports", "libjanus_websockets.so")):
        (folder / kind).mkdir()
        (folder / kind / name).symlink_to(library / kind / name)
    (folder / "janus.jcfg").write_text(
        f'general: {{ plugins_folder = "{folder}/plugins"\n transports_folder = "{folder}/transports" }}\n'
        "nat: { ignore_mdns = true }\n"
    )
    (folder / "janus.plugin.streaming.jcfg").write_text(streaming)
    (folder / "janus.transport.websockets.jcfg").write_text(f"general: {{ ws = true\n ws_port = {port} }}\n")
    return running([command, "-F", folder], port)
