"""A user's file, read once, so that what is hashed and archived is what was used."""

import codecs
import hashlib
import io
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Self

from storage import limits
from storage.problems import bad_input

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_MISREAD_UTF8 = re.compile("[ÂÃ][\xa0-\xbf]|â\u201a¬|^ï»¿")
"""Accents, £, € or a byte-order mark in UTF-8, as Windows-1252 shows them. Reading on would give
one pool's name two spellings."""
_OTHER_ALPHABET = re.compile(r"[^\0-\xa0]{4,20}")
"""No Western language has four accented letters in a row."""


@dataclass(frozen=True)
class InputFile:
    path: Path
    content: bytes | None
    """None for a file that is streamed from disk."""
    notes: list[str] = field(default_factory=list, compare=False)
    """What its readers found that is no error, but should be known. Files may share one list."""
    role: str = field(default="", compare=False)
    """What it is read for, since one file may be read for two things."""

    @classmethod
    def read(cls, path: Path | str, limit: int | None = limits.TABLE_BYTES) -> Self:
        """With no ``limit``, the file is left on disk."""
        path = Path(path)
        try:
            if not path.is_file():
                cause = "is not a file" if path.exists() else "there is no such file"
                raise bad_input(str(path), "", cause)
            if limit is not None and path.stat().st_size > limit:
                raise bad_input(
                    str(path), "", f"is over the limit of {limit // limits.MEGABYTE} MB"
                )
            with path.open("rb") as stream:
                return cls(path, None if limit is None else stream.read())
        except (OSError, ValueError) as error:
            raise bad_input(str(path), "", f"cannot be read: {error}") from None

    @property
    def name(self) -> str:
        return str(self.path)

    def note(self, remark: str) -> None:
        """Add a sentence about this file to the notes, once."""
        name = Path(self.path).name + (f" ({self.role})" if self.role else "")
        if (text := f"{name}: {remark}.") not in self.notes:
            self.notes.append(text)

    def open(self) -> IO[bytes]:
        return self.path.open("rb") if self.content is None else io.BytesIO(self.content)

    @cached_property
    def start(self) -> bytes:
        with self.open() as stream:
            return stream.read(4096)

    @cached_property
    def sha256(self) -> str:
        digest = hashlib.sha256()
        with self.open() as stream:
            while block := stream.read(limits.MEGABYTE):
                digest.update(block)
        return digest.hexdigest()

    def open_text(self) -> IO[str]:
        """As Unicode if it is marked or reads as such, and otherwise as Windows-1252."""
        return io.TextIOWrapper(self.open(), self.encoding, newline="")

    def text(self) -> str:
        with self.open_text() as stream:
            return stream.read()

    @cached_property
    def encoding(self) -> str:
        marked = [encoding for mark, encoding in _MARKS if self.start.startswith(mark)]
        if not marked and b"\0" in self.start:
            odd, even = self.start[1::2].count(0), self.start[::2].count(0)
            if max(odd, even) < len(self.start) / 4:
                raise bad_input(self.name, "", "is not text, or is damaged: it holds zero bytes")
            marked = ["utf-16-le" if odd > even else "utf-16-be"]
        for encoding in marked[:1] or ["utf-8-sig", "cp1252"]:
            try:
                with io.TextIOWrapper(self.open(), encoding) as stream:
                    while text := stream.read(limits.MEGABYTE):
                        if encoding == "cp1252" and (found := _MISREAD_UTF8.search(text)):
                            near = text[max(found.start() - 12, 0) : found.end() + 12]
                            cause = f"mixes UTF-8 and Windows-1252, as in {near!r}; save it in one"
                            raise bad_input(self.name, "", cause)
                        if encoding == "cp1252" and (found := _OTHER_ALPHABET.search(text)):
                            self.note(
                                f"it is read as Windows-1252, which gives {found[0]!r}. If that "
                                "is wrong, save it as UTF-8"
                            )
            except UnicodeError:
                continue
            return encoding
        raise bad_input(self.name, "", "is not text in UTF-8, UTF-16 or Windows-1252")
