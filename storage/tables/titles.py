"""What a file says of itself, in its name and above its headings."""

import re
from collections.abc import Iterable
from datetime import date
from pathlib import Path

from storage.input_file import InputFile
from storage.tables.cells import dates_in, text_of
from storage.tables.sheets import Sheet

_DATE = re.compile(
    r"""(?<!\d)(
        \d{8}
        | \d{4}[-/._]\d\d?[-/._]\d\d?
        | \d\d?[-/._]\d\d?[-/._]\d{4}
        | \d\d?(st|nd|rd|th)?[-_ ]?[a-z]{3,9}[-_, ]*\d{4}
        | [a-z]{3,9}[ ]\d\d?(st|nd|rd|th)?,?[ ]\d{4}
    )(?!\d)""",
    re.IGNORECASE | re.VERBOSE,
)


def titles_above(sheet: Sheet, row: int) -> list[str]:
    """The sheet's name, and the text of each cell above a row."""
    above = [text_of(cell) for number, cells in sheet.top() if number < row for cell in cells]
    return [text[:200] for text in (sheet.name, *above) if text]


def words_of(text: str) -> str:
    """A heading or a title as plain words, to be searched.

    >>> words_of("DurationMths"), words_of("AS_2025 (£'000)")
    ('duration mths', 'as 2025 £ 000')
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()
    return " ".join(re.findall(r"[^\W\d_]+|\d+|[£$€‰]", spaced))


def saying(pattern: str, texts: Iterable[str]) -> str | None:
    """The first of the texts that has one of some whole words.

    >>> saying("real|inflation", ["Really nominal", "UK real spot curve"])
    'UK real spot curve'
    """
    whole = re.compile(rf"(?<!\S)({pattern})(?!\S)")
    return next((text for text in texts if whole.search(words_of(text))), None)


def note_other_date(file: InputFile, titles: Iterable[str], day: date) -> None:
    """Note a file whose name or titles give dates, of which none is the ``day`` that it is for.

    Such a date may only be when the file was made, so it is no error.
    """
    texts = (Path(file.path).stem, *titles)
    found = [
        each
        for text in texts
        for match in _DATE.finditer(text)
        for each in dates_in(match[0])
        if 1950 <= each.year <= 2200
    ]
    if found and day not in found:
        file.note(f"its name or title gives the date {found[0]}, and it is used for {day}")
