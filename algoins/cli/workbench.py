"""The command that starts the workbench."""

import os
import secrets
import socket
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

import typer

from algoins.core.errors import InputError, require

#: A browser keeps what was half typed by address, so the port stays the same where it can.
_USUAL_PORT = 8765


def serve(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="Where the work lives. It is made if need be.")
    ] = Path(),
    port: Annotated[
        int | None, typer.Option(metavar="N", min=0, max=65535, help=f"By default {_USUAL_PORT}, or else any free one.")
    ] = None,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the link.")] = False,
) -> None:
    """Open the workbench in a browser, on a folder of contracts and their data."""
    *_, uvicorn = (require(module, "web", "The workbench") for module in ("fastapi", "plotly", "uvicorn"))
    import webbrowser

    from algoins.files.disk import make_folder
    from algoins.web.app import workbench

    token = os.environ.get("ALGOINS_TOKEN") or secrets.token_urlsafe(24)
    with _listening(port) as listener:
        app = workbench(make_folder(folder), token)
        link = f"http://127.0.0.1:{listener.getsockname()[1]}/?{urlencode({'token': token})}"
        print(f"The workbench is open on {folder.resolve()}. Stop it with Ctrl-C.\n{link}", flush=True)
        if not no_browser:
            threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
        # A log of requests would hold the token.
        settings = uvicorn.Config(
            app, log_level="warning", access_log=False, ws="none", lifespan="off", timeout_graceful_shutdown=2
        )
        with suppress(KeyboardInterrupt):
            uvicorn.Server(settings).run([listener])


def _listening(port: int | None) -> socket.socket:
    try:
        listener = socket.create_server(("127.0.0.1", _USUAL_PORT if port is None else port))
    except OSError as error:
        if port is None:
            return _listening(0)
        raise InputError(
            f"Port {port} cannot be used ({os.strerror(error.errno or 0)}).", "Choose another --port."
        ) from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each small answer waits 40 ms
    return listener
