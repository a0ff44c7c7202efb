"""Today's fund as it stood when a history began, ready to be rolled up through that history."""

from dataclasses import replace

from esg.grid import TimeGrid
from esg.scenario_set import ScenarioSet
from wpmodel.fund import Fund
from wpmodel.fund.assumptions.mortality import MortalityTable
from wpmodel.rules.strategy import Strategy


def wound_back(fund: Fund, history: ScenarioSet, grid: TimeGrid, estate: float) -> Fund:
    """The fund with the assumptions of ``grid.horizon`` years ago, and the ``estate`` of then.

    Expenses per policy and mortality are given as they are today. Each is taken back by as much as
    it will move along the first scenario of ``history``, so that it arrives at today's level.
    """
    expenses = fund.expenses
    risen = (1 + expenses.inflation) ** grid.horizon
    if expenses.follow_prices and history.inflation_index is not None:
        risen *= history.inflation_index[0, -1]

    def earlier(table: MortalityTable) -> MortalityTable:
        return replace(table, years_improved=table.years_improved - grid.horizon)

    return replace(
        fund,
        estate=estate,
        expenses=expenses.scaled(1 / risen, ["per_policy"]),
        mortality=fund.mortality.changed(earlier),
        annuitant_mortality=fund.annuitant_mortality and fund.annuitant_mortality.changed(earlier),
    )


def depends_on_estate(strategy: Strategy) -> bool:
    """Whether the size of the estate changes asset shares, so that a roll-up must be told it."""
    is_shared = strategy.estate.changes_asset_shares or strategy.realistic is not None
    return is_shared or any(rule.READS_ESTATE for rule in strategy.all_rules().values())
