"""Who pays for a step's claims, and who receives them."""

from dataclasses import dataclass, field

import numpy as np

from esg.arrays import Floats, total
from wpmodel.engine.ledger import Ledger, Party, Reason
from wpmodel.kernels.policy_layout import Movements

_MET_BY_THE_ESTATE = {
    Reason.SMOOTHING: "smoothing_payments",
    Reason.GUARANTEES: "guarantee_payments",
    Reason.ANNUITY_OPTIONS: "annuity_option_payments",
}


@dataclass
class Payments:
    """To and from policies in one step (segment, scenario)."""

    premiums: Floats
    benefits: Floats
    guaranteed: Floats
    """The part of the benefits that was already guaranteed today."""
    released: Floats
    """The asset shares of the policies that left, and what survivors paid for their life cover."""
    top_ups: Floats
    """With a first axis for the kind of claim: death, surrender and maturity."""
    smoothing: Floats
    annuity_options: Floats
    """The part of the benefits that guaranteed annuity rates and cash options added."""
    expense_overruns: Floats
    """The policies' expenses above their cap, which the estate bore."""
    shareholder_transfers: Floats | float = 0.0
    loadings: Floats | float = 0.0
    """The part of the premiums that went straight to the estate."""
    from_estate: dict[Reason, Floats] = field(default_factory=dict)
    """Charges, distributions and levies at the step's end, if the policies are being itemised."""
    from_estate_at_start: dict[Reason, Floats] = field(default_factory=dict)
    """The same, for the board's meeting on the valuation date. Only the first step has any."""

    def add_from_estate(self, reason: Reason, amounts: Floats) -> None:
        self.from_estate[reason] = self.from_estate.get(reason, 0.0) + amounts


def pay_claims(
    moved: Movements, shareholder_share: float, ledger: Ledger, flows: dict[str, Floats]
) -> Payments:
    """Enter the claims in the ledger, and their totals in ``flows``.

    The estate meets the difference between a payout and its asset share, and tops it up to the
    guarantee. It pays for annuity options too. Shareholders take their part of regular bonus, and
    of any payout above the guarantee.
    """
    top_ups = np.array([moved.death_top_ups, moved.surrender_top_ups, moved.maturity_top_ups])
    top_up = top_ups.sum(axis=0)
    released = moved.released + moved.life_cover
    from_final_bonus = shareholder_share * moved.final_bonus
    benefits = released + moved.smoothing + top_up + moved.annuity_options - from_final_bonus

    transfers: Floats | float = 0.0
    if shareholder_share:
        from_regular_bonus = shareholder_share / (1 - shareholder_share) * moved.bonus_cost
        transfers = from_regular_bonus + from_final_bonus
        flows["shareholder_transfers"] = total(transfers)
        ledger.deduct(Party.SHAREHOLDERS, flows["shareholder_transfers"])
    flows["life_cover_charges"] = total(moved.life_cover)
    flows["smoothing_payments"] = total(moved.smoothing)
    flows["guarantee_payments"] = total(top_up)
    flows["annuity_option_payments"] = total(moved.annuity_options)
    flows["benefits"] = total(benefits)
    for reason, name in _MET_BY_THE_ESTATE.items():
        if flows[name].any():
            ledger.from_estate(reason, flows[name])
    ledger.pay(Party.POLICYHOLDERS, flows["benefits"])
    return Payments(
        moved.premiums,
        benefits,
        moved.vested_claims,
        released,
        top_ups,
        moved.smoothing,
        moved.annuity_options,
        moved.expense_overruns,
        shareholder_transfers=transfers,
    )
