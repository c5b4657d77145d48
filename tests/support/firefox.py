"""Debian's Firefox, which Playwright cannot drive, through WebDriver BiDi."""

import json
import os
import shutil
from contextlib import ExitStack, contextmanager

from websockets.sync.client import connect

from .network import free_port
from .services import running

FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")


@contextmanager
def firefox(folder, url):
    """Yields a function that evaluates JavaScript in the page."""
    port = free_port()
    command = [FIREFOX, "--headless", "--no-remote", "--profile", folder, "--remote-debugging-port", port]
    with ExitStack() as owned:
        owned.enter_context(running(command, port, env=os.environ | {"HOME": str(folder)}))
        remote = owned.enter_context(connect(f"ws://127.0.0.1:{port}/session", proxy=None, open_timeout=60))

        def call(method, **params):
            remote.send(json.dumps({"id": 1, "method": method, "params": params}))
            answer = json.loads(remote.recv(60))
            assert "result" in answer, answer
            return answer["result"]

        call("session.new", capabilities={})
        context = call("browsingContext.getTree")["contexts"][0]["context"]
        call("browsingContext.navigate", context=context, url=url, wait="complete")

        def evaluate(source):
            done = call("script.evaluate", expression=source, target={"context": context}, awaitPromise=True)
            return done["result"].get("value")

        yield evaluate
