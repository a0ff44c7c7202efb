"""Sobol against antithetic sampling on the specimen's ten-year guarantee, over 100 seeds.

Scrambles and pairs are independent, so each variance is pooled over them as well as over seeds.
From the seeds' means alone, the ratio would be uncertain by a fifth.
"""

from dataclasses import replace

import numpy as np

from benchmarks.setting import ECONOMY
from esg.sampling.sampler import Sampler
from flows.study.loading import load_plan
from flows.tools.examples import example
from wpmodel.engine.markets import Tiles

COUNTS, SEEDS, SCRAMBLES = (8192, 10_016, 32_768), 100, 32


def measure():
    plan = load_plan(example("specimen-policy") / "study.yaml")[0]
    economy, case = replace(ECONOMY, equity=plan.economy.equity), plan.cases[0]

    def costs(sampler, count):
        tiles = Tiles(economy.generate(plan.grid, "risk_neutral", sampler, range(count)), plan.grid)
        outputs = plan.subject.project(case.strategy, case.stress, None, tiles, ())
        return outputs["deflated_guarantee_payments"].sum(axis=1)

    sobol = np.array(
        [costs(Sampler(seed, "sobol", SCRAMBLES), COUNTS[-1]) for seed in range(SEEDS)]
    )
    mirrored = np.array([costs(Sampler(seed, "antithetic"), COUNTS[0]) for seed in range(SEEDS)])
    pairs = mirrored.reshape(-1, 2).mean(axis=1)
    assert abs(sobol.mean() - pairs.mean()) < 4 * pairs.std() / np.sqrt(pairs.size)
    for count in COUNTS:
        scrambles = sobol[:, :count].reshape(SEEDS, -1, SCRAMBLES).mean(axis=1)
        ratio = (scrambles.var() / SCRAMBLES) / (pairs.var() / (count / 2))
        yield f"at {count:,} Hull-White paths Sobol has {ratio:.2f} of the variance"
