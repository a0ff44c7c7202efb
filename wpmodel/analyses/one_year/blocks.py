"""Year-end states and values, shared out among the workers in blocks of scenarios."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from esg.arrays import Floats, Integers
from esg.sampling.nested import Branches
from esg.sampling.sampler import Sampler
from wpmodel.analyses.case import CaseRun
from wpmodel.analyses.one_year.year_end import YearEnd

_PATHS = 4096
"""In one task. It is fixed, because a block's inner paths take their seed from its number."""
_FITTING_SPREAD = 1.4

YearEndOf = Callable[[CaseRun, bool], YearEnd]
"""Given a case, and whether it is for the states. It is pickled."""


class Blocks(NamedTuple):
    case: CaseRun
    year_end_of: YearEndOf
    name: str
    """Of the values, for the progress bar and for keeping them while a run lasts."""

    def states(self, purpose: str, outer: Integers) -> dict[str, Floats]:
        """Each purpose has first years of its own, and ``outer`` numbers some of them."""
        return self._joined(purpose, outer, 0, _PATHS)

    def values(
        self, purpose: str, outer: Integers, inner: int, scattered: bool = False
    ) -> dict[str, Floats]:
        """In those states, from ``inner`` paths each. Those ``scattered`` are taken one by one."""
        return self._joined(purpose, outer, inner, 1 if scattered else max(_PATHS // inner, 1))

    def values_in_batches(
        self, purpose: str, outer: Integers, inner: int, size: int
    ) -> dict[str, Floats]:
        """With so many states to a task. The same states in the same batches get the same paths."""
        return self._joined(purpose, outer, inner, size)

    def _joined(self, purpose: str, outer: Integers, inner: int, size: int) -> dict[str, Floats]:
        blocks = [
            _Block(purpose, outer[start : start + size], inner)
            for start in range(0, len(outer), size)
        ]
        label, keep_as = (self.name.capitalize(), self.name) if inner else ("Year-end states", "")
        parts = self.case.share_out(partial(_run_block, self.year_end_of), blocks, label, keep_as)
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def sampler_for(case: CaseRun, purpose: str) -> Sampler:
    return Sampler(case.seed).fresh(purpose)


class _Block(NamedTuple):
    purpose: str
    outer: Integers
    inner: int


def _run_block(year_end_of: YearEndOf, case: CaseRun, block: _Block) -> dict[str, Floats]:
    spread = _FITTING_SPREAD if block.purpose == "fitting" else 1.0
    branches = Branches(sampler_for(case, block.purpose), block.outer, spread)
    if not block.inner:
        return year_end_of(case, True).states(branches)
    sampler = branches.sampler.fresh("inner", int(block.outer[0]))
    return year_end_of(case, False).values(branches, sampler, block.inner)
