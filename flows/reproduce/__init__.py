"""The papers' figures, worked again through the ordinary pipeline."""

import tempfile
from collections.abc import Iterator, Sequence

from esg.parameters import nearest
from flows.errors import ChecksFailed
from flows.report.figures import Cell, Table
from flows.report.terminal import show
from flows.reproduce import (
    pension_office,
    smoothed_savings,
    specimen_policy,
    stakeholders,
    trio_life,
)
from flows.reproduce.lines import Line, Runner
from storage.problems import bad_input

PAPERS = {
    "specimen-policy": ("Hibbert and Turnbull (2003)", specimen_policy.lines),
    "stakeholders": ("Smith (2000)", stakeholders.lines),
    "trio-life": ("Spiers et al. (2004)", trio_life.lines),
    "pension-office": ("Ross (1989)", pension_office.lines),
    "smoothed-savings": ("Van Rooyen (2012)", smoothed_savings.lines),
}
_INVENTED = "† Rests on inputs that the paper does not give. Ours are invented, and none is tuned."
_HEADINGS = ["Quantity", "Published", "Target", "Ours", "Standard error", "Met"]


def report(
    examples: list[str] | None, out: str | None, workers: int | None, markdown: bool
) -> None:
    """Print a table for each example. A missed target is a failed check."""
    for name in set(examples or ()) - PAPERS.keys():
        raise bad_input("", "", f"there is no paper for '{name}'; {nearest(name, PAPERS)}")
    missed = []
    with tempfile.TemporaryDirectory(prefix="withprofits-") as scratch:
        for name in examples or PAPERS:
            title, work = PAPERS[name]
            lines = list(work(Runner(name, out or scratch, workers)))
            missed += [f"{name}: {line.quantity}" for line in lines if line.met is False]
            note = _INVENTED if any(line.invented for line in lines) else ""
            table = Table("", f"{title}: {name}", _HEADINGS, list(map(_row, lines)), note)
            print("\n".join(_markdown(table)), flush=True) if markdown else show(table)
    if missed:
        raise ChecksFailed(missed)


def _row(line: Line) -> list[Cell]:
    met = {True: "yes", False: "NO", None: ""}[line.met]
    quantity = f"{line.quantity} †" if line.invented else line.quantity
    return [quantity, line.published, line.target, line.ours, line.error, met]


def _markdown(table: Table) -> Iterator[str]:
    yield f"\n### {table.title}\n"
    rows: list[Sequence[Cell]] = [table.headings, ["---"] * len(table.headings), *table.rows]
    for row in rows:
        yield "| " + " | ".join(map(str, row)) + " |"
    if table.note:
        yield f"\n{table.note}"
