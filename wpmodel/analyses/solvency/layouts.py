"""The tables of the analysis ``solvency``."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from wpmodel.analyses.layout import Column, Layout
from wpmodel.analyses.solvency.template import ROWS

if TYPE_CHECKING:
    import xarray as xr

SECTION = "Solvency"

_MODULES = {
    "R0010 Market": "market",
    "R0020 Counterparty default": "default",
    "R0030 Life": "life",
    "R0060 Diversification": "diversification",
    "R0100 Basic SCR": "basic",
}
_MARKET = {
    "R0100 Interest rates": ("risk", "interest"),
    "R0110 Interest rates down": ("shock", "interest_down"),
    "R0120 Interest rates up": ("shock", "interest_up"),
    "R0200 Equity": ("risk", "equity"),
    "R0210 Type 1 equities": ("shock", "equity_type_1"),
    "R0250 Type 2 equities": ("shock", "equity_type_2"),
    "R0300 Property": ("risk", "property"),
    "R0400 Spread": ("risk", "spread"),
    "R0500 Concentration": ("risk", "concentration"),
    "R0600 Currency": ("risk", "currency"),
    "R0700 Diversification": ("module", "within_market"),
    "R0800 Market risk": ("module", "market"),
}
_LIFE = {
    "R0100 Mortality": ("risk", "mortality"),
    "R0200 Longevity": ("risk", "longevity"),
    "R0400 Lapse": ("risk", "lapse"),
    "R0410 Lapses up": ("shock", "lapse_up"),
    "R0420 Lapses down": ("shock", "lapse_down"),
    "R0430 Mass lapse": ("shock", "lapse_mass"),
    "R0500 Expense": ("risk", "expense"),
    "R0700 Catastrophe": ("risk", "catastrophe"),
    "R0800 Diversification": ("module", "within_life"),
    "R0900 Life risk": ("module", "life"),
}
_RESULT_BY = {"risk": "loss", "shock": "loss_by_shock", "module": "scr"}
_CODES = "The codes are those of EIOPA's {}, which the UK's templates may not share."


def solvency_layouts(results: xr.Dataset) -> Iterator[Layout]:
    if "scr" not in results:
        return
    yield _balance_sheet()
    yield _own_funds()
    yield _scr()
    modules = {row: ("module", name) for row, name in _MODULES.items()}
    yield _gross_and_net(results, "Basic SCR", modules, "S.25.01")
    yield _gross_and_net(results, "Market risk", _MARKET, "S.26.01")
    yield _gross_and_net(results, "Life risk", _LIFE, "S.26.03")
    yield _shocks()
    yield _mcr()
    yield _template()


def _balance_sheet() -> Layout:
    columns = [
        Column("Assets", "opening_assets"),
        Column("Guaranteed benefits", "guaranteed_benefits"),
        Column("Future discretionary benefits", "future_discretionary_benefits"),
        Column("Best estimate", "best_estimate"),
        Column("Shareholders' transfers", "future_shareholder_transfers"),
        Column("Tax", "future_tax"),
        Column("Other liabilities", "other_liabilities"),
        Column("Surplus funds", "surplus_funds"),
    ]
    note = "Guaranteed benefits include expenses, and are net of future premiums."
    totals = ("Assets", "Best estimate", "Surplus funds")
    return Layout(SECTION, "Solvency balance sheet", columns, note, totals=totals, turned=True)


def _own_funds() -> Layout:
    columns = [
        Column("Surplus funds", "surplus_funds"),
        Column("Less the risk margin", "risk_margin"),
        Column("Restricted own funds", "restricted_own_funds"),
        Column("Shareholders' transfers", "future_shareholder_transfers"),
        Column("Own funds", "own_funds"),
        Column("SCR", "scr"),
        Column("Cover", "solvency_cover", "percent"),
        Column("Ring-fencing deduction", "ring_fencing_deduction"),
        Column("Own funds after ring-fencing", "own_funds_after_ring_fencing"),
        Column("Cover after ring-fencing", "solvency_cover_after_ring_fencing", "percent"),
    ]
    note = "A ring-fenced fund's restricted own funds count for the firm only up to its SCR."
    totals = ("Own funds", "Cover", "Cover after ring-fencing")
    return Layout(SECTION, "Own funds and cover", columns, note, totals=totals, turned=True)


def _scr() -> Layout:
    columns = [
        Column("R0100 Basic SCR, gross", "gross_scr", at={"module": "basic"}),
        Column("R0130 Operational risk", "operational_risk"),
        Column("R0140 Absorbed by technical provisions", "loss_absorbing_adjustment"),
        Column("R0150 Absorbed by deferred tax", "deferred_tax_adjustment"),
        Column("R0220 SCR", "scr"),
        Column("R0460 Future discretionary benefits", "future_discretionary_benefits"),
    ]
    note = _CODES.format("S.25.01")
    return Layout(SECTION, "SCR", columns, note, totals=("R0220 SCR",), turned=True)


def _gross_and_net(
    results: xr.Dataset, title: str, rows: Mapping[str, tuple[str, str]], template: str
) -> Layout:
    """A template shows a shock's charge, which is its loss floored at zero."""
    import xarray as xr

    dim, derived = f"{template} row", {}
    for basis in ("gross", "net"):
        for ending in ("", "_se"):
            parts = []
            for by, label in rows.values():
                name = f"{basis}_{_RESULT_BY[by]}"
                amount = results[name + ending].sel({by: label}, drop=True)
                is_a_gain = results[name].sel({by: label}, drop=True) < 0
                parts.append(amount.where(~is_a_gain, 0) if by == "shock" else amount)
            joined = xr.concat(parts, dim, coords="minimal", compat="override")
            derived[f"{basis}_charge{ending}"] = joined.assign_coords({dim: list(rows)})
    columns = [Column("Net", "net_charge", "money"), Column("Gross", "gross_charge", "money")]
    note = f"Gross, future discretionary benefits keep their value. {_CODES.format(template)}"
    return Layout(SECTION, title, columns, note, by=dim, by_heading="Row", derived=derived)


def _shocks() -> Layout:
    columns = [
        Column("Fall in assets", "asset_loss_by_shock"),
        Column("Gross loss", "gross_loss_by_shock"),
        Column("Net loss", "net_loss_by_shock"),
    ]
    note = (
        "A gain is negative, and has no charge. Of the interest, lapse and currency shocks, the "
        "one with the largest net loss counts, both gross and net."
    )
    return Layout(SECTION, "Loss under each shock", columns, note, by="shock")


def _mcr() -> Layout:
    columns = [
        Column("R0210 Guaranteed benefits", "guaranteed_benefits"),
        Column("R0220 Future discretionary benefits", "future_discretionary_benefits"),
        Column("R0250 Capital at risk", "capital_at_risk"),
        Column("R0300 Linear MCR", "linear_mcr"),
        Column("R0400 MCR", "mcr"),
    ]
    note = f"The MCR belongs to the firm, so a fund's is indicative. {_CODES.format('S.28.01')}"
    return Layout(SECTION, "Indicative MCR", columns, note, totals=("R0400 MCR",), turned=True)


def _template() -> Layout:
    headings = {row: f"{row} {name}" for row, name in ROWS.items()}
    columns = [Column(headings[row], "ir_12_06", at={"ir_12_06_row": row}) for row in ROWS]
    note = (
        "R0140 is shareholders' transfers and the tax that asset shares bear. R0030, R0040 and "
        "R0160 to R0190 are about past years, which the model does not know."
    )
    totals = tuple(headings[row] for row in ("R0010", "R0060", "R0150"))
    return Layout(SECTION, "IR.12.06", columns, note, totals=totals, turned=True)
