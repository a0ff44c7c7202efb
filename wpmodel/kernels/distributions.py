"""The arithmetic of passing surplus estate to asset shares."""

from typing import Any

from wpmodel.kernels.compiling import formula
from wpmodel.kernels.lanes import Lanes, larger, where


@formula
def share_of_surplus(rule: Any, estate: Lanes, asset_shares: Lanes) -> Lanes:
    """What the rule ``Distribution`` passes to asset shares."""
    surplus = larger(estate - rule.above * asset_shares, 0.0)
    return where(asset_shares > 0, rule.share * surplus / (1 + rule.above), 0.0)


@formula
def enhancement_after(enhancement: Lanes, rate: Lanes) -> Lanes:
    """The part of asset shares that distributions have added, after one more at this rate."""
    return larger((enhancement + rate) / (1 + rate), 0.0)


@formula
def left_after_premiums(before: Lanes, invested: Lanes) -> Lanes:
    """The part of what is now ``invested`` that was there ``before`` the step's premiums."""
    has_grown = invested > before
    return where(has_grown, before, 1.0) / where(has_grown, invested, 1.0)
