# A closed 90:10 fund. The policies and every assumption but the curve are invented.
format_version: 1
title: Quarter-end valuation
currency: £
report: {unit: millions}
valuation_date: 2025-12-31
horizon: 40
steps_per_year: 1

scenarios:
  count: 10000
  seed: 20251231
  chunk: 1024
  sets: [risk_neutral, real_world]
  curve:
    file: curve.csv  # twelve of EIOPA's United Kingdom spot rates for 31 December 2025
  rates: {model: hull_white, mean_reversion: 0.06, volatility: 0.009}
  equity: {volatility: 0.18, risk_premium: 0.03, rate_correlation: -0.1, dividend_yield: 0.033}

fund:
  model_points: policies.csv
  estate: 120000000
  shareholder_share: 0.1
  mortality:
    makeham: {a: 0.00022, b: 0.0000027, c: 1.124}
  lapses:
    rate: 0.04
    dynamic:
      - {below: 1.0, reduction: 0.25}
      - {below: 0.8, reduction: 0.6}
  expenses: {of_asset_share: 0.004, of_premium: 0.02, per_policy: 30, inflation: 0.03}
  tax: {on_return: 0.1}

strategies:
  current: &current
    bonus: {rule: dynamic, rate: 0.015, step: 0.005, yield_share: 0.4, maximum_rate: 0.04}
    investment: {rule: cppi, multiple: 4, maximum: 0.6, future_bonus: declared}
    look_ahead: {offset_surpluses: false, volatility: 0.18}
    charge: {rate: 0.001, years: 10}
    payout:
      target_range: [0.8, 1.2]
      smoothing: {rule: like_policies, largest_change: 0.1}
      recycling: {share: 0.5}
      market_value_reduction: {at_most_shortfall: true}
    estate:
      equity_backing_ratio: 0.0
      distribution: {rule: run_off, set_aside: 1500000}
    ladder:  # each is taken when the realistic estate is below that share of asset shares
      - {action: stop_enhancements, below: 0.0}
      - {action: take_back_enhancements, below: 0.0}
      - {action: cut_bonus, below: 0.0, step: 0.005}
      - {action: cut_equity, below: 0.0, step: 0.1, minimum: 0.2}
      - {action: levy, below: 0.0, yearly_cap: 0.01, lifetime_cap: 0.07}
      - {action: support, below: 0.0, limit: 20000000}
  static:  # the same fund and payouts, with the first year's bonus and mix for ever, and no ladder
    <<: *current
    discretion: false
  cautious:
    <<: *current
    investment: {rule: cppi, multiple: 3, maximum: 0.35, future_bonus: declared}
  higher_charge:
    <<: *current
    charge: {rate: 0.0025, years: 10}

breakdown: [product]

solvency:  # own funds and the SCR, for the first strategy
  regime: uk
  symmetric_adjustment: 0.0  # use the regulator's figure for your valuation date
  counterparty_default: 0
  concentration: 0
  strategies: base
  surplus_in_every_case: true
  stress_scenarios: 1024
  selection_scenarios: 128
