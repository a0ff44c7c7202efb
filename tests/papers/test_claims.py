"""Every claim that ``reproduce`` makes is met, and fails when a fault is planted."""

from typing import NamedTuple

import numpy as np
import pytest

from esg.real_world.wilkie import WilkieBasis
from flows import ChecksFailed
from flows.reproduce import PAPERS, report
from flows.reproduce import pension_office as ross
from flows.reproduce import smoothed_savings as van_rooyen
from flows.reproduce import specimen_policy as hibbert
from flows.reproduce import stakeholders as smith
from flows.reproduce import trio_life as spiers
from flows.reproduce.lines import Line, Runner
from flows.reproduce.trio_life import hedging, history, projections, ratios
from tests.papers.planting import NoNumbers, Replay, plus, reversed_cases, times

EXAMPLES = {
    "specimen-policy": hibbert,
    "stakeholders": smith,
    "trio-life": spiers,
    "pension-office": ross,
    "smoothed-savings": van_rooyen,
}
EXAMPLE_OF = {each: name for name, paper in EXAMPLES.items() for each in paper.EXPERIMENTS}


class Trial(NamedTuple):
    scenarios: int | None
    """The most that it is run on."""
    faults: list
    """Between them they must fail every claim, and each must fail some."""
    settings: dict = {}


_SMALL_YEAR = {
    "one_year": {
        "outer": 16384, "fitting_states": 1024, "fitting_paths": 64, "inner": 256,
        "checking_states": 8, "tolerance": 1,
    }
}  # fmt: skip
_ONE_STRESS = {"strategy": "smaller_estate", "party": "estate"}
_GOALS = ("annual_return", "sharpe_ratio", "conditional_mean", "annual_volatility")

TRIALS = {
    hibbert.valuation: Trial(
        16_384,
        [
            times(1.05, "guarantee_cost"),
            times(1.05, "guarantee_cost_by_event"),
            plus(0.01, "guarantee_probability"),
            times(1.02, "stake", party="expenses"),
            times(1.05, "solution"),
        ],
    ),
    hibbert.sensitivities: Trial(8192, [times(1.12, "guarantee_cost")]),
    hibbert.delta: Trial(16_384, [times(1.2, "delta"), reversed_cases("delta")]),
    hibbert.one_year_hedges: Trial(
        4096,
        [
            times(0.3, "mismatch_reserve", "hedges", hedge="cash"),
            times(0.7, "mismatch_reserve", "hedges", hedge="fund_mix"),
        ],
        _SMALL_YEAR,
    ),
    hibbert.hedges_to_maturity: Trial(
        4096,
        [
            times(3, "estate_percentile", strategy=["fixed, puts", "discretion, delta"]),
            plus(100, "stake_difference"),
        ],
    ),
    smith.stakes: Trial(
        4096,
        [
            plus(1e6, "leakage"),
            times(100, "leakage_se"),
            plus(1e6, "stake_gap"),
            plus(-30_000, "stake_difference", **_ONE_STRESS),  # the tax provision goes too
            times(-1, "stake_from_transfers_difference"),
        ],
    ),
    smith.demutualisation: Trial(
        1024, [times(0, "stake_from_transfers_difference"), plus(1e6, "stake_difference")]
    ),
    smith.fair_deduction: Trial(1024, [reversed_cases("solution")]),
    smith.cohorts: Trial(128, [plus(1000, "cohort_subsidy")]),
    smith.fair_pricing: Trial(128, [plus(2e6, "cohort_subsidy", cohort_group="new in year 3")]),
    smith.horizons: Trial(256, [times(2, "stake_by_horizon", "80 years", year=79)]),
    ratios.bond_cohorts: Trial(None, [plus(0.03, "equity_backing_ratio")]),
    ratios.pension_cohorts: Trial(None, []),
    ratios.endowment_cohorts: Trial(None, []),
    history.floating_ratio: Trial(None, [times(0.95, "equity_backing_ratio")]),
    history.position_in_2002: Trial(None, [plus(0.3, "equity_backing_ratio", "4.1 floating")]),
    history.dynamic_bonuses: Trial(None, []),
    projections.bonds: Trial(
        4096, [plus(0.02, "equity_backing_ratio_percentile"), reversed_cases("estate_percentile")]
    ),
    projections.whole_fund: Trial(1024, [times(0.1, "cumulative_ruin", strategy="dynamic")]),
    projections.maturing_asset_shares: Trial(
        1024, [times(1.02, "maturing_asset_shares", strategy="individual")]
    ),
    hedging.review_frequency: Trial(256, [reversed_cases("guarantee_cost"), times(0, "stake")]),
    hedging.estate_hedge: Trial(
        1024, [reversed_cases("estate_percentile"), times(0.8, "mean_closing_estate")]
    ),
    ross.solvency: Trial(
        None,
        [
            # These are the gaps that came from leaving life cover to the estate.
            plus(0.18, "insolvency_probability"),
            plus(0.056, "ruin_probability"),
        ],
    ),
    ross.new_business: Trial(
        32, [reversed_cases("insolvency_probability"), times(0, "equity_backing_ratio")]
    ),
    van_rooyen.tables_4_and_5: Trial(
        16_384,
        [
            times(1.02, "mean_liability"),
            times(1.02, "mean_guaranteed_liability"),
            times(1.08, "standard_deviation"),
            plus(1, "investment_guarantee_reserve"),
            plus(0.03, "participation"),
        ],
    ),
    van_rooyen.figure_4_5: Trial(1024, [plus(1, "conditional_coverage_deviation")]),
    van_rooyen.table_8: Trial(
        1024, [reversed_cases(each) for each in (*_GOALS, "investment_guarantee_reserve")]
    ),
    van_rooyen.regular_premiums: Trial(2048, [plus(1, "net_value")]),
}
WITHOUT_RUNS = {hibbert.swap_rates, ratios.worked_examples, ross.trend_line}


def outcomes(experiment, runner):
    """Whether each claim is met, in order."""
    with np.errstate(all="ignore"):
        return {line.quantity: line.met for line in experiment(runner) if line.met is not None}


def test_every_experiment_is_tried_here():
    assert EXAMPLES.keys() == PAPERS.keys()
    assert EXAMPLE_OF.keys() == TRIALS.keys() | WITHOUT_RUNS


@pytest.mark.parametrize("experiment", TRIALS, ids=lambda each: each.__name__)
def test_each_claim_is_met_and_a_planted_fault_fails_it(experiment, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.report.documents", lambda *_: {})
    trial = TRIALS[experiment]
    runner = Replay(
        Runner(EXAMPLE_OF[experiment], str(tmp_path), 1, trial.scenarios), trial.settings
    )
    lines = list(experiment(runner))
    assert lines and not [line for line in lines if line.met is False or "nan" in line.ours.split()]
    assert len({line.quantity for line in lines}) == len(lines)

    never_failed = {line.quantity for line in lines if line.met}
    for runner.fault in trial.faults:
        failed = {claim for claim, met in outcomes(experiment, runner).items() if not met}
        assert failed, runner.fault
        never_failed -= failed
    assert never_failed == set()

    runner.fault = NoNumbers()
    assert not any(outcomes(experiment, runner).values())


def test_the_swap_rates_fail_with_another_short_rate(monkeypatch):
    runner = Runner("specimen-policy", "")
    assert list(outcomes(hibbert.swap_rates, runner).values()) == [True] * 5
    wrong = runner.plan(settings={"scenarios.rates.short_rate": 0.052})
    monkeypatch.setattr(Runner, "plan", lambda _: wrong)
    assert not any(outcomes(hibbert.swap_rates, runner).values())


def test_the_worked_examples_fail_with_another_volatility(monkeypatch):
    assert list(outcomes(ratios.worked_examples, None).values()) == [True] * 3
    right = ratios.theoretical_ratio
    monkeypatch.setattr(
        ratios, "theoretical_ratio", lambda s, k, sigma, t: right(s, k, 1.01 * sigma, t)
    )
    assert not any(outcomes(ratios.worked_examples, None).values())


def test_the_trend_line_fails_with_other_inflation(monkeypatch):
    runner = Runner("pension-office", "")
    assert list(outcomes(ross.trend_line, runner).values()) == [True] * 3
    monkeypatch.setattr(ross, "WilkieBasis", lambda **keys: WilkieBasis(**keys | {"QMU": 0.071}))
    assert not any(outcomes(ross.trend_line, runner).values())


def test_the_command_marks_invented_inputs_and_fails_on_a_missed_claim(monkeypatch, capsys):
    missed = Line.near("Cost", "648", (600, 1), (587, 12))
    lines = [missed, Line.shown("Ruin", "9%", (0.1, 0), ".0%")._replace(invented=True)]
    monkeypatch.setitem(PAPERS, "trio-life", ("A paper", lambda _: lines))
    with pytest.raises(ChecksFailed, match="trio-life: Cost"):
        report(["trio-life"], None, 1, markdown=True)
    printed = capsys.readouterr().out
    assert "| Cost | 648 | 587.0 ± 12.0 | 600.0 | 1.0 | NO |" in printed
    assert "| Ruin † |" in printed and "Ours are invented" in printed
