"""Random weights in the published file's layout, and a server that offers them. They test the code, not the model."""

import hashlib
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer


def reference_network(dense=True):
    """PyPI's torchvggish, with weights that keep a signal alive through all its layers."""
    import torch
    from torchvggish.torchvggish import _vgg

    torch.manual_seed(0)
    network = _vgg(postprocess=False).eval()
    if not dense:
        del network.embeddings
    for parameter in network.parameters():
        if parameter.ndim > 1:
            torch.nn.init.kaiming_normal_(parameter)
    return network


def write_weights(path, network=None, dense=True):
    """Without the `dense` layers, which matching does not use, the file is a fifteenth of the size."""
    import torch

    state = (network or reference_network(dense)).state_dict()
    # The published file is from before torch's zip format.
    torch.save(state, path, _use_new_zipfile_serialization=False)
    return path


class _Counting(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        self.server.requests += 1


@contextmanager
def mirror(path):
    """Serve `path` on loopback. Yields the server, with the `environment` that points neverloop at it."""
    with path.open("rb") as file:
        sha256 = hashlib.file_digest(file, "sha256").hexdigest()
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Counting, directory=path.parent)) as server:
        server.requests = 0
        server.environment = {
            "NEVERLOOP_VGGISH_URL": f"http://127.0.0.1:{server.server_port}/{path.name}",
            "NEVERLOOP_VGGISH_SHA256": sha256,
            "NEVERLOOP_AUDIO_MODEL": "auto",
            "no_proxy": "127.0.0.1",
        }
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
