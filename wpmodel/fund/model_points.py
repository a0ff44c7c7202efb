"""Model points: groups of like policies, in force today or to be written later."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from esg.arrays import Flags, Floats, Integers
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
}
"""Further amounts, each with the value that stands for its absence."""
_OF_LIVES = {"sex": "", "second_sex": "", "joint_life": ""}
_TEXTS = ("id", "product", "pool", *_OF_LIVES)

OLDEST_POLICYHOLDER = 120
"""A whole-of-life policy is paid as a claim at this age, if it is still in force."""

_ROUNDING = 0.005
"""A period may be this many years from a step, so that 7.08 stands for seven years and a month."""

_MAY_BE_NEGATIVE = ("asset_share", "smoothed_value")
"""Initial expenses leave a young regular-premium policy with a negative asset share."""

_EARLIEST_CALENDAR_YEAR = 1900
_NEVER = (9999, 99999)
"""What administration systems write for a date that never comes."""
_TOO_LONG = "is over 100 years; give the years outstanding, not months or a calendar year"

Texts = NDArray[np.str_]
RowFault = tuple[Flags, str, str]
"""The rows at fault, the column and the cause."""


@dataclass(frozen=True)
class ModelPoints:
    """One row for each group of like policies. Amounts are per policy, and periods in years.

    The guaranteed benefit, paid on death or at maturity, is ``sum_assured + attached_bonus``. A
    conventional policy's sum assured already allows for its future premiums. A unitised policy's
    is the face value of the units bought so far, and each premium adds to it. A whole-of-life
    bond is unitised, and has no term.
    """

    id: Texts
    product: Texts
    pool: Texts
    """Policies in a pool share a bonus rate and an investment rule."""
    count: Floats
    age: Floats
    term: Floats
    """Outstanding."""
    asset_share: Floats
    sum_assured: Floats
    attached_bonus: Floats
    premium: Floats
    """A year's premium, paid in equal parts at the start of each step up to maturity."""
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
    sex: Texts
    """M or F, or male or female, in any case. It is needed only where mortality is by sex."""
    second_age: Floats
    """Of the other life of a joint-life policy, or NaN if there is none. Both are alive today."""
    second_sex: Texts
    joint_life: Texts
    """Whether a policy on two lives pays on the ``first`` death or the ``last``."""
    labels: Mapping[str, Texts] = field(default_factory=dict)
    """Any other columns, for breaking down results."""

    @classmethod
    def of(
        cls, product: ArrayLike, labels: Mapping[str, Texts] | None = None, **columns: ArrayLike
    ) -> Self:
        """From columns or single values. With no ``pool``, each product is a pool."""
        given: dict[str, Any] = {"product": product, "pool": product} | OPTIONAL | _OF_LIVES
        given |= columns
        arrays = [
            np.array(values, dtype=str if name in _TEXTS else float, ndmin=1)
            for name, values in given.items()
        ]
        whole = dict(zip(given, map(np.array, np.broadcast_arrays(*arrays)), strict=True))
        whole.setdefault("id", np.arange(1, len(whole["product"]) + 1).astype(str))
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

    def __len__(self) -> int:
        return len(self.count)

    @property
    def pools(self) -> list[str]:
        return np.unique(self.pool).tolist()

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
        """The term, or for a whole-of-life bond the years to the oldest age."""
        to_oldest_age = OLDEST_POLICYHOLDER - np.floor(self.deciding_age)
        return np.where(self.whole_of_life, to_oldest_age, self.term)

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
        step = {1: "years", 4: "quarters"}.get(steps_per_year, "months")
        for name in ("term", "guarantee_date", "guarantee_interval"):
            values = self.outstanding if name == "term" else getattr(self, name)
            gap = np.abs(values - in_steps(values, steps_per_year) / steps_per_year)
            yield gap > _ROUNDING, name, f"must be a whole number of {step}, as the steps are"
        yield self.entry != np.rint(self.entry), "entry", "must be a whole number of years"
        ended = in_steps(self.outstanding, steps_per_year) == 0
        yield ended & ~self.whole_of_life, "term", "must be above zero, unless whole_of_life"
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
        for name in dict.fromkeys(name for each in ALL_PRODUCTS for name in each.own_columns):
            without = [each.name for each in ALL_PRODUCTS if name not in each.own_columns]
            misplaced = (getattr(self, name) > 0) & np.isin(self.product, without)
            yield misplaced, name, "applies to units only"
        undated = (self.guarantee_interval > 0) & (self.guarantee_date == 0)
        yield undated, "guarantee_interval", "needs a guarantee_date"


_COLUMNS = [each.name for each in fields(ModelPoints) if each.name != "labels"]


def in_steps(years: Floats, steps_per_year: int) -> Integers:
    """The nearest whole numbers of steps. An unknown period counts as none."""
    return np.rint(np.nan_to_num(years, posinf=0, neginf=0) * steps_per_year).astype(np.int64)
