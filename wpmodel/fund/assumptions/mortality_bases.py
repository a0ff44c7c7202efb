"""Which mortality table each life has: by sex, by product or by pool.

A fund's mortality is one table, or one of the choices here. All three have ``tables``, which lists
their tables, and ``changed``, which makes one change to each, as a stress does.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from esg.arrays import Integers
from wpmodel.fund.assumptions.mortality import MortalityTable
from wpmodel.fund.model_points import Texts

Change = Callable[[MortalityTable], MortalityTable]

NO_BASIS, NO_SEX = -1, -2
"""In place of a table's number: no basis covers the life, or its basis needs to know its sex."""

_SPELLINGS = {"male": ("m", "male"), "female": ("f", "female")}


@dataclass(frozen=True)
class BySex:
    male: MortalityTable
    female: MortalityTable

    @property
    def tables(self) -> tuple[MortalityTable, ...]:
        return self.male, self.female

    def changed(self, change: Change) -> "BySex":
        return BySex(change(self.male), change(self.female))


Basis = MortalityTable | BySex


@dataclass(frozen=True)
class ByBusiness:
    """A policy has its pool's basis if there is one, else its product's, else the usual one."""

    usual: Basis | None
    by_product: Mapping[str, Basis] = field(default_factory=dict)
    by_pool: Mapping[str, Basis] = field(default_factory=dict)

    @property
    def tables(self) -> tuple[MortalityTable, ...]:
        bases = [self.usual, *self.by_product.values(), *self.by_pool.values()]
        return tuple(table for basis in bases if basis for table in basis.tables)

    def changed(self, change: Change) -> "ByBusiness":
        return ByBusiness(
            self.usual.changed(change) if self.usual else None,
            {name: basis.changed(change) for name, basis in self.by_product.items()},
            {name: basis.changed(change) for name, basis in self.by_pool.items()},
        )


Mortality = MortalityTable | BySex | ByBusiness


def table_numbers(mortality: Mortality, sex: Texts, product: Texts, pool: Texts) -> Integers:
    """Each life's place in ``mortality.tables``, or else NO_BASIS or NO_SEX."""
    if isinstance(mortality, MortalityTable):
        return np.zeros(len(sex), dtype=np.int64)
    if isinstance(mortality, BySex):
        mortality = ByBusiness(mortality)
    covering = [
        (mortality.usual, np.ones(len(sex), dtype=bool)),
        *((basis, product == name) for name, basis in mortality.by_product.items()),
        *((basis, pool == name) for name, basis in mortality.by_pool.items()),
    ]
    male, female = is_of_sex(sex, "male"), is_of_sex(sex, "female")
    numbers, first = np.full(len(sex), NO_BASIS), 0
    for basis, lives in covering:
        if isinstance(basis, BySex):
            numbers[lives] = np.select([male[lives], female[lives]], [first, first + 1], NO_SEX)
        elif basis:
            numbers[lives] = first
        first += len(basis.tables) if basis else 0
    return numbers


def is_of_sex(written: Texts, sex: str) -> np.ndarray:
    """Whether each is ``male`` or ``female``, in full or by its first letter, in any case.

    >>> is_of_sex(np.array(["F", "Female", "m", ""]), "female")
    array([ True,  True, False, False])
    """
    spellings = [each for each in set(written.tolist()) if each.casefold() in _SPELLINGS[sex]]
    return np.isin(written, np.array(spellings, dtype=str))


def has_deaths(mortality: Mortality) -> bool:
    return any(table.rates.any() for table in mortality.tables)
