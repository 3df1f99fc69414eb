"""The zip file around an .xlsx, .xlsb or .ods workbook."""

import io
import posixpath
import zipfile
from collections.abc import Iterator, Mapping
from xml.etree.ElementTree import Element, iterparse

from gpmro_jax.tables import limits
from gpmro_jax.tables.workbooks.damage import Damaged, parsing

_TAGS_PER_CELL = 6


class Archive:
    """The parts of a workbook, which are counted before anything parses them."""

    def __init__(self, data: bytes) -> None:
        self._parts: dict[str, bytes] = {}
        with parsing():
            archive = zipfile.ZipFile(io.BytesIO(data))
        with archive:
            # zipfile never unpacks more than a member's declared size, so the sum can be trusted.
            members = archive.infolist()
            size = sum(member.file_size for member in members)
            limits.check_limit(size, limits.MAX_BYTES, "bytes unpacked")
            for member in members:
                with parsing(), archive.open(member) as stream:
                    self._parts[member.filename] = stream.read(member.file_size)
        self._names = {name.replace("\\", "/").lower(): name for name in self._parts}
        documents = [p for p in self._parts.values() if p.lstrip(b"\xef\xbb\xbf")[:1] == b"<"]
        for part in documents:
            limits.check_limit(part.count(b"<c"), limits.MAX_WORKBOOK_CELLS, "workbook cells")
        tags = sum(part.count(b"<") for part in documents)
        limits.check_limit(tags, _TAGS_PER_CELL * limits.MAX_WORKBOOK_CELLS, "XML tags")

    def __contains__(self, name: str) -> bool:
        return name.lower() in self._names

    def __getitem__(self, name: str) -> bytes:
        if name not in self:
            raise Damaged
        return self._parts[self._names[name.lower()]]

    def elements(self, name: str, *tags: str) -> Iterator[tuple[str, Element]]:
        """The elements with these tags, in any namespace. Each is emptied after its turn."""
        for element in _parsed(self[name]):
            if (tag := local(element.tag)) in tags:
                yield tag, element
                element.clear()

    def links(self, name: str) -> dict[str, str]:
        """The parts that part `name` points to, by the id and by the type of each link."""
        folder, file = posixpath.split(name)
        links = {}
        for _, link in self.elements(posixpath.join(folder, f"_rels/{file}.rels"), "Relationship"):
            target = posixpath.normpath(posixpath.join("/", folder, link.get("Target", "")))
            kind = posixpath.basename(link.get("Type", ""))
            links[link.get("Id", "")] = links[kind] = target.lstrip("/")
        return links

    def repacked(self, changed: Mapping[str, bytes]) -> bytes:
        """A fresh zip file. Calamine refuses one whose two headers differ, even by a time stamp."""
        parts = self._parts | {self._names[name.lower()]: part for name, part in changed.items()}
        file = io.BytesIO()
        # Light compression is quick, and saves two more whole copies in memory.
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, part in parts.items():
                archive.writestr(name, part)
        return file.getvalue()


def _parsed(document: bytes) -> Iterator[Element]:
    with parsing():
        for _, element in iterparse(io.BytesIO(document)):
            yield element


def local(name: str) -> str:
    return name.rpartition("}")[2]


def attributes(element: Element) -> dict[str, str]:
    return {local(name): value for name, value in element.attrib.items()}
