"""Paying a routine step's claims, from the movements that the pass over the policies left."""

from esg.arrays import Floats
from wpmodel.kernels.compiling import unfused
from wpmodel.kernels.lanes import Lanes, add_to, load, spread, store
from wpmodel.kernels.outcomes import note_flows, note_top_ups
from wpmodel.kernels.policy_layout import MOVED, Movements
from wpmodel.kernels.postings import LedgerBlock
from wpmodel.kernels.routine_layout import RoutineOffice
from wpmodel.kernels.routine_paths import keep, pay_out
from wpmodel.kernels.settlement import Settled, enter_claims, settle


@unfused
def pay_claims(office: RoutineOffice, ledger: LedgerBlock, step: int) -> None:
    paths, at, shareholder_share = office.paths, ledger.at, office.terms.shareholder_share
    movements, zero = office.work.totals.movements, spread(0.0)
    settled = Settled(zero, zero, zero, zero, zero)
    life_cover = on_death = on_surrender = at_maturity = zero
    for segment in range(movements.shape[1]):
        moved = _take_movements(movements, segment, at)
        own = settle(moved, shareholder_share)
        _note_segment(office, ledger, step, segment, moved, own)
        settled = _together(settled, own)
        life_cover += moved.life_cover
        on_death += moved.death_top_ups
        on_surrender += moved.surrender_top_ups
        at_maturity += moved.maturity_top_ups

    enter_claims(ledger, settled, shareholder_share)
    pay_out(office, paths.benefits, step, at, settled.benefits)
    pay_out(office, paths.shareholder_transfers, step, at, settled.shareholder_transfers)
    keep(paths.life_cover_charges, step + 1, at, life_cover)
    keep(paths.guarantee_payments, step + 1, at, settled.guarantee_payments)
    keep(paths.smoothing_payments, step + 1, at, settled.smoothing_payments)
    note_flows(office.outcomes, at, settled, load(office.carried.charges, (at,)))
    note_top_ups(office.outcomes, at, ledger.deflator, (on_death, on_surrender, at_maturity))


@unfused
def _together(one: Settled, other: Settled) -> Settled:
    return Settled(
        one.benefits + other.benefits,
        one.shareholder_transfers + other.shareholder_transfers,
        one.guarantee_payments + other.guarantee_payments,
        one.smoothing_payments + other.smoothing_payments,
        one.annuity_option_payments + other.annuity_option_payments,
    )


@unfused
def _note_segment(
    office: RoutineOffice,
    ledger: LedgerBlock,
    step: int,
    segment: int,
    moved: Movements,
    settled: Settled,
) -> None:
    values, place = office.segments, (segment, ledger.at)
    if not len(values.premiums):
        return
    at_start, at_end = load(office.markets.deflator, (step, ledger.at)), ledger.deflator
    add_to(values.premiums, place, at_start * moved.premiums)
    add_to(values.benefits, place, at_end * settled.benefits)
    add_to(values.guaranteed_benefits, place, at_end * moved.vested_claims)
    add_to(values.guarantee_cost, place, at_end * settled.guarantee_payments)


@unfused
def _take_movements(movements: Floats, segment: int, at: int) -> Movements:
    """It leaves them at zero, for the next step."""

    def item(place: int) -> Lanes:
        amount = load(movements, (place, segment, at))
        store(movements, (place, segment, at), 0.0)
        return amount

    return Movements(
        premiums=item(MOVED.premiums),
        bonus_cost=item(MOVED.bonus_cost),
        released=item(MOVED.released),
        smoothing=item(MOVED.smoothing),
        final_bonus=item(MOVED.final_bonus),
        vested_claims=item(MOVED.vested_claims),
        life_cover=item(MOVED.life_cover),
        death_top_ups=item(MOVED.death_top_ups),
        surrender_top_ups=item(MOVED.surrender_top_ups),
        maturity_top_ups=item(MOVED.maturity_top_ups),
        annuity_options=item(MOVED.annuity_options),
        expense_overruns=item(MOVED.expense_overruns),
    )
