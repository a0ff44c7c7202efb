# A closed 90:10 fund, valued straight from its extract. policies.csv has one row a policy, and
# plans.csv has what each plan's policies share. Everything but the curve is invented.
format_version: 1
title: Closed fund
currency: £
report: {unit: millions}
valuation_date: 2025-12-31
horizon: 50

scenarios:
  count: 1024
  seed: 20251231
  sets: [risk_neutral, real_world]
  curve:
    file: curve.csv  # twelve of EIOPA's United Kingdom spot rates for 31 December 2025
  rates: {model: hull_white, mean_reversion: 0.06, volatility: 0.009}
  equity: {volatility: 0.18, risk_premium: 0.03, rate_correlation: -0.1, dividend_yield: 0.033}

fund:
  model_points:
    file: policies.csv
    leave_out: {Status: Claim admitted}
    columns:  # a heading that is one of our names, such as Date of birth, needs no line
      id: Policy
      premium_status: Status
      premium_cease_date: Premiums cease
      premium_frequency: Frequency
      modal_premium: Instalment
      sum_assured:
        by: Plan
        lookup: {DAN: Pension pa, PP4: Unit value, PPU: Unit value, BND: Unit value}
        otherwise: Basic sum
      attached_bonus: Declared bonus
      next_guarantee_date: MVR free date
      guarantee_interval: {value: 5}
      product: &by_plan {by: Plan, table: plans.csv}
      pool: *by_plan
      tax_status: *by_plan
      joint_life: *by_plan
      annuity_rate: *by_plan
      guaranteed_growth: *by_plan
      death_benefit_factor: *by_plan
      second_sex: {column: Sex, values: {M: F, F: M}}
  estate: 6000000
  shareholder_share: 0.1
  mortality:
    makeham: {a: 0.00022, b: 0.0000027, c: 1.124}
    male: {multiplier: 1.2}
    female: {multiplier: 0.85}
  annuities:
    mortality:
      makeham: {a: 0.00022, b: 0.0000027, c: 1.124}
      improvement: 0.01
      female: {age_rating: -3}
    take_up: 0.8
    tax_free_cash: 0.25
  lapses: {rate: 0.02, by_policy_year: {bonds: [0.06]}, at_guarantee_date: 0.2}
  expenses: {of_asset_share: 0.002, per_policy: 40, inflation: 0.03}
  tax: {on_return: 0.15}

strategies:
  current: &current
    bonus: {rule: dynamic, rate: 0.01, step: 0.005, yield_share: 0.4}
    investment: {rule: dynamic, equity_backing_ratio: 0.5, minimum: 0.2}
    payout:
      target_range: [0.8, 1.2]
      range_applies: before_smoothing
      smoothing: {rule: like_policies, largest_change: 0.15}
      market_value_reduction: {at_most_shortfall: true}
    estate:
      equity_backing_ratio: 0.0  # fixed interest stands behind the annuity options
      distribution: {rule: run_off, set_aside: 60000}
    ladder:  # policies are charged only to clear a deficit, and are repaid when it has gone
      - {action: stop_enhancements}
      - {action: take_back_enhancements}
      - {action: levy, yearly_cap: 0.01, lifetime_cap: 0.07}
      - {action: support}
    look_ahead: {volatility: 0.18}
  cautious:
    <<: *current
    investment: {rule: dynamic, equity_backing_ratio: 0.3, minimum: 0.1}

stresses:  # the report's sensitivities
  equities down 25%: {equity_level: -0.25}
  rates down 1%: {curve: -0.01}

breakdown: [Plan]
workbook: {cash_flows: true, policy_values: true}  # for reconciling with another model

solvency:  # own funds and the SCR
  regime: uk
  symmetric_adjustment: 0.0  # use the regulator's figure for your valuation date
  counterparty_default: 0
  concentration: 0
  strategies: base  # the other cases have only their estate
  surplus_in_every_case: true
