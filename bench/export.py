"""An export beside a plain encode in a plain <video>: bytes, first picture, and stalls and memory over time."""

import argparse
import json
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import psutil
from playwright.sync_api import sync_playwright

from neverloop.precompute import export
from tests.support.browser import launch
from tests.support.exports import hosted, with_spy
from tests.support.firefox import firefox
from tests.support.network import isolate

from .common import transcode

_REPORT = """JSON.stringify({ time: player().currentTime, stalls: seen.stalls, joins: seen.appended.length,
  ranges: player().buffered.length, dropped: player().getVideoPlaybackQuality().droppedVideoFrames })"""


def megabytes(process: psutil.Process) -> float:
    return sum(each.memory_full_info().pss for each in (process, *process.children(recursive=True))) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("texture", type=Path)
    parser.add_argument("--height", type=int)
    parser.add_argument("--seconds", type=float, default=600)
    options = parser.parse_args()
    isolate()
    with ExitStack() as owned:
        root = Path(owned.enter_context(tempfile.TemporaryDirectory()))
        for name in ("site", "page.html"):
            export(options.texture, root / name, height=options.height)
        transcode(options.texture / "clip0.mp4", root / "plain.mp4", "medium")
        plain = (root / "plain.mp4").stat().st_size
        sizes = sum(each.stat().st_size for each in (root / "site").rglob("*.*")), (root / "page.html").stat().st_size
        print(f"folder and page over a plain encode: {sizes[0] / plain:.1f} and {sizes[1] / plain:.1f} times")
        (root / "plain.html").write_text('<title></title><video src="plain.mp4" autoplay muted></video>')
        for name in ("site/index.html", "page.html", "plain.html"):
            with_spy(root / name)
        url, _ = owned.enter_context(hosted(root, root))
        addresses = {"nginx": f"{url}site/", "disk": (root / "page.html").as_uri()}
        chromium = launch(owned.enter_context(sync_playwright()))

        def first_picture(address: str) -> float:
            with chromium.new_context() as context:
                (page := context.new_page()).goto(address, wait_until="commit")
                return float(page.wait_for_function("window.seen?.first").json_value())

        for name, baseline in (("nginx", f"{url}plain.html"), ("disk", (root / "plain.html").as_uri())):
            times = [(first_picture(addresses[name]), first_picture(baseline)) for _ in range(9)]
            ours, theirs = map(statistics.median, zip(*times, strict=True))
            print(f"first picture from {name}: {ours:.0f} ms, {ours / theirs:.2f} times a plain video's")

        screens: dict[str, Callable[[str], Any]] = {}
        for name, address in addresses.items():
            (page := chromium.new_page()).goto(address)
            screens[f"Chromium from {name}"] = page.evaluate
            (root / name).mkdir()
            screens[f"Firefox from {name}"] = owned.enter_context(firefox(root / name, address))
        for _ in range(5):
            time.sleep(options.seconds / 5)
            print(f"all browsers: {megabytes(psutil.Process()):.0f} MB", flush=True)
        for name, evaluate in screens.items():
            print(name, json.loads(evaluate(_REPORT)))


if __name__ == "__main__":
    main()
