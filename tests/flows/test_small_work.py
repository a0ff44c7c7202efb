"""Small work is done in this process, and a cluster takes over from it when it proves large."""

import json
import logging
from types import SimpleNamespace

import pytest
import xarray as xr

from flows.cluster import on_demand
from flows.cluster.workers import Workers
from flows.request import as_texts
from flows.study.loading import load_plan
from flows.watching import Watcher
from tests.flows.conftest import SMALL


@pytest.fixture
def where_done(monkeypatch):
    """Maps tasks that take the given seconds, on a pretended clock. Says where each was done."""
    clock = SimpleNamespace(now=0.0, perf_counter=lambda: clock.now)
    monkeypatch.setattr(on_demand, "time", clock)
    monkeypatch.setattr(on_demand, "CPU_COUNT", 2)

    class Cluster(Workers):
        def map(self, function, job, items, label=""):
            return ["cluster"] * len(items)

    def task(job, seconds):
        clock.now += seconds
        return "here"

    workers = on_demand.WorkersOnDemand(Cluster, Watcher())
    return lambda *seconds: workers.map(task, None, seconds)


def test_a_slow_first_task_alone_starts_no_cluster(where_done):
    assert where_done(2, *[0.01] * 50) == ["here"] * 51


def test_many_slow_tasks_go_to_a_cluster_and_so_does_all_later_work(where_done):
    assert where_done(*[1] * 20) == ["here"] * 2 + ["cluster"] * 18
    assert where_done(0) == ["cluster"]


def test_small_rounds_add_up_but_a_last_task_is_not_worth_a_cluster(where_done):
    assert [where_done(1, 1) for _ in range(4)] == [["here", "here"]] * 4
    assert where_done(1) == ["here"]
    assert where_done(1, 1) == ["cluster", "cluster"]


def test_a_study_is_plainly_large_by_its_projections(study):
    large = SMALL | {"scenarios.count": 2**20, "horizon": 40}
    plans = [load_plan(study, as_texts(each))[0] for each in (SMALL, large)]
    assert [on_demand.is_plainly_large(each) for each in plans] == [False, True]


def test_the_results_are_the_same_wherever_the_work_is_done(study, run, monkeypatch):
    from flows.cluster import connection, local

    started = []

    def one_thread(workers, dashboard):
        started.append(workers)
        return local.local_cluster(1, dashboard)

    monkeypatch.setattr(connection, "local_cluster", one_thread)
    monkeypatch.setattr(on_demand, "CPU_COUNT", 2)
    monkeypatch.setattr(on_demand, "_WORTH_A_CLUSTER", float("inf"))
    settings = {"analyses": ["valuation", "estate"]}
    here = run(study, settings, workers=None)
    assert not started
    assert json.loads((run.out / "manifest.json").read_text(encoding="utf-8"))["workers"] == 1

    monkeypatch.setattr(on_demand, "_WORTH_A_CLUSTER", 0)
    xr.testing.assert_identical(run(study, settings, workers=None), here)
    assert started == [None]


def test_a_local_cluster_says_nothing_through_another_librarys_log_handler(monkeypatch, caplog):
    from flows.cluster.local import local_cluster

    monkeypatch.setattr(logging.getLogger("distributed"), "propagate", True)
    caplog.set_level(logging.NOTSET, "distributed.scheduler")
    caplog.set_level(logging.INFO, "distributed")
    with local_cluster(1, dashboard=False):
        assert not [each for each in caplog.records if each.name == "distributed.scheduler"]
