# The single-premium bond of Appendix F of Spiers et al. (2004). Its guarantee grows 3% a year more
# slowly than the ten-year rate. Interest rates are certain, and the curve is invented.
format_version: 1
title: One ten-year bond
valuation_date: 2002-12-31
horizon: 10
steps_per_year: 12

scenarios:
  count: 8192
  seed: 2004
  curve: {file: curve.csv}
  rates: {model: hull_white, mean_reversion: 0, volatility: 0}
  equity: {volatility: 0.15, risk_premium: 0.031}

fund:
  model_points: one-bond.csv

strategies:
  theoretical:  # the paper's approach: the asset share replicates the guarantee
    bonus: &none {rule: fixed, rate: 0}
    investment: {rule: theoretical, volatility: 0.15, bonus_divisor: 1000000}  # no future bonus
    sweep:
      grid: {assets.trading_cost: [0, 0.005], reviews.per_year: [1, 4, 12]}
  unhedged: &equities
    bonus: *none
    investment: {rule: fixed, equity_backing_ratio: 1}
    estate: {equity_backing_ratio: 0}
  hedged:  # Hibbert and Turnbull's: the estate does
    <<: *equities
    estate: {equity_backing_ratio: 0, hedge: {rule: delta, volatility: 0.15}}
    assets: {longest_gilt: 10}
    reviews: {per_year: 12}

analyses: [valuation, estate]
keep: [estate]
