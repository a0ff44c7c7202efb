"""What a fund is: its policies, their products, and the assumptions about them."""

from wpmodel.fund.fund import BonusCostBasis, Fund, LifeCover

__all__ = ["BonusCostBasis", "Fund", "LifeCover"]
