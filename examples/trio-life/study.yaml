# Trio Life, from Spiers et al. (2004): rolled up from 1979 to 2002, and then projected.
# Returns are backed out of its Table C.1. Gilt yields, the curve, premium rates and volumes are
# invented, with volumes scaled to its Table 2.3.
# The paper's chances of ruin are to 2013: read `cumulative_ruin` at year 10, not `ruin_probability`.
format_version: 1
title: Trio Life
currency: £
valuation_date: 2002-12-31
horizon: 23

scenarios:
  count: 10000
  seed: 2004
  sets: [risk_neutral, real_world]
  curve: {file: curve.csv}
  rates: {model: hull_white, mean_reversion: 0.061, volatility: 0.01}
  equity: {volatility: 0.17, risk_premium: 0.031}  # a drift of 7.5%

fund:
  model_points: policies.csv  # as written; `entry` counts years from the start of 1979
  estate: 1300000000
  lapses: {rate: 0.04}
  expenses: {of_asset_share: 0.008}
  tax: {on_return: 0.2, exempt_pools: [pension]}
  roll_up:
    history: history.csv
    strategy:
      bonus:  # Table C.3
        rule: scheduled
        rates: [0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04, 0.04,
                0.04, 0.04, 0.035, 0.035, 0.03, 0.03, 0.03, 0.025, 0.02, 0.015, 0.015, 0.015]
        rates_on_bonus: [0.07, 0.07, 0.07, 0.07, 0.07, 0.07, 0.07, 0.07, 0.07, 0.07, 0.07, 0.07,
                         0.07, 0.07, 0.065, 0.065, 0.06, 0.055, 0.05, 0.045, 0.04, 0.035, 0.03, 0.025]
      pools:
        pension:
          bonus:
            rule: scheduled
            rates: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0.1, 0.1,
                    0.09, 0.09, 0.09, 0.08, 0.08, 0.08, 0.07, 0.07, 0.06, 0.06, 0.058, 0.048]
        bond:
          bonus:
            rule: scheduled
            rates: [0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
                    0, 0, 0.08, 0.07, 0.07, 0.07, 0.06, 0.06, 0.05, 0.05, 0.048, 0.038]
      investment:  # Table C.1
        rule: scheduled
        ratios: [0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.6,
                 0.6, 0.6, 0.6, 0.6, 0.6, 0.6, 0.65, 0.7, 0.75, 0.7, 0.65, 0.55]

strategies:
  floating: &floating
    bonus: {rule: theoretical, rate: 0.015, volatility: 0.17, maximum: 0.7}
    pools:
      pension:
        bonus: {rule: theoretical, rate: 0.0475, volatility: 0.17, maximum: 0.7}
      bond:
        bonus: {rule: theoretical, rate: 0.0375, volatility: 0.17, maximum: 0.7}
    investment: {rule: floating, equity_backing_ratio: 0.55, maximum: 0.7}
    assets: {gilts: individual, longest_gilt: 23}
  dynamic:
    <<: *floating
    investment: {rule: theoretical, level: fund, volatility: 0.17, maximum: 0.7}
    solve:  # the matching parameter that starts it at the same ratio
      vary: investment.matching
      between: [0.3, 1.5]
      result: opening_equity_backing_ratio
      target: 0.55
  fixed:
    <<: *floating
    investment: {rule: fixed, equity_backing_ratio: 0.55}

breakdown: [pool]
