"""Find a table's row of headings, and the source of each of our columns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from storage import limits
from storage.problems import BadInput, Problem, bad_input, hint
from storage.tables.cells import key_of, text_of
from storage.tables.layout import Column, Options, Source
from storage.tables.sheets import Row, Sheet


@dataclass(frozen=True)
class Header:
    sheet: Sheet
    row: int
    headings: list[str]
    sources: dict[str, Source]
    """Of each of our columns that the table has."""
    missing: list[str]
    block: range | None = None
    """The places of the chosen block's columns, where tables stand side by side."""

    @property
    def first_column(self) -> int:
        return next((place for place, heading in enumerate(self.headings) if heading), 0)


def find_header(sheets: list[Sheet], columns: Sequence[Column], options: Options) -> Header:
    """The first row, near the top of one sheet, that has every heading needed."""
    file, ours = sheets[0].file, [column.name for column in columns]
    for name in options.columns.keys() - set(ours):
        known = hint(name, ours).replace("it has", "ours are")
        raise bad_input(file, "", f"the mapping names no column of ours, '{name}'; {known}")
    for column in columns:
        if column.name in options.columns and column.instead_of in options.columns:
            cause = f"the mapping gives both '{column.instead_of}' and '{column.name}'; keep one"
            raise bad_input(file, "", cause)
    by_sheet = [_best(list(_candidates(sheet, columns, options))) for sheet in sheets]
    tried = [each for each in by_sheet if each]
    if not (header := _best(tried)):
        cause = f"has no block titled '{options.block}' above its headings"
        raise sheets[0].fault(cause if options.block else "is empty")
    if header.missing:
        raise _lacking(header)
    if len(whole := [each.sheet.name for each in tried if not each.missing]) > 1:
        raise bad_input(file, "", f"the sheets {whole} all fit; choose one with 'sheet'")
    if len(list(filter(None, header.headings))) > limits.TABLE_COLUMNS:
        raise header.sheet.fault(f"has over {limits.TABLE_COLUMNS:,} columns", header.row)
    _refuse_repeated(header)
    return header


def _best(headers: list[Header]) -> Header | None:
    return min(headers, key=lambda each: len(each.missing), default=None)


def _candidates(sheet: Sheet, columns: Sequence[Column], options: Options) -> Iterator[Header]:
    top = [(number, list(map(text_of, cells))) for number, cells in sheet.top()]
    if options.block:
        yield from _block_candidates(sheet, top, columns, options)
        return
    for number, headings in top:
        yield _matched(sheet, number, headings, columns, options)
    # NumPy and many other programs write their headings as a comment.
    for number, headings in top:
        if headings and headings[0].startswith("#"):
            bare = [headings[0].lstrip("# "), *headings[1:]]
            yield _matched(sheet, number, bare, columns, options)


def _block_candidates(
    sheet: Sheet, top: Sequence[Row], columns: Sequence[Column], options: Options
) -> Iterator[Header]:
    """A block runs from its title to the next title, or to a column with no heading.

    The headings of other blocks are put under their titles, so that none of them is matched. But
    the blocks may share our first column, such as age, which then stands to their left.
    """
    shared = columns[0]
    mapped = options.columns.get(shared.name, Source()).headings()
    shared_keys = set(map(key_of, mapped or (shared.name, *shared.aliases)))
    for index, (_, titles) in enumerate(top):
        starts = [k for k, title in enumerate(titles) if key_of(title) == key_of(options.block)]
        if len(starts) != 1:
            continue
        for number, headings in top[index + 1 :]:
            block = _span(titles, headings, starts[0])
            kept = set(block)
            sharing = [k for k in range(len(headings)) if key_of(headings[k]) in shared_keys]
            if kept.isdisjoint(sharing):
                kept.update([place for place in sharing if place < block.start][-1:])
            named = [
                heading if place in kept or not heading else f"{heading} ({_title(titles, place)})"
                for place, heading in enumerate(headings)
            ]
            yield replace(_matched(sheet, number, named, columns, options), block=block)


def _span(titles: Sequence[str], headings: Sequence[str], start: int) -> range:
    for end in range(start + 1, len(headings)):
        if not headings[end] or any(titles[end : end + 1]):
            return range(start, end)
    return range(start, len(headings))


def _title(titles: Sequence[str], place: int) -> str:
    return next((title for title in reversed(titles[: place + 1]) if title), "no title")


def _matched(
    sheet: Sheet, row: int, headings: list[str], columns: Sequence[Column], options: Options
) -> Header:
    keys, missing, sources = set(map(key_of, headings)), [], dict[str, Source]()
    passed_over = _passed_over(columns, keys, options)
    for column in columns:
        is_alone = column.goes_with is not None and not sources.keys() & column.goes_with
        if column.name in passed_over or (is_alone and column.name not in options.columns):
            continue
        source = options.columns.get(column.name, Source())
        if not (source.column or source.formula or source.by or source.value is not None):
            names = [name for name in (column.name, *column.aliases) if key_of(name) in keys]
            if not (names or column.required or column.name in options.columns):
                continue
            source = Source((*names, column.name)[0], scale=source.scale, values=source.values)
        missing += [heading for heading in source.headings() if key_of(heading) not in keys]
        sources[column.name] = source
    return Header(sheet, row, headings, sources, missing)


def _passed_over(columns: Sequence[Column], keys: set[str], options: Options) -> set[str]:
    """Of each column and its stand-in, such as age and date of birth, the one that is not read."""
    passed_over = set()
    for stand_in in (each for each in columns if each.instead_of):
        usual = stand_in.instead_of
        has_usual = usual in options.columns or key_of(usual) in keys
        is_read = stand_in.name in options.columns or (
            key_of(stand_in.name) in keys and not has_usual
        )
        passed_over.add(usual if is_read else stand_in.name)
    return passed_over


def _lacking(header: Header) -> BadInput:
    """Where no row has any of our headings, show the fullest, which is likeliest to be theirs."""
    sheet, row, headings = header.sheet, header.row, header.headings
    needed = [heading for source in header.sources.values() for heading in source.headings()]
    if len(header.missing) == len(needed) and not header.block:
        row, cells = max(sheet.top(), key=lambda each: sum(map(bool, map(text_of, each[1]))))
        headings = list(map(text_of, cells))
        filled = [heading for heading in headings if heading]
        if filled and not any(letter.isalpha() for letter in "".join(filled)):
            return sheet.fault(f"has no row of headings; add one, with {', '.join(needed)}", row)
        if len(filled) == 1 and len(filled[0].split()) >= len(needed) > 1 and sheet.delimiter:
            cause = "has only one column; part its cells with commas, semicolons or tabs"
            return sheet.fault(cause, row)
    return BadInput(
        Problem(sheet.file, sheet.place(row), f"has no column '{name}'; {hint(name, headings)}")
        for name in header.missing
    )


def _refuse_repeated(header: Header) -> None:
    """A repeated heading matters only if it is one that we read."""
    counts = Counter(map(key_of, header.headings))
    read = {key_of(heading) for each in header.sources.values() for heading in each.headings()}
    for heading in header.headings:
        if key_of(heading) in read and counts[key_of(heading)] > 1:
            cause = "the heading appears twice"
            above = [cells for number, cells in header.sheet.top() if number < header.row]
            titles = [[text for text in map(text_of, cells) if text] for cells in above]
            if several := [each for each in titles if len(each) > 1]:
                names = ", ".join(several[-1])
                cause += f"; to read one of the tables side by side, set 'block' to one of {names}"
            raise header.sheet.fault(cause, header.row, heading)
