"""Spiers et al. (2004)."""

from flows.reproduce.lines import in_turn
from flows.reproduce.trio_life import hedging, history, projections, ratios

EXPERIMENTS = (
    ratios.worked_examples,
    ratios.bond_cohorts,
    ratios.pension_cohorts,
    ratios.endowment_cohorts,
    history.floating_ratio,
    history.position_in_2002,
    history.dynamic_bonuses,
    projections.bonds,
    projections.whole_fund,
    projections.maturing_asset_shares,
    hedging.review_frequency,
    hedging.estate_hedge,
)
lines = in_turn(EXPERIMENTS)
