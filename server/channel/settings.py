"""A server's live settings."""

from pydantic import Field, field_validator

from ...player.settings import Settings

DEFAULT_DWELL = 300.0
MIN_BPM, MAX_BPM = 30, 300


class LiveSettings(Settings):
    """Those of a texture, and those of the playlist and the stage."""

    dwell: float = Field(
        default=DEFAULT_DWELL, ge=0, le=604_800, description="Seconds that each texture plays; 0 waits to be told."
    )
    shuffle: bool = Field(default=False, description="Whether the playlist goes in random order.")
    brightness: float = Field(default=1.0, ge=0, le=1, description="How bright the picture is.")
    blackout: bool = Field(default=False, description="Whether the picture is black.")
    bpm: float = Field(default=0.0, ge=0, le=MAX_BPM, description="Beats a minute to move to; 0 listens for them.")
    wait_for_bar: bool = Field(default=False, description="Whether a jump or a change of texture waits for a bar.")

    @field_validator("bpm")
    @classmethod
    def _off_or_usable(cls, bpm: float) -> float:
        """A fader passes through the values between."""
        return max(bpm, MIN_BPM) if bpm else bpm

    @property
    def light(self) -> float:
        return 0.0 if self.blackout else self.brightness
