# The standard formula in the UK: what differs from eu-2016-01-01.yaml.
title: Solvency UK
in_force_from: 2023-12-31
in_force_until: null

minimum_capital:
  absolute_floor: 3500000  # pounds

risk_margin: {cost_of_capital: 0.04, taper: 0.9, least_weight: 0.25}
