"""The secret that tells a server's owner from the other users of the computer."""

import hmac
import os
import secrets
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from platformdirs import user_state_path

_SECRET_BYTES = 32
_KEY_DIGITS = 48


def key_for(served: Path) -> str:
    """The key to this folder or file. It outlasts a restart, so that open tabs carry on.

    Where the user's secret cannot be kept, the key lasts for this run only.
    """
    try:
        secret = _secret()
    except OSError:
        secret = secrets.token_bytes(_SECRET_BYTES)
    return hmac.digest(secret, os.fsencode(os.path.realpath(served)), "sha256").hex()[:_KEY_DIGITS]


def own_folder() -> Path:
    """The secret is kept away from the studies, whose folder may be shared or copied."""
    folder = user_state_path("gpmro-jax", appauthor=False) / "server"
    folder.parent.mkdir(parents=True, exist_ok=True)
    return private_folder(folder)


def private_folder(folder: Path) -> Path:
    """Make the folder, or close one that is there to other users."""
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if not stat.S_ISDIR(status.st_mode) or (os.name == "posix" and status.st_uid != os.geteuid()):
        raise PermissionError(f"{folder.name!r} is not a folder of your own.")
    if status.st_mode & 0o077:
        folder.chmod(0o700)
    return folder


def write_privately(path: Path, content: bytes) -> None:
    """Write in one step, to a file that no other user can read at any time."""
    handle, draft = tempfile.mkstemp(dir=path.parent)
    try:
        with open(handle, "wb") as file:
            file.write(content)
        os.replace(draft, path)
    finally:
        Path(draft).unlink(missing_ok=True)


def _secret() -> bytes:
    path = own_folder() / "secret"
    with suppress(FileNotFoundError):
        if len(secret := path.read_bytes()) == _SECRET_BYTES:
            return secret
    write_privately(path, secrets.token_bytes(_SECRET_BYTES))
    return path.read_bytes()
