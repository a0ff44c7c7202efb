"""A folder on any file system that fsspec knows, with writes that are all or nothing."""

import hashlib
import json
import os
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol, Self
from urllib.parse import urlsplit

from storage.problems import bad_input
from storage.runs import objects
from storage.runs.bulk import concurrently

PARTIAL = ".partial"


class StorageError(Exception):
    """The run folder could not be written."""


class Permit(Protocol):
    def require(self) -> None:
        """Raise ``StorageError`` unless the run still has the right to write."""


@dataclass(frozen=True)
class Folder:
    """It holds no credentials. Those come from each process's own environment."""

    url: str
    permit: Permit | None = field(default=None, compare=False, repr=False)
    """Asked before every change to the folder, or to any within it, in whichever process."""

    @classmethod
    def at(cls, place: "str | os.PathLike[str]") -> Self:
        text = os.fspath(place).removeprefix("file://")
        if "://" not in text:
            return cls(Path(text).expanduser().resolve().as_posix())
        parts = urlsplit(text)
        if "@" in text or parts.query:
            cause = "must not hold credentials or options; give those in the environment"
            raise bad_input("the run folder's URL", "", cause)
        folder = cls(text.rstrip("/"))
        try:
            _ = folder.fs
        except (ImportError, ValueError) as error:
            raise bad_input(text, "", f"{error}. For S3, install withprofits[s3]") from None
        return folder

    def __truediv__(self, name: str) -> Self:
        return replace(self, url=f"{self.url}/{name}")

    def __str__(self) -> str:
        return self.url

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def fs(self) -> Any:
        import fsspec

        if self.is_local:
            return fsspec.filesystem("file")
        return fsspec.filesystem(urlsplit(self.url).scheme, **self.options)

    @property
    def options(self) -> dict[str, Any]:
        """For fsspec. Left to split large reads, s3fs would first ask for every object's size."""
        on_s3 = urlsplit(self.url).scheme in ("s3", "s3a")
        return {"use_listings_cache": False} | ({"max_concurrency": 1} if on_s3 else {})

    def has(self, name: str) -> bool:
        return Path(self.url, name).exists() if self.is_local else self.fs.exists(f"{self}/{name}")

    def read(self, name: str) -> bytes:
        return (
            Path(self.url, name).read_bytes()
            if self.is_local
            else self.fs.cat_file(f"{self}/{name}")
        )

    def sha256(self, name: str) -> str:
        if not self.is_local:
            return hashlib.sha256(self.read(name)).hexdigest()
        with Path(self.url, name).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()

    def read_ranges(self, names: Sequence[str], start: int, end: int) -> list[bytes]:
        """The same bytes of several files."""
        return self.read_parts([(name, start, end) for name in names])

    def read_parts(self, parts: Sequence[tuple[str, int, int]]) -> list[bytes]:
        """For each file, the bytes from a start up to an end."""
        if parts and not self.is_local:
            names, starts, ends = map(list, zip(*parts, strict=True))
            contents = self.fs.cat_ranges([f"{self}/{name}" for name in names], starts, ends)
            for error in (each for each in contents if isinstance(each, Exception)):
                raise error
            return contents
        contents = []
        for name, start, end in parts:
            with Path(self.url, name).open("rb") as file:
                file.seek(start)
                contents.append(file.read(end - start))
        return contents

    def read_json(self, name: str) -> Any:
        """None if there is no such file."""
        try:
            return json.loads(self.read(name))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, name: str, content: bytes | memoryview) -> None:
        """On disk, the bytes are flushed before the file takes its name."""
        with self.writing(name):
            if not self.is_local:
                self.fs.pipe_file(f"{self}/{name}", bytes(content))
                return
            path = Path(self.url, name)
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_name(f"{path.name}.{uuid.uuid4().hex[:8]}{PARTIAL}")
            try:
                with partial.open("wb") as file:
                    file.write(content)
                    file.flush()
                    os.fsync(file.fileno())
                partial.replace(path)
            except BaseException:
                with suppress(OSError):
                    partial.unlink()
                raise

    def write_files(self, files: Mapping[str, bytes | memoryview]) -> None:
        """In no particular order."""
        concurrently(lambda name: self.write(name, files[name]), files)

    def write_json(self, name: str, value: Any) -> None:
        self.write(name, json.dumps(value, indent=1, ensure_ascii=False).encode())

    @contextmanager
    def writing(self, name: str, verb: str = "write") -> Iterator[None]:
        try:
            if self.permit:
                self.permit.require()
            yield
        except OSError as error:
            advice = "Finished work is kept: put this right, and run the same command again"
            raise StorageError(
                f"cannot {verb} {self}/{name}: {error.strerror or error}. {advice}."
            ) from error

    def files(self) -> dict[str, int]:
        """The size of every file below the folder, by its relative name."""
        start = len(self.fs._strip_protocol(self.url)) + 1
        found = self.fs.find(self.url, detail=True)
        return {path[start:]: each["size"] for path, each in sorted(found.items()) if path[start:]}

    def subfolders(self) -> list[Self]:
        try:
            entries = self.fs.ls(self.url, detail=True)
        except FileNotFoundError:
            return []
        paths = sorted(each["name"].rstrip("/") for each in entries if each["type"] != "file")
        return [self / path.rpartition("/")[2] for path in paths]

    def remove(self, name: str) -> None:
        """A file, or a folder with all that it holds."""
        with self.writing(name, "remove"), suppress(FileNotFoundError):
            if not self.is_local:
                objects.delete(self.fs, self.fs.find(f"{self}/{name}"))
            elif self.has(name):
                self.fs.rm(f"{self}/{name}", recursive=True)

    def remove_files(self, names: Sequence[str]) -> None:
        """Files alone, in no particular order. Any that is not there is passed over."""
        if self.is_local:
            for name in names:
                self.remove(name)
        elif names:
            with self.writing(names[0], "remove"):
                objects.delete(self.fs, [f"{self}/{name}" for name in names])

    def move(self, name: str, to: Self) -> None:
        if not self.is_local:
            self.move_files({name: self.fs.size(f"{self}/{name}")}, to)
            return
        with to.writing(name):
            Path(to.url, name).parent.mkdir(parents=True, exist_ok=True)
            Path(self.url, name).replace(Path(to.url, name))

    def move_files(self, sizes: Mapping[str, int], to: Self) -> None:
        """Each of the files whose size is given, in no particular order."""

        def copy(name: str) -> None:
            with to.writing(name):
                objects.copy(self.fs, f"{self}/{name}", f"{to}/{name}", sizes[name])

        if self.is_local:
            for name in sizes:
                self.move(name, to)
        else:
            concurrently(copy, sizes)
            self.remove_files(list(sizes))
