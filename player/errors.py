"""Every failure that a user can cause. A message names the cause and the fix."""


class NeverloopError(Exception):
    """Base class. The command line and the HTTP API each show its message, with no traceback."""


class ClipError(NeverloopError):
    """A source file cannot be used as a clip."""


class TextureError(NeverloopError):
    """A texture is missing, unfinished, damaged or of a newer format."""


class SoundError(NeverloopError):
    """A sound file, a microphone or VGGish's weights cannot be used."""


class OutputError(NeverloopError):
    """A result cannot be written where it was asked for."""


class SettingError(NeverloopError, ValueError):
    """An argument or a setting is out of range."""


def reason(error: BaseException) -> str:
    """The cause of an OS or FFmpeg error in words, without its number and file name."""
    return str(getattr(error, "strerror", None) or error).rstrip(".")
