"""What the estate is to pay and to receive, valued in each scenario at a review."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.briefing import Briefing
from wpmodel.engine.principles import realistic_terms as terms
from wpmodel.engine.principles.closed_form import PoolClaims, as_records
from wpmodel.engine.principles.future_claims import Event, future_claims_of
from wpmodel.engine.principles.payouts import SmoothingAccount
from wpmodel.rules.look_ahead import TINY


@dataclass(frozen=True)
class Valuation:
    """Amounts are (scenario,)."""

    quantities: Floats
    """Of the closed form (quantity, scenario)."""
    parts: dict[str, Floats]
    asset_shares: Floats
    future_premiums: Floats
    short_in_fund: Floats
    """How much of its own assets each pool's guarantees are short of (pool, scenario)."""

    @cached_property
    def net_outgo(self) -> Floats:
        return sum(self.parts.values(), np.zeros(()))

    @property
    def closed_form_guarantees(self) -> Floats:
        return self.quantities[: len(Event)].sum(axis=0)

    @cached_property
    def cost_of_enhancing(self) -> Floats:
        """Guarantees move as the closed form's do, in proportion. Options and charges follow the
        asset shares and premiums."""
        closed_form, parts = self.closed_form_guarantees, self.parts
        scale = np.minimum(parts["guarantees"], 2 * closed_form) / np.maximum(closed_form, TINY)
        saved = scale * self.short_in_fund.sum(axis=0) / np.maximum(self.asset_shares, TINY)
        paid_in = np.maximum(self.asset_shares + self.future_premiums, TINY)
        return 1 + np.clip((parts["options"] + parts["charges"]) / paid_in - saved, -1, 2)


class RealisticValue:
    """The closed form's terms, each times its weight for the date."""

    def __init__(self, briefing: Briefing, account: SmoothingAccount) -> None:
        self._briefing, self._account = briefing, account
        self._weights = briefing.strategy.fitted_weights
        self._bases = as_records(terms.PUT_BASES if self._weights else terms.PUT_BASES[:1])

    def use_every_basis(self) -> None:
        """For a fit. The closed form needs only the first."""
        self._bases = as_records(terms.PUT_BASES)

    def at(self, date: int) -> Valuation:
        briefing, policies = self._briefing, self._briefing.policies
        book, bands = policies.book, future_claims_of(policies.book).at(date)
        band_of_cell = bands.of_group[policies.cells["group"]]
        totals = policies.by_group(np.flatnonzero(band_of_cell >= 0), band_of_cell, bands.number)
        asset_shares = np.maximum(policies.by_pool(policies.by_account.asset_share), 0)
        own_gaps = policies.smoothing_gaps() / np.maximum(asset_shares, TINY)
        gaps = np.clip(briefing.decisions.payout_ratio + own_gaps, 0, 3) - 1

        quantities = np.zeros((len(terms.QUANTITIES), policies.width))
        short_in_fund, premiums = np.zeros_like(asset_shares), np.zeros(policies.width)
        for pool, claims in bands.claims.items():
            to_come = PoolClaims(briefing, pool, date, claims, totals)
            flows = to_come.add_to(quantities, gaps[pool], self._bases)
            short_in_fund[pool] = flows.short_in_fund
            premiums += flows.premiums
        balances = self._account.balance * (asset_shares > 0)
        quantities[terms.PLACE_OF["smoothing account"]] = balances.sum(axis=0)
        unwritten = book.cells()["entry"] >= max(date, 1)
        quantities[terms.PLACE_OF["business to come"]] = book.paid_in_by_cell[unwritten].sum() / 100

        weights = np.array(self._weights[date]) if self._weights else terms.CLOSED_FORM
        weighted = weights[:, None] * quantities[terms.QUANTITY_OF_TERM]
        parts = {part: weighted[own].sum(axis=0) for part, own in terms.TERMS_OF_PART.items()}
        return Valuation(quantities, parts, asset_shares.sum(axis=0), premiums, short_in_fund)
