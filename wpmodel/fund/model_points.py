"""Model points: groups of like policies, in force today or to be written later."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esg.arrays import Flags, Floats, Integers
from wpmodel.fund.between_steps import ROUNDING, either_side, exact_steps
from wpmodel.fund.between_steps import in_steps as in_steps
from wpmodel.fund.distinct import distinct_names
from wpmodel.fund.products import ALL_PRODUCTS

PRODUCTS = tuple(product.name for product in ALL_PRODUCTS)
AMOUNTS = ("count", "age", "term", "asset_share", "sum_assured", "attached_bonus", "premium")
OPTIONAL = {
    "duration": np.nan,
    "entry": 0.0,
    "guaranteed_growth": 0.0,
    "guarantee_date": 0.0,
    "guarantee_interval": 0.0,
    "withdrawal": 0.0,
    "smoothed_value": np.nan,
    "lapse_multiplier": 1.0,
    "second_age": np.nan,
    "premium_term": np.nan,
    "minimum_death_benefit": 0.0,
    "death_benefit_factor": 1.0,
    "annuity_rate": 0.0,
    "cash_option": 0.0,
}
"""Further amounts, each with the value that stands for its absence."""
_OF_LIVES = {"sex": "", "second_sex": "", "joint_life": ""}
_TEXTS = ("id", "product", "pool", *_OF_LIVES)

OLDEST_POLICYHOLDER = 120
"""A whole-of-life policy is paid as a claim at this age, if it is still in force."""

_MAY_BE_NEGATIVE = ("asset_share", "smoothed_value")
"""Initial expenses leave a young regular-premium policy with a negative asset share."""

_EARLIEST_CALENDAR_YEAR = 1900
_NEVER = (9999, 99999)
"""What administration systems write for a date that never comes."""
_TOO_LONG = "is over 100 years; give the years outstanding, not months or a calendar year"

Texts = NDArray[np.str_]
RowFault = tuple[Flags, str, str]
"""The rows at fault, the column and the cause."""


def _not_given() -> NDArray[Any]:
    """A column that is left out of the constructor takes the value for its absence."""
    return np.empty(0)


@dataclass(frozen=True)
class ModelPoints:
    """One row for each group of like policies. Amounts are per policy, and periods in years.

    The guaranteed benefit, paid on death or at maturity, is ``sum_assured + attached_bonus``. A
    conventional policy's sum assured already allows for its future premiums. A unitised policy's
    is the face value of the units bought so far, and each premium adds to it. A whole-of-life
    bond is unitised, and has no term. A deferred annuity's guaranteed benefit is a yearly amount.
    """

    id: Texts
    product: Texts
    pool: Texts
    """Policies in a pool share a bonus rate and an investment rule."""
    count: Floats
    age: Floats
    term: Floats
    """Outstanding. It may fall between steps, and is 0 for a policy that is due today."""
    asset_share: Floats
    sum_assured: Floats
    attached_bonus: Floats
    premium: Floats
    """A year's premium, paid in equal parts at the start of each step."""
    duration: Floats
    """Since issue."""
    entry: Floats
    """Until a later policy is written. Its row describes it on that day, and its
    ``asset_share`` is then a single premium."""
    guaranteed_growth: Floats
    """The least yearly growth of units. Only bonus above it counts as a distribution."""
    guarantee_date: Floats
    """Until units can next be surrendered with no market value reduction, or 0 for never."""
    guarantee_interval: Floats
    """Between such dates, or 0 if there is only one."""
    withdrawal: Floats
    """Taken from units each year, with no market value reduction."""
    smoothed_value: Floats
    """Today's smoothed asset share. By default, the asset share."""
    lapse_multiplier: Floats
    labels: Mapping[str, Texts] = field(default_factory=dict)
    """Any other columns, for breaking down results."""
    sex: Texts = field(default_factory=_not_given)
    """M or F, or male or female, in any case. It is needed only where mortality is by sex."""
    second_age: Floats = field(default_factory=_not_given)
    """Of the other life of a joint-life policy, or NaN if there is none. Both are alive today."""
    second_sex: Texts = field(default_factory=_not_given)
    joint_life: Texts = field(default_factory=_not_given)
    """Whether a policy on two lives pays on the ``first`` death or the ``last``."""
    premium_term: Floats = field(default_factory=_not_given)
    """For how long premiums are still to be paid, or NaN if they run to maturity."""
    minimum_death_benefit: Floats = field(default_factory=_not_given)
    """The least that is paid on death. A policy that is made paid-up loses it."""
    death_benefit_factor: Floats = field(default_factory=_not_given)
    """The multiple of the payout and of the guarantee that is paid on death, such as 1.01."""
    annuity_rate: Floats = field(default_factory=_not_given)
    """The guaranteed yearly annuity for each 1 of cash at maturity, or 0 for none."""
    cash_option: Floats = field(default_factory=_not_given)
    """The cash that may be taken for each 1 a year of a deferred annuity, or 0 for none."""

    def __post_init__(self) -> None:
        for name, absent in (OPTIONAL | _OF_LIVES).items():
            if not len(vars(self)[name]):
                object.__setattr__(self, name, np.full(len(self), absent))

    @classmethod
    def of(
        cls, product: ArrayLike, labels: Mapping[str, Texts] | None = None, **columns: ArrayLike
    ) -> Self:
        """From columns or single values. With no ``pool``, each product is a pool."""
        given: dict[str, Any] = {"product": product, "pool": product} | OPTIONAL | _OF_LIVES
        given |= columns
        arrays = [
            np.atleast_1d(np.asarray(values, dtype=str if name in _TEXTS else float))
            for name, values in given.items()
        ]
        whole = dict(zip(given, map(np.array, np.broadcast_arrays(*arrays)), strict=True))
        if "id" not in whole:
            whole["id"] = np.arange(1, len(whole["product"]) + 1).astype(str)
        whole["duration"][whole["entry"] > 0] = 0
        return cls(**whole, labels=dict(labels or {}))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """The rows of each in turn. A label that a part lacks is empty there, but for cohort."""
        labels = {
            name: np.concatenate(
                [
                    each.label(name) if name in each.label_names else np.full(len(each), "")
                    for each in parts
                ]
            )
            for name in dict.fromkeys(name for each in parts for name in each.labels)
        }
        columns = {name: np.concatenate([vars(each)[name] for each in parts]) for name in _COLUMNS}
        return cls(**columns, labels=labels)

    def take(self, rows: Integers | Flags) -> Self:
        labels = {name: values[rows] for name, values in self.labels.items()}
        return replace(self, **{name: vars(self)[name][rows] for name in _COLUMNS}, labels=labels)

    @classmethod
    def taken_from(cls, columns: dict[str, Any], rows: Integers) -> Self:
        """As ``take``, from the ``vars`` of some model points, which it empties as it goes.

        So a million rows that nothing else refers to are never in memory twice.
        """
        labels = {name: values[rows] for name, values in columns.pop("labels").items()}
        return cls(**{name: columns.pop(name)[rows] for name in _COLUMNS}, labels=labels)

    def __len__(self) -> int:
        return len(self.count)

    @property
    def pools(self) -> list[str]:
        return distinct_names(self.pool)

    def product_term(self, term: str) -> Flags:
        """Whether each row's product has one of the terms of ``Product``, such as for_life."""
        return np.isin(self.product, [each.name for each in ALL_PRODUCTS if getattr(each, term)])

    @property
    def unitised(self) -> Flags:
        return self.product_term("has_units")

    @property
    def whole_of_life(self) -> Flags:
        return self.product_term("for_life")

    @property
    def has_annuity_option(self) -> Flags:
        return (self.annuity_rate > 0) | (self.cash_option > 0)

    @property
    def buys_annuity(self) -> Flags:
        """Whether what a policy is paid at maturity depends on the price of an annuity."""
        return self.product_term("pays_annuity") | self.has_annuity_option

    @property
    def has_second_life(self) -> Flags:
        return ~np.isnan(self.second_age)

    @property
    def on_last_death(self) -> Flags:
        return self.has_second_life & (self.joint_life == "last")

    @property
    def deciding_age(self) -> Floats:
        """Of the life that reaches the oldest age when the policy must end: the elder of two on
        the first death, and the younger on the last."""
        younger, elder = np.fmin(self.age, self.second_age), np.fmax(self.age, self.second_age)
        return np.where(self.on_last_death, younger, elder)

    @property
    def lack_durations(self) -> bool:
        return bool(np.isnan(self.duration[~self.whole_of_life]).any())

    @property
    def outstanding(self) -> Floats:
        """The term, or for a whole-of-life policy the years to the oldest age."""
        to_oldest_age = OLDEST_POLICYHOLDER - np.floor(self.deciding_age)
        return np.where(self.whole_of_life, to_oldest_age, self.term)

    @property
    def years_of_premiums(self) -> Floats:
        """Still to be paid."""
        return np.fmin(self.premium_term, self.outstanding)

    def steps_outstanding(self, steps_per_year: int) -> Integers:
        """Until the last of each row's policies has matured."""
        return either_side(self.outstanding, steps_per_year)[0]

    def label(self, name: str) -> Texts:
        """Any column as text. Unless given, a ``cohort`` is the year when a policy is written."""
        if name in self.labels:
            return self.labels[name]
        if name == "cohort":
            later = np.char.mod("new in year %g", self.entry)
            return np.where((self.entry > 0) | (self.duration == 0), later, "in force")
        values = getattr(self, name)
        return values if values.dtype.kind == "U" else np.char.mod("%.10g", values)

    @property
    def label_names(self) -> list[str]:
        return list(dict.fromkeys([*_COLUMNS, "cohort", *self.labels]))

    def faults(self, steps_per_year: int) -> Iterator[RowFault]:
        """Everything about the rows themselves that would stop a projection."""
        yield ~np.isin(self.product, PRODUCTS), "product", f"must be one of {', '.join(PRODUCTS)}"
        for name in (*AMOUNTS, *OPTIONAL):
            values = getattr(self, name)
            missing = np.isnan(values) & ~np.isnan(OPTIONAL.get(name, 0.0))
            unknown = missing | np.isinf(values)
            if name in _MAY_BE_NEGATIVE:
                yield unknown, name, "must be a number"
            else:
                yield unknown | (values < 0), name, "must be zero or more"
        overdrawn = (self.entry > 0) & (self.asset_share < 0)
        yield (
            overdrawn,
            "asset_share",
            "is a later policy's single premium: it must be zero or more",
        )
        for name in ("entry", "guarantee_date", "guarantee_interval"):
            values = getattr(self, name)
            dated = (values >= _EARLIEST_CALENDAR_YEAR) & ~np.isin(values, _NEVER)
            yield (
                dated,
                name,
                "looks like a calendar year or a date; give a number of years from now",
            )
        yield from self._faults_of_steps(steps_per_year)
        yield from self._faults_of_benefits()
        yield (self.term > 100) & ~self.whole_of_life, "term", _TOO_LONG
        for name in ("age", "second_age"):
            too_old = getattr(self, name) >= OLDEST_POLICYHOLDER
            yield too_old, name, f"must be under {OLDEST_POLICYHOLDER}"
        undecided = self.has_second_life & ~np.isin(self.joint_life, ("first", "last"))
        yield undecided, "joint_life", "must be first or last: the death on which two lives claim"
        unborn = self.duration > self.second_age
        yield unborn, "second_age", "is less than the years since the policy started"
        yield self.duration > self.age, "duration", "is more than the age; it is in years"
        yield self.guaranteed_growth > 0.25, "guaranteed_growth", "must be a decimal: 4% is 0.04"
        undated = (self.guarantee_interval > 0) & (self.guarantee_date == 0)
        yield undated, "guarantee_interval", "needs a guarantee_date"

    def _faults_of_steps(self, steps_per_year: int) -> Iterator[RowFault]:
        step = {1: "year", 4: "quarter"}.get(steps_per_year, "month")
        uneven = exact_steps(self.guarantee_interval, steps_per_year) % 1 > 0
        yield uneven, "guarantee_interval", f"must be a whole number of {step}s, as the steps are"
        yield self.entry != np.rint(self.entry), "entry", "must be a whole number of years"
        cause = f"must be at least a {step}, as the steps are, for a policy that is written later"
        periods = {"term": self.outstanding, "guarantee_date": self.guarantee_date}
        for name, years in periods.items():
            applies = years >= 0 if name == "term" else years > 0
            yield (self.entry > 0) & applies & (exact_steps(years, steps_per_year) < 1), name, cause
        beyond = ~self.whole_of_life & (self.premium_term > self.term + ROUNDING)
        yield beyond, "premium_term", "is more than the term; give the years still to be paid"
        yield (
            self.whole_of_life & (self.premium_term > OLDEST_POLICYHOLDER),
            "premium_term",
            _TOO_LONG,
        )

    def _faults_of_benefits(self) -> Iterator[RowFault]:
        for name in dict.fromkeys(name for each in ALL_PRODUCTS for name in each.own_columns):
            having = [each for each in ALL_PRODUCTS if name in each.own_columns]
            without = [each.name for each in ALL_PRODUCTS if each not in having]
            misplaced = getattr(self, name) > 0
            misplaced[misplaced] = np.isin(self.product[misplaced], without)
            of_units = all(each.has_units for each in having)
            owners = "units" if of_units else " and ".join(each.name for each in having)
            yield misplaced, name, f"applies to {owners} only"
        factor = self.death_benefit_factor
        unlikely = (factor >= 0) & ((factor < 1) | (factor > 3))
        yield unlikely, "death_benefit_factor", "must be from 1 to 3: 101% is 1.01"
        cause = "is the yearly annuity for each 1 of cash, up to 0.25: one ninth is 0.1111"
        yield self.annuity_rate > 0.25, "annuity_rate", cause
        unlikely = (self.cash_option > 0) & ((self.cash_option < 1) | (self.cash_option > 50))
        yield unlikely, "cash_option", "is the cash for each 1 a year, such as 9: from 1 to 50"
        cause = "cannot go with an annuity, which is priced on one life"
        yield self.has_second_life & self.buys_annuity, "second_age", cause


_COLUMNS = [each.name for each in fields(ModelPoints) if each.name != "labels"]
