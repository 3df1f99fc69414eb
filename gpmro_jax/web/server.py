"""Serves an app to this computer only."""

import errno
import html
import logging
import socket
import threading
import webbrowser
from contextlib import suppress
from urllib.parse import urlsplit

import waitress
from flask import Flask

from gpmro_jax.errors import InputError
from gpmro_jax.web.guards import TOKEN
from gpmro_jax.web.keys import own_folder, write_privately

_LOOPBACK = "127.0.0.1"
_SPARE_BYTES = 2**22
"""Waitress reads a body before the app may refuse it. This far past the app's limit, it answers
413 itself, from the headers alone."""


def listen(port: int) -> socket.socket:
    """Claim the port. With 0 the system picks a free one."""
    if not 0 <= port <= 65_535:
        raise InputError(f"--port must be from 0 to 65535, not {port!s:.20}.")
    try:
        return socket.create_server((_LOOPBACK, port))
    except OSError as error:
        in_use = error.errno == errno.EADDRINUSE
        cause = "is in use, perhaps by another gpmro" if in_use else "is closed to you"
        raise InputError(
            f"Port {port} {cause}. Give another with --port, or --port 0 for any free one."
        ) from None


def address(listener: socket.socket, key: str, page: str = "") -> str:
    return f"http://{_LOOPBACK}:{listener.getsockname()[1]}/{page}?{TOKEN}={key}"


def open_in_browser(url: str) -> None:
    """Other users can read a browser's command line, so it gets a private file that leads there."""
    # One file for each port, so that two servers may start at once.
    name, target = f"open-{urlsplit(url).port}.html", html.escape(url)
    page = (
        f'<!doctype html><meta charset="utf-8"><meta http-equiv="refresh" content="0;url={target}">'
        f'<title>gpmro</title><a href="{target}">Go on to gpmro</a>'
    )
    with suppress(OSError):  # The address has been printed too.
        write_privately(path := own_folder() / name, page.encode())
        threading.Thread(target=webbrowser.open, args=(path.as_uri(),), daemon=True).start()


def serve(app: Flask, listener: socket.socket) -> None:
    """Returns on Ctrl-C."""
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # A request waiting is no news.
    most = (app.config["MAX_CONTENT_LENGTH"] or 0) + _SPARE_BYTES
    # Past an overflow, waitress would keep a body in the system's temporary folder.
    server = waitress.create_server(
        app,
        sockets=[listener],
        max_request_body_size=most,
        inbuf_overflow=most,
        outbuf_overflow=2**30,
    )
    server.run()
