"""A server's live settings."""

from pydantic import Field

from ...player.settings import Settings

DEFAULT_DWELL = 300.0


class LiveSettings(Settings):
    """Those of a texture, and those of the playlist."""

    dwell: float = Field(
        default=DEFAULT_DWELL, ge=0, le=604_800, description="Seconds that each texture plays; 0 waits to be told."
    )
    shuffle: bool = Field(default=False, description="Whether the playlist goes in random order.")
