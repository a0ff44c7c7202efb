"""How far a grouped fund's one-year capital would move if every policy were projected.

To first order, it is the mean change in the loss of the scenarios that lie at the percentile. So
those few first years are run again with every policy, and each year end is valued both ways on the
same paths. The assets that back the guarantees are bought for the corrected value today.
"""

from collections.abc import Callable, Mapping

import numpy as np

from esg.arrays import Floats
from esg.sampling.estimates import Estimate, mean
from esg.scenario_set import MONEY
from esg.variables import Variables
from wpmodel.analyses.distributions import CONFIDENCES
from wpmodel.analyses.grouping_gaps import gap_in, means_of_each, ranks_at
from wpmodel.analyses.one_year.blocks import Blocks
from wpmodel.analyses.one_year.capital import losses
from wpmodel.analyses.valuation import cost_with_options

_INNER = 16
"""Paths from each year end. Few are needed, since only a difference is taken from them."""
_STATES_IN_A_TASK = 4

Backing = Callable[[float, Mapping[str, Floats]], Floats]
"""The year-end value in some states of the assets that are bought for a cost."""


def capital_gap(
    groups: Blocks, policies: Blocks, grouped_losses: Floats, cost: float, backing: Backing
) -> Variables:
    """``grouped_losses`` are on every outer scenario, and ``cost`` is the groups' value today.

    The standard error has two parts: the chosen scenarios', and that of today's correction.
    """
    ranked = np.argsort(grouped_losses, kind="stable")
    at_level = [ranked[ranks_at(level, len(ranked))] for level in CONFIDENCES]
    chosen = np.unique(np.concatenate(at_level))

    def losses_given_a_cost(blocks: Blocks) -> Callable[[float], Floats]:
        states = blocks.states("outer", chosen)
        values = blocks.values_in_batches("outer", chosen, _INNER, _STATES_IN_A_TASK)["value"]
        return lambda paid: losses(backing(paid, states), values, states)

    def at_each_level(changes: Floats) -> Estimate:
        return means_of_each([changes[np.searchsorted(chosen, each)] for each in at_level])

    of_groups, of_policies = losses_given_a_cost(groups), losses_given_a_cost(policies)
    correction = _correction_today(groups, policies)
    corrected = cost + float(correction.value)
    gap = at_each_level(of_policies(corrected) - of_groups(cost))
    one_error_more = corrected + float(correction.standard_error)
    from_today = at_each_level(of_policies(one_error_more) - of_policies(corrected)).value

    out, whole = Variables(), Estimate(gap.value, np.hypot(gap.standard_error, from_today))
    name = gap_in("one-year capital")
    out.estimate("one_year_capital_grouping_gap", whole, name, MONEY, ("confidence",))
    return out


def _correction_today(groups: Blocks, policies: Blocks) -> Estimate:
    """To the value of guarantees and options, from the scenarios that have every policy."""
    few = policies.case.valued
    grouped = cost_with_options(groups.case.valued)[: len(few.replicate)]
    return mean(cost_with_options(few) - grouped, few.replicate)
