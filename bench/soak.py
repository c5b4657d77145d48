"""Twenty minutes of viewers coming and going, uploads and playlist changes: does anything grow, or stall?"""

import asyncio
import random
import sys
import time
from itertools import cycle

import httpx
import numpy as np
import psutil
from websockets.asyncio.client import connect

from neverloop.precompute import build
from tests.support import sounds
from tests.support.network import isolate
from tests.support.serving import Server, serving

from .common import arguments, footage
from .crowd import Viewer

_PARTS = 5


async def visit(server: Server, http: httpx.AsyncClient, number: int, rng: random.Random) -> bool:
    """Whether it got a picture. One in five comes by WebSocket, and one in three goes without a goodbye."""
    stay, vanishes = rng.uniform(3, 12), number % 3 == 0
    if number % 5:
        await (viewer := Viewer()).join(http)
        await asyncio.sleep(stay)
        await (viewer.vanish() if vanishes else viewer.connection.close())
        return len(viewer.arrivals) > 20
    socket = await connect(server.socket_url("api/stream"), proxy=None, ping_interval=None)
    await socket.send("0")
    count, end = -1, time.monotonic() + stay
    async for _ in socket:
        if (count := count + 1) % 20 == 0:
            await socket.send(str(count))
        if time.monotonic() > end:
            break
    if vanishes:
        socket.transport.pause_reading()
        await asyncio.sleep(60)
    socket.transport.abort()
    return count > 50


async def meddle(http: httpx.AsyncClient, song: bytes) -> None:
    for route in cycle(["next", "audio", "jump", "next", "step?setting=mode", "previous"]):
        await asyncio.sleep(7)
        (await http.post(f"/api/{route}", content=song if route == "audio" else None)).raise_for_status()


async def soak(server: Server, song: bytes, seconds: float, joins: int) -> None:
    process, rng, samples = psutil.Process(server.process.pid), random.Random(0), []
    async with httpx.AsyncClient(base_url=server.url, trust_env=False, timeout=60) as http:
        await (witness := Viewer()).join(http)
        meddling, visits, start = asyncio.create_task(meddle(http, song)), [], time.monotonic()
        for number in range(joins):
            visits.append(asyncio.create_task(visit(server, http, number, rng)))
            await asyncio.sleep(start + (number + 1) * seconds / joins - time.monotonic())
            samples.append((process.memory_info().rss / 1e6, process.num_threads(), process.num_fds()))
        assert not meddling.done()
        meddling.cancel()
        served, gaps = sum(await asyncio.gather(*visits)), np.diff(witness.arrivals)
        await witness.connection.close()
    parts = [np.median(part, axis=0) for part in np.array_split(np.array(samples), _PARTS)]
    for number, (memory, threads, files) in enumerate(parts, 1):
        print(f"part {number} of {_PARTS}: {memory:.0f} MB, {threads:.0f} threads, {files:.0f} descriptors")
    print("the last part over the second: {:.2f}, {:.2f}, {:.2f}".format(*parts[-1] / parts[1]))
    print(f"{served} of {joins} got a picture; {server.state()['viewers']} still count as watching")
    print(f"one who stayed: longest gap {gaps.max() * 1000:.0f} ms, {(gaps > 0.1).sum()} of {len(gaps)} over 100 ms")
    print(server.state()["counts"], server.stderr())


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--joins", type=int, default=500)
    options = parser.parse_args()
    if not isolate():
        sys.exit("This needs root on Linux, to make a network namespace.")
    with footage(options.clip, height=720) as clip:
        other = sounds.write_performer(clip.with_name("performer.mp4"))
        textures = [build(each, each.with_suffix(".loop"), quick=True).path for each in (clip, other)]
        song = sounds.write_wav(clip.with_name("song.wav"), sounds.groove(20))
        with serving("serve", *textures, "--no-adapt") as server:
            asyncio.run(soak(server, song.read_bytes(), options.minutes * 60, options.joins))


if __name__ == "__main__":
    main()
