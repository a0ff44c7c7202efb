"""What the fund holds, and what that earns."""

from typing import NamedTuple

from esg.arrays import Floats


class Positions(NamedTuple):
    """What each party has invested over a step."""

    invested: Floats
    """Each account's asset shares and premiums (account, scenario)."""
    mix: Floats
    """Each account's equity backing ratio."""
    estate: Floats
    provision: Floats
    """For tax. It is invested as the estate is."""
    estate_mix: Floats


class Returns(NamedTuple):
    """Over one step, before tax (scenario,)."""

    equities: Floats
    """With property, in the strategy's proportions."""
    gilts: Floats
    """Of the accounts. If each has its own matched bond, it is (account, scenario)."""
    estate_gilts: Floats
