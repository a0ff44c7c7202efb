"""Whether workers are given whole cases, or parts of one case at a time."""

from types import SimpleNamespace

import pytest

from flows.cluster.workers import Workers
from flows.stages.evaluate import for_cases


class Four(Workers):
    count = 4


@pytest.mark.parametrize(
    ("cases", "in_short_steps", "grouped", "whole"),
    [
        (16, False, False, True),
        (8, False, False, False),
        (4, True, False, True),
        (9, True, False, True),
        (5, True, False, False),
        (1, True, False, False),
        (4, True, True, False),
    ],
)
def test_whole_cases_are_shared_out_if_they_keep_the_workers_busy(
    cases, in_short_steps, grouped, whole
):
    def work(job, workers, places):
        return [(place, workers.count == 1) for place in places]

    job = SimpleNamespace(ungrouped=grouped)
    found = for_cases(work, job, Four(), range(cases), "", in_short_steps=in_short_steps)
    assert found == [(place, whole) for place in range(cases)]
