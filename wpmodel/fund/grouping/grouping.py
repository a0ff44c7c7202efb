"""An extract's policies in groups, with a model point for each group.

The points are projected on every scenario, and the policies themselves on a few. The difference
then corrects every mean, as ``esg.sampling.two_levels`` describes. So the choice of groups affects
a mean's standard error, and cannot bias it.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from esg.arrays import Flags, Floats, Integers
from esg.parameters import Parameters, Whole
from wpmodel.fund.distinct import distinct_rows
from wpmodel.fund.grouping import columns
from wpmodel.fund.grouping.merging import merged
from wpmodel.fund.grouping.packing import Coded, PackedPoints
from wpmodel.fund.grouping.splitting import split, upper_halves
from wpmodel.fund.grouping.spreading import moved_apart
from wpmodel.fund.model_points import ModelPoints

_POINT = "grouping/point"
"""A label, so that it stays with its row. A user's breakdown cannot have a / in its name."""
_POINTS_FOR_A_KIND = 8
"""With fewer on average, points are better spent on terms and moneyness than on more kinds."""


class GroupingKeys(Parameters):
    """The policies in force are grouped, and each mean is corrected for the grouping."""

    points: Annotated[Whole, Field(ge=1)] = 1000
    """The most model points to project on every scenario. A smaller extract is left as it is."""
    scenarios: Annotated[Whole, Field(ge=32)] = 256
    """Every policy is projected on the first so many scenarios of each set, to measure what the
    grouping changes. More of them give smaller standard errors, and take longer."""


@dataclass(frozen=True, eq=False)
class Grouping:
    points: ModelPoints
    """One for each group. Those in force today come first."""
    point_of_policy: NDArray[np.unsignedinteger[Any]]
    mixes_kinds: bool
    """Whether there were too few points to keep every kind of policy apart."""
    _policies: PackedPoints

    @classmethod
    def of(
        cls,
        policies: ModelPoints,
        most: int,
        breakdown: Sequence[str] = (),
        apart: Iterable[NDArray[Any]] = (),
    ) -> Self:
        """A group never has two values of a ``breakdown`` column. Those of each array in ``apart``
        make different kinds of policy."""
        family = _numbered(columns.essentials(policies, breakdown))
        if (least := int(family.max()) + 1) > most:
            raise ValueError(
                f"must be at least {least:,}. A group cannot mix products, pools, years of entry "
                "or values of a breakdown column, nor policies with and without an annuity option "
                "or a duration"
            )
        kind = _numbered([family, *columns.kinds(policies), *apart])
        sizes = np.maximum(policies.count, 1e-100) * columns.paid_in(policies)
        host = _hosts(kind, family, sizes, max(most // _POINTS_FOR_A_KIND, least))[kind]
        features = [each for each in columns.features(policies) if np.ptp(each) > 0]
        pair = split(_numbered([host]), features, sizes, most // 2)
        points_left = most - (int(pair.max()) + 1)
        upper = upper_halves(pair, columns.moneyness(policies), sizes, points_left)
        group = _numbered([host, pair, upper])
        points = merged(policies, group, sizes, _of_largest_kind(group, kind, sizes), breakdown)
        return cls(
            moved_apart(points, policies, group, pair),
            group.astype(np.min_scalar_type(group.max())),
            bool((host != kind).any()),
            PackedPoints.of(policies, breakdown),
        )

    def __len__(self) -> int:
        """The number of the extract's rows."""
        return len(self.point_of_policy)

    def policies(self, with_ids: bool = False) -> ModelPoints:
        """The extract's rows. They are unpacked afresh, since they may take much memory."""
        policies = self._policies.unpacked(with_ids)
        numbers = np.array([str(each) for each in range(len(self.points))])
        return replace(policies, labels={**policies.labels, _POINT: numbers[self.point_of_policy]})


def for_each_row(points: ModelPoints, by_point: NDArray[Any]) -> NDArray[Any]:
    """Values that were found for grouped points, for those points or for the policies in them."""
    if _POINT not in points.labels:
        return by_point
    numbers = Coded.of(points.labels[_POINT])
    return by_point[numbers.values.astype(np.int64)[numbers.places]]


def _numbered(keys: Iterable[NDArray[Any]]) -> Integers:
    """Each row's number among the distinct rows, in sorted order."""
    coded = [Coded.of(each) for each in keys]
    varying = [each.places for each in coded if len(each.values) > 1]
    return distinct_rows(*(varying or [coded[0].places]))[1]


def _hosts(kind: Integers, family: Integers, sizes: Floats, most: int) -> Integers:
    """For each kind, the kind that it is grouped with: itself, for the ``most`` largest.

    The others each join the largest kind of their own family.
    """
    size_of_kind = np.bincount(kind, sizes)
    family_of_kind = np.zeros(len(size_of_kind), dtype=np.int64)
    family_of_kind[kind] = family
    largest_first = np.argsort(-size_of_kind, kind="stable")
    head_of_family = largest_first[np.unique(family_of_kind[largest_first], return_index=True)[1]]
    others = largest_first[~np.isin(largest_first, head_of_family)]
    kept = others[: most - len(head_of_family)]
    hosts: Integers = head_of_family[family_of_kind]
    hosts[kept] = kept
    return hosts


def _of_largest_kind(group: Integers, kind: Integers, sizes: Floats) -> Flags:
    """Whether each policy is of the kind that makes up most of its group."""
    example, part = distinct_rows(group, kind)
    largest_first = example[np.argsort(-np.bincount(part, sizes), kind="stable")]
    leader = largest_first[np.unique(group[largest_first], return_index=True)[1]]
    return np.equal(kind, kind[leader][group])
