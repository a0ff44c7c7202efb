"""The Solvency II standard formula: a regime's parameters, and the arithmetic on them.

Nothing here projects a fund. ``wpmodel.analyses.solvency`` finds the losses that these combine.
"""
