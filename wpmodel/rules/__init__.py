"""Management rules: small NumPy objects that decide for one pool, once a year."""

from wpmodel.rules.charge import ChargeRule
from wpmodel.rules.distribution import DistributionRule
from wpmodel.rules.payout import PayoutRule
from wpmodel.rules.rule import BonusRule, InvestmentRule, RuleError
from wpmodel.rules.views import FundView, PoolView

__all__ = [
    "BonusRule",
    "ChargeRule",
    "DistributionRule",
    "FundView",
    "InvestmentRule",
    "PayoutRule",
    "PoolView",
    "RuleError",
]
