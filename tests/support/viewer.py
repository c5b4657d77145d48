"""A WHEP player other than our page: aiortc, decoding for real."""

import asyncio
from contextlib import asynccontextmanager

from aiortc import RTCConfiguration, RTCPeerConnection, RTCRtpReceiver, RTCSessionDescription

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
async def watching(server, **options):
    viewer = Viewer(**options)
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
