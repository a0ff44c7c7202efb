"""What a step's deductions and claims come to, and how they are entered in the books."""

from typing import NamedTuple

from wpmodel.kernels.compiling import formula
from wpmodel.kernels.lanes import Lanes, any_lane
from wpmodel.kernels.policy_layout import Movements, Totals
from wpmodel.kernels.postings import AnyLedger, Party, Reason, deduct, from_estate, pay


class Settled(NamedTuple):
    """For some policies' claims in one step."""

    benefits: Lanes
    shareholder_transfers: Lanes
    guarantee_payments: Lanes
    """This and the next two are the parts of the benefits that the estate meets."""
    smoothing_payments: Lanes
    annuity_option_payments: Lanes


@formula
def return_at_mix(growth: Lanes, fixed_interest: Lanes, mix: Lanes) -> Lanes:
    """On a whole portfolio, from the return on each part and the equity backing ratio."""
    return fixed_interest + mix * (growth - fixed_interest)


@formula
def expenses_of(totals: Totals, share_taken: Lanes, of_premium: Lanes, per_policy: Lanes) -> Lanes:
    """An account's for one step. ``share_taken`` is of what it had invested at the step's start."""
    proportional = (totals.asset_share + totals.premium) * share_taken
    return proportional + of_premium * totals.premium + per_policy * totals.in_force


@formula
def settle(moved: Movements, shareholder_share: float) -> Settled:
    """The estate meets the difference between a payout and its asset share, and tops it up to the
    guarantee. It pays for annuity options too. Shareholders take their part of regular bonus, and
    of any payout above the guarantee.
    """
    top_ups = moved.death_top_ups + moved.surrender_top_ups + moved.maturity_top_ups
    payouts = moved.released + moved.life_cover + moved.smoothing
    from_final_bonus = shareholder_share * moved.final_bonus
    from_regular_bonus = shareholder_share / (1 - shareholder_share) * moved.bonus_cost
    return Settled(
        benefits=payouts + top_ups + moved.annuity_options - from_final_bonus,
        shareholder_transfers=from_regular_bonus + from_final_bonus,
        guarantee_payments=top_ups,
        smoothing_payments=moved.smoothing,
        annuity_option_payments=moved.annuity_options,
    )


@formula
def enter_claims(ledger: AnyLedger, settled: Settled, shareholder_share: float) -> None:
    """Of the whole fund."""
    if shareholder_share:
        deduct(ledger, Party.SHAREHOLDERS, settled.shareholder_transfers)
    _from_estate_if_any(ledger, Reason.SMOOTHING, settled.smoothing_payments)
    _from_estate_if_any(ledger, Reason.GUARANTEES, settled.guarantee_payments)
    _from_estate_if_any(ledger, Reason.ANNUITY_OPTIONS, settled.annuity_option_payments)
    pay(ledger, Party.POLICYHOLDERS, settled.benefits)


@formula
def _from_estate_if_any(ledger: AnyLedger, reason: Reason, amount: Lanes) -> None:
    if any_lane(amount != 0):
        from_estate(ledger, reason, amount)
