"""From an onset to the first frame that it changes: leaving the server, and on Chromium's screen.

The clip is a pattern that slides at a steady rate, so each frame's speed can be read from its pixels.
The baseline is the least that any server can do at this frame rate: to change the very next frame.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import av
import cv2
import numpy as np
from aiortc.codecs.h264 import h264_depayload
from playwright.sync_api import sync_playwright

from neverloop.precompute import build
from tests.support import browser, clips, sounds
from tests.support.network import isolate
from tests.support.serving import Server, serving, until
from tests.support.speaking import CHUNK, speaking
from tests.support.viewer import watching

_PERIOD_FRAMES = 48
_WAVES = 4
# A frame counts as changed when it has moved this many times as far as those before the clap.
_FASTER = 1.3

_WATCH = """() => {
  const video = document.querySelector("video");
  const context = new OffscreenCanvas(64, 1).getContext("2d", { willReadFrequently: true });
  window.rows = [];
  video.requestVideoFrameCallback(function each(_, { expectedDisplayTime, rtpTimestamp }) {
    context.drawImage(video, 0, 0, video.videoWidth, 8, 0, 0, 64, 1);
    const row = [...context.getImageData(0, 0, 64, 1).data].filter((_, i) => i % 4 === 1);
    rows.push([expectedDisplayTime / 1000, rtpTimestamp, row]);
    video.requestVideoFrameCallback(each);
  });
  window.claps = [];
  const send = WebSocket.prototype.send;
  WebSocket.prototype.send = function (block) {
    const first = block.findIndex((sample) => Math.abs(sample) > 0.05);
    const now = performance.now() / 1000;
    if (first >= 0 && now > (claps.at(-1) ?? 0) + 0.6) claps.push(now - (block.length - first) / 48000);
    send.call(this, block);
  };
}"""


def sliding(width: int, height: int, frames: int):
    wall = 12 * clips.grain(np.random.default_rng(0), (height, width), 3)
    for frame in range(frames):
        waves = 60 * np.sin(2 * np.pi * (_WAVES * np.arange(width) / width - frame / _PERIOD_FRAMES))
        yield clips.tinted(128 + waves + np.roll(wall, frame * width // (_WAVES * _PERIOD_FRAMES), 1), (1, 1, 1))


def claps(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Claps at uneven times in a quiet room, and the sample at which each begins."""
    rng = np.random.default_rng(0)
    starts = (np.cumsum(rng.uniform(1.4, 1.9, count)) * sounds.RATE).astype(int) + 2 * sounds.RATE
    samples = 0.001 * sounds.pink_noise(starts[-1] + 3 * sounds.RATE, rng)
    for start in starts:
        samples[start : start + 4800] += 0.3 * rng.standard_normal(4800) * np.exp(-np.arange(4800) / 700)
    return samples, starts


def delays(onsets: np.ndarray, times: np.ndarray, stamps: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Milliseconds from each onset to the first frame that moves faster, or a second if none does."""
    phase = np.unwrap(np.angle(np.fft.rfft(rows)[:, _WAVES]))
    speed = np.abs(np.diff(phase)) / (np.diff(stamps) % 2**32)
    times, found = times[1:], []
    for onset in onsets[(onsets > times[0] + 1) & (onsets < times[-1] - 1)]:
        before = np.median(speed[(times < onset) & (times > onset - 0.25)])
        changed = times[(times > onset) & (speed > _FASTER * before)]
        found.append(1000 * min(changed[0] - onset if len(changed) else 1, 1))
    return np.array(found)


async def at_the_server(server: Server, count: int) -> tuple[np.ndarray, np.ndarray]:
    samples, starts = claps(count)
    arrivals: dict[int, float] = {}
    pictures: dict[int, bytes] = defaultdict(bytes)

    async def keep(packet, arrival_time_ms):
        # Decoded afterwards: done now, it would take a core from the server.
        arrivals[packet.timestamp] = time.monotonic()
        pictures[packet.timestamp] += h264_depayload(packet.payload)

    async with watching(server, kinds=("video",), on_packet=keep):
        with speaking(server, samples) as socket:
            await asyncio.sleep(len(samples) / sounds.RATE - 1)
    decoder, rows = av.CodecContext.create("h264", "r"), []
    stamps = list(pictures)[:-1]
    for stamp in stamps:
        [frame] = decoder.decode(av.Packet(pictures[stamp]))
        rows.append(cv2.resize(frame.to_ndarray()[:8], (64, 1), interpolation=cv2.INTER_AREA)[0])
    times = np.array([arrivals[stamp] for stamp in stamps])
    onsets = np.array(socket.sent)[starts // CHUNK]
    return delays(onsets, times, np.array(stamps), np.array(rows)), 1000 * (times[times.searchsorted(onsets)] - onsets)


def on_screen(server: Server, sound: Path, seconds: float) -> np.ndarray:
    with sync_playwright() as playwright, browser.launch(playwright, microphone=sound) as chromium:
        page = chromium.new_page(viewport={"width": 480, "height": 400})
        page.add_init_script(browser.SPY)
        page.goto(server.url)
        until(lambda: page.evaluate("window.firstPicture"))
        page.evaluate(_WATCH)
        page.get_by_role("button", name="Microphone").click()
        page.mouse.move(1, 100)
        time.sleep(seconds)
        onsets, frames = page.evaluate("[claps, rows]")
    return delays(np.array(onsets[2:]), *map(np.array, zip(*frames, strict=True)))


def show(name: str, milliseconds: np.ndarray) -> None:
    median, high = np.quantile(milliseconds, [0.5, 0.95])
    print(f"{name}: median {median:.0f} ms, 95th percentile {high:.0f} ms, of {len(milliseconds)}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--claps", type=int, default=40)
    parser.add_argument("--height", type=int, default=720)
    options = parser.parse_args()
    if not isolate():
        sys.exit("This needs root on Linux, to make a network namespace.")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        clip = clips.write_clip(folder / "clip.mp4", sliding(options.height * 16 // 9, options.height, 240))
        texture = build(clip, folder / "clip.loop", quick=True).path
        with serving("serve", texture) as server:
            ours, least = asyncio.run(at_the_server(server, options.claps))
        show("onset to a changed frame leaving (target 100 ms)", ours)
        show("onset to the next frame leaving", least)
        samples, _ = claps(options.claps)
        sound = sounds.write_wav(folder / "claps.wav", samples)
        with serving("serve", texture, "--height", 360) as server:
            show("microphone to screen in Chromium, at 360p", on_screen(server, sound, len(samples) / sounds.RATE))


if __name__ == "__main__":
    main()
