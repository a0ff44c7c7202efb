# The mutual pension office of Ross (1989). His portfolio is unpublished, so this one is invented
# to match his A1: assets are 1.29 times the statutory liability and 1.25 times the asset shares.
format_version: 1
title: A pension office under statutory valuation
currency: £
valuation_date: 1987-12-31
horizon: 40

scenarios:
  count: 2000
  seed: 1989
  chunk: 512
  sets: [real_world]
  wilkie: {QMU: 0.07, DMU: 0.02, YSD: 0.16, DSD: 0.05, CSD: 0.16}
  bond: {term: 15, coupon: 0.105}

fund:
  model_points: policies.csv
  estate: 250000000
  mortality:
    makeham: {a: 0.0005, b: 0.00001, c: 1.11}
  lapses: {rate: 0.025, paid_up: 0.04}  # for executive pensions; the others' multiplier is 0
  expenses: {of_premium: 0.04, initial: 0.4, per_policy: 15, follow_prices: true}
  life_cover: asset_shares  # A1.5
  statutory: {}
  new_business: {model_points: new-business.csv, growth: 0.05, follows_prices: true}

strategies:
  fixed_mix: &fixed
    # A2.3 can be read with or without the cost of life cover. `withprofits reproduce` shows both.
    bonus: {rule: terminal_bonus_target, rate: 0.05, allows_for_life_cover: false}
    investment: {rule: fixed, equity_backing_ratio: 0.8}
    payout: {factor: 0.985, on_surrender: 0.9, surrender_blend: 0.3333}
    pricing: {rule: reset, bonus: 0.01}
  variable_mix:
    <<: *fixed
    investment: {rule: solvency}

analyses: [estate, capital]
terminal_bonus_terms: [10, 25]
