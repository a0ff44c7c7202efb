"""Files of lines such as ``20160205 SWAPTION/RATE_NVOL/EUR/1Y/10Y/ATM 0.006978``.

This is the market data form of the Open Source Risk Engine.
"""

import re
from collections import Counter
from datetime import date
from typing import NamedTuple

import numpy as np

from storage.input_file import InputFile
from storage.problems import Problems, bad_input, hint, listed, shown
from storage.readers.curve_quotes import CurveQuotes
from storage.tables.cells import date_in, number_in
from storage.tables.sheets import refuse_other_formats

_LINE = re.compile(r"\s*([\d-]{8,10})[\s,;]+([A-Z_]+(?:/[\w.-]+){3,})[\s,;]+(\S+)\s*")


class Quote(NamedTuple):
    line: int
    day: date
    parts: list[str]
    value: float


def is_quote_file(file: InputFile) -> bool:
    if file.start.startswith((b"PK", b"PAR1", b"\xd0\xcf")):
        return False
    refuse_other_formats(file)
    with file.open_text() as stream:
        return any(map(_LINE.fullmatch, stream.read(4096).splitlines()))


def read_quotes(file: InputFile) -> list[Quote]:
    quotes, problems, seen = [], Problems(), dict[str, int]()
    for number, line in enumerate(file.text().splitlines(), start=1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        try:
            if not (found := _LINE.fullmatch(line)):
                raise ValueError(f"{shown(line)} is not a date, a key and a value")
            if seen.setdefault(found[2], number) != number:
                raise ValueError(f"{found[2]} is a duplicate of line {seen[found[2]]}")
            value = number_in(found[3].replace(",", "."))
            quotes.append(Quote(number, date_in(found[1]), found[2].split("/"), value))
            if quotes[-1].day != quotes[0].day:
                raise ValueError(f"is dated {quotes[-1].day}, and the first quote {quotes[0].day}")
        except ValueError as error:
            problems.add(file.name, f"line {number}", str(error))
    problems.raise_any()
    return quotes


def note_unused_quotes(file: InputFile, quotes: list[Quote], used: list[Quote]) -> None:
    lines = {each.line for each in used}
    kinds = Counter("/".join(each.parts[:3]) for each in quotes if each.line not in lines)
    if kinds:
        counts = listed(f"{count} of {kind}" for kind, count in kinds.items())
        file.note(f"these quotes were not used: {counts}")


def years_of(file: InputFile, quote: Quote, part: int) -> float:
    try:
        return number_in(quote.parts[part], periods=True)
    except (ValueError, IndexError):
        raise bad_input(file.name, f"line {quote.line}", "has a key with no period in it") from None


def read_swap_curve(file: InputFile, name: str | None) -> CurveQuotes:
    """Swaps on one index, such as ``GBP 6M``, with deposits for terms before the first swap.

    The fixed leg is taken to pay as often as the index, or yearly against an overnight one.
    """
    quotes = read_quotes(file)
    swaps = [
        each for each in quotes if each.parts[:2] == ["IR_SWAP", "RATE"] and len(each.parts) == 6
    ]
    names = [f"{each.parts[2]} {each.parts[4]}" for each in swaps]
    name = name or (names[0] if len(set(names)) == 1 else "")
    chosen = [each for each, own in zip(swaps, names, strict=True) if own == name.upper()]
    if not chosen:
        raise bad_input(file.name, "", f"needs the 'name' of a swap curve; {hint(name, names)}")
    first, index = min(years_of(file, each, -1) for each in chosen), years_of(file, chosen[0], 4)
    deposits = [each for each in quotes if each.parts[:3] == ["MM", "RATE", chosen[0].parts[2]]]
    chosen += [each for each in deposits if years_of(file, each, -1) < first]
    note_unused_quotes(file, quotes, chosen)
    for each in chosen:
        if abs(each.value) > 0.25:
            raise bad_input(file.name, f"line {each.line}", f"{each.value:g} is not a decimal rate")
    terms, rates = np.array(sorted((years_of(file, each, -1), each.value) for each in chosen)).T
    return CurveQuotes("par", terms, rates, (quotes[0].day,), 1 / index if index > 0.05 else 1)
