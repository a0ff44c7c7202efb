"""The mass lapse: a share of policies discontinue at once, each in the way that costs most."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from esg.arrays import Flags, Floats
from wpmodel.analyses.solvency.basis import Position
from wpmodel.engine.todays_claims import TodaysClaims
from wpmodel.fund import Fund
from wpmodel.fund.grouping.grouping import for_each_row
from wpmodel.fund.model_points import ModelPoints


@dataclass(frozen=True)
class MassLapse:
    surrendering: Floats
    """The share of each model point's policies."""
    stopping: Floats
    """The share that become paid-up."""
    claims: TodaysClaims

    @classmethod
    def of(
        cls,
        share: float,
        claims: TodaysClaims,
        rise_on_surrender: Floats,
        rise_if_paid_up: Floats,
    ) -> Self:
        """Each rise is in a model point's cost to own funds, if all its policies took that way."""
        surrenders = (rise_on_surrender > 0) & (rise_on_surrender >= rise_if_paid_up)
        stops = (rise_if_paid_up > 0) & ~surrenders
        return cls(share * surrenders, share * stops, claims)

    @property
    def happens(self) -> bool:
        return bool(self.surrendering.any() or self.stopping.any())

    def __call__(self, fund: Fund) -> Fund:
        """The fund that is left. The estate keeps any part of an asset share that is not paid."""
        points, claims = fund.model_points, self.claims
        surrendering = for_each_row(points, self.surrendering)
        stopping = for_each_row(points, self.stopping)
        staying = replace(points, count=points.count * (1 - surrendering - stopping))
        stopped = replace(_paid_up(points), count=points.count * stopping)
        return replace(
            fund,
            model_points=ModelPoints.joined([staying, stopped.take(stopping > 0)]),
            estate=fund.estate - float(self.surrendering @ claims.surrender_cost_to_estate),
        )

    def with_claims_paid(self, rise: Position, before: Fund) -> Position:
        """``rise`` is from the whole fund to the one that is left. This puts back the assets that
        have gone, and counts what they paid for as liabilities that fall due at once."""
        claims = self.claims
        paid, guaranteed, transfers = (
            self.surrendering @ amounts
            for amounts in (claims.on_surrender, claims.guaranteed_on_surrender, claims.transfer)
        )
        on_gains_realised = before.tax_provision - self(before).tax_provision
        return Position(
            assets=np.zeros_like(rise.assets),
            guaranteed_benefits=rise.guaranteed_benefits + guaranteed,
            discretionary_benefits=rise.discretionary_benefits + paid - guaranteed,
            shareholder_transfers=rise.shareholder_transfers + transfers,
            tax=rise.tax + on_gains_realised,
        )


def pay_premiums(points: ModelPoints) -> Flags:
    return (points.premium > 0) & (points.years_of_premiums > 0)


def may_become_paid_up(points: ModelPoints) -> Flags:
    """A paid-up sum assured is in proportion to the premiums paid, so it needs the duration."""
    return pay_premiums(points) & (points.unitised | ~np.isnan(points.duration))


def all_paid_up(fund: Fund) -> Fund:
    return replace(fund, model_points=_paid_up(fund.model_points))


def _paid_up(points: ModelPoints) -> ModelPoints:
    """They keep their bonuses, and the part of the sum assured that their premiums have bought."""
    stops = may_become_paid_up(points)
    bought = points.duration / np.where(stops, points.duration + points.years_of_premiums, 1)
    return replace(
        points,
        premium=np.where(stops, 0.0, points.premium),
        minimum_death_benefit=np.where(stops, 0.0, points.minimum_death_benefit),
        sum_assured=points.sum_assured * np.where(stops & ~points.unitised, bought, 1.0),
    )
