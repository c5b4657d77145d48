"""Opening a stage as the player will, before it is committed."""

from contextlib import closing
from pathlib import Path

from ...player.audio.soundtrack import SoundFile
from ...player.errors import TextureError
from ...player.format.contents import Contents
from ...player.format.frame_store import FrameReader
from ...player.format.manifest import FRAMES, Manifest, clip_file


def read_back(stage: str, manifest: Manifest, folder: Path, drafts: Path) -> None:
    """Raises `TextureError` unless the texture in `folder` could play `stage`, whose files are in `drafts`."""
    if (clip := 0 if stage == FRAMES else manifest.variant_stages.get(stage)) is not None:
        with closing(FrameReader(drafts / clip_file(clip, "mp4"), manifest.video)) as reader:
            reader.read(0)
            reader.read(manifest.clips[clip].frames - 1)
        if clip_file(clip, "wav") in manifest.stages[stage]:
            SoundFile(drafts / clip_file(clip, "wav")).close()
    if stage != FRAMES and (fault := Contents(folder, manifest, drafts).faults.get(stage)):
        raise TextureError(f"what was written cannot be read back: {fault}")
