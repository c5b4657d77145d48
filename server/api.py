"""The control API: the texture, the live state, and the settings."""

import asyncio
import json
from contextlib import suppress

import numpy as np
from fastapi import APIRouter, Request, WebSocket, WebSocketDisconnect
from pydantic import BaseModel, Field

from ..player.contents import Contents
from ..player.settings import Mode, Settings
from .bodies import read_text
from .channel import Channel
from .errors import RequestError
from .inputs import Inputs
from .state import State, state_of

# Oftener while a sound steers, for the meter and the beats.
_LIVE_SECONDS, _STEERED_SECONDS = 0.1, 0.05
_TIMELINE_JUMPS, _TIMELINE_LEVELS = 240, 200


class ModeInfo(BaseModel):
    usable: tuple[int, int]
    least_variety: float
    jumps: list[tuple[int, int, int]]


class TextureInfo(BaseModel):
    name: str
    width: int = Field(description="Of the stream.")
    height: int
    fps: float
    frames: int = Field(description="Of the source.")
    variants: list[int] = Field(description="The frames of each. Jumps and activity go on through them, end to end.")
    sound: bool
    usable: tuple[int, int] = Field(description="The first frame that is played, and the one after the last.")
    least_variety: float = Field(description="The fewest jumps a minute that this clip allows.")
    jumps: list[tuple[int, int, int]] = Field(description="Source, target and length of a sample of the jumps.")
    modes: dict[Mode, ModeInfo] = Field(description="Those that it has. The three fields above are the classic one's.")
    activity: list[float] = Field(description="How much moves along the clip, from 0 to 1.")


def _mode_info(texture: Contents, mode: Mode) -> ModeInfo:
    graph = texture.graphs[mode]
    jumps = np.unique(texture.orders.jumps) if texture.orders and mode == "genetic" else np.arange(len(graph))
    return ModeInfo(
        usable=(graph.usable.start, graph.usable.stop),
        least_variety=round(graph.variety_range(float(texture.video.fps))[0], 1),
        jumps=[graph[index] for index in np.sort(np.random.default_rng(0).permutation(jumps)[:_TIMELINE_JUMPS])],
    )


def _texture_info(channel: Channel) -> TextureInfo:
    texture, graph, fps = channel.texture, channel.texture.graph, float(channel.video.fps)
    modes = {mode: _mode_info(texture, mode) for mode in texture.graphs}
    levels = np.array([part.mean() for part in np.array_split(graph.activity, min(texture.frames, _TIMELINE_LEVELS))])
    return TextureInfo(
        name=texture.manifest.source.name,
        width=channel.video.width,
        height=channel.video.height,
        fps=fps,
        frames=texture.frames,
        variants=[clip.frames for clip in texture.manifest.clips[1:]],
        sound=texture.has_sound,
        **modes["classic"].model_dump(),
        modes=modes,
        activity=[round(float(level), 2) for level in levels / (levels.max() or 1)],
    )


def api_routes(channel: Channel, inputs: Inputs) -> APIRouter:
    router = APIRouter()
    info = _texture_info(channel)
    settings_body = {"required": True, "content": {"application/json": {"schema": Settings.model_json_schema()}}}

    @router.get("/healthz")
    async def health() -> dict[str, str]:
        """Answers while the server can play."""
        return {"status": "ok"}

    @router.get("/api/texture")
    async def texture() -> TextureInfo:
        """What is being played."""
        return info

    @router.get("/api/state")
    async def state() -> State:
        """The settings, and where the walk is."""
        return state_of(channel, inputs)

    @router.patch("/api/state", openapi_extra={"requestBody": settings_body})
    async def change(request: Request) -> State:
        """Change the settings that the body names, for every viewer."""
        try:
            changes = json.loads(await read_text(request))
        except (ValueError, RecursionError):
            changes = None
        if not isinstance(changes, dict):
            raise RequestError(400, 'The body is not a JSON object. Send the settings, as in {"variety": 20}.')
        settings = channel.settings.changed(changes)
        channel.settings = settings.changed({"mode": channel.texture.mode(settings.mode)})
        return state_of(channel, inputs)

    @router.websocket("/api/live")
    async def live(socket: WebSocket) -> None:
        """The state whenever it has changed, ten or twenty times a second at most. A slow reader misses some."""
        await socket.accept()
        last = ""
        with suppress(WebSocketDisconnect, RuntimeError):
            while True:
                if (now := state_of(channel, inputs).model_dump_json()) != last:
                    await socket.send_text(last := now)
                pause = _STEERED_SECONDS if channel.source else _LIVE_SECONDS
                with suppress(TimeoutError):
                    if (await asyncio.wait_for(socket.receive(), pause))["type"] == "websocket.disconnect":
                        return

    return router
