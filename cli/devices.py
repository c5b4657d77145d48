"""`neverloop devices`."""

from .groups import grouped
from .terminal import say


@grouped
def devices() -> None:
    """List this machine's microphones and loopback devices, for `serve --mic NAME`."""
    from ..server.audio.devices import input_devices

    found = input_devices()
    for device in found:
        say(f"{device.name}{'  (default)' if device.default else ''}")
    if not found:
        say("This machine has no sound input. Plug in a microphone, or use the microphone button on the page.")
