"""Which backbone is asked for, and where its weights are. They come from Hugging Face, once."""

import logging
import os
import threading
from concurrent.futures import Future
from pathlib import Path

from ...player.errors import SettingError
from ...player.files import AnyPath
from ...player.progress import Progress

AUTO, RESNET, PIXELS = "auto", "resnet18", "pixels"
REPOSITORY, FILE = "timm/resnet18.a1_in1k", "model.safetensors"
_ANSWER_SECONDS = 6
_log = logging.getLogger(__name__)


def chosen_backbone(name: AnyPath | None) -> str | Path:
    """`auto`, `resnet18`, `pixels` or a file of weights. Raises `SettingError`."""
    name = name or os.environ.get("NEVERLOOP_BACKBONE") or AUTO
    if name in (AUTO, RESNET, PIXELS):
        return str(name)
    for path in (Path(name), Path(name) / FILE):
        if os.path.isfile(path):  # noqa: PTH113 (it never raises)
            return path
    raise SettingError(
        f"There is no backbone or file of weights called {os.fspath(name)!r}. "
        f"Set --backbone or NEVERLOOP_BACKBONE to auto, resnet18, pixels, or the {FILE} of {REPOSITORY}."
    )


def cached_weights() -> Path | None:
    from huggingface_hub import try_to_load_from_cache

    return Path(kept) if isinstance(kept := try_to_load_from_cache(REPOSITORY, FILE), str) else None


def backbone_weights(choice: str | Path, progress: Progress) -> Path | None:
    """The file that `choice` calls for, downloaded if need be; None for pixels. Raises `SettingError`."""
    if isinstance(choice, Path) or choice == PIXELS:
        return choice if isinstance(choice, Path) else None
    if kept := cached_weights():
        return kept
    from huggingface_hub import hf_hub_download

    try:
        _ask_hub()
        progress("Downloading ResNet-18", 0)
        path = Path(hf_hub_download(REPOSITORY, FILE))
    except Exception as error:  # Its failures are those of whichever HTTP library its release uses.
        _log.debug("The download failed here.", exc_info=True)
        failure = f"ResNet-18 cannot be downloaded from Hugging Face ({_cause(error)})"
        if choice == RESNET:
            raise SettingError(f"{failure}. Give its {FILE} with --backbone, or use --backbone pixels.") from None
        _log.warning("%s, so the contrastive model is trained on pixels.", failure)
        return None
    progress("Downloading ResNet-18", 1)
    return path


def _ask_hub() -> None:
    """Fail soon where there is no network: the download itself would try again for minutes."""
    from huggingface_hub import get_hf_file_metadata, hf_hub_url
    from huggingface_hub.utils.tqdm import disable_progress_bars

    disable_progress_bars()
    logging.getLogger("huggingface_hub").setLevel(logging.ERROR)
    # On a thread that can be left behind, because no timeout covers a name server that does not answer.
    answer: Future[object] = Future()

    def ask() -> None:
        try:
            answer.set_result(get_hf_file_metadata(hf_hub_url(REPOSITORY, FILE)))
        except Exception as error:
            answer.set_exception(error)

    threading.Thread(target=ask, daemon=True).start()
    answer.result(_ANSWER_SECONDS)


def _cause(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:120].rstrip(".") or "no answer"
