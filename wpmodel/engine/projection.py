"""Run the office over a scenario set, tile by tile, and record what happens."""

from collections.abc import Collection, Sequence

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.engine import outputs
from wpmodel.engine.book import Book
from wpmodel.engine.in_force import quantities
from wpmodel.engine.ledger import Party
from wpmodel.engine.markets import Jump, Markets, Tiles
from wpmodel.engine.office import EVENTS, Office
from wpmodel.kernels.policy_layout import ASSET_SHARE, GUARANTEE, TOTALS
from wpmodel.rules.strategy import Strategy

_TILE_BYTES = 24 * 2**20
"""State for one tile: wide enough to spread Python's cost, yet within a large cache."""
_NARROWEST_TILE, _WIDEST_TILE = 16, 4096

USUAL = (*outputs.BALANCES, "bonus_rate", "equity_backing_ratio")
"""The paths that are recorded unless others are asked for."""


def tile_width(book: Book, strategy: Strategy) -> int:
    numbers = len(book.points) * quantities(book, strategy) + len(book.runs) * (TOTALS + 6)
    return int(np.clip(_TILE_BYTES // (8 * numbers), _NARROWEST_TILE, _WIDEST_TILE))


def project(
    book: Book,
    strategy: Strategy,
    tiles: Tiles,
    wanted: Collection[str] = USUAL,
    jump: Jump | None = None,
    terminal_bonus_terms: Sequence[int] = (),
) -> dict[str, Floats]:
    """Arrays (scenario, ...) as ``outputs.OUTPUTS`` describes them: every outcome, the present
    values if the set has deflators, and the paths that are ``wanted``.

    Each scenario's result is independent of the others.
    """
    priced = tiles.scenarios.deflator is not None

    def on_tile(markets: Markets) -> dict[str, Floats]:
        office = Office(book, strategy, markets, jump)
        found = _Recorder(office, wanted, priced, terminal_bonus_terms).run()
        ruined = np.isfinite(found["ruin_time"])
        if strategy.estate.shortfall != "estate" and ruined.any():
            # A fund with the capital would have had no levy or closure, nor their later effects.
            estate = strategy.estate.model_copy(update={"shortfall": "estate"})
            office = Office(book, strategy.model_copy(update={"estate": estate}), markets, jump)
            found["capital_needed"] = (
                ruined * _Recorder(office, (), False, ()).run()["capital_needed"]
            )
        return found

    recorded = tiles.map(tile_width(book, strategy), on_tile)
    outputs.all_finite(recorded)
    return recorded


def groups_of(book: Book) -> dict[tuple[str, str], Flags]:
    """The segments in each group: those with one value of one breakdown column."""
    return {
        (column, str(value)): values == value
        for column, values in book.segments.items()
        for value in sorted(set(values), key=_naturally)
    }


def _naturally(label: str) -> tuple[str, float]:
    words, _, number = label.rpartition(" ")
    try:
        return words, float(number)
    except ValueError:
        return label, 0.0


def scale_names(terms: Sequence[int]) -> list[str]:
    return [f"{kind} premium, {term} years" for kind in ("regular", "single") for term in terms]


class _Recorder:
    """Watches an office to its horizon. Arrays have scenarios last."""

    def __init__(
        self, office: Office, wanted: Collection[str], priced: bool, terms: Sequence[int]
    ) -> None:
        self._office, self._priced, book = office, priced, office.book
        width = office.markets.width
        sizes = {"time": book.grid.steps + 1, "year": book.grid.horizon, "pool": len(book.pools)}
        sizes |= {"scale": 2 * len(terms), "party": len(Party)}
        self._paths = {
            name: np.zeros((*(sizes[dim] for dim in output.dims), width))
            for name, output in outputs.OUTPUTS.items()
            if name in wanted and {"time", "year"} & set(output.dims)
        }
        self._totals = {name: np.zeros(width) for name in outputs.OUTCOMES}
        self._totals["ruin_time"][:] = self._totals["insolvency_time"][:] = np.inf
        self._top_ups = np.zeros((len(EVENTS), width))
        self._by_segment = np.zeros((len(outputs.ITEMS), book.segment_count, width))
        self._size = np.full(width, 1e-300)
        if "terminal_bonus_rate" in wanted:
            self._paths["terminal_bonus_rate"][:] = np.nan
            term = (book.tranches["maturity"] - book.tranches["issue"]) * book.grid.step_length
            paying = book.points.premium[book.tranches["first"]] > 0
            paying[book.of_policy["tranche"][book.paid_up]] = True
            self._scales = [(paying == kind) & (term == each) for kind in (1, 0) for each in terms]
            self._matured = np.zeros((len(self._scales), 2, width))

    def run(self) -> dict[str, Floats]:
        office, ledger, totals = self._office, self._office.ledger, self._totals
        totals["opening_assets"], totals["opening_asset_shares"] = (
            office.opening_assets,
            office.asset_shares.copy(),
        )
        totals["opening_estate"] = ledger.shares[Party.ESTATE].copy()
        if office.book.segments:
            self._by_segment[0] = office.totals_by_segment()[ASSET_SHARE]
        self._note_balances()
        for step in range(office.book.grid.steps):
            year, within = divmod(step, office.book.grid.steps_per_year)
            assets = ledger.assets.copy()
            office.open_step()
            if not within:
                self._note_review(year, assets)
            office.step()
            self._note_flows(step)
            self._note_balances()
            if within == office.book.grid.steps_per_year - 1:
                self._keep("bonus_rate", year, office.management.bonus_rate)
                if "deflated_by_horizon" in self._paths:
                    self._keep("deflated_by_horizon", year, ledger.stakes_from_cash_flows())
        totals["imbalance"] /= self._size
        totals["closing_estate"] = ledger.shares[Party.ESTATE]
        if not office.book.fund.statutory:
            del totals["insolvency_time"]
        return self._paths | totals | (self._present_values() if self._priced else {})

    def _keep(self, name: str, place: int, values: Floats) -> None:
        if name in self._paths:
            self._paths[name][..., place, :] = values

    def _note_review(self, year: int, assets: Floats) -> None:
        management, basis = self._office.management, self._office.book.fund.statutory
        self._keep("equity_backing_ratio", year, management.pool_mix)
        if not year:
            self._totals["opening_equity_backing_ratio"] = management.fund_mix
        if basis:
            liability = management.statutory_liability
            self._keep("statutory_liability", year, liability)
            # The solvency switch aims at the limit itself, so rounding must not decide.
            short = (liability > 0) & (assets < basis.required_ratio * liability * (1 - 1e-9))
            self._first("insolvency_time", short | (self._office.still_open == 0), year)

    def _note_flows(self, step: int) -> None:
        office, totals, flows = self._office, self._totals, self._office.flows
        for name in flows.keys() & self._paths.keys():
            self._paths[name][step + (name != "premiums")] = flows[name]
        deflator, top_ups = office.ledger.deflator, office.by_segment["top_ups"].sum(axis=1)
        totals["total_benefits"] += flows["benefits"]
        totals["maturity_top_ups"] += top_ups[-1]
        totals["estate_claims"] += flows["guarantee_payments"] + flows["smoothing_payments"]
        if "guarantee_charges" in flows:
            totals["estate_claims"] -= flows["guarantee_charges"]
        self._top_ups += deflator * top_ups
        if office.book.segments and self._priced:
            moved = office.by_segment
            self._by_segment[1] += office.markets["deflator"][step] * moved["premiums"]
            outgo = [moved["benefits"], moved["guaranteed"], moved["top_ups"].sum(axis=0)]
            self._by_segment[2:] += deflator * np.stack(outgo)
        if "terminal_bonus_rate" in self._paths:
            self._note_terminal_bonus(step)

    def _note_terminal_bonus(self, step: int) -> None:
        """Over all of a scale's maturities so far this year."""
        office, book = self._office, self._office.book
        if not step % book.grid.steps_per_year:
            self._matured[:] = 0
        for scale, own in enumerate(self._scales):
            maturing = office.policies.by_tranche[:, own & (book.tranches["maturity"] == step + 1)]
            self._matured[scale] += maturing[[ASSET_SHARE, GUARANTEE]].sum(axis=1)
            asset_share, guarantee = self._matured[scale]
            payout = office.strategy.payout.factor * asset_share
            rates = self._paths["terminal_bonus_rate"][scale, step // book.grid.steps_per_year]
            bonus = (
                payout - guarantee - book.fund.shareholder_share * np.maximum(payout - guarantee, 0)
            )
            np.divide(bonus, guarantee, out=rates, where=guarantee > 0)

    def _note_balances(self) -> None:
        office, ledger, totals = self._office, self._office.ledger, self._totals
        asset_shares, estate = office.asset_shares, ledger.shares[Party.ESTATE]
        for name, values in zip(
            outputs.BALANCES, (ledger.assets, asset_shares, estate), strict=True
        ):
            self._keep(name, office.date, values)
        np.maximum(totals["imbalance"], ledger.imbalance(asset_shares), out=totals["imbalance"])
        size = np.abs(asset_shares) + np.abs(estate) + totals["total_benefits"]
        np.maximum(self._size, size, out=self._size)
        short = office.shortfall - estate > 1e-11 * self._size
        if short.any():
            # The extra assets are held apart and invested as the estate is. No rule sees them.
            needed = -estate / office.investments.estate_index
            np.maximum(totals["capital_needed"], needed * short, out=totals["capital_needed"])
            self._first("ruin_time", short, office.date * office.book.grid.step_length)

    def _first(self, name: str, happens: Flags, time: float) -> None:
        np.minimum(self._totals[name], time, out=self._totals[name], where=happens)

    def _present_values(self) -> dict[str, Floats]:
        office, ledger = self._office, self._office.ledger
        values = {
            "deflated_cash_flows": ledger.stakes_from_cash_flows(),
            "deflated_transfers": ledger.stakes_from_transfers(),
            "deflated_guarantee_payments": self._top_ups,
            "deflated_estate_outgo": ledger.estate_outgo,
        }
        if office.book.segments:
            self._by_segment[2] += ledger.deflator * office.totals_by_segment()[ASSET_SHARE]
            groups = [
                self._by_segment[:, own].sum(axis=1) for own in groups_of(office.book).values()
            ]
            values["deflated_by_group"] = np.stack(groups, axis=1)
        return values
