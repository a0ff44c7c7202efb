# The office of Smith (2000): twenty-year endowments in an open 90:10 fund. His paper gives no
# figures and no asset model, so every number here is invented.
format_version: 1
title: Who owns the fund?
currency: £
valuation_date: 2000-12-31
horizon: 30
steps_per_year: 1

scenarios:
  count: 8192
  seed: 2000
  sets: [real_world]  # valued by its deflators
  curve: {file: curve.csv}
  rates: {model: hull_white, mean_reversion: 0.1, volatility: 0.008}
  equity: {volatility: 0.18, risk_premium: 0.025, rate_correlation: -0.1, dividend_yield: 0.03}

fund:
  model_points: policies.csv
  estate: 60000000
  shareholder_share: 0.1
  bonus_cost_basis: running_yield
  tax:
    on_return: 0.2
    on_dividends: 0  # franked
    realisation: {churn: 0.15, book_value_ratio: 0.75, equity_backing_ratio: 0.6}
  new_business: {model_points: new-business.csv, years: 10, growth: 0.03}

strategies:
  base: &base
    bonus: {rule: bonus_reserve, rate: 0.025, proportion: 0.85, largest_rise: 0.005, largest_fall: 0.01}
    investment: {rule: fixed, equity_backing_ratio: 0.6}
    payout: {factor: 0.98}  # a guarantee deduction of 2%
    estate: {shortfall: policyholders}
    pricing: {rule: supportable, bonus: 0.025}
  more_equity:
    <<: *base
    investment: {rule: fixed, equity_backing_ratio: 0.8}
  higher_bonus:
    <<: *base
    bonus: {rule: bonus_reserve, rate: 0.025, proportion: 1.0, largest_rise: 0.005, largest_fall: 0.01}
  smaller_estate:
    <<: *base
    stress: {estate_cash: -1000000}  # given to shareholders

analyses: [valuation, horizons, estate, capital]
breakdown: [cohort]
