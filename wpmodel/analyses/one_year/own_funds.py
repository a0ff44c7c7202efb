"""The analysis ``one_year_own_funds``: how much of its own funds the fund could lose in a year."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from esg.arrays import Floats
from esg.sampling.estimates import mean, percentiles, tail_means
from esg.scenario_set import MONEY
from esg.validation.check import Check
from esg.variables import Variables
from wpmodel.analyses.analysis import Analysis
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.layout import Column, Layout
from wpmodel.analyses.one_year import capital
from wpmodel.analyses.one_year.analysis import OneYearCapital, OneYearSettings
from wpmodel.analyses.one_year.blocks import Blocks, sampler_for
from wpmodel.analyses.one_year.proxy import Proxy, SignedProxy
from wpmodel.analyses.one_year.year_end import YearEnd, checking_states
from wpmodel.analyses.solvency.basis import Basis, Stakes
from wpmodel.engine.book import Book
from wpmodel.engine.ledger import Party, Reason
from wpmodel.engine.markets import Markets
from wpmodel.engine.office import Office

if TYPE_CHECKING:
    import xarray as xr

_TOP_UPS, _OUTGO, _TRANSFERS = range(3)
"""Values at the year end: of guarantees and options; of all the estate's net outgo, which has
those within it; and of the transfers to shareholders."""


class OneYearOwnFunds(Analysis):
    """Own funds are the solvency balance sheet's, with the risk margin held as it is."""

    name = "one_year_own_funds"
    key, Keys = "one_year", OneYearSettings
    keys: OneYearSettings
    needs_values = True
    uses_groups_alone = True
    under_grouping = (
        "the values today and a year from now are both the groups', with no correction and no "
        "measured gap. To see how much that matters, run it again with more points."
    )
    includes = (OneYearCapital,)
    headline = (
        Column("One-year loss of own funds, 99.5%", "own_funds_loss", at={"confidence": 99.5}),
    )

    def further_results(self, case: CaseRun) -> Variables:
        keys, outer = self.keys, np.arange(self.keys.outer)
        basis = Basis.of(case)
        (sample,) = case.project([basis.variant()])
        stakes = Stakes.of(sample, basis.fund.past_actions.support)
        restricted = mean(stakes.surplus_funds, sample.replicate)
        whole = mean(stakes.surplus_funds + stakes.shareholder_transfers, sample.replicate)

        blocks = Blocks(case, partial(_year_end, keys), "year-end own funds")
        states = blocks.states("outer", outer)
        if keys.method == "nested":
            nested = blocks.values("outer", outer, keys.inner)["value"]
            outgo, transfers = nested[None, :, _OUTGO], nested[None, :, _TRANSFERS]
        else:
            outgo, transfers = self._by_regression(blocks, states)
        kept = (states["own_estate"] - outgo) / states["cash"]
        lost = restricted.value - kept
        lost_of_whole = whole.value - kept - states["transfers_paid"] - transfers / states["cash"]

        out, replicate = Variables(), sampler_for(case, "outer").replicate(range(keys.outer))
        results = {
            "own_funds_loss": (percentiles, lost, restricted, "restricted own funds"),
            "own_funds_loss_tail_mean": (
                tail_means,
                lost,
                restricted,
                "restricted own funds, in the tail",
            ),
            "own_funds_loss_with_transfers": (percentiles, lost_of_whole, whole, "all own funds"),
        }
        for name, (statistic, losses, today, of) in results.items():
            estimate = capital.in_the_tail(statistic, losses, today, replicate)
            long_name = f"discounted one-year loss of {of}"
            out.estimate(name, estimate, long_name, MONEY, ["confidence"])
        if keys.method != "nested":
            out.update(self._fit_test(blocks, lost[0], outgo[0]))
        return out

    def _by_regression(self, blocks: Blocks, states: Mapping[str, Floats]) -> tuple[Floats, Floats]:
        """The estate's outgo and shareholders' transfers (fit, scenario).

        The estate itself is not fitted, since the year's projection gives it exactly.
        """
        fitting = np.arange(self.keys.fitting_states)
        fitted_to = blocks.states("fitting", fitting)
        noisy = blocks.values("fitting", fitting, self.keys.fitting_paths)["value"]
        top_ups = Proxy(fitted_to, np.maximum(noisy[:, _TOP_UPS], 0))
        the_rest = SignedProxy(fitted_to, noisy[:, _OUTGO] - np.maximum(noisy[:, _TOP_UPS], 0))
        transfers = SignedProxy(fitted_to, noisy[:, _TRANSFERS])
        return top_ups.values(states) + the_rest.values(states), transfers.values(states)

    def _fit_test(self, blocks: Blocks, lost: Floats, outgo: Floats) -> Variables:
        chosen = checking_states(lost, self.keys.checking_states)
        full = blocks.values("outer", chosen, self.keys.inner, scattered=True)
        asset_shares = blocks.case.valued["opening_asset_shares"][0]
        scale = max(float(np.percentile(lost, 99.5)), 1e-4 * asset_shares, 1e-300)
        tested = capital.fit_test(outgo[chosen], {k: v[:, _OUTGO] for k, v in full.items()}, scale)
        names = {
            "proxy_error": "regression error over the 99.5% loss of own funds",
            "proxy_error_se": "standard error of that regression error",
            "proxy_error_upper": "largest such error that is not ruled out",
        }
        out = Variables()
        for name, long_name in names.items():
            out.put(f"own_funds_{name}", tested[name].values, long_name, "1")
        return out

    def checks(self, results: xr.Dataset, replicates: int) -> Iterator[Check]:
        if self.keys.method != "nested":
            name = "the regression of own funds matches full valuations"
            yield capital.fit_check(name, results, "own_funds_proxy_error", self.keys.tolerance)

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        if "own_funds_loss" not in results:
            return
        columns = [
            Column("Guarantees alone", "one_year_capital"),
            Column("Restricted own funds", "own_funds_loss"),
            Column("Their tail mean", "own_funds_loss_tail_mean"),
            Column("With shareholders' transfers", "own_funds_loss_with_transfers"),
        ]
        note = (
            "Discounted losses from markets alone. Own funds move with the estate's assets, and "
            "with the values of guarantees, options, smoothing, charges and the estate's tax."
        )
        yield Layout("Capital", "One-year loss of own funds", columns, note, by="confidence")


@dataclass(frozen=True)
class _OwnFundsYearEnd(YearEnd):
    def _first_year(self, markets: Markets) -> dict[str, Floats]:
        office = self._after_a_year(markets)
        estate = office.ledger.shares[Party.ESTATE] - office.board.loan.owed
        more = {"own_estate": estate, "transfers_paid": _values_so_far(office)[_TRANSFERS]}
        return super()._first_year(markets) | more

    def _later_cost(self, markets: Markets) -> dict[str, Floats]:
        office = self._after_a_year(markets)
        before, deflator = _values_so_far(office), office.ledger.deflator
        while office.date < self.book.grid.steps:
            office.step()
        return {"cost": (_values_so_far(office) - before) / deflator}

    def _after_a_year(self, markets: Markets) -> Office:
        office = Office(self.book, self.strategy, markets, self.jump)
        for _ in range(self.book.grid.steps_per_year):
            office.step()
        return office


def _values_so_far(office: Office) -> Floats:
    """Deflated, and with shareholders' loans and their repayment left out of both sides."""
    outgo = office.ledger.estate_outgo
    top_ups, repaid = (
        outgo[Reason.GUARANTEES] + outgo[Reason.ANNUITY_OPTIONS],
        outgo[Reason.SUPPORT],
    )
    transfers = office.ledger.stakes_from_transfers()[Party.SHAREHOLDERS]
    return np.stack([top_ups, outgo.sum(axis=0) - repaid, transfers - repaid])


def _year_end(keys: OneYearSettings, case: CaseRun, for_states: bool) -> YearEnd:
    assert case.economy
    basis, book = Basis.of(case), case.book()
    return _OwnFundsYearEnd(
        Book(basis.fund, book.grid) if basis.closing else book,
        basis.strategy,
        case.jump,
        case.economy,
        keys.volatility_of_volatility,
        keys.expiry_for(book),
    )
