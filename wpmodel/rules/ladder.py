"""The actions that management takes, in order, as the realistic estate weakens."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, SerializeAsAny, model_validator

from esg.parameters import Fault, Number, Parameters, PositiveRate, Proportion, one_of, refuse

_Cover = Annotated[Number, Field(ge=-1, le=1)]


class Rung(Parameters):
    """Cover is the realistic estate over asset shares. It is measured today and at each
    anniversary, and each rung sees it as the rungs before have left it."""

    action: str
    """Names the action."""
    below: _Cover = 0.0
    """The cover under which the action is taken. It cannot be higher than the last rung's."""
    restore_above: _Cover | None = None
    """The cover over which it is undone, once every later rung has been. By default, ``below``."""

    @model_validator(mode="after")
    def _is_undone_above_its_trigger(self) -> Self:
        if self.restored_at < self.below:
            refuse([(("restore_above",), "must not be under 'below'")])
        return self

    @property
    def restored_at(self) -> float:
        return self.below if self.restore_above is None else self.restore_above


class StopEnhancements(Rung):
    """The strategy's distribution of the estate is suspended."""

    action: Literal["stop_enhancements"] = "stop_enhancements"


class TakeBackEnhancements(Rung):
    """Past distributions are removed from asset shares, as far as is needed to restore the cover.

    They include ``fund.past_actions.enhancements``, and are given back as cover allows.
    """

    action: Literal["take_back_enhancements"] = "take_back_enhancements"
    yearly_cap: Proportion = 1.0
    """The most that is removed in a year, as a proportion of asset shares."""


class CutBonus(Rung):
    """Each declaration is held under the bonus rule's own rate. The cut deepens by ``step`` in each
    year of low cover, and is undone at the same pace."""

    action: Literal["cut_bonus"] = "cut_bonus"
    step: Annotated[PositiveRate, Field(gt=0)] = 0.01
    """In the rate of bonus."""
    minimum: PositiveRate = 0.0
    """No cut takes the rate under this."""


class CutEquity(Rung):
    """Each pool's equity backing ratio is held under the investment rule's own. The cut deepens by
    ``step`` in each year of low cover, and is undone at the same pace."""

    action: Literal["cut_equity"] = "cut_equity"
    step: Annotated[Proportion, Field(gt=0)] = 0.1
    """In the ratio: 0.1 takes it from 60% to 50%."""
    minimum: Proportion = 0.0
    """No cut takes the ratio under this."""


class RaiseCharge(Rung):
    """A further guarantee charge is taken, until the rung is undone. It is not refunded."""

    action: Literal["raise_charge"] = "raise_charge"
    rate: PositiveRate
    """Yearly, on top of the strategy's own charge and apart from that charge's limits."""
    lifetime_cap: Proportion | None = None
    """The most that its yearly rates may add up to, with ``fund.past_actions.raised_charges``."""


class Levy(Rung):
    """Asset shares are cut, as far as is needed to restore the cover and as the caps allow."""

    action: Literal["levy"] = "levy"
    yearly_cap: Proportion
    """The most that is taken in a year, as a proportion of asset shares."""
    lifetime_cap: Proportion
    """The most that the yearly rates may add up to, with ``fund.past_actions.levies`` and less any
    that have been refunded."""
    refunded: bool = True
    """Whether it is given back, as cover allows, to the policies that are still in force."""


class Support(Rung):
    """Shareholders lend the estate what the other rungs have left it short of, and enough at any
    date to keep it from going negative.

    The loan earns what the estate does. It is no part of the cover, so earlier rungs go on until it
    is repaid. What cannot be repaid when the last policy goes is lost.
    """

    action: Literal["support"] = "support"
    limit: Annotated[Number, Field(ge=0)] | None = None
    """No more is lent once this amount is owed. By default there is no limit."""


RUNGS = (StopEnhancements, TakeBackEnhancements, CutBonus, CutEquity, RaiseCharge, Levy, Support)
AnyRung = Annotated[SerializeAsAny[Rung], one_of("action", *RUNGS)]


def ladder_faults(ladder: Sequence[Rung]) -> Iterator[Fault]:
    for place in range(1, len(ladder)):
        before, rung = ladder[place - 1], ladder[place]
        if isinstance(before, Support):
            yield (place - 1, "action"), "must be the last rung, since a loan adds no cover"
        if rung.below > before.below:
            cause = f"is {rung.below:g}, so this rung would come before the one at {before.below:g}"
            yield (place, "below"), cause


def rung_names(ladder: Sequence[Rung]) -> list[str]:
    """
    >>> rung_names([CutEquity(), CutBonus(), CutEquity(below=-0.05)])
    ['cut_equity', 'cut_bonus', 'cut_equity_2']
    """
    seen, names = Counter[str](), []
    for rung in ladder:
        seen[rung.action] += 1
        count = seen[rung.action]
        names.append(rung.action if count == 1 else f"{rung.action}_{count}")
    return names
