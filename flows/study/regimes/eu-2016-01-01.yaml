# The standard formula in the EU: Delegated Regulation 2015/35, before Regulation 2026/269.
# The other regimes' files hold only what differs from this one. Shares and rates are decimals.
# docs/solvency.md says how well each part is sourced.
title: Solvency II (EU)
in_force_from: 2016-01-01
in_force_until: 2027-01-30

interest:
  up_share:
    terms: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 90]
    values: [0.7, 0.7, 0.64, 0.59, 0.55, 0.52, 0.49, 0.47, 0.44, 0.42, 0.39, 0.37, 0.35, 0.34,
      0.33, 0.31, 0.3, 0.29, 0.27, 0.26, 0.2]
  down_share:
    terms: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 90]
    values: [0.75, 0.65, 0.56, 0.5, 0.46, 0.42, 0.39, 0.36, 0.33, 0.31, 0.3, 0.29, 0.28, 0.28,
      0.27, 0.28, 0.28, 0.28, 0.29, 0.29, 0.2]
  least_rise: 0.01
  negative_rates_fall: false

equity:
  type_1: 0.39
  type_2: 0.49
  strategic: 0.22
  correlation: 0.75
  largest_adjustment: 0.10
  adjustment_share: 0.5
  adjustment_offset: 0.08

property: 0.25
currency: 0.25

spread:
  bands_from: [0, 5, 10, 15, 20]
  least_duration: 1
  by_step:  # in each band, the fall at its lower end and the further fall for each year
    0: [[0, 0.009], [0.045, 0.005], [0.070, 0.005], [0.095, 0.005], [0.120, 0.005]]
    1: [[0, 0.011], [0.055, 0.006], [0.085, 0.005], [0.110, 0.005], [0.135, 0.005]]
    2: [[0, 0.014], [0.070, 0.007], [0.105, 0.005], [0.130, 0.005], [0.155, 0.005]]
    3: [[0, 0.025], [0.125, 0.015], [0.200, 0.010], [0.250, 0.010], [0.300, 0.005]]
    4: [[0, 0.045], [0.225, 0.025], [0.350, 0.018], [0.440, 0.005], [0.466, 0.005]]
    5: [[0, 0.075], [0.375, 0.042], [0.585, 0.005], [0.610, 0.005], [0.635, 0.005]]
    6: [[0, 0.075], [0.375, 0.042], [0.585, 0.005], [0.610, 0.005], [0.635, 0.005]]
    unrated: [[0, 0.030], [0.150, 0.017], [0.235, 0.012], [0.295, 0.012], [0.355, 0.005]]

life:
  mortality: 0.15
  longevity: 0.20
  catastrophe: 0.0015
  expenses: 0.10
  expense_inflation: 0.01
  lapse_up: 0.5
  lapse_down: 0.5
  largest_lapse_fall: 0.20
  mass_lapse: 0.40

correlations:  # the columns are in the order of the rows here
  market_up:
    interest: [1, 0, 0, 0, 0.25, 0]
    equity: [0, 1, 0.75, 0.75, 0.25, 0]
    property: [0, 0.75, 1, 0.5, 0.25, 0]
    spread: [0, 0.75, 0.5, 1, 0.25, 0]
    currency: [0.25, 0.25, 0.25, 0.25, 1, 0]
    concentration: [0, 0, 0, 0, 0, 1]
  market_down:
    interest: [1, 0.5, 0.5, 0.5, 0.25, 0]
    equity: [0.5, 1, 0.75, 0.75, 0.25, 0]
    property: [0.5, 0.75, 1, 0.5, 0.25, 0]
    spread: [0.5, 0.75, 0.5, 1, 0.25, 0]
    currency: [0.25, 0.25, 0.25, 0.25, 1, 0]
    concentration: [0, 0, 0, 0, 0, 1]
  life:
    mortality: [1, -0.25, 0.25, 0.25, 0, 0, 0.25]
    longevity: [-0.25, 1, 0, 0.25, 0.25, 0.25, 0]
    disability: [0.25, 0, 1, 0.5, 0, 0, 0.25]
    expense: [0.25, 0.25, 0.5, 1, 0.5, 0.5, 0.25]
    revision: [0, 0.25, 0, 0.5, 1, 0, 0]
    lapse: [0, 0.25, 0, 0.5, 0, 1, 0.25]
    catastrophe: [0.25, 0, 0.25, 0.25, 0, 0.25, 1]
  modules:
    market: [1, 0.25, 0.25]
    default: [0.25, 1, 0.25]
    life: [0.25, 0.25, 1]

operational:
  of_premiums: 0.04
  growth_allowed: 1.2
  of_provisions: 0.0045
  largest_share_of_basic_scr: 0.3

minimum_capital:
  of_guaranteed_benefits: 0.037
  off_discretionary_benefits: 0.052
  of_other_provisions: 0.021
  of_capital_at_risk: 0.0007
  least_share_of_scr: 0.25
  largest_share_of_scr: 0.45
  absolute_floor: 4000000  # euros, as in 2025

risk_margin: {cost_of_capital: 0.06, taper: 1, least_weight: 1}
