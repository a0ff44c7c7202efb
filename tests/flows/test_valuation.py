"""Whole runs against closed forms, and against each other."""

import numpy as np
import pytest
import xarray as xr
from scipy.stats import norm

from flows.study.loading import load_plan
from flows.tools.examples import example
from tests.flows.conftest import RULES
from wpmodel.analyses.sample import Sample
from wpmodel.engine.markets import Tiles
from wpmodel.subjects.subject import Samples

PLAIN = example("plain-guarantee") / "study.yaml"
TERMS, STRIKES, SHARE = np.array([5.0, 10, 15]), np.array([1e6, 1.2e6, 1.5e6]), 1e6
DISCOUNTS = np.array([1.03665, 1.04045, 1.04361]) ** -TERMS
A, ETA, SIGMA, RHO = 0.1, 0.01, 0.2, -0.2


def puts(share=SHARE, discount=DISCOUNTS, term=TERMS, sigma=SIGMA):
    """Under Hull-White with correlated equity, summed over the three policies."""
    b = (1 - np.exp(-A * term)) / A
    rates = ETA**2 / A**2 * (term - 2 * b + (1 - np.exp(-2 * A * term)) / (2 * A))
    deviation = np.sqrt(sigma**2 * term + 2 * RHO * sigma * ETA * (term - b) / A + rates)
    d1 = np.log(share / STRIKES / discount) / deviation + deviation / 2
    return (STRIKES * discount * norm.cdf(deviation - d1) - share * norm.cdf(-d1)).sum(axis=-1)


@pytest.mark.parametrize(
    ("measure", "steps"), [("risk_neutral", 1), ("real_world", 1), ("risk_neutral", 4)]
)
def test_a_plain_guarantee_is_a_put(run, measure, steps):
    results = run(
        PLAIN,
        {"scenarios.sets": [measure], "scenarios.count": 16384, "steps_per_year": steps},
        small=False,
    )
    cost, error = results["guarantee_cost"].item(), results["guarantee_cost_se"].item()
    print(f"{measure}: {cost:,.0f} ± {error:,.0f} against {puts():,.0f}")
    assert abs(cost - puts()) < 4 * error < 0.02 * cost


@pytest.fixture(scope="module")
def hedged(tmp_path_factory):
    from flows import run_study

    settings = {
        "analyses": ["valuation", "hedging"],
        "one_year.fitting_paths": 64,
        "greeks.asset_share_multiples": [0.6, 1],
    }
    return run_study(
        PLAIN, tmp_path_factory.mktemp("hedged"), settings, workers=1, prefect=False
    ).isel(strategy=0)


def test_its_greeks_are_a_puts(hedged):
    e, total = 1e-4, 3 * SHARE
    spots = DISCOUNTS ** (-1 / TERMS)
    exact = {
        "delta": (puts(SHARE * (1 + e)) - puts(SHARE * (1 - e))) / (2 * e * total),
        "gamma": (puts(SHARE * (1 + e)) + puts(SHARE * (1 - e)) - 2 * puts()) / (e * total) ** 2,
        "vega": (puts(sigma=SIGMA + e) - puts(sigma=SIGMA - e)) / (2 * e),
        "rho": (puts(discount=(spots + e) ** -TERMS) - puts(discount=(spots - e) ** -TERMS))
        / (2 * e),
    }
    for name, value in exact.items():
        print(
            f"{name}: {hedged[name].item():.5g} ± {hedged[f'{name}_se'].item():.2g} against "
            f"{value:.5g}"
        )
        assert hedged[name] == pytest.approx(value, rel=0.01)
    assert hedged["cost_curve"].sel(asset_share_multiple=0.6).values == pytest.approx(
        puts(0.6 * SHARE), rel=0.005
    )
    assert hedged["effective_equities"].sum() == pytest.approx(3.6e6)
    assert hedged["effective_equities"].sel(party="policyholders") == pytest.approx(
        total * (1 + exact["delta"]), rel=0.005
    )


def test_its_one_year_capital_is_that_from_closed_form_year_end_values(hedged):
    from dataclasses import replace

    from esg.grid import TimeGrid
    from esg.sampling.sampler import Sampler

    economy = replace(load_plan(PLAIN)[0].economy, terms=tuple(TERMS - 1))
    year = economy.generate(TimeGrid(1), "real_world", Sampler(99), range(2**18))
    equity, cash = year.equity_index[:, 1], year.cash_index[:, 1]
    value = puts(SHARE * equity[:, None], year.zero_coupon_price[:, 1], TERMS - 1)
    for hedge, growth in (("estate", equity), ("cash", cash)):
        exact = np.percentile((value - puts() * growth) / cash, [95, 99, 99.5])
        ours = hedged["mismatch_reserve"].sel(hedge=hedge).values
        print(f"{hedge}: 99.5% reserve {ours[-1]:,.0f} against {exact[-1]:,.0f}")
        assert ours == pytest.approx(exact, rel=0.03)
    np.testing.assert_array_equal(
        hedged["one_year_capital"], hedged["mismatch_reserve"].sel(hedge="estate")
    )
    reserves = hedged["mismatch_reserve"].sel(
        confidence=99.5, hedge=["fund_mix", "cash", "delta", "collar"]
    )
    assert (np.diff(reserves) < 0).all()


def test_a_poor_regression_fails_its_check(run):
    from flows import ChecksFailed

    poor = {
        "outer": 1024,
        "fitting_states": 256,
        "fitting_paths": 1,
        "checking_states": 8,
        "inner": 1024,
    }
    with pytest.raises(ChecksFailed, match="regression"):
        run(PLAIN, {"analyses": ["one_year_capital"], "one_year": poor, "horizon": 15})


def test_full_nesting_is_an_option_and_agrees(run):
    keys = {
        "outer": 128,
        "inner": 256,
        "fitting_states": 512,
        "checking_states": 8,
        "hedges": {"mine": {"fund_mix": -1e6}},
    }
    nested, fitted = (
        run(
            PLAIN,
            {
                "analyses": ["one_year_capital"],
                "one_year": keys | {"method": method},
                "horizon": 15,
            },
        )
        for method in ("nested", "regression")
    )
    assert (nested["year_end_value"] / fitted["year_end_value"]).mean() == pytest.approx(
        1, abs=0.01
    )
    assert nested["hedge"].values.tolist() == ["estate", "cash", "fund_mix", "mine"]


def test_chunks_and_workers_change_no_bit(run, study):
    settings = {"scenarios.count": 130, "keep": "all"}
    first, before = run(study, settings | {"scenarios.chunk": 130}), run.out
    second = run(study, settings | {"scenarios.chunk": 37}, workers=2)
    xr.testing.assert_equal(first, second)
    for store in ("scenarios/real_world.zarr", "projections/risk_neutral.zarr"):
        xr.testing.assert_equal(*(xr.open_zarr(out / store) for out in (before, run.out)))


@pytest.mark.parametrize("sampling", ["sobol", "antithetic"])
def test_reported_errors_match_the_spread_over_seeds(study, sampling):
    from dataclasses import replace

    plan = load_plan(
        study,
        [
            "horizon=15",
            "scenarios.count=1024",
            "scenarios.terms=[]",
            f"scenarios.sampling={sampling}",
            "fund.estate=200000",
        ],
    )[0]
    names = {
        "guarantee_cost": (),
        "stake": -1,
        "leakage": (),
        "ruin_probability": (),
        "runoff_capital": 0,
        "estate_percentile": (2, 10),
    }
    found, case = [], plan.cases[0]
    for seed in range(60):
        samples = []
        for own in plan.sets.values():
            own = replace(own, sampler=replace(own.sampler, seed=seed))
            outputs = plan.subject.project(
                case.strategy,
                case.stress,
                None,
                Tiles(own.generate(range(1024)), plan.grid),
                ["estate"],
            )
            samples.append(Sample(outputs, own.replicate()))
        results = plan.subject.summarise(case.strategy, Samples(*samples))
        found.append(
            [[results[name + end].values[at] for end in ("", "_se")] for name, at in names.items()]
        )
    values, errors = np.moveaxis(found, -1, 0)
    ratios = np.sqrt((errors**2).mean(axis=0)) / values.std(axis=0, ddof=1)
    print(sampling, dict(zip(names, ratios.round(2).tolist(), strict=True)))
    assert ratios == pytest.approx(1, abs=0.3)  # three standard errors of a deviation from 60 seeds


def test_the_parts_add_up_to_the_totals(run, study):
    results = run(study, {"breakdown": ["product", "term"], "analyses": ["valuation", "horizons"]})
    for column in ("product", "term"):
        whole = results.sum(f"{column}_group")
        np.testing.assert_allclose(whole[f"guarantee_cost_by_{column}"], results["guarantee_cost"])
        np.testing.assert_allclose(
            whole[f"liability_by_{column}"], results["stake"].sel(party="policyholders")
        )
        parts = [
            whole[f"{name}_by_{column}"]
            for name in ("guaranteed_benefits", "discretionary_benefits", "future_premiums")
        ]
        np.testing.assert_allclose(parts[0] + parts[1] - parts[2], whole[f"liability_by_{column}"])
    np.testing.assert_allclose(
        results["guarantee_cost_by_event"].sum("event"), results["guarantee_cost"]
    )
    np.testing.assert_allclose(
        results["stake"].sum("party") + results["leakage"], results["initial_assets"]
    )
    np.testing.assert_allclose(results["stake_by_horizon"].isel(year=-1), results["stake"])


def test_rules_from_three_papers_run_together_with_a_users_own(run, study):
    study.with_name("mine.py").write_text(
        "import numpy as np\n"
        "from wpmodel.rules import BonusRule\n"
        "class HalfYield(BonusRule):\n"
        "    cap: float = 0.05\n"
        "    def review(self, pool):\n"
        "        return np.clip(pool.gilt_yield / 2, 0, self.cap)\n"
    )
    mixed = {
        "bonus": {
            "rule": "terminal_bonus_target",
            "rate": 0.02,
            "gilt_yield": 0.045,
            "dividend_yield": 0.033,
            "dividend_growth": 0.04,
        },
        "investment": {"rule": "theoretical", "volatility": 0.18, "level": "cohort"},
        "assets": {"gilts": "individual"},
        "pools": {"unitised": {"bonus": {"rule": "mine:HalfYield", "rate": 0.01, "cap": 0.02}}},
    }
    settings = {
        "strategies": {"mixed": mixed, "plain": RULES},
        "fund.tax": {"on_return": 0.2, "realisation": {"churn": 0.2}},
    }
    run(study, settings, workers=2)
    bonus = xr.open_zarr(run.out / "projections/real_world.zarr")["bonus_rate"].sel(
        strategy="mixed", pool="unitised"
    )
    yields = xr.open_zarr(run.out / "scenarios/real_world.zarr")["bond_yield"]
    np.testing.assert_allclose(bonus[:, 1:], np.clip(yields[:, 1:-1] / 2, 0, 0.02))
