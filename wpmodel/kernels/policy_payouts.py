"""What a policy is paid before its guarantee, and the least that a surrender is paid."""

from typing import Any, NamedTuple

from wpmodel.kernels.compiling import inline
from wpmodel.kernels.lanes import Lanes, larger, load, smaller, where
from wpmodel.kernels.policy_layout import Basis, Features, StepRates


class PayoutMultiples(NamedTuple):
    """Of one cell in one block, as ``StepRates`` describes them."""

    ratio: Lanes
    reduction_lag: Lanes


class SurrenderTerms(NamedTuple):
    """In shares of the guarantee."""

    floor: float
    """The least that a surrender is paid."""
    paid_in_full_above: float
    """A surrender value above this is made up to the whole guarantee."""
    take_up: float
    """The least chance of leaving, if the guarantee bites."""
    waived: float
    """The share of a market value reduction that a taper takes off."""
    has_reduction: bool
    """Whether the policy has units, and this is not a guarantee date."""


@inline
def payout_multiples(rates: StepRates, cell: Any, at: int) -> PayoutMultiples:
    place = (cell.account, at)
    return PayoutMultiples(load(rates.payout_ratio, place), load(rates.reduction_lag, place))


@inline
def payout_of(
    smoothed: Lanes,
    factor: float,
    asset_share: Lanes,
    multiples: PayoutMultiples,
    basis: Basis,
    features: Features,
) -> Lanes:
    """Before any guarantee. The multiplications are spared where every factor is 1."""
    payout = smoothed * factor if features.payout_factors else smoothed
    if features.payout_limits:
        payout = _within_range(payout * multiples.ratio, asset_share, basis)
    return payout


@inline
def after_limits_on_reduction(
    value: Lanes,
    asset_share: Lanes,
    units: Lanes,
    multiples: PayoutMultiples,
    terms: SurrenderTerms,
    basis: Basis,
    features: Features,
) -> Lanes:
    """A surrender value, where the reduction's rates may be old ones, or may not exceed the units
    less the asset share. The difference is part of smoothing."""
    if not (features.payout_limits and terms.has_reduction):
        return value
    at_old_rates = smaller(
        _within_range(value * multiples.reduction_lag, asset_share, basis), units
    )
    value = where(value < units, at_old_rates, value)
    if basis.reduction_at_most_shortfall:
        value = larger(value, smaller(units, asset_share))
    return value


@inline
def least_on_surrender(value: Lanes, guarantee: Lanes, terms: SurrenderTerms) -> Lanes:
    """What the estate tops a surrender value up to."""
    tapered = terms.waived * guarantee + (1 - terms.waived) * smaller(larger(value, 0.0), guarantee)
    least = larger(tapered, terms.floor * guarantee) if terms.waived else terms.floor * guarantee
    return where(value < terms.paid_in_full_above * guarantee, least, guarantee)


@inline
def surrender_terms(cell: Any, basis: Basis, date: int) -> SurrenderTerms:
    if is_guarantee_date(cell, date):
        # A maturity on the same day has the same guarantee, and any annuity option too.
        stays_for_option = cell.has_option and date == cell.maturity
        return SurrenderTerms(
            floor=1.0,
            paid_in_full_above=1.0,
            take_up=0.0 if stays_for_option else basis.take_up,
            waived=0.0,
            has_reduction=False,
        )
    if not cell.has_units:
        return SurrenderTerms(
            floor=0.0, paid_in_full_above=1.0, take_up=0.0, waived=0.0, has_reduction=False
        )
    waived = 0.0
    if basis.reduction_taper_steps and not cell.for_life:
        waived = max(1 - (cell.maturity - date) / basis.reduction_taper_steps, 0.0)
    return SurrenderTerms(
        floor=max(1 - basis.reduction_limit, waived),
        paid_in_full_above=1 - basis.reduction_threshold,
        take_up=0.0,
        waived=waived,
        has_reduction=True,
    )


@inline
def is_guarantee_date(cell: Any, date: int) -> bool:
    since_first = date - cell.guarantee_date
    if not cell.guarantee_date or since_first < 0:
        return False
    return bool(since_first % cell.interval == 0 if cell.interval else since_first == 0)


@inline
def _within_range(payout: Lanes, asset_share: Lanes, basis: Basis) -> Lanes:
    """The two ends change places if the asset share is negative."""
    if not basis.greatest_multiple:
        return payout
    one, other = basis.least_multiple * asset_share, basis.greatest_multiple * asset_share
    return smaller(larger(payout, smaller(one, other)), larger(one, other))
