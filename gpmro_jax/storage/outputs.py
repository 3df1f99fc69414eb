"""Writes a command's output, but never over anything of the user's.

A file is replaced only if it is empty, or if it is byte for byte the same output as last written
and the study still has every result that it had then. A receipt in the user's cache shows that.
Without the receipt the file counts as the user's, so losing the cache loses nothing else.
"""

import hashlib
import json
import os
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from platformdirs import user_cache_path

from gpmro_jax.errors import InputError
from gpmro_jax.tables.writing import replace_file


class Output:
    """A file to be written. Making one refuses a wrong name at once, before any slow work.

    Args:
        purpose: What the file is, such as the report of one study. Only a file with the same
            purpose is replaced. With None, no file is.
        results: A text for each result behind the file. An older file is kept if it had others.
    """

    def __init__(
        self, path: str | os.PathLike[str], purpose: str | None, results: Iterable[str] = ()
    ) -> None:
        self.path, self._name, self._purpose = Path(path), repr(os.fspath(path)), purpose
        self._results = {zlib.crc32(result.encode()) for result in results}
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise InputError(f"{self._name} cannot be written. Name a file in a folder.")
        self._refuse_if_in_use()

    def write(self, content: bytes) -> None:
        self._refuse_if_in_use()  # The user may have saved it meanwhile.
        try:
            replace_file(self.path, content)
        except OSError as error:
            raise InputError(f"{self._name} cannot be written: {error.strerror}.") from None
        if self._purpose is not None and self.path.is_file():
            self._keep_receipt(content)

    def _refuse_if_in_use(self) -> None:
        if self.path.is_file() and self.path.stat().st_size and not self._is_replaceable():
            raise InputError(
                f"{self._name} exists and may hold results or other work of yours, so it was left "
                "as it is. Use another name, or move or delete that file."
            )

    def _is_replaceable(self) -> bool:
        try:
            purpose, digest, results = json.loads(self._receipt().read_bytes())
            if purpose != self._purpose or not self._results.issuperset(results):
                return False
            with self.path.open("rb") as file:
                return digest == hashlib.file_digest(file, "sha256").hexdigest()
        except (OSError, ValueError, TypeError):
            return False

    def _keep_receipt(self, content: bytes) -> None:
        receipt = self._purpose, hashlib.sha256(content).hexdigest(), sorted(self._results)
        with suppress(OSError):
            self._receipt().parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            replace_file(self._receipt(), json.dumps(receipt).encode())

    def _receipt(self) -> Path:
        name = hashlib.sha256(os.fsencode(os.path.realpath(self.path))).hexdigest()
        return user_cache_path("gpmro-jax") / "written" / name
