"""Each account's guarantee charge for the year, within its limits."""

from collections.abc import Callable

import numpy as np

from esg.arrays import Floats
from wpmodel.engine.answers import answer_of
from wpmodel.engine.briefing import Briefing
from wpmodel.fund.model_points import PRODUCTS
from wpmodel.fund.past_actions import by_pool
from wpmodel.rules.charge import Charge
from wpmodel.rules.views import FundView

_HIGHEST_ANSWER = 0.25


class Charges:
    """Rates are yearly (account, scenario). While no scenario's differ, that axis has one entry."""

    def __init__(self, briefing: Briefing) -> None:
        book, accounts = briefing.policies.book, briefing.policies.accounts
        self._briefing, self._pool_of = briefing, briefing.policies.pool_of_account
        self._rules = rules = [briefing.strategy.charge_for(pool) for pool in book.pools]
        self._asked = [pool for pool, rule in enumerate(rules) if not isinstance(rule, Charge)]
        stated = [[rule.by_product.get(each, rule.rate) for each in PRODUCTS] for rule in rules]
        self._stated = np.array(stated)[accounts["pool"], accounts["product"], None]
        self._caps, self._years = (
            np.array([np.inf if each is None else each for each in limits])[self._pool_of, None]
            for limits in zip(*((rule.lifetime_cap, rule.years) for rule in rules), strict=True)
        )
        self.taken = by_pool(book.fund.past_actions.charges, book.pools)[self._pool_of, None]
        """The total of the rules' rates so far."""
        self.rate = self._stated
        """With anything that the ladder adds."""

    def review(self, year: int, view: Callable[[], FundView], raised: Floats | float) -> None:
        """Today and at each anniversary. A user's rule is first asked a year from today."""
        rates, policies = self._stated, self._briefing.policies
        if year and self._asked and self._briefing.strategy.discretion:
            rates = np.repeat(rates, policies.width, axis=1)
            for pool in self._asked:
                rule, shown = self._rules[pool], view().pools[pool]
                rates[self._pool_of == pool] = answer_of(
                    rule, shown, "charge", most=_HIGHEST_ANSWER
                )
        rates = (year < self._years) * np.clip(self._caps - self.taken, 0, rates)
        self.taken, self.rate = self.taken + rates, np.minimum(rates + raised, 1)
        self._briefing.decisions.charge_rate[:] = policies.mean_by_pool(rates)
