"""Which torch scripts/install.py takes. Real pip installs empty packages, from a folder and an index on loopback."""

import os
import socket
import subprocess
import sys
import threading
import tomllib
import zipfile
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from packaging.requirements import Requirement

from scripts import install

CPU = "2.13.0+cpu"


def write_torch(folder, version):
    folder.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(folder / f"torch-{version}-py3-none-any.whl", "w") as wheel:
        info = f"torch-{version}.dist-info"
        wheel.writestr(f"{info}/METADATA", f"Metadata-Version: 2.1\nName: torch\nVersion: {version}\n")
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/RECORD", "")


@pytest.fixture
def index(tmp_path):
    write_torch(tmp_path / "index" / "torch", CPU)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path / "index")) as http:
        threading.Thread(target=http.serve_forever).start()
        yield f"http://127.0.0.1:{http.server_port}"
        http.shutdown()


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """Installs on a Linux laptop. Gives the status, the torch that came first, and whether PyPI was asked for one."""
    clean = {name: value for name, value in os.environ.items() if not name.startswith("PIP_")}
    clean |= {"PIP_CONFIG_FILE": os.devnull, "PIP_FIND_LINKS": str(tmp_path / "links"), "PIP_NO_CACHE_DIR": "1"}
    rest = []

    def pip(*arguments, quiet=False):
        if "torch" not in arguments:
            rest.append(arguments)
            return subprocess.CompletedProcess(arguments, 0)
        command = [sys.executable, "-m", "pip", *arguments, "--target", tmp_path / "site"]
        return subprocess.run(command, cwd=install.ROOT, env=clean, capture_output=True)

    monkeypatch.setattr(install, "pip", pip)
    monkeypatch.setattr(install, "pypi_brings_cuda", lambda: True)
    monkeypatch.setattr(install, "has_torch", lambda: False)
    monkeypatch.setattr(install, "_NVIDIA_FILES", [tmp_path / "nvidiactl"])
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def installed(torch, index):
        status = install.install(torch, index, dev=False)
        first = [each.stem.removeprefix("torch-") for each in tmp_path.glob("site/torch-*")]
        return status, first, any("-e" in each and "--no-deps" not in each for each in rest)

    return installed


def test_the_cpu_build_comes_first_and_a_cuda_wheel_on_disk_is_passed_over(installed, index, tmp_path):
    write_torch(tmp_path / "links", "2.13.0")
    assert installed("auto", index) == (0, [CPU], True)


def test_a_cpu_wheel_on_disk_needs_no_index(installed, tmp_path):
    write_torch(tmp_path / "links", CPU)
    assert installed("cpu", "") == (0, [CPU], True)


def test_an_nvidia_driver_gets_the_build_of_pypi(installed, index, tmp_path):
    (tmp_path / "nvidiactl").touch()
    assert installed("auto", index) == (0, [], True)


def test_an_index_that_never_answers_means_no_torch_and_says_so(installed, monkeypatch, capsys):
    monkeypatch.setattr(install, "_ANSWER_SECONDS", 0.2)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        assert installed("auto", f"http://127.0.0.1:{mute.getsockname()[1]}") == (0, [], False)
    assert "without torch, as there is no CPU build: its index cannot be reached" in capsys.readouterr().out


def test_asking_for_the_cpu_build_never_ends_in_another(installed):
    assert installed("cpu", "") == (1, [], False)


def test_the_light_install_leaves_out_torch_alone(installed, index):
    assert installed("none", index) == (0, [], False)
    required = tomllib.loads((install.ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert [Requirement(each).name for each in set(required) - set(install.light_requirements())] == ["torch"]
