"""Telling whoever watches a run how it is going: a terminal, Prefect's pages, or nobody."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass


class Watcher:
    """Heeds nothing. A subclass heeds what it can show."""

    def say(self, text: str) -> None:
        """A line for the log."""

    def warn(self, text: str) -> None:
        """Something is wrong, and the run is waiting for it to be put right, or going on."""

    def progress(self, label: str, done: int, total: int) -> None:
        """So many tasks of one kind of work are done."""


@dataclass(eq=False)
class Bars(Watcher):
    report: Callable[[str, int, int], None]

    def progress(self, label: str, done: int, total: int) -> None:
        self.report(label, done, total)


class Watchers(Watcher):
    """Passes everything on. A warning goes to the standard error as well, whoever watches."""

    def __init__(self) -> None:
        self._watchers: list[Watcher] = []

    @contextmanager
    def including(self, watcher: Watcher) -> Iterator[None]:
        self._watchers.append(watcher)
        try:
            yield
        finally:
            self._watchers.remove(watcher)

    def say(self, text: str) -> None:
        for each in self._watchers:
            each.say(text)

    def warn(self, text: str) -> None:
        print(text, file=sys.stderr, flush=True)
        for each in self._watchers:
            each.warn(text)

    def progress(self, label: str, done: int, total: int) -> None:
        for each in self._watchers:
            each.progress(label, done, total)
