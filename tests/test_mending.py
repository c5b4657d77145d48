"""Imperfect footage is found and mended, and good footage is left alone."""

import cv2
import numpy as np
import pytest

from neverloop.player.report import describe
from neverloop.player.texture import contents
from neverloop.precompute import build, thumbnails

from .support import clips

WATER = np.stack(list(clips.stream(90)))
CLOCK = np.stack(list(clips.pendulum(45)))


def built(folder, pictures, name="a", sound=None, **choices):
    clip = clips.write_clip(folder / f"{name}.mp4", pictures, sound=sound)
    texture = build(clip, folder / f"{name}.loop", quick=True, **choices)
    return describe(contents(texture)), clips.read_clip(texture.path / "clip0.mp4").astype(int)


def mixed(a, b):
    shares = np.linspace(0, 1, len(a) + 2)[1:-1, None, None, None]
    return np.uint8(a * (1 - shares) + b * shares)


def test_good_footage_is_left_alone(steady, performer):
    assert [contents(each).manifest.source.notes for each in (steady, performer)] == [{}, {}]


@pytest.mark.parametrize(
    ("parts", "first", "last"),
    [
        ([CLOCK, WATER, CLOCK[:9]], 45, 134),
        ([CLOCK, mixed(CLOCK[:15], WATER[:15]), WATER[15:]], 60, 134),
        ([WATER[:10] * 0, mixed(WATER[:15] * 0, WATER[:15]), WATER[15:75], mixed(WATER[75:], 255)], 25, 84),
    ],
    ids=["cuts", "dissolve", "leader and fades"],
)
def test_only_the_longest_shot_is_kept_with_its_sound(tmp_path, parts, first, last):
    pictures = np.concatenate(parts)
    sound = clips.tones(len(pictures) / 30) * (np.arange(len(pictures) * 1600) >= 75 * 1600)
    facts, stored = built(tmp_path, pictures, sound=sound)
    start = facts["trimmed_frames"]
    assert first - 1 <= start <= first + 6 and last - 6 <= start + len(stored) - 1 <= last + 1
    assert "longest shot" in facts["notes"]["trimmed"]
    assert np.abs(stored - pictures[start : start + len(stored)]).mean() < 4
    heard = np.abs(clips.read_sound(tmp_path / "a.loop/clip0.wav").reshape(-1, 2)[:, 0])
    assert np.argmax(heard > 3000) / 1600 == pytest.approx(75 - start, abs=0.3)


def test_a_flash_is_no_cut_and_trimming_can_be_refused(tmp_path):
    flashed = WATER.copy()
    flashed[40] = cv2.add(flashed[40], (90, 90, 90, 0))
    assert built(tmp_path, flashed)[0]["notes"] == {}
    assert built(tmp_path, [*CLOCK, *WATER], "b", trim=False)[0]["frames"] == 135


def test_shake_drift_and_exposure_are_taken_out_unless_refused(tmp_path, caplog):
    filmed = list(clips.hand_held(WATER, exposure=0.3))
    (facts, mended), (_, left) = (
        built(tmp_path, filmed),
        built(tmp_path, filmed, "b", stabilise=False, even_exposure=False),
    )
    assert set(facts["notes"]) == {"stabilised", "exposure"} and "--no-stabilise" in caplog.text
    rocks = [each[:, 10:-10, 8:36] for each in (mended, left)]
    assert rocks[0].std(axis=0).mean() < 0.2 * rocks[1].std(axis=0).mean()
    assert np.ptp(rocks[0].mean(axis=(1, 2, 3))) < 2.5 < 15 < np.ptp(rocks[1].mean(axis=(1, 2, 3)))


def test_a_clip_that_never_returns_is_told_so_and_plays_forward_and_back(tmp_path):
    grown = [
        cv2.circle(CLOCK[0].copy(), (2048, 1152), 160 + 9 * n, (230, 40, 40), -1, cv2.LINE_AA, 4) for n in range(90)
    ]
    facts, _ = built(tmp_path, grown)
    assert facts["jumps"]["quality"] == "poor" and "forward and back" in facts["jumps"]["meaning"]
    frames = build(tmp_path / "a.mp4", tmp_path / "a.loop", quick=True).frames(seed=0)
    radii = np.sqrt([(next(frames).rgb()[..., 0] > 200).sum() / np.pi for _ in range(500)])
    assert np.abs(np.diff(radii)).max() < 1.5 and np.ptp(radii) > 40
    assert built(tmp_path, grown, "b", reverse=False)[0]["frames"] == 90


@pytest.mark.parametrize("rate", [24, 15])
def test_repeated_frames_do_not_fool_the_graph(tmp_path, rate):
    true = build(clips.write_clip(tmp_path / "t.mp4", WATER, fps=rate), tmp_path / "t.loop", quick=True)
    facts, _ = built(tmp_path, WATER[np.arange(90 * 30 // rate) * rate // 30])
    assert facts["usable"]["share"] > 0.8 and facts["notes"] == {}
    assert facts["jumps"]["cost"]["median"] == pytest.approx(
        describe(contents(true))["jumps"]["cost"]["median"], rel=0.3
    )


def test_a_long_clip_s_thumbnails_go_to_disk_and_give_the_same_graph(tmp_path, monkeypatch):
    held, _ = built(tmp_path, WATER)
    monkeypatch.setattr(thumbnails, "_HELD_BYTES", 50_000)
    assert built(tmp_path, WATER, "b")[0]["jumps"] == held["jumps"]
