"""What each segment's asset shares earn and bear in a step, as a policy's statement would show.

The office works these out for the fund as a whole. Here they are for each segment of its book.
"""

from typing import NamedTuple

from esg.arrays import Floats
from wpmodel.engine.deductions import expense_index
from wpmodel.engine.office import Office


class Statement(NamedTuple):
    """Totals (segment, scenario) for the policies in force, with any that the step writes."""

    in_force: Floats
    asset_shares: Floats
    """At the step's start."""
    premiums: Floats
    """Those that are invested, apart from a new policy's single premium."""
    investment_return: Floats
    """Before tax."""
    tax: Floats
    """As asset shares bear it, which may be before it is paid."""
    expenses: Floats
    """With trading costs, and with any that the estate bears above a cap."""
    guarantee_charges: Floats


def step_with_statement(office: Office) -> Statement:
    """Move the office on by one step."""
    office.open_step()
    policies = office.policies
    index = expense_index(office.book, office.markets, office.date)
    cells, held = policies.by_live_cell()
    office.step()

    account, growth = cells["account"], office.growth
    invested, rates = held.asset_share + held.premium, policies.expenses[account]
    by_cell = Statement(
        in_force=held.in_force,
        asset_shares=held.asset_share,
        premiums=held.premium,
        investment_return=invested * (growth.gross - 1)[account],
        tax=invested * (growth.gross - growth.after_tax)[account],
        expenses=invested * (growth.after_tax - growth.after_expenses)[account]
        + rates["of_premium"][:, None] * held.premium
        + rates["per_policy"][:, None] * held.in_force * index,
        guarantee_charges=invested * (growth.after_expenses - growth.after_charge)[account],
    )
    to_segments = policies.segment_adder(cells)
    return Statement._make(to_segments @ each for each in by_cell)
