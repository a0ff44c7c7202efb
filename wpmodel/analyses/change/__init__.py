"""The analysis of change: why a fund's values moved from one valuation to the next."""
