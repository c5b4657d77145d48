"""A microphone other than our page's: samples sent over the WebSocket at the pace of a clock."""

import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from .sounds import RATE

CHUNK = RATE // 100


def microphone(server, rate=RATE):
    return connect(f"{server.url.replace('http', 'ws')}api/microphone?rate={rate}", proxy=None)


@contextmanager
def speaking(server, samples):
    """Send `samples` round and round until the block ends. Yields the socket, with the time each chunk was `sent`."""
    chunks = samples[: len(samples) // CHUNK * CHUNK].astype(np.float32).reshape(-1, CHUNK)
    done = threading.Event()

    def send(socket):
        start = time.monotonic()
        with suppress(ConnectionClosed):
            while not done.wait(start + len(socket.sent) * CHUNK / RATE - time.monotonic()):
                chunk = chunks[len(socket.sent) % len(chunks)].tobytes()
                socket.sent.append(time.monotonic())
                socket.send(chunk)

    with microphone(server) as socket:
        socket.sent = []
        thread = threading.Thread(target=send, args=(socket,))
        thread.start()
        try:
            yield socket
        finally:
            done.set()
            thread.join()
