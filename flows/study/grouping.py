"""What the key ``fund.grouping`` does to a study."""

import hashlib
from collections.abc import Iterator
from functools import partial

import numpy as np

from esg.parameters import Fault
from flows.study.external_sets import ExternalSet
from flows.study.plan import Plan
from flows.study.source import StudySource
from wpmodel.fund.grouping.grouping import GroupingKeys
from wpmodel.fund.model_points import ModelPoints
from wpmodel.subjects.grouped_fund import GroupedFund, group_policies
from wpmodel.subjects.with_profits_fund import FundSubject

_FEWEST_REPLICATES = 8


def grouped(source: StudySource, keys: GroupingKeys | None, subject: FundSubject) -> FundSubject:
    """The funds of a sweep share one grouping, wherever they have the same policies."""
    policies = subject.fund.model_points
    if not keys:
        return subject
    if len(policies) <= keys.points:
        source.notes.append(
            f"The fund is not grouped: it has no more rows than {keys.points:,} model points."
        )
        return subject

    group = partial(group_policies, policies, keys.points, subject)
    try:
        grouping = source.once(("grouping", keys.points, _digest(policies)), group)
    except ValueError as error:
        raise source.fault(("fund", "grouping", "points"), str(error)) from None
    return GroupedFund.of(subject, grouping, keys)


def grouping_faults(plan: Plan) -> Iterator[Fault]:
    """A user's file may hold each replicate's paths together, and our own sets never do."""
    for measure, each in plan.sets.items():
        labels, first = each.replicate(), plan.ungrouped_scenarios
        found = len(np.unique(labels[:first]))
        if first and found < min(_FEWEST_REPLICATES, len(np.unique(labels))):
            yield (
                ("fund", "grouping", "scenarios"),
                f"is too few: the first {first:,} of the {measure} set lie in {found} independent "
                "replicates, which cannot give the correction a standard error",
            )


def grouping_notes(plan: Plan) -> Iterator[str]:
    for measure, each in plan.sets.items():
        is_ours = each.has_errors and not isinstance(each.model, ExternalSet)
        if 0 < plan.ungrouped_scenarios < each.count and not is_ours:
            yield (
                f"The correction for grouping takes the first {plan.ungrouped_scenarios:,} paths "
                f"of the {measure} set to be a fair sample of it. It is biased if they are sorted."
            )


def _digest(points: ModelPoints) -> str:
    digest = hashlib.sha256()
    for name, column in (vars(points) | {"labels": np.zeros(0)} | dict(points.labels)).items():
        digest.update(name.encode())
        digest.update(np.ascontiguousarray(column).view(np.uint8).data)
    return digest.hexdigest()
