"""Forming a few model points from many policies. Start at ``grouping.py``."""
