# A small invented fund, run once by the first release and kept.
format_version: 1
title: The first release
currency: £
valuation_date: 2025-12-31
horizon: 5

scenarios:
  count: 32
  replicates: 8
  seed: 7
  curve: {file: curve.csv}
  rates: {model: hull_white, mean_reversion: 0.06, volatility: 0.009}
  equity: {volatility: 0.18, risk_premium: 0.03, rate_correlation: -0.1}
  terms: [1, 10]

fund:
  model_points: policies.csv
  estate: 300000
  shareholder_share: 0.1
  mortality:
    makeham: {a: 0.00022, b: 0.0000027, c: 1.124}
  lapses: {rate: 0.04}
  expenses: {of_asset_share: 0.004}

strategies:
  fixed:
    bonus: {rule: fixed, rate: 0.015}
    investment: {rule: fixed, equity_backing_ratio: 0.6}
  dynamic:
    bonus: {rule: dynamic, rate: 0.015}
    investment: {rule: dynamic, equity_backing_ratio: 0.6}
  house:
    bonus: {rule: "house:ShareOfYield", rate: 0.015}
    investment: {rule: fixed, equity_backing_ratio: 0.6}
    solve: {vary: charge.rate, between: [0, 0.1], result: net_guarantee_cost, target: 0}
