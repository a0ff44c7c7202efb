"""Watching an office to its horizon, and keeping the outputs that are wanted."""

from collections.abc import Collection, Sequence

import numpy as np

from esg.arrays import Floats
from wpmodel.engine import outputs
from wpmodel.engine.breakdown import Breakdown
from wpmodel.engine.ledger import Party
from wpmodel.engine.office import EVENTS, Office
from wpmodel.engine.routine import Routine, further_events
from wpmodel.engine.run_off import RunOff
from wpmodel.engine.terminal_bonus import TerminalBonusRates
from wpmodel.kernels.lanes import EVERY_SCENARIO, filled
from wpmodel.kernels.outcomes import Balances, Outcomes, note_balances, note_flows, note_top_ups
from wpmodel.kernels.routine_layout import KeptPaths
from wpmodel.kernels.settlement import Settled


class Recorder:
    """Arrays have scenarios last."""

    def __init__(
        self, office: Office, wanted: Collection[str], priced: bool, terms: Sequence[int]
    ) -> None:
        self._office, self._priced, book = office, priced, office.book
        width = office.markets.width
        sizes = {"time": book.grid.steps + 1, "year": book.grid.horizon, "pool": len(book.pools)}
        sizes |= {"scale": 0, "party": len(Party)}
        self._paths = {
            name: np.zeros((*(sizes[dim] for dim in output.dims), width))
            for name, output in outputs.OUTPUTS.items()
            if name in wanted
            and name not in outputs.BY_ENTRY_YEAR | outputs.RUN_OFF
            and {"time", "year"} & set(output.dims)
        }
        self._outcomes = Outcomes(
            total_benefits=filled(0.0, width),
            estate_claims=filled(0.0, width),
            maturity_top_ups=filled(0.0, width),
            capital_needed=filled(0.0, width),
            ruin_time=filled(np.inf, width),
            imbalance=filled(0.0, width),
            size=filled(1e-300, width),
            deflated_top_ups=filled(0.0, len(EVENTS), width),
        )
        so_far = self._outcomes._asdict()
        self._totals = {name: so_far.get(name, np.zeros(width)) for name in outputs.OUTCOMES}
        self._totals["insolvency_time"][:] = np.inf
        self._breakdown = None
        if book.segments and priced:
            self._breakdown = Breakdown(office, "deflated_estate_outgo_by_group" in wanted)
        self._run_off_outputs = outputs.RUN_OFF.keys() & wanted if self._breakdown else set()
        self._run_off = RunOff(office) if self._run_off_outputs else None
        self._wants_maturities = any(name.startswith("maturing") for name in self._paths)
        self._terminal_bonus = None
        if "terminal_bonus_rate" in wanted:
            self._terminal_bonus = TerminalBonusRates(office, terms)
            self._paths["terminal_bonus_rate"] = self._terminal_bonus.rates

    def run(self) -> dict[str, Floats]:
        office, ledger, totals = self._office, self._office.ledger, self._totals
        totals["opening_assets"] = office.opening_assets
        totals["opening_asset_shares"] = office.asset_shares.copy()
        totals["opening_estate"] = ledger.shares[Party.ESTATE].copy()
        self._keep("tax", 0, office.tax_on_jump)
        self._note_balances()
        self._note_maturities()
        office.pay_claims_due_today()
        grid, routine = office.book.grid, self._routine()
        while office.date < grid.steps:
            step, assets = office.date, ledger.assets
            office.open_step()
            if step % grid.steps_per_year == 0:
                self._note_review(step // grid.steps_per_year, assets)
            if not (routine and routine.run()):
                office.step()
                if office.date == grid.steps:
                    office.settle_loan(ended=True)
                self._note_flows(step)
                self._note_balances()
            if office.date % grid.steps_per_year == 0:
                self._note_year_end(office.date // grid.steps_per_year - 1)
        totals["imbalance"] /= self._outcomes.size
        totals["closing_estate"] = ledger.shares[Party.ESTATE]
        if office.book.fund.statutory:
            office.management.review_at_horizon()
            self._test_solvency(office.book.grid.horizon, ledger.assets)
        else:
            del totals["insolvency_time"]
        return self._paths | totals | (self._present_values() if self._priced else {})

    def _routine(self) -> Routine | None:
        """None if every step has events or outputs that only ``Office.step`` can deal with."""
        office, breakdown = self._office, self._breakdown
        watches_steps = self._wants_maturities or self._terminal_bonus or self._run_off
        if watches_steps or office.policies.itemised or further_events(office):
            return None
        others = self._paths.keys() - set(KeptPaths._fields) - outputs.CASH_FLOWS.keys()
        segments = breakdown.values if breakdown else {}
        return Routine(office, self._outcomes, self._paths, segments, watched_yearly=bool(others))

    def _note_year_end(self, year: int) -> None:
        management, ledger = self._office.management, self._office.ledger
        self._keep("bonus_rate", year, management.bonus_rate)
        self._keep("payout_ratio", year, management.briefing.decisions.payout_ratio)
        if "deflated_by_horizon" in self._paths:
            self._keep("deflated_by_horizon", year, ledger.stakes_from_cash_flows())
            self._keep("deflated_transfers_by_horizon", year, ledger.stakes_from_transfers())

    def _keep(self, name: str, place: int, values: Floats) -> None:
        if name in self._paths:
            self._paths[name][..., place, :] = values

    def _note_review(self, year: int, assets: Floats) -> None:
        management, board = self._office.management, self._office.board
        self._keep("realistic_estate", year, board.realistic_estate)
        self._keep("charge_rate", year, self._office.policies.mean_by_pool(board.charges.rate))
        self._keep("enhancement", year, board.adjustments.enhancement)
        self._keep("equity_backing_ratio", year, management.pool_mix)
        self._keep("bonus_rate", year, management.bonus_rate)  # until the year's end
        if not year:
            self._totals["opening_equity_backing_ratio"] = management.fund_mix
        if self._office.book.fund.statutory:
            self._keep("statutory_liability", year, management.statutory_liability)
            self._test_solvency(year, assets)

    def _test_solvency(self, year: int, assets: Floats) -> None:
        office, basis = self._office, self._office.book.fund.statutory
        assert basis
        liability = office.management.statutory_liability
        # The solvency switch aims at the limit itself, so rounding must not decide.
        short = (liability > 0) & (assets < basis.required_ratio * liability * (1 - 1e-9))
        first, failed = self._totals["insolvency_time"], short | (office.estate.still_open == 0)
        np.minimum(first, year, out=first, where=failed)

    def _note_flows(self, step: int) -> None:
        office, outcomes, flows = self._office, self._outcomes, self._office.flows
        for name in flows.keys() & self._paths.keys():
            at_start = office.at_step_start.get(name, 0.0)
            self._paths[name][step] += at_start
            self._paths[name][step + 1] += flows[name] - at_start
        settled = Settled(*(flows[name] for name in Settled._fields))
        note_flows(outcomes, EVERY_SCENARIO, settled, flows.get("guarantee_charges", 0.0))
        top_ups = office.by_segment.top_ups.sum(axis=1)
        note_top_ups(outcomes, EVERY_SCENARIO, office.ledger.deflator, top_ups)
        if office.paid_today and not step:
            note_top_ups(outcomes, EVERY_SCENARIO, 1.0, office.paid_today.top_ups.sum(axis=1))
        self._note_maturities()
        if self._breakdown:
            self._breakdown.note_step()
        if self._run_off:
            self._run_off.note_step()

    def _note_maturities(self) -> None:
        if self._terminal_bonus:
            self._terminal_bonus.note_maturities()
        if not self._wants_maturities:
            return
        matured, date = self._office.policies.just_matured(), self._office.date
        year = max(date - 1, 0) // self._office.book.grid.steps_per_year
        amounts = {"asset_shares": matured.asset_share, "guarantees": matured.guarantee}
        for name, by_pool in amounts.items():
            self._keep(f"maturing_{name}", date, by_pool.sum(axis=0))
            if f"maturing_{name}_by_pool" in self._paths:
                self._paths[f"maturing_{name}_by_pool"][:, year] += by_pool

    def _note_balances(self) -> None:
        office, ledger = self._office, self._office.ledger
        asset_shares, estate = office.asset_shares, ledger.shares[Party.ESTATE]
        for name, values in zip(
            outputs.BALANCES, (office.assets, asset_shares, estate), strict=True
        ):
            self._keep(name, office.date, values)
        if "guarantees" in self._paths:
            self._keep("guarantees", office.date, office.policies.by_account.guarantee.sum(axis=0))
        balances = Balances(
            office.assets, asset_shares, office.estate.shortfall, office.investments.estate_index
        )
        note_balances(self._outcomes, ledger, balances, office.date * office.book.grid.step_length)

    def _present_values(self) -> dict[str, Floats]:
        ledger = self._office.ledger
        values = {
            "deflated_cash_flows": ledger.stakes_from_cash_flows(),
            "deflated_transfers": ledger.stakes_from_transfers(),
            "deflated_guarantee_payments": self._outcomes.deflated_top_ups,
            "deflated_estate_outgo": ledger.estate_outgo,
        }
        if self._breakdown:
            values |= self._breakdown.present_values()
        if self._run_off:
            found = self._run_off.present_values()
            values |= {name: found[name] for name in sorted(self._run_off_outputs)}
        return values
