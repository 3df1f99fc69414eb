"""`gpmro serve`: whole studies in the browser."""

import os
import socket
import sys
from pathlib import Path
from typing import Annotated
from urllib.parse import quote

import typer

from gpmro_jax.cli.output import JsonFlag, note, show, show_json
from gpmro_jax.errors import InputError
from gpmro_jax.study.study import Study
from gpmro_jax.wording.progress import no_progress

_USUAL_PORT = 8770
_SWITCH_SECONDS = 1e-4
_PATH = "A study to open, or the folder that holds them. By default this folder."
_PORT = f"0 picks a free one. By default {_USUAL_PORT}, if that is free."


def serve(
    path: Annotated[
        Path, typer.Argument(metavar="[STUDY or FOLDER]", help=_PATH, show_default=False)
    ] = Path(),
    port: Annotated[int | None, typer.Option(help=_PORT)] = None,
    browser: Annotated[bool, typer.Option(help="Open a browser, where there is one.")] = True,
    as_json: JsonFlag = False,
) -> None:
    """Start, run and read studies in a browser. The address that it prints is the key to them."""
    if not path.exists():
        raise InputError(f"{str(path)!r} does not exist. Name a study, or a folder for studies.")
    file = None if path.is_dir() else Study(path).store.path
    from gpmro_jax.web import keys, server
    from gpmro_jax.web.studies.app import create_app
    from gpmro_jax.web.studies.folder import Folder

    folder = Folder(file.parent, file.name) if file else Folder(path)
    key = keys.key_for(folder.path)
    app = create_app(folder, key)
    # SQLite lets go of the interpreter at each row that it reads. Beside a fit, getting it back
    # would take Python's usual 5 ms every time.
    sys.setswitchinterval(_SWITCH_SECONDS)
    with _listen(port) as listener, no_progress():
        page = f"studies/{quote(os.fsencode(file.name))}/" if file else ""
        url = server.address(listener, key, page)
        if as_json:
            show_json({"url": url, "folder": str(folder.path)})
        else:
            show(f"Your {'study is' if file else 'studies are'} at {url}")
        note(f"Studies are kept in {folder.path}. Ctrl-C stops; the same command carries on.")
        if browser and _has_screen():
            server.open_in_browser(url)
        server.serve(app, listener)


def _listen(port: int | None) -> socket.socket:
    """The usual port comes first, since a browser keeps unsaved typing by the page's address."""
    from gpmro_jax.web import server

    try:
        return server.listen(_USUAL_PORT if port is None else port)
    except InputError:
        if port is not None:
            raise
        return server.listen(0)


def _has_screen() -> bool:
    """Without one, `webbrowser` would start a text browser in this very terminal."""
    names = "DISPLAY", "WAYLAND_DISPLAY", "BROWSER"
    return sys.platform in ("win32", "darwin") or any(map(os.environ.get, names))
