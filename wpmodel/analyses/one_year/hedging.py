"""The analysis ``hedging``: one-year capital, with hedges that are sized from the greeks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np

from esg.parameters import Fault
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.analysis import StudyOutline
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.greeks import Greeks
from wpmodel.analyses.layout import Column, Layout, across
from wpmodel.analyses.one_year.analysis import OneYearCapital, simple_hedges
from wpmodel.analyses.one_year.hedges import MATCHED, SIMPLE, WITH_BONDS, Hedge, OptionMarket
from wpmodel.analyses.one_year.year_end import premiums_due

if TYPE_CHECKING:
    import xarray as xr


class Hedging(OneYearCapital):
    name = "hedging"
    includes = (Greeks,)
    replaces = (OneYearCapital,)
    headline = ()
    standard_hedges = (*SIMPLE, *MATCHED, *WITH_BONDS)

    def faults(self, study: StudyOutline) -> Iterator[Fault]:
        yield from super().faults(study)
        if study.fund and study.fund.asset_shares <= 0:
            yield ("analyses",), "'hedging' needs asset shares today, on which to write its options"

    def hedges(self, case: CaseRun, market: OptionMarket, cost: float) -> dict[str, Hedge]:
        greeks, book = case.results_of(Greeks.name), case.book()
        delta, gamma, vega, rho = (
            float(greeks[name]) + float(greeks[f"annuity_option_{name}"])
            for name in ("delta", "gamma", "vega", "rho")
        )
        # Greeks are per unit of asset share, which gets the return net of tax; a hedge gets it all.
        # The premiums that are paid today earn that return too.
        kept = book.fund.kept_after_tax * (1 + premiums_due(book) / market.asset_shares)
        matched = market.matched(
            delta * kept, gamma * kept**2, vega, self.keys.volatility_of_volatility
        )
        hedges = simple_hedges(cost) | matched | self.keys.hedges
        # Part of rho comes through the asset shares' own gilts, which the delta hedges already.
        rho -= delta * float(greeks["asset_share_rho"])
        with_bonds = market.with_bonds(delta * kept, rho, case.keys_of(Greeks.name).rate_bump)
        return hedges | {name: each for name, each in with_bonds.items() if name not in hedges}

    def holdings(
        self, case: CaseRun, market: OptionMarket, hedges: Mapping[str, Hedge], cost: float
    ) -> Variables:
        out, by_hedge = Variables(), ["hedge"]
        out.put("option_expiry", float(market.expiry), "expiry of the hedges' options", "year")
        mixes = [hedge.fund_mix + hedge.estate_mix for hedge in hedges.values()]
        out.put("hedge_assets", mixes, "amount in the fund's or the estate's mix", MONEY, by_hedge)
        out.put("bond_term", float(market.bond_term or 0), "term of the hedges' bond", "year")
        bought = [market.purchase(hedge, cost) for hedge in hedges.values()]
        in_bonds = [sum(bond.amount for bond in each.bonds) + 0.0 for each in bought]
        out.put("hedge_bonds", in_bonds, "amount in zero-coupon bonds", MONEY, by_hedge)
        out.put("hedge_cash", [each.cash for each in bought], "amount in cash", MONEY, by_hedge)
        margins = [each.margin for each in bought]
        out.put("hedge_margin", margins, "margin paid to the dealer", MONEY, by_hedge)
        for kind in ("put", "call"):
            options = [
                [each for each in hedge.options if each.kind == kind] for hedge in hedges.values()
            ]
            numbers = [sum(option.number for option in each) + 0.0 for each in options]
            strikes = [each[0].strike if len(each) == 1 else np.nan for each in options]
            name = f"{kind}s on the whole of the asset shares"
            out.put(f"hedge_{kind}s", numbers, name, "1", by_hedge)
            name = f"strike of the {kind}, if there is one"
            out.put(f"hedge_{kind}_strike", strikes, name, MONEY, by_hedge)
        multiples = np.array(case.keys_of(Greeks.name).asset_share_multiples)
        if multiples.size:
            deltas = [market.deltas(hedge, multiples) for hedge in hedges.values()]
            dims = ["hedge", "asset_share_multiple"]
            out.put("hedge_delta", deltas, "delta of the hedge", "1", dims)
        return out

    @classmethod
    def layouts(cls, results: xr.Dataset) -> Iterator[Layout]:
        """Without this analysis, the table still has the reserves under the simple hedges."""
        columns = [
            Column("In assets", "hedge_assets"),
            Column("Puts", "hedge_puts"),
            Column("Put strike", "hedge_put_strike"),
            Column("Calls", "hedge_calls"),
            Column("Call strike", "hedge_call_strike"),
            *across(results, "mismatch_reserve", "confidence", form="Reserve, {}%"),
        ]
        note = "Each is bought for the guarantees' value. Negative amounts are sold."
        yield Layout("Hedging", "Hedges and their capital", columns, note, by="hedge")
        rest = [Column("In bonds", "hedge_bonds"), Column("In cash", "hedge_cash")]
        if "hedge_margin" in results and (results["hedge_margin"] > 0).any():
            rest.append(Column("Dealer's margin", "hedge_margin"))
        yield Layout("Hedging", "The rest of each hedge", rest, by="hedge")
