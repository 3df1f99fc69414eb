"""A table that was typed, pasted or uploaded, and the choices for reading it."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from flask import g, request

from gpmro_jax.errors import InputError
from gpmro_jax.tables import ReadOptions, parse_read_as
from gpmro_jax.tables.limits import CONDITIONS, Size
from gpmro_jax.tables.settings import names
from gpmro_jax.web.studies.forms import field, folder, lines, whole_number
from gpmro_jax.web.studies.wording import CONTROLS

LONGEST_LIST = Size(200_000, 5_000_000, "The gpmro command takes larger ones than a page does.")
"""A form reads its tables anew for each preview."""
SIZES = {"decisions": LONGEST_LIST, "conditions": CONDITIONS}


class Source:
    """The fields whose names start with `prefix`. An upload counts before the text."""

    def __init__(self, prefix: str, title: str) -> None:
        self.prefix = prefix
        self._text, upload = request.form.get(f"{prefix}-text", ""), self.field("upload")
        if (file := request.files.get(f"{prefix}-file")) and file.filename:
            upload = f"{folder().keep_upload(file.read())} {file.filename[-100:]}"
            g.setdefault("shown", {})[f"{prefix}-upload"] = upload
        self._key, _, name = upload.partition(" ")
        self.title, self.name = repr(name) if name else title, name

    def __bool__(self) -> bool:
        return bool(self._key or self._text.strip())

    @property
    def origin(self) -> str:
        """What the study remembers the table by. Two pasted texts are two tables."""
        digest = hashlib.sha256(self._text.encode(errors="replace")).hexdigest()
        return self.name or f"pasted text {digest[:8]}"

    def field(self, flag: str) -> str:
        return field(f"{self.prefix}-{flag}")

    @contextmanager
    def file(self) -> Iterator[Path]:
        """Errors in the block name the table as the user knows it."""
        with folder().scratch() as path:
            if self._key:
                path = folder().upload(self._key)
            else:
                path.write_bytes(self._text.encode(errors="replace"))
            self._quoted_path = repr(str(path))
            try:
                yield path
            except InputError as error:
                raise InputError(self.renamed(str(error))) from None

    def renamed(self, message: str) -> str:
        return message.replace(self._quoted_path, self.title)

    def options(self, size: Size, meanings: Mapping[str, str] | None = None) -> ReadOptions:
        row = f"{self.prefix}-header-row"
        return ReadOptions(
            sheet=self.field("sheet") or None,
            encoding=(self.field("encoding") or None) if self._key else "utf-8",
            delimiter=self.field("delimiter") or None,
            decimal=self.field("decimal") or None,
            header_row=whole_number(row, CONTROLS["header-row"]) if field(row) else None,
            match_case={"yes": True, "no": False}.get(self.field("match-case")),
            read_as=meanings or {},
            ignore=names(self.field("ignore")),
            keep=names(self.field("keep")),
            transpose=bool(self.field("transpose")),
            no_header=bool(self.field("no-header")),
            size=size,
        )


def meanings_in(name: str) -> dict[str, str]:
    """From a field that has a line such as `n.d.=0` for each word."""
    return parse_read_as(lines(name))
