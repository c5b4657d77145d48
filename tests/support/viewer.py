"""A WHEP player other than our page: aiortc, decoding for real."""

import asyncio
import threading
from contextlib import asynccontextmanager, contextmanager

from aiortc import RTCConfiguration, RTCPeerConnection, RTCRtpReceiver, RTCSessionDescription

from .serving import until

SDP = {"Content-Type": "application/sdp"}


class Viewer:
    def __init__(self, codec=None, kinds=("audio", "video")):
        self.connection = RTCPeerConnection(RTCConfiguration(iceServers=[]))
        self.receivers = {}
        for kind in kinds:
            transceiver = self.connection.addTransceiver(kind, "recvonly")
            self.receivers[kind] = transceiver.receiver
            if codec and kind == "video":
                known = RTCRtpReceiver.getCapabilities(kind).codecs
                transceiver.setCodecPreferences([c for c in known if c.name in (codec, "rtx")])

    async def offer(self):
        for receiver in self.receivers.values():
            ice = receiver.transport.transport._connection
            gather = type(ice).get_component_candidates
            ice.get_component_candidates = lambda component, addresses, i=ice, g=gather: g(i, component, ["127.0.0.1"])
        await self.connection.setLocalDescription()
        return self.connection.localDescription.sdp

    async def accept(self, answer):
        self.answer = answer
        await self.connection.setRemoteDescription(RTCSessionDescription(answer, "answer"))

    async def frames(self, count, kind="video"):
        async with asyncio.timeout(30):
            return [await self.receivers[kind].track.recv() for _ in range(count)]


@asynccontextmanager
async def watching(server, on_packet=None, **options):
    """With `on_packet`, video packets go there instead of to the decoder."""
    viewer = Viewer(**options)
    if on_packet:
        viewer.receivers["video"]._handle_rtp_packet = on_packet
    try:
        viewer.response = server.http.post("/whep", content=await viewer.offer(), headers=SDP)
        await viewer.accept(viewer.response.raise_for_status().text)
        yield viewer
    finally:
        await viewer.connection.close()


def an_offer(**options):
    async def make():
        viewer = Viewer(**options)
        try:
            return await viewer.offer()
        finally:
            await viewer.connection.close()

    return asyncio.run(make())


@contextmanager
def audience(server):
    """One viewer on a thread of its own, who keeps the channel playing and decodes nothing."""
    done = threading.Event()

    async def ignore(packet, arrival_time_ms):
        pass

    async def stay():
        async with watching(server, kinds=("video",), on_packet=ignore):
            await asyncio.to_thread(done.wait)

    thread = threading.Thread(target=asyncio.run, args=(stay(),))
    thread.start()
    try:
        until(lambda: server.state()["viewers"])
        yield
    finally:
        done.set()
        thread.join()
