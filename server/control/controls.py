"""The definition of every control."""

from typing import Any, Literal

from pydantic import BaseModel, Field

from ...player.settings import MODES
from ..channel.settings import LiveSettings


class Key(BaseModel):
    key: str = Field(description="As a browser's KeyboardEvent names it.")
    post: str = Field(description="The route that it posts to.")


class Control(BaseModel):
    name: str
    kind: Literal["action", "texture", "number", "choice", "switch"]
    meaning: str
    osc: str
    keys: list[Key]
    minimum: float | None = None
    maximum: float | None = None
    step: float | None = None
    fader: tuple[float, float] | None = Field(default=None, description="What a fader's 0 and 1 stand for.")
    choices: list[str] | None = None


_ACTIONS = {
    "next": ("Go to the next texture.", ["n", "ArrowRight"]),
    "previous": ("Go back to the texture before.", ["p", "ArrowLeft"]),
    "jump": ("Jump now.", ["j", " "]),
    "tap": ("Tap the tempo, beginning on the first beat of a bar.", ["k"]),
}
# A setting's key, which steps up, and down with Shift; its step; and the top of its fader, if not its maximum.
_SETTINGS: dict[str, tuple[str, float | None, float | None]] = {
    "mode": ("o", None, None),
    "variety": ("v", 5, None),
    "variant_share": ("a", 0.05, None),
    "follow": ("w", 0.1, None),
    "sensitivity": ("e", 0.1, None),
    "delay_ms": ("d", 10, None),
    "dwell": ("t", 30, 600),
    "shuffle": ("s", None, None),
    "punch": ("u", 0.1, None),
    "speed": ("x", 0.1, None),
    "freeze": ("z", None, None),
    "brightness": ("l", 0.1, None),
    "blackout": ("b", None, None),
    "bpm": ("r", 1, None),
    "wait_for_bar": ("q", None, None),
}
_SCHEMAS = LiveSettings.model_json_schema()["properties"]


def _control(name: str, kind: Any, meaning: str, keys: dict[str, str], **rest: Any) -> Control:
    pressed = [Key(key=key, post=f"/api/{route}") for key, route in keys.items()]
    return Control(name=name, kind=kind, meaning=meaning, osc=f"/neverloop/{name}", keys=pressed, **rest)


def _setting(name: str, schema: dict[str, Any]) -> Control:
    key, step, top = _SETTINGS[name]
    keys = {key: f"step?setting={name}&by=1", key.upper(): f"step?setting={name}&by=-1"}
    if name == "mode":
        return _control(name, "choice", "How frames are ordered.", keys, choices=list(MODES))
    if schema["type"] == "boolean":
        return _control(name, "switch", schema["description"], keys)
    low, high = schema["minimum"], schema["maximum"]
    limits = {"minimum": low, "maximum": high, "step": step, "fader": (low, top or high)}
    return _control(name, "number", schema["description"], keys, **limits)


CONTROLS = {
    control.name: control
    for control in (
        *(_control(name, "action", meaning, dict.fromkeys(keys, name)) for name, (meaning, keys) in _ACTIONS.items()),
        _control("play", "texture", "Go to a texture.", {str(n): f"play?texture={n}" for n in range(1, 10)}),
        *(_setting(name, _SCHEMAS[name]) for name in _SETTINGS),
    )
}
