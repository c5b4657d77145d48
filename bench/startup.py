"""Time for `serve` to be up and for the page's first picture, beside a page that plays the clip as a file."""

import statistics
import sys
import time

from playwright.sync_api import Browser, sync_playwright

from neverloop.precompute import build
from tests.support import browser
from tests.support.network import isolate
from tests.support.serving import serving, until

from .common import arguments, footage, timed

_RUNS = 7


def first_picture(chromium: Browser, url: str) -> float:
    """Seconds from the start of navigation, in a new tab with an empty cache, to the first frame on screen."""
    with chromium.new_context() as context:
        page = context.new_page()
        page.add_init_script(browser.SPY)
        time.sleep(1.5)  # A new tab's process is busy starting for a moment.
        page.goto(url, wait_until="commit")
        time.sleep(1.5)
        return until(lambda: page.evaluate("window.firstPicture")) / 1000


def show(name: str, ours: list[float], baseline_name: str, baseline: list[float]) -> None:
    median, other = statistics.median(ours), statistics.median(baseline)
    print(
        f"{name}: median {median:.2f} s, worst {max(ours):.2f} s; "
        f"{baseline_name} {other:.2f} s; ratio {median / other:.1f}"
    )


def main() -> None:
    options = arguments(__doc__).parse_args()
    isolate()
    with footage(options.clip, height=720) as clip:
        texture = build(clip, clip.with_suffix(".loop"), quick=True).path
        ups, imports = [], []
        for _ in range(_RUNS):
            imports.append(timed([sys.executable, "-c", "import aiortc, av, cv2, fastapi, numba, uvicorn"])[0])
            start = time.perf_counter()
            with serving("serve", texture) as server:
                server.http.get("/healthz").raise_for_status()
                ups.append(time.perf_counter() - start)
        show("serve is up (target 3 s)", ups, "importing its libraries", imports)

        plain = clip.with_name("plain.html")
        plain.write_text('<video src="clip.mp4" autoplay muted style="width: 100%"></video>')
        with (
            serving("serve", texture) as server,
            sync_playwright() as playwright,
            browser.launch(playwright) as chromium,
        ):
            pairs = [
                (first_picture(chromium, server.url), first_picture(chromium, plain.as_uri())) for _ in range(_RUNS)
            ]
        show("first picture (target 0.5 s)", [ours for ours, _ in pairs], "a local file", [file for _, file in pairs])


if __name__ == "__main__":
    main()
