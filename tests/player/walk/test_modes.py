"""What holds in every mode, and changing from one to another."""

import json
import os
import shutil
import subprocess
import sys
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from playwright.sync_api import expect

from neverloop.player import SettingError, Texture, render
from neverloop.player.format.orders import Orders
from neverloop.player.format.variant import joined_graph, reaching
from neverloop.player.playback import Playback
from neverloop.player.report.simulation import diversity, mode_diversity, simulate
from neverloop.player.report.summary import describe
from neverloop.player.settings import MODES, Settings
from neverloop.player.texture import contents
from neverloop.precompute import build
from neverloop.precompute.classic.pruning import strongly_connected
from neverloop.precompute.pipeline import slow_stages
from tests.support import TESTS, clips, sounds
from tests.support.pages import plays_on
from tests.support.seams import grey_frames, judge
from tests.support.serving import run, serving, until
from tests.support.steering import positions, steered

from .test_walk import assert_continuous, graph_of, walk


def completed(clip, texture, tmp_path_factory, **options):
    return build(clip, shutil.copytree(texture.path, tmp_path_factory.mktemp("modes") / "all.loop"), **options)


@pytest.fixture(scope="module")
def full(steady_clip, steady, tmp_path_factory):
    return completed(steady_clip, steady, tmp_path_factory, variants=1)


@pytest.fixture(scope="module")
def complete(varied_clip, tmp_path_factory):
    """With no options at all."""
    return build(varied_clip, tmp_path_factory.mktemp("modes") / "complete.loop")


@pytest.fixture(scope="module")
def full_performer(performer_clip, performer, tmp_path_factory):
    return completed(performer_clip, performer, tmp_path_factory, variants=0)


@pytest.mark.parametrize("mode", MODES)
def test_every_mode_covers_the_clip_and_obeys_the_settings(full, mode):
    texture = contents(full)
    assert simulate(texture, mode).minute_coverage >= 0.6 and mode_diversity(texture, mode) >= 9.5
    for variety in (12, 25, 50):
        assert len(simulate(texture, mode, variety=variety).jumps) / 5 == pytest.approx(variety, rel=0.15)
    never, usual, more, most = (
        simulate(texture, mode, variant_share=share).variant_share for share in (0, 0.25, 0.5, 1)
    )
    assert never == 0 and usual == pytest.approx(0.25, abs=0.08) and usual < more < most


@pytest.mark.parametrize("mode", ["contrastive", "genetic"])
def test_every_mode_has_no_seam(full, steady_clip, tmp_path, mode):
    render(full, tmp_path / "a.mp4", seconds=60, seed=1, mode=mode)
    seams = judge(grey_frames(steady_clip), grey_frames(tmp_path / "a.mp4"))
    assert seams.pop <= 1.15 and seams.ghost >= 0.92


@pytest.mark.parametrize("mode", ["contrastive", "genetic"])
def test_every_mode_follows_sound(full_performer, tmp_path, mode):
    sequence = sounds.new_sequence(5, count=8)
    audio = sounds.write_wav(tmp_path / "a.wav", sounds.performance(sequence, 5))
    assert sounds.agreement(positions(steered(full_performer, audio, height=16, mode=mode)), sequence) >= 0.9


def test_the_mode_changes_in_mid_play_without_a_cut(full):
    texture, steps, rng = contents(full), [], np.random.default_rng(0)
    with closing(Playback(texture, texture.video.on_screen(16), Settings(), seed=0)) as playback:
        for mode in rng.choice(MODES, 120).tolist():
            playback.settings = Settings(mode=mode, variety=40)
            steps += (playback.draw().step for _ in range(rng.integers(1, 20)))
        assert_continuous(steps, len(texture.graph.activity))
        assert sum(step.elapsed == 0 for step in steps) / len(steps) * 1800 == pytest.approx(40, rel=0.25)
        for mode in MODES:
            playback.settings, graph = Settings(mode=mode, variety=60), texture.graphs[mode]
            taken = set([playback.draw().step.jump for _ in range(600)][300:])
            assert taken <= {graph[index] for index in range(len(graph))}


def test_a_walk_is_taken_over_only_where_it_has_a_way_on():
    wide, narrow = graph_of([(90, 5, 4)], 100), graph_of([(40, 10, 4)], 100)
    old, new = walk(wide), walk(narrow)
    steps = list(islice(old, 50))
    while not new.take_over(old):
        steps.append(next(old))
    assert len(steps) == 85
    assert_continuous([*steps, *islice(new, 200)], 100)


@given(st.integers(0, 140), st.integers(100, 300))
def test_variants_fit_a_graph_that_plays_less_of_the_clip(full, start, frames):
    texture = contents(full)
    classic = texture.classic
    sides = np.array([classic.source, classic.target])
    part = strongly_connected(classic.only(((sides >= start) & (sides < start + frames)).all(axis=0)), 300)
    assume(len(part))
    joined = joined_graph(reaching(part, classic, texture.variants), texture.variants)
    assert any(step.position >= 300 for step in islice(walk(joined), 3600))


def test_diversity_counts_new_jumps_among_ten():
    assert diversity([(n % 3, 0, 4) for n in range(50)]) == 3 and diversity([(n, 0, 4) for n in range(50)]) == 10


def test_inspect_compares_the_modes_and_the_best_is_the_default(full):
    facts = json.loads(run("inspect", full.path, "--json").stdout)
    faults = {
        mode: (each["mismatch"] * each["flow_break"]) ** 0.5 / (each["coverage"] * each["diversity"])
        for mode, each in facts["modes"].items()
    }
    assert set(faults) == set(MODES) and faults[facts["default_mode"]] == pytest.approx(min(faults.values()), rel=0.02)
    assert full.modes[0] == facts["default_mode"]
    unasked, asked = ([f.source for f in islice(full.frames(seed=1, mode=m), 300)] for m in (None, full.modes[0]))
    assert unasked == asked
    assert "the default" in next(
        line for line in run("inspect", full.path).stdout.splitlines()[3:] if full.modes[0] in line
    )


def test_a_missing_mode_names_the_command_that_adds_it(steady, server, tmp_path):
    for arguments in (["render", "-o", tmp_path / "a.mp4", "--seconds", 1], ["serve", "--port", 0]):
        result = run(*arguments, steady.path, "--mode", "genetic")
        assert result.returncode == 1 and f"neverloop build stream.mp4 -o {steady.path}" in result.stderr
    response = server.http.patch("/api/state", json={"mode": "contrastive", "variety": 40})
    assert response.status_code == 422 and "no contrastive mode" in response.json()["detail"]
    assert (server.state()["mode"], server.state()["variety"]) == ("classic", 15)
    with pytest.raises(SettingError, match="classic, contrastive or genetic"):
        steady.frames(mode="best")


def test_serving_a_clip_builds_the_mode_that_is_asked_for(tmp_path):
    clip = clips.write_clip(tmp_path / "a.mp4", clips.stream(16, seed=9))
    with serving("serve", clip, "--mode", "genetic") as server:
        assert server.state()["mode"] == "genetic"


def test_the_page_switches_mode_and_plays_on(full, server, visit):
    expect(visit(server.url).get_by_label("Genetic")).to_be_disabled()
    with serving("serve", full.path, "--mode", "classic") as playing:
        page = visit(playing.url)
        expect(page.get_by_label("Classic")).to_be_checked()
        page.mouse.move(5, 5)
        page.get_by_label("Contrastive").click()
        until(lambda: playing.state()["mode"] == "contrastive")
        playing.http.patch("/api/state", json={"mode": "genetic"})
        expect(page.get_by_label("Genetic")).to_be_checked()
        assert plays_on(page) and "Traceback" not in playing.stderr()


def test_the_default_build_has_three_modes_and_two_variants(complete):
    facts = describe(contents(complete))
    assert set(complete.modes) == set(MODES) and len(facts["variants"]) == 2 and facts["damaged_stages"] == {}
    for mode in MODES:
        assert simulate(contents(complete), mode).variant_share > 0.1


@pytest.mark.parametrize(
    ("name", "modes", "clips_left"),
    [
        ("contrastive.npz", {"classic", "genetic"}, {0, 1, 2}),
        ("genetic.npz", {"classic", "contrastive"}, {0, 1, 2}),
        ("sound.npz", set(MODES), {0, 1, 2}),
        ("clip1.wav", set(MODES), {0, 2}),
        ("clip2.npz", set(MODES), {0, 1}),
    ],
)
def test_a_damaged_stage_costs_only_itself(complete, tmp_path, caplog, name, modes, clips_left):
    copy = shutil.copytree(complete.path, tmp_path / "copy.loop")
    (copy / name).write_bytes(b"damaged")
    texture = Texture(copy)
    [warning] = caplog.messages
    assert name in warning and "neverloop build" in warning and set(texture.modes) == modes
    assert len(describe(contents(texture))["variants"]) == len(clips_left) - 1
    for mode in modes:
        assert_continuous(list(islice(contents(texture).walk(Settings(mode=mode), 0), 2000)), 360)
    frames = list(islice(texture.frames(seed=0, mode="classic", variant_share=0.6, variety=30), 500))
    assert {frame.clip for frame in frames} == clips_left
    last = max(clips_left)
    shown = next(frame for frame in frames if frame.clip == last and not frame.blend)
    assert np.array_equal(shown.yuv, clips.read_clip(copy / f"clip{last}.mp4", "yuv420p")[shown.source])


@pytest.mark.parametrize("name", ["contrastive.npz", "genetic.npz", "classic.npz"])
def test_a_damaged_mode_is_built_again(complete, varied_clip, tmp_path, name):
    copy = shutil.copytree(complete.path, tmp_path / "copy.loop")
    (copy / name).write_bytes(b"damaged")
    rebuilt = build(varied_clip, copy)
    assert set(rebuilt.modes) == set(MODES) and not contents(copy).faults
    assert set(contents(copy).manifest.comparison.seams) == set(MODES)
    # A new classic graph comes from the stored frames and differs a little, so another mode may now measure best.
    assert name == "classic.npz" or rebuilt.modes == complete.modes


def test_a_stage_that_fails_or_cannot_be_read_back_costs_only_itself(
    varied, varied_clip, tmp_path, caplog, monkeypatch
):
    copy = shutil.copytree(varied.path, tmp_path / "copy.loop")
    monkeypatch.setattr(Orders, "save", lambda _, path, graph: np.savez(path, source=[1]))
    monkeypatch.setattr(slow_stages, "add_contrastive", lambda *_: 1 / 0)
    texture = contents(build(varied_clip, copy))
    assert (list(texture.graphs), len(texture.variants), texture.faults) == (["classic"], 2, {})
    assert [message.partition(" (")[0] for message in caplog.messages] == [
        f"The texture gets no {mode} mode" for mode in ("contrastive", "genetic")
    ]
    assert not (copy / "genetic.npz").exists()


def test_a_progress_callback_can_still_stop_a_build(varied, varied_clip, tmp_path):
    def stop(work, done):
        raise LookupError(work)

    with pytest.raises(LookupError):
        build(varied_clip, shutil.copytree(varied.path, tmp_path / "copy.loop"), progress=stop)


def test_without_torch_the_default_build_makes_the_rest_and_says_so_once(varied_clip, tmp_path):
    script = "import sys; sys.modules['torch'] = None; from neverloop.cli.main import main; main()"
    environment = {
        name: value for name, value in os.environ.items() if "AUDIO_MODEL" not in name and "BACKB" not in name
    }

    def without_torch(*arguments):
        command = [sys.executable, "-c", script, *arguments]
        return subprocess.run(command, capture_output=True, text=True, env=environment, cwd=tmp_path)

    built = without_torch("build", varied_clip, "-o", "a.loop", "--variants", "1")
    [line] = [line for line in built.stderr.splitlines() if not line.endswith("...")]
    assert built.returncode == 0 and all(word in line for word in ("contrastive", "VGGish", "pip install torch"))
    texture = contents(tmp_path / "a.loop")
    assert set(texture.graphs) == {"classic", "genetic"} and len(texture.variants) == 1
    for option in (["--device", "cuda"], ["--audio-model", "vggish"]):
        refused = without_torch("build", varied_clip, "-o", "a.loop", *option)
        assert refused.returncode == 1 and "PyTorch" in refused.stderr and "Traceback" not in refused.stderr
    assert "contrastive" in build(varied_clip, tmp_path / "a.loop", variants=1).modes
    assert contents(tmp_path / "a.loop").manifest.unmade == {}


def test_a_stored_texture_plays_every_mode_without_torch():
    script = """
import sys
from itertools import islice
from neverloop.player import Texture
texture = Texture(sys.argv[1])
assert len(texture.modes) == 3
for mode in texture.modes:
    assert any(frame.blend for frame in islice(texture.frames(mode=mode), 200))
assert not {"torch", "huggingface_hub"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script, TESTS / "formats" / "v1-modes"], check=True)
