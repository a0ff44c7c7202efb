"""The realistic estate's closed form, added up over one pool's claims to come."""

from typing import Any, NamedTuple

import numpy as np

from esg.arrays import Floats
from wpmodel.kernels.compiling import inline, kernel
from wpmodel.kernels.lanes import (
    LANES,
    Lanes,
    larger,
    load,
    log,
    smaller,
    spread,
    sqrt,
    store,
    where,
)
from wpmodel.kernels.policy_layout import Records, Totals
from wpmodel.kernels.policy_state import record

# The normal tail is half this polynomial to the power -16, within 2e-7. It needs no exponential.
_TAIL_SERIES = (5.383e-6, 4.88906e-5, 3.80036e-5, 3.2776263e-3, 0.0211410061, 0.049867347, 1.0)

CLAIM = np.dtype(
    [
        ("chance", "f8"),
        ("event", "i8"),
        ("is_death", "f8"),
        ("steps", "f8"),
        ("years", "f8"),
        ("kept", "f8"),  # the share of an asset share that expenses and charges leave by then
        ("charged", "f8"),  # charges up to then, over the asset share that they leave
        ("factor", "f8"),  # on its payout
        ("gap_left", "f8"),  # the share of today's gap from asset share that its payout will have
        ("strike", "f8"),  # the share of its guarantee that the estate stands behind
        ("volatility", "f8"),  # of equities, after tax
        ("dispersion", "f8"),  # the variance of ln(guarantee / payout) between its policies
    ]
)

BASIS = np.dtype(
    [
        ("row", "i8"),  # of its first put among the values
        ("keeps_bonus", "i8"),
        ("own_mix", "f8"),  # 1 if it takes the pool's mix, and otherwise 0
        ("mix", "f8"),  # added to that
        ("other_variance", "f8"),  # yearly
    ]
)


class Projected(NamedTuple):
    """Present values (claim, scenario), as if every policy in the claim's band made it."""

    resources: Floats
    after_transfers: Floats
    """To shareholders, on the bonus to come."""
    with_bonus: Floats
    without_bonus: Floats
    """These two are guarantees."""


class Flows(NamedTuple):
    """Totals over the claims, each times its chance."""

    claims: Any
    deaths: Any
    under_the_gap: Any
    """The asset shares to which today's gap between payouts and asset shares will apply."""
    over_asset_shares: Any
    """What the payout factors add."""
    charges: Any
    policy_steps: Any
    premiums: Any
    """What those to come add to claims."""
    short_in_fund: Any
    """What the first basis's puts are short of the pool's assets."""


@kernel
def add_up_claims(
    claims: Records,
    totals: Totals,
    projected: Projected,
    gap: Floats,
    mix: Floats,
    bases: Records,
    flows: Floats,
    puts: Floats,
    first_basis: Floats,
) -> None:
    """Fill ``flows`` (item of Flows, scenario), and add to ``puts`` (basis and event, scenario).

    A guarantee is a put on the payout, by Black's formula. With S and K their present values, and s
    the deviation of ln(S / K):

        d1 = ln(S / K) / s + s / 2        value = K N(s - d1) - S N(-d1)

    ``first_basis`` (3, claim, scenario) gets that basis's S and two terms, each times the chance.
    """
    for at in range(0, len(gap), LANES):
        for item in range(len(flows)):
            store(flows, (item, at), spread(0.0))
        for index in range(len(claims)):
            claim, place = record(claims, index), (index, at)
            resources = larger(load(projected.resources, place), 1e-100)
            after_transfers = load(projected.after_transfers, place)
            asset_share = load(totals.asset_share, place)
            # Future premiums are not yet at risk. The share that is rises evenly to the whole.
            paid_in = claim.kept * (asset_share + load(totals.premium, place))
            at_risk = smaller(larger(paid_in / resources, 0.0), 1.0)

            offset = spread(0.0)
            if claim.strike:
                multiple = claim.factor * (1 + claim.gap_left * load(gap, (at,)))
                years = (claim.years / 3) * (1 + at_risk * (1 + at_risk))
                kept_on = _put(
                    multiple * after_transfers, claim.strike * load(projected.with_bonus, place)
                )
                stopped = kept_on
                if len(bases) > 1:
                    stopped = _put(
                        multiple * resources, claim.strike * load(projected.without_bonus, place)
                    )
                for which in range(len(bases)):
                    basis = record(bases, which)
                    volatility = claim.volatility * (basis.own_mix * load(mix, (at,)) + basis.mix)
                    variance = (volatility * volatility + basis.other_variance) * years
                    put = kept_on if basis.keeps_bonus else stopped
                    owed, received = _terms(put, variance + claim.dispersion)
                    _add(
                        puts,
                        basis.row + claim.event,
                        at,
                        claim.chance * larger(owed - received, 0.0),
                    )
                    if not which:
                        offset = received
                        store(first_basis, (0, index, at), claim.chance * put.payout)
                        store(first_basis, (1, index, at), claim.chance * owed)
                        store(first_basis, (2, index, at), claim.chance * received)

            found = Flows(
                claims=resources,
                deaths=claim.is_death * resources,
                under_the_gap=claim.gap_left * asset_share,
                over_asset_shares=(claim.factor - 1) * after_transfers,
                charges=(0.5 * claim.charged) * resources * (1 + at_risk),
                policy_steps=claim.steps * load(totals.in_force, place),
                premiums=larger(resources - claim.kept * asset_share, 0.0),
                short_in_fund=offset * at_risk,
            )
            for item in range(len(found)):
                _add(flows, item, at, claim.chance * found[item])


class _Put(NamedTuple):
    payout: Lanes
    guarantee: Lanes
    log_cover: Lanes


@inline
def _put(payout: Lanes, guarantee: Lanes) -> _Put:
    payout, guarantee = larger(payout, 1e-100), larger(guarantee, 1e-100)
    return _Put(payout, guarantee, log(payout / guarantee))


@inline
def _terms(put: _Put, variance: Lanes) -> tuple[Lanes, Lanes]:
    """The two of Black's formula."""
    deviation = sqrt(larger(variance, 1e-16))
    d1 = put.log_cover / deviation + 0.5 * deviation
    return put.guarantee * _tail(d1 - deviation), put.payout * _tail(d1)


@inline
def _tail(d: Lanes) -> Lanes:
    """N(-d)."""
    x, series = smaller(larger(d, 0 - d), 40.0), spread(0.0)
    for k in range(len(_TAIL_SERIES)):
        series = series * x + _TAIL_SERIES[k]
    for _ in range(4):
        series *= series
    beyond = 0.5 / series
    return where(d < 0.0, 1 - beyond, beyond)


@inline
def _add(totals: Floats, row: int, at: int, amount: Lanes) -> None:
    store(totals, (row, at), load(totals, (row, at)) + amount)
