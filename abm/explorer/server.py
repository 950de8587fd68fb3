"""Serving the explorer to this machine alone, with nothing fetched or sent."""

import os
import socket
import warnings
import webbrowser
from collections.abc import Awaitable, Callable, Mapping, MutableMapping
from importlib.util import find_spec
from typing import Any
from urllib.parse import urlsplit

from abm.api import load_study
from abm.explorer.model import ExploredModel
from abm.faults import InputError
from abm.study.schema import Study

_LOOPBACK = "127.0.0.1"
_OWN_NAMES = (_LOOPBACK, "localhost")
# Solara reads these when it is imported.
_SOLARA = {
    "SOLARA_APP": "abm.explorer.page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "false",
    "SOLARA_TELEMETRY_SERVER_USER_ID": "none",
    "SOLARA_ASSETS_PROXY": "true",
    "SOLARA_THEME_SHOW_BANNER": "false",
    "SOLARA_THEME_VARIANT": "light",
}
shown: list[Study] = []  # Solara has no way to pass its page an argument

App = Callable[[MutableMapping[str, Any], Any, Any], Awaitable[None]]


def serve(
    name: str, settings: Mapping[str, Any], port: int, opens_browser: bool, say: Callable[[str], None]
) -> None:
    if not all(map(find_spec, ("solara", "solara_assets", "matplotlib"))):
        raise InputError(
            'The explorer is not installed. In the project\'s folder, run: pip install ".[explore]"'
        )
    shown[:] = [load_study(name, settings)]
    ExploredModel(shown[0])  # so that a fault is told here, and the kernels are ready
    os.environ.update(_SOLARA)
    warnings.filterwarnings("ignore", module="solara")  # its advice is for programmers
    import uvicorn
    from solara.server import cdn_helper
    from solara.server.starlette import app

    cdn_helper.requests = _NoNetwork
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"--port {port}: cannot be used ({error.strerror}). Choose another, or 0 for any."
        ) from None
    address = f"http://{_LOOPBACK}:{listener.getsockname()[1]}/"
    say(f"The explorer is at {address} on this machine only. Ctrl-C stops it.")
    if opens_browser:
        webbrowser.open(address)
    with listener:
        uvicorn.Server(uvicorn.Config(_guarded(app), log_level="error", timeout_graceful_shutdown=2)).run(
            [listener]
        )


class _NoNetwork:
    """A stand-in for the library with which Solara would fetch a script that it lacks."""

    @staticmethod
    def get(url: str, **_: object) -> None:
        raise FileNotFoundError(url)


def _guarded(app: App) -> App:
    """Return the app, closed to pages from anywhere else in the same browser, since its counts are exact."""

    async def guard(scope: MutableMapping[str, Any], receive: Any, send: Any) -> None:
        headers = {name.decode(): value.decode("latin-1") for name, value in scope.get("headers", ())}
        host = headers.get("host", "")
        is_own = (
            host.rpartition(":")[0] in _OWN_NAMES
            and urlsplit(headers.get("origin", f"//{host}")).netloc == host
        )
        if is_own or scope["type"] == "lifespan":
            await app(scope, receive, send)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            await send({"type": "http.response.start", "status": 403})
            await send(
                {"type": "http.response.body", "body": b"Open the address that plhiv explore printed."}
            )

    return guard
