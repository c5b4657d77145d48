"""Chromium on a lossy or narrow link, beside another viewer on a good one; and how soon a page is back."""

import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path

from playwright.sync_api import Browser, Page, sync_playwright

from neverloop.precompute import build
from tests.support import browser, network
from tests.support.pages import shows
from tests.support.serving import Server, serving

from .common import arguments, footage

_SETTLING_SECONDS, _SECONDS = 12, 20
_NO_WEBRTC = "RTCPeerConnection.prototype.createOffer = () => Promise.reject(new Error());"
_COUNT = """
window.drawn = 0;
addEventListener("DOMContentLoaded", () => {
  const video = document.querySelector("video");
  const count = () => (drawn++, video.requestVideoFrameCallback(count));
  count();
});"""
_POOR_PORT = """async () => {
  const stats = await peers.at(-1).getStats();
  const { selectedCandidatePairId } = [...stats.values()].find(({ type }) => type === "transport");
  return stats.get(stats.get(selectedCandidatePairId).remoteCandidateId).port;
}"""


def opened(chromium: Browser, server: Server, script: str = "") -> Page:
    page = chromium.new_page(viewport={"width": 320, "height": 180})
    page.add_init_script(script + browser.SPY + _COUNT)
    page.goto(server.url + "?kiosk")
    shows(page)
    return page


@contextmanager
def narrowed(port: int, rate: str) -> Iterator[None]:
    """What leaves `port` waits in a router's queue of 200 ms."""
    commands = f"""qdisc add dev lo root handle 1: htb
        class add dev lo parent 1: classid 1:1 htb rate {rate} quantum 1500
        qdisc add dev lo parent 1:1 bfifo limit 25000
        filter add dev lo parent 1: protocol ip u32 match ip sport {port} 0xffff flowid 1:1\n"""
    subprocess.run(["tc", "-batch", "-"], input=commands, text=True, check=True)
    try:
        yield
    finally:
        subprocess.run(["tc", "qdisc", "del", "dev", "lo", "root"], check=True)


def fault(name: str, server: Server, poor: Page) -> AbstractContextManager[None]:
    port = server.port if "socket" in name else poor.evaluate(_POOR_PORT)
    if "loss" in name:
        share = f"numgen random mod 100 < {name.partition('%')[0]} drop"
        return network.filtered(f"udp sport {port} {share}", f"udp dport {port} {share}")
    return narrowed(port, "1mbit") if "Mbit" in name else nullcontext()


def links(chromium: Browser, texture: Path) -> None:
    for name in ("good", "5% loss", "25% loss", "1 Mbit/s", "socket", "socket at 1 Mbit/s"):
        with serving("serve", texture, "--no-adapt") as server:
            pages = opened(chromium, server, _NO_WEBRTC * ("socket" in name)), opened(chromium, server)
            keyframes = server.state()["counts"]["keyframes"]
            with fault(name, server, pages[0]):
                time.sleep(_SETTLING_SECONDS)
                before = [page.evaluate("drawn") for page in pages]
                time.sleep(_SECONDS)
                rates = [(page.evaluate("drawn") - count) / _SECONDS for page, count in zip(pages, before, strict=True)]
                lines = [page.evaluate("document.querySelector('video').videoHeight") for page in pages]
            print(
                f"{name:20} {rates[0]:.1f} frames/s at {lines[0]} lines; the other {rates[1]:.1f} at {lines[1]}, with "
                f"{server.state()['counts']['keyframes'] - keyframes} keyframes in {_SETTLING_SECONDS + _SECONDS} s",
                flush=True,
            )
            for page in pages:
                page.close()


def healing(chromium: Browser, texture: Path) -> None:
    def back(page: Page) -> str:
        start = time.monotonic()
        shows(page, 3, 120)
        return f"{time.monotonic() - start:.1f} s"

    for name, script in (("WebRTC", ""), ("socket", _NO_WEBRTC)):
        with serving("serve", texture) as first:
            page = opened(chromium, first, script)
            first.process.kill()
        with serving("serve", texture, port=first.port) as server:
            print(f"{name}: playing {back(page)} after a killed server is back", flush=True)
            for seconds in (5, 15, 45):
                with network.filtered("meta l4proto udp drop", f"tcp dport {server.port} drop"):
                    time.sleep(seconds)
                print(f"{name}: playing {back(page)} after an outage of {seconds} s", flush=True)
            page.close()


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--only", choices=["links", "healing"])
    options = parser.parse_args()
    if not network.can_filter():
        sys.exit("This needs nftables and root on Linux, to make a network namespace.")
    # Packets are lost and queued one by one, as on a wire.
    subprocess.run(["ip", "link", "set", "lo", "mtu", "1500", "gso_max_segs", "1"], check=True)
    with footage(options.clip, height=720) as clip, sync_playwright() as playwright:
        texture = build(clip, clip.with_suffix(".loop"), quick=True).path
        with browser.launch(playwright) as chromium:
            for measure in (links, healing):
                if options.only in (None, measure.__name__):
                    measure(chromium, texture)


if __name__ == "__main__":
    main()
