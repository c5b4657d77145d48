import os
import shutil

import numpy as np
import pytest
from hypothesis import settings

from neverloop.cli.tuning import tune_process
from neverloop.precompute import build
from neverloop.precompute.genetic import breeding

from .support import clips, network, sounds
from .support.pages import chromium, recorded, visit  # noqa: F401 (fixtures)
from .support.serving import serving

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


def pytest_configure():
    os.environ["NEVERLOOP_AUDIO_MODEL"] = "spectral"
    os.environ["NEVERLOOP_BACKBONE"] = "pixels"
    network.isolate()
    tune_process()
    # Most of a full build's time, and test_genetic.py has the evolution at its true length.
    breeding.GENERATIONS, breeding._FEWER_GENERATIONS = 150, 30


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Under CI nothing is skipped: a missing browser must not pass for a working page."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome, report.longrepr = "failed", f"Skipped under CI: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def cache(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cache")
    os.environ["NEVERLOOP_CACHE"] = str(folder)
    return folder


@pytest.fixture(scope="session")
def steady_clip(tmp_path_factory):
    """Ten seconds of falling water, with a tone in each ear."""
    return clips.write_clip(tmp_path_factory.mktemp("clips") / "stream.mp4", clips.stream(300), sound=clips.tones(10))


@pytest.fixture(scope="session")
def steady(steady_clip):
    return build(steady_clip, steady_clip.with_suffix(".loop"), quick=True)


@pytest.fixture(scope="session")
def short_clip(tmp_path_factory):
    """A second and a half, silent."""
    return clips.write_clip(tmp_path_factory.mktemp("clips") / "short.mp4", clips.stream(45, seed=1))


@pytest.fixture(scope="session")
def silent(tmp_path_factory):
    """Ten seconds of falling water, with no sound."""
    clip = clips.write_clip(tmp_path_factory.mktemp("clips") / "silent.mp4", clips.stream(300, seed=2))
    return build(clip, clip.with_suffix(".loop"), quick=True)


@pytest.fixture(scope="session")
def performer_clip(tmp_path_factory):
    return sounds.write_performer(tmp_path_factory.mktemp("clips") / "performer.mp4")


@pytest.fixture(scope="session")
def performer(performer_clip):
    return build(performer_clip, performer_clip.with_suffix(".loop"), quick=True)


@pytest.fixture(scope="session")
def varied_clip(tmp_path_factory):
    """Four seconds of falling water, with a tone in each ear."""
    path = tmp_path_factory.mktemp("clips") / "varied.mp4"
    return clips.write_clip(path, clips.stream(120, seed=3), sound=clips.tones(4))


@pytest.fixture(scope="session")
def varied(varied_clip):
    return build(varied_clip, varied_clip.with_suffix(".loop"), quick=True, variants=2)


@pytest.fixture(scope="session")
def tall(tmp_path_factory):
    """Two seconds of red water, upright and at 24 frames/s."""
    frames = [np.rot90(frame)[..., ::-1] // (1, 3, 3) for frame in clips.stream(48, seed=4)]
    clip = clips.write_clip(tmp_path_factory.mktemp("clips") / "tall.mp4", np.uint8(frames).copy(), fps=24)
    return build(clip, clip.with_suffix(".loop"), quick=True)


@pytest.fixture
def firewall():
    if not network.can_filter():
        pytest.skip("needs root and nftables")
    return network.filtered


@pytest.fixture
def copy(steady, tmp_path):
    """A copy of the steady texture that may be damaged."""
    return shutil.copytree(steady.path, tmp_path / "copy.loop")


@pytest.fixture(scope="module")
def server(steady):
    with serving("serve", steady.path) as running:
        yield running
        assert "Traceback" not in running.stderr()
