"""Faults in a user's files: where each is, and why."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches

MOST_ALIKE = 20
"""Faults of one kind in one column are listed up to this many, and then counted."""


@dataclass(frozen=True)
class Problem:
    file: str
    place: str
    cause: str

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class BadInput(Exception):
    """Everything that was found wrong with the inputs."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = list(dict.fromkeys(problems))
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def bad_input(file: str, place: str, cause: str) -> BadInput:
    return BadInput([Problem(file, place, cause)])


class Problems(list[Problem]):
    """Gathers faults, so that a user sees them all at once."""

    def add(self, file: str, place: str, cause: str) -> None:
        self.append(Problem(file, place, cause))

    @contextmanager
    def gathering(self) -> Iterator[None]:
        """Note any bad input in a block, and carry on after it."""
        try:
            yield
        except BadInput as bad:
            self.extend(bad.problems)

    def raise_any(self) -> None:
        if self:
            raise BadInput(self)


def hint(word: str, known: Iterable[str]) -> str:
    """For a name that is not in a file.

    >>> hint("Untied Kingdom", ["Euro", "United Kingdom"])
    "did you mean 'United Kingdom'?"
    """
    names = [name for name in dict.fromkeys(known) if name]
    if close := get_close_matches(word, names, n=1):
        return f"did you mean '{close[0]}'?"
    return "it has " + ", ".join(names[:60]) + ", ..." * (len(names) > 60)


def shown(cell: object) -> str:
    """A cell for a message: quoted, printable and short."""
    text = f"{cell:.12g}" if isinstance(cell, float) else str(cell)
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Iterable[object]) -> str:
    """Rows or names for a message: the first few, and a count of the rest.

    >>> listed(range(2, 5))
    '2, 3, 4'
    """
    texts = list(map(str, items))
    more = f" and {len(texts) - MOST_ALIKE:,} more" if len(texts) > MOST_ALIKE else ""
    return ", ".join(texts[:MOST_ALIKE]) + more
