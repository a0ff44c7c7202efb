"""The parts of a zipped Excel workbook, which name one another through relationships."""

import posixpath
from typing import IO
from zipfile import ZipFile

from storage.xml_parser import Attributes, parse_xml


class Package:
    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        self._names = {name.replace("\\", "/").casefold(): name for name in archive.namelist()}

    def __contains__(self, part: str) -> bool:
        return part.casefold() in self._names

    def open(self, part: str) -> IO[bytes]:
        return self._archive.open(self._names[part.casefold()])

    def elements(self, part: str) -> list[tuple[str, Attributes]]:
        """Each element of a small part, in order. A part that is absent has none."""
        found: list[tuple[str, Attributes]] = []
        if part in self:
            with self.open(part) as stream:
                parse_xml(stream, lambda name, attributes: found.append((name, attributes)))
        return found

    def main_part(self) -> str | None:
        """The workbook's own part, or None if the archive is not an Excel workbook."""
        named = [part for kind, part in self.related("").values() if kind == "officeDocument"]
        usual = ["xl/workbook.xml", "xl/workbook.bin"]
        return next((part for part in (*named, *usual) if part in self), None)

    def styles_part(self, main: str) -> str:
        named = (part for kind, part in self.related(main).values() if kind == "styles")
        return next(named, f"xl/styles{posixpath.splitext(main)[1]}")

    def related(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and the name of each part that this one refers to, by the reference's id."""
        folder, name = posixpath.split(part)
        related = {}
        for tag, attributes in self.elements(posixpath.join(folder, "_rels", f"{name}.rels")):
            if tag == "Relationship":
                target = attributes["Target"]
                path = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
                kind = attributes.get("Type", "").rpartition("/")[2]
                related[attributes["Id"]] = kind, path if path in self else target
        return related
