"""The pass over the policies as machine code: a general kernel, or one that is tailored to a fund.

Both come from ``policy_step.advance``, and their results differ only by rounding. The general one
asks at every row which features apply. A tailored one has the answers built in. It is up to a
third quicker, but takes a second or two to compile for each new set of features.
"""

from functools import cache
from typing import Any, NamedTuple

from esg.arrays import Integers
from wpmodel.kernels.compiling import variant
from wpmodel.kernels.policy_layout import (
    Basis,
    DecrementRates,
    Features,
    Policies,
    Records,
    StepRates,
    StepTotals,
)
from wpmodel.kernels.policy_step import advance


class Tailoring(NamedTuple):
    """What a kernel has built in. It must be what the ``Policies`` and the ``Basis`` say."""

    features: Features
    lapse_bands: int


@cache
def step_kernel(tailoring: Tailoring | None) -> Any:
    """It is called as ``policy_step.advance`` is. With no tailoring it is the general one."""
    features, lapse_bands = tailoring or (None, None)

    def step_policies(
        policies: Policies,
        cells: Records,
        live: Integers,
        basis: Basis,
        decrements: DecrementRates,
        step: int,
        rates: StepRates,
        blocks: tuple[int, int],
        totals: StepTotals,
    ) -> None:
        if features is not None and lapse_bands is not None:
            policies = Policies(policies.first_block, features, *policies[2:])
            basis = Basis(lapse_bands, *basis[1:])
        advance(policies, cells, live, basis, decrements, step, rates, blocks, totals)

    return variant(step_policies, tailoring)
