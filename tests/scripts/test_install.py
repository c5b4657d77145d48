"""Installed away from the checkout, the command still serves a clip and its page."""

import re
import shutil
import subprocess
import sys
import sysconfig

import pytest

from tests.support import TESTS
from tests.support.serving import serving

ROOT = TESTS.parent


def call(*command, **options):
    subprocess.run(list(map(str, command)), check=True, capture_output=True, **options)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_serves(short_clip, tmp_path, route):
    source, venv = tmp_path / "source", tmp_path / "venv"
    unwanted = shutil.ignore_patterns(".*", "node_modules", "build", "dist", "*.egg-info", "*.loop", "__pycache__")
    shutil.copytree(ROOT, source, ignore=unwanted)
    call(sys.executable, "-m", "venv", "--without-pip", venv)
    python = venv / "bin" / "python"
    # The libraries are borrowed, so that nothing is downloaded. The editable install is not: it is a .pth file.
    packages = next(venv.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))

    if route == "wheel":
        call(sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, source)
        what = next(tmp_path.glob("*.whl"))
    else:
        call("git", "init", source)
        call("git", "add", ".", cwd=source)
        call("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "commit", "-m", "test", cwd=source)
        what = f"git+{source.as_uri()}"
    call(python, "-m", "pip", "install", "--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", what)
    shutil.rmtree(source)

    assert {path.name for path in (packages / "neverloop").glob("[a-z]*/")} == {
        "cli",
        "player",
        "precompute",
        "server",
        "web",
    }
    with serving("serve", short_clip, command=[str(venv / "bin" / "neverloop")], cwd=tmp_path) as server:
        assets = set(re.findall(r'(?:src|href)="([^"]+)"', server.http.get("/").text))
        assert "main.js" in assets
        assert {server.http.get(asset).status_code for asset in assets} == {200}
    assert list(packages.glob("neverloop/server/__pycache__/*"))
