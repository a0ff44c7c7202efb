"""Tables and progress bars for the terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    MofNCompleteColumn,
    Progress,
    TaskID,
    TextColumn,
    TimeElapsedColumn,
)
from rich.table import Table as RichTable
from rich.text import Text

from esg.validation.check import TOO_FEW, Check, tally
from flows.finished import open_results
from flows.report.display import title_of
from flows.report.figures import Figure, Style, Table
from flows.report.record import checks_table
from storage.runs.folder import Folder
from storage.runs.manifest import read_manifest


def show(table: Table, style: Style | None = None, most: int | None = None) -> None:
    """A figure is never cut short: a table that does not fit runs past the edge instead."""
    style = style or Style()
    drawn = RichTable(
        title=Text(printable(title_of(table, style))),
        title_justify="left",
        box=box.SIMPLE_HEAD,
        pad_edge=False,
        collapse_padding=True,
    )
    rows = [[printable(style.text(cell)) for cell in row] for row in table.rows[:most]]
    least = 4
    for place, heading in enumerate(table.headings):
        numeric = any(isinstance(row[place], Figure) for row in table.rows)
        longest = max(
            [len(row[place]) for row in rows] + [len(word) for word in heading.split()], default=0
        )
        width = longest if numeric else min(longest, 24)
        drawn.add_column(
            Text(printable(heading)),
            justify="right" if numeric else "left",
            overflow="fold",
            min_width=width,
            max_width=width if numeric else None,
        )
        least += width + 2
    for row in rows:
        drawn.add_row(*map(Text, row))
    console = Console(highlight=False)
    console.width = max(console.width, least)
    console.print(drawn)
    if most and len(table.rows) > most:
        console.print(f"... and {len(table.rows) - most:,} more")
    if table.note:
        console.print(Text(printable(table.note)), end="\n\n")


def summary(out: str) -> None:
    """What a user is told at the end of a run."""
    from flows.report.tables import headline, solutions  # these load the model

    run = Folder.at(out)
    manifest = read_manifest(run) or {}
    if manifest["cases"]:
        results = open_results(out)
        style = Style.for_run(results, manifest)
        show(headline(results), style, most=12)
        if "solution" in results and not manifest["study"]["savings"]:  # its headline has them
            show(solutions(results), style, most=12)
    else:
        show(checks_table(manifest))
    checks = [Check.from_record(each) for each in manifest["checks"]]
    untold = [each for each in checks if each.outcome == TOO_FEW]
    for line in (
        *(f"Note: {each}" for each in manifest["notes"]),
        *(f"{TOO_FEW.capitalize()}: {each.name}" for each in untold),
        f"{tally(checks)}.",
        f"Report: {run}/report.html",
    ):
        print(printable(line))


def printable(text: str) -> str:
    """With no control character, by which a name could move the cursor or change a colour."""
    return "".join(each if each.isprintable() else " " for each in text)


@contextmanager
def progress_bars(shown: bool) -> Iterator[Callable[[str, int, int], None]]:
    console = Console(stderr=True)
    if console.is_jupyter:  # where Rich would warn that it needs ipywidgets
        yield _count_on_one_line if shown else lambda *_: None
        return
    columns = (
        TextColumn("{task.description:<16}"),
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
    )
    bars: dict[str, TaskID] = {}
    with Progress(*columns, console=console, disable=not shown, refresh_per_second=4) as progress:

        def report(label: str, done: int, total: int) -> None:
            if label not in bars:
                bars[label] = progress.add_task(label)
            progress.update(bars[label], completed=done, total=total)

        yield report


def _count_on_one_line(label: str, done: int, total: int) -> None:
    print(f"\r{label}: {done:,} of {total:,}", end="\n" if done == total else "", flush=True)
