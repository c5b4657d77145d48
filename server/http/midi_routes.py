"""The routes behind the page's MIDI: the table of bindings, and the clock."""

from typing import Annotated

from fastapi import APIRouter, Query

from ...player.audio.beats.tempo import Tempo
from ..channel.channel import Channel
from ..channel.settings import MAX_BPM, MIN_BPM
from ..control.controller import Controller


def midi_routes(channel: Channel, controller: Controller) -> APIRouter:
    router = APIRouter(prefix="/api/midi")

    @router.get("")
    async def bindings() -> dict[str, str]:
        """The MIDI message of each control that has one."""
        return controller.midi

    @router.post("")
    async def learn(control: str, message: str | None = None) -> dict[str, str]:
        """Give a control a message such as `cc 1:74`, or with none, take its message away."""
        controller.learn(control, message)
        return controller.midi

    @router.post("/clock", status_code=204)
    async def beat(
        bpm: Annotated[float, Query(ge=MIN_BPM, le=MAX_BPM)], place: Annotated[int, Query(ge=1, le=4)]
    ) -> None:
        """A MIDI clock is on a beat now. Post it at every beat."""
        channel.tempo_sources.midi(Tempo(60 / bpm, channel.clock.seconds(), place - 1))
        channel.attend()

    return router
