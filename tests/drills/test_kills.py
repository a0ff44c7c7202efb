"""Kill the client, a worker or the scheduler at a random moment, and get the same bits.

CI kills each kind of process once. For a hundred:

    WITHPROFITS_KILLS=100 python -m pytest -m drill tests/drills/test_kills.py
"""

import os
import random
import shutil
import time
from collections import Counter

import pytest

from flows.tools import audit
from storage.runs.folder import Folder
from tests.drills.forked import exit_status, forked_cluster, kill
from tests.drills.studies import TINY, hashes_of, house_strategies, house_study
from tests.flows.processes import wait_until

pytestmark = pytest.mark.drill

KILLS = int(os.environ.get("WITHPROFITS_KILLS", "3"))
VICTIMS = ("client", "worker", "scheduler")
SMALLER = TINY | {
    "scenarios.count": 64,
    "analyses": ["valuation", "greeks"],
    "greeks.asset_share_multiples": [],
    "strategies": house_strategies(1),
}
LARGER = SMALLER | {"strategies": house_strategies(3)}


def test_every_kill_ends_in_the_same_bits(tmp_path):
    """Every other run extends a finished one. Only a killed client is started again."""
    study, log = house_study(tmp_path / "fund"), tmp_path / "log"

    def start(out, extending):
        if extending:
            shutil.copytree(tmp_path / "smaller", out)
        return cluster.client(study, out, LARGER, log)

    with forked_cluster(workers=2) as cluster:
        assert exit_status(cluster.client(study, tmp_path / "smaller", SMALLER, log)) == 0
        undisturbed = {}
        for extending in (False, True):
            client = start(out := tmp_path / f"undisturbed {extending}", extending)
            assert exit_status(client) == 0, log.read_text()
            undisturbed[extending] = client.ticks.value, hashes_of(out)

        kills, chance = Counter(), random.Random(18)
        while kills.total() < KILLS:
            victim, extending = VICTIMS[kills.total() % 3], bool(kills.total() % 2)
            ticks, hashes = undisturbed[extending]
            log.write_text("")
            client = start(out := tmp_path / "run", extending)
            moment = chance.randrange(ticks)
            wait_until(lambda: client.ticks.value >= moment or not client.is_alive())  # noqa: B023
            time.sleep(chance.random() * 0.05)
            in_mid_run = client.is_alive()
            if victim == "client":
                kill(client)
                client = cluster.client(study, out, LARGER, log)
            elif victim == "worker":
                cluster.kill_workers([chance.choice(cluster.workers)])
                cluster.add_workers(1)
            else:
                kill(cluster.scheduler)
                cluster.kill_workers()  # Dask's workers end with their scheduler
                cluster.start_scheduler()
                cluster.add_workers(2)
            story = f"kill {kills.total() + 1}: the {victim}, at tick {moment} of {ticks}"
            assert exit_status(client) == 0, f"{story}\n{log.read_text()}"
            assert hashes_of(out) == hashes, story
            assert [text for ok, text in audit.verify(Folder.at(out), 0) if not ok] == [], story
            shutil.rmtree(out)
            kills[victim] += in_mid_run
            print(story + ("" if in_mid_run else ", too late to count"), flush=True)
    print(f"The same bits after every kill: {dict(kills)}")
