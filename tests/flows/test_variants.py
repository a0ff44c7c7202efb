"""An analysis may project a case with another fund, and on only some of the scenarios."""

from dataclasses import replace

import numpy as np

from esg.sampling.estimates import mean
from esg.sampling.jackknife import Jackknife
from flows.cluster.workers import Workers
from flows.stages.analyse import JobCase
from flows.tools.audit import solved_job
from storage.runs.folder import Folder
from tests.flows.small_studies import written
from wpmodel.analyses.case import Variant


def richer(fund):
    return replace(fund, estate=fund.estate + 7)


def test_a_variant_changes_the_fund_and_keeps_the_first_scenarios(run, tmp_path):
    run(written(tmp_path), {"scenarios.chunk": 16}, small=False)
    case = JobCase(solved_job(Folder.at(run.out)), Workers(), 0)
    (sample,) = case.project([Variant(fund_changes=(richer, richer))], scenarios=40)
    stored = case.valued["deflated_transfers"][:40]
    np.testing.assert_allclose(sample["deflated_transfers"], stored + np.array([0, 0, 0, 0, 14]))
    assert sample.replicate.tolist() == case.valued.replicate[:40].tolist()


def test_the_jackknife_gives_a_mean_its_usual_error_and_allows_for_shared_scenarios():
    values, replicate = np.random.default_rng(3).normal(size=(640, 2)), np.arange(640) % 32
    jackknife = Jackknife(replicate)
    np.testing.assert_allclose(jackknife.estimate(jackknife.means(values)), mean(values, replicate))
    gap = jackknife.means(values) - jackknife.means(values[:320])
    halves = mean((values[320:] - values[:320]) / 2, replicate[:320])
    np.testing.assert_allclose(jackknife.estimate(gap), halves)
