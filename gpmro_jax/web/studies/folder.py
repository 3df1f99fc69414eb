"""The one folder that the pages may touch. No name from a request ever becomes a path unchecked."""

import hashlib
import os
import re
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gpmro_jax.errors import InputError
from gpmro_jax.storage import Change
from gpmro_jax.study.study import Study
from gpmro_jax.web.keys import private_folder, write_privately
from gpmro_jax.web.studies.work import Desk

SUFFIX = ".study"
_UPLOADS = ".gpmro-uploads"
_UPLOAD_SECONDS = 7 * 24 * 3600
_DIGEST = re.compile(r"[0-9a-f]{64}")
# These are refused everywhere, so that a folder can be copied to Windows.
_UNFIT_NAME = re.compile(r'[<>:"/\\|?*]|^\.|^(con|prn|aux|nul|com\d|lpt\d)(\.|$)', re.IGNORECASE)


class Folder:
    """Its studies are the files that end in `.study`, and the file `also`, whatever its ending."""

    def __init__(self, path: str | os.PathLike[str], also: str | None = None) -> None:
        self.path, self._also = Path(os.path.realpath(path)), also
        self._desks: dict[str, Desk] = {}
        self._lock = threading.Lock()
        if os.path.lexists(self.path / _UPLOADS):
            with suppress(InputError, OSError):
                self._uploads()  # An earlier version left it open to other users.

    def names(self) -> list[str]:
        """A link is left out, since it may lead out of the folder."""
        with os.scandir(self.path) as entries:
            return [
                entry.name
                for entry in entries
                if (entry.name.lower().endswith(SUFFIX) or entry.name == self._also)
                and entry.is_file(follow_symlinks=False)
                and not re.search("[\ud800-\udfff]", entry.name)  # No address can spell these.
            ]

    def desk(self, name: str) -> Desk | None:
        if name not in self.names():
            return None
        with self._lock:
            if name not in self._desks:
                self._desks[name] = Desk(self.path / name)
            return self._desks[name]

    def path_for(self, title: str) -> Path:
        """Where a new study of this title belongs."""
        stem = title.strip().removesuffix(SUFFIX)
        if not stem:
            raise InputError("Give the study a name.")
        if _UNFIT_NAME.search(stem) or not stem.isprintable():
            raise InputError(
                f"{title!r:.60} cannot name a file. Use letters, digits, spaces and hyphens."
            )
        return self.path / f"{stem}{SUFFIX}"

    def free_path_for(self, title: str) -> Path:
        if os.path.lexists(path := self.path_for(title)):
            raise InputError(f"There is a study {path.stem!r} already. Use another name.")
        return path

    def rename(self, name: str, title: str) -> tuple[str, Change]:
        """The new name of the study's file, and the record of that."""
        path = self.free_path_for(title)
        with self._lock:
            change = Study(self.path / name).rename(path.name)
            for stale in name, path.name:
                self._desks.pop(stale, None)
        return path.name, change

    def keep_upload(self, content: bytes) -> str:
        """Keep a file for a week, so that a form survives a restart. Returns its key."""
        folder, key = self._uploads(), hashlib.sha256(content).hexdigest()
        for old in folder.iterdir():
            with suppress(OSError):
                if _DIGEST.fullmatch(old.name) and (
                    old.is_symlink() or time.time() - old.stat().st_mtime > _UPLOAD_SECONDS
                ):
                    old.unlink()
        write_privately(folder / key, content)
        return key

    def upload(self, key: str) -> Path:
        path = self._uploads() / key
        if not _DIGEST.fullmatch(key) or path.is_symlink() or not path.is_file():
            raise InputError("The uploaded file is no longer kept. Choose it again.")
        return path

    @contextmanager
    def scratch(self, suffix: str = "") -> Iterator[Path]:
        """A name for a file that is gone after the block."""
        with tempfile.TemporaryDirectory(prefix=".gpmro-", dir=self.path) as folder:
            yield Path(folder) / f"table{suffix}"

    def _uploads(self) -> Path:
        folder = self.path / _UPLOADS
        if folder.is_symlink():
            raise InputError(f"{_UPLOADS!r} in the folder is a link. Remove it to upload files.")
        try:
            return private_folder(folder)
        except PermissionError:
            raise InputError(
                f"Uploads cannot be kept in private: {_UPLOADS!r} in the folder is not yours to "
                "change. Paste the table instead, or serve a folder of your own."
            ) from None
