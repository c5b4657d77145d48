"""The baseline server: aiortc as its examples use it, looping a clip and encoding it for each viewer."""

import argparse
import itertools
import socket

import av
import uvicorn
from aiortc import RTCConfiguration, RTCPeerConnection, RTCRtpSender, RTCSessionDescription, VideoStreamTrack
from aiortc.codecs import h264
from fastapi import FastAPI, Request, Response

app = FastAPI()
pictures = []
connections = []


class Loop(VideoStreamTrack):
    """Frames from memory, so the baseline pays for no decoding."""

    def __init__(self) -> None:
        super().__init__()
        self._pictures = itertools.cycle(pictures)

    async def recv(self) -> av.VideoFrame:
        frame = av.VideoFrame.from_numpy_buffer(next(self._pictures), format="yuv420p")
        frame.pts, frame.time_base = await self.next_timestamp()
        return frame


@app.post("/whep")
async def watch(request: Request) -> Response:
    connection = RTCPeerConnection(RTCConfiguration(iceServers=[]))
    connections.append(connection)
    codecs = [codec for codec in RTCRtpSender.getCapabilities("video").codecs if codec.name == "H264"]
    connection.addTransceiver(Loop(), "sendonly").setCodecPreferences(codecs)
    await connection.setRemoteDescription(RTCSessionDescription((await request.body()).decode(), "offer"))
    await connection.setLocalDescription()
    return Response(connection.localDescription.sdp, 201, media_type="application/sdp")


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("clip")
    parser.add_argument("--port", type=int)
    options = parser.parse_args()
    h264.DEFAULT_BITRATE = 3_000_000
    with av.open(options.clip) as container:
        pictures += [frame.to_ndarray() for frame in itertools.islice(container.decode(video=0), 90)]
    listener = socket.create_server(("127.0.0.1", options.port))
    print(f"http://127.0.0.1:{listener.getsockname()[1]}/", flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="error")).run([listener])
