"""Tables that tie the policies valued to their files."""

from collections.abc import Sequence

from flows.report.figures import Cell, Figure, Table
from flows.totals import VALUED, WRITTEN_LATER, FileTotals, Line

_SECTION = "Data"
_AMOUNTS = {
    "Asset shares": "asset_share",
    "Sums assured": "sum_assured",
    "Attached bonus": "attached_bonus",
    "Yearly premiums": "premium",
}
_TOTALS = ("Total valued", "Total read")


def reconciliation_tables(files: Sequence[FileTotals]) -> list[Table]:
    return [_rows_table(files), _totals_table(files)] if files else []


def _rows_table(files: Sequence[FileTotals]) -> Table:
    rows: list[list[Cell]] = []
    for each in files:
        kept = [
            line["rows"] for line in each["lines"] if line["outcome"] in (VALUED, WRITTEN_LATER)
        ]
        left_out = sum(line["rows"] for line in each["lines"]) - sum(kept)
        rows.append([each["file"], *map(Figure, (each["rows_read"], left_out, sum(kept)))])
    return Table(_SECTION, "Rows of policies", ["File", "Read", "Left out", "Valued"], rows)


def _totals_table(files: Sequence[FileTotals]) -> Table:
    lines = [line for each in files for line in each["lines"]]
    groups: dict[tuple[str, str, str], list[Line]] = {}
    for line in sorted(lines, key=lambda each: (each["outcome"], each["product"], each["pool"])):
        groups.setdefault((line["outcome"], line["product"], line["pool"]), []).append(line)
    amounts = dict(_AMOUNTS)
    if any(line["totals"]["premium_stopped"] for line in lines):
        amounts["Of which no longer due"] = "premium_stopped"

    def row(product: str, pool: str, among: list[Line]) -> list[Cell]:
        money = [Figure(_total(among, name), None, "amount") for name in amounts.values()]
        guarantees = Figure(_total(among, "sum_assured", "attached_bonus"), None, "amount")
        rows, policies = sum(line["rows"] for line in among), _total(among, "policies")
        return [product, pool, Figure(rows), Figure(policies), *money[:3], guarantees, *money[3:]]

    rows = [row(*key[1:], among) for key, among in groups.items() if key[0] == VALUED]
    rows.append(row(_TOTALS[0], "", [line for line in lines if line["outcome"] == VALUED]))
    others = [
        row(f"{product or 'unknown'}, {outcome}", pool, among)
        for (outcome, product, pool), among in groups.items()
        if outcome != VALUED
    ]
    rows += [*others, row(_TOTALS[1], "", lines)] if others else []
    names = list(amounts)
    headings = ["Product", "Pool", "Rows", "Policies", *names[:3], "Guarantees", *names[3:]]
    note = "As in the files, in currency units. Guarantees are sums assured and attached bonus."
    if any(line["product"] == "deferred_annuity" for line in lines):
        note += " A deferred annuity's are yearly amounts, so their totals are only for control."
    return Table(_SECTION, "Policies by product", headings, rows, note, _TOTALS)


def _total(lines: list[Line], *names: str) -> float:
    amounts = [line["totals"][name] for line in lines for name in names]
    return sum(float("nan") if each is None else each for each in amounts)
