"""What can be changed while a texture plays. The API and the command line share this definition."""

from typing import Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from .errors import SettingError

Mode = Literal["classic", "contrastive", "genetic"]
MODES: tuple[Mode, ...] = get_args(Mode)

DEFAULT_VARIETY = 15.0
MIN_VARIETY, MAX_VARIETY = 1, 120
DEFAULT_FOLLOW, DEFAULT_SENSITIVITY = 0.7, 0.5
DEFAULT_PUNCH = 0.5
MAX_DELAY_MS = 2000
DEFAULT_VARIANT_SHARE = 0.25


class Settings(BaseModel):
    """The live settings."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    mode: Mode | None = Field(default=None, description="How frames are ordered; null is the texture's best.")
    variety: float = Field(default=DEFAULT_VARIETY, ge=MIN_VARIETY, le=MAX_VARIETY, description="Jumps a minute.")
    variant_share: float = Field(
        default=DEFAULT_VARIANT_SHARE, ge=0, le=1, description="The share of the frames that variants give."
    )
    follow: float = Field(default=DEFAULT_FOLLOW, ge=0, le=1, description="How closely the picture follows sound.")
    sensitivity: float = Field(
        default=DEFAULT_SENSITIVITY, ge=0, le=1, description="How little sound it takes to move the picture."
    )
    delay_ms: float = Field(
        default=0.0, ge=-MAX_DELAY_MS, le=MAX_DELAY_MS, description="Milliseconds that the picture waits for the sound."
    )
    punch: float = Field(default=DEFAULT_PUNCH, ge=0, le=1, description="How hard the picture moves on a beat.")
    speed: float = Field(default=1.0, ge=0.1, le=3, description="How fast the clip plays; 1 is as filmed.")
    freeze: bool = Field(default=False, description="Whether the picture stands still.")
    allow_flashing: bool = Field(default=False, description="Whether it may flash more than three times a second.")

    def changed(self, changes: dict[str, Any]) -> Self:
        """A copy with `changes` applied, all or none. Raises `SettingError`."""
        try:
            return self.model_validate(self.model_dump() | changes)
        except ValidationError as error:
            raise SettingError(_explain(type(self), str(next(iter(error.errors()[0]["loc"]), "")))) from None


def _explain(settings: type[Settings], name: str) -> str:
    known = settings.model_json_schema()["properties"]
    if name not in known:
        return f"There is no setting called {name!r}. The settings are: {', '.join(known)}."
    if name == "mode":
        return f"mode must be {', '.join(MODES[:-1])} or {MODES[-1]}."
    field = known[name]
    meaning = field["description"].rstrip(".").lower()
    if field["type"] == "boolean":
        return f"{name} must be true or false ({meaning})."
    return f"{name} must be a number from {field['minimum']} to {field['maximum']} ({meaning})."


def check_seed(seed: int | None) -> None:
    """Raise `SettingError` unless `seed` can seed a random generator."""
    if seed is not None and seed < 0:
        raise SettingError(f"The seed must be a whole number, 0 or more, not {seed}.")
