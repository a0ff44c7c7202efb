# Table E.1 of Spiers et al. (2004): one unit of pension for each year of purchase and of maturity.
# They earned its published Model Office returns and bonuses, with 10% for 1988. The curve is invented.
format_version: 1
title: Trio Life's pension units
currency: £
valuation_date: 2002-12-31
horizon: 15

scenarios:
  count: 10000
  seed: 2004
  curve: {file: curve.csv}
  rates: {model: hull_white, mean_reversion: 0.061, volatility: 0.01}
  equity: {volatility: 0.17, risk_premium: 0.031}  # a drift of 7.5%

fund:
  model_points: pensions.csv  # as written; `entry` counts years from the start of 1988
  expenses: {of_asset_share: 0.008}
  roll_up:
    history:
      file: history.csv
      first_year: 1988
      columns: {equity_return: model_office_return, gilt_return: model_office_return}
    strategy:
      bonus:  # Table C.3
        rule: scheduled
        rates: [0.1, 0.1, 0.1, 0.09, 0.09, 0.09, 0.08, 0.08, 0.08, 0.07, 0.07, 0.06, 0.06, 0.058, 0.048]
      investment: {rule: fixed, equity_backing_ratio: 0.6}

strategies:
  by_cohort:
    bonus: {rule: theoretical, rate: 0.0475, volatility: 0.17}
    investment: {rule: theoretical, level: cohort, volatility: 0.17}
