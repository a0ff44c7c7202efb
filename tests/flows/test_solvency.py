"""The analysis ``solvency``, against figures worked by hand."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import flows
from esg.scenario_set import arrays_of
from flows.change.states import UnstoredJob
from flows.cluster.workers import Workers
from flows.report.tables import result_tables
from flows.stages.analyse import JobCase
from flows.study.loading import load_plan
from flows.tools import audit
from storage.runs.folder import Folder
from tests.flows.small_studies import loaded, written
from wpmodel.analyses.solvency.analysis import Solvency
from wpmodel.analyses.solvency.life_shocks import Selection
from wpmodel.analyses.solvency.results import solvency_results
from wpmodel.analyses.solvency.template import ROW_OF_REASON
from wpmodel.engine.ledger import Reason

HEADINGS = "id,product,count,age,term,asset_share,sum_assured,attached_bonus,premium,duration"
ALL_IN_EQUITIES = {
    "bonus": {"rule": "fixed", "rate": 0.0},
    "investment": {"rule": "fixed", "equity_backing_ratio": 1.0},
    "estate": {"equity_backing_ratio": 0.0},
}
STILL = {
    "analyses": ["solvency"],
    "scenarios.rates.volatility": 0.0,
    "scenarios.equity.volatility": 0.0,
    "scenarios.count": 8,
    "strategies": {"current": ALL_IN_EQUITIES},
}
"""Nothing is random, and every asset earns 4% a year."""
PUT = STILL | {"scenarios.equity.volatility": 0.2, "scenarios.count": 8192, "scenarios.chunk": 8192}
CONTINUOUS_4 = {"curve.csv": f"term,rate\n1,{np.expm1(0.04):.15f}\n"}
V = 1 / 1.04


def policies(*rows, more=""):
    return {"policies.csv": "\n".join([HEADINGS + more, *rows]) + "\n"}


ONE_POLICY = policies("A,conventional,1,50,10,100,100,0,0,5")


def put(spot, rate=0.04, volatility=0.2, years=10):
    spread = volatility * np.sqrt(years)
    d = (np.log(spot / 100) + rate * years) / spread + spread / 2
    return 100 * np.exp(-rate * years) * norm.cdf(spread - d) - spot * norm.cdf(-d)


def solve(folder, files, settings):
    folder.mkdir(exist_ok=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("flows.report.documents", lambda *_: {})
        study = written(folder, files, settings)
        return flows.run_study(study, folder / "run", workers=1, prefect=False)


def base(folder, files, settings):
    return solve(folder, files, settings).isel(strategy=0)


def quickly(folder, files, settings):
    """The analysis's own results for the base, with no run and no store."""
    folder.mkdir(exist_ok=True)
    plan, _ = loaded(folder, files, settings)
    case = JobCase(UnstoredJob(plan, Folder.at(folder), plan.cases), Workers(), 0)
    return solvency_results(case, plan.study.analysis_keys["solvency"]).dataset()


def net(results, shock):
    return float(results["net_loss_by_shock"].sel(shock=shock))


def agrees(results, name, target, **at):
    value, error = (float(results[each].sel(at)) for each in (name, f"{name}_se"))
    return abs(value - target) <= 4 * error + 5e-5 and error < 0.05


@pytest.fixture(scope="module")
def worked(tmp_path_factory):
    return base(tmp_path_factory.mktemp("worked"), ONE_POLICY | CONTINUOUS_4, PUT)


def test_the_worked_policy_has_its_best_estimate_and_its_equity_charge(worked):
    assert agrees(worked, "best_estimate", 108.0592)
    assert agrees(worked, "guaranteed_benefits", 67.0320)
    assert agrees(worked, "future_discretionary_benefits", 41.0272)
    assert agrees(worked, "gross_loss", 39.0, risk="equity")
    assert agrees(worked, "net_loss", 11.0139, risk="equity")
    assert agrees(worked, "operational_risk", 0.4863)
    assert agrees(worked, "ir_12_06", 100, ir_12_06_row="R0010")
    assert agrees(worked, "ir_12_06", 8.0592, ir_12_06_row="R0070")
    assert agrees(worked, "ir_12_06", 100, ir_12_06_row="R0220")
    gross, after = (float(worked[each].sel(risk="equity")) for each in ("gross_loss", "net_loss"))
    within = 4 * float(worked["net_loss_se"].sel(risk="equity") + worked["best_estimate_se"])
    stressed_benefits = float(worked["future_discretionary_benefits"]) - (gross - after)
    assert stressed_benefits == pytest.approx(13.0412, abs=within)
    assert after + float(worked["operational_risk"]) == pytest.approx(11.5002, abs=within)


def test_its_interest_charge_and_its_scr_follow_from_the_closed_form(worked):
    rate = np.log1p(np.expm1(0.04) * (1 - 0.31))
    interest, equity = put(100, rate) - put(100), put(61) - put(100)
    assert agrees(worked, "net_loss", interest, risk="interest")
    assert agrees(worked, "gross_loss", 100 * (np.exp(-10 * rate) - np.exp(-0.4)), risk="interest")
    assert net(worked, "interest_up") < 0 and worked["shock_chosen"].sel(shock="interest_down")
    assert agrees(
        worked, "net_scr", np.sqrt(interest**2 + equity**2 + interest * equity), module="market"
    )
    parts = worked["net_scr"].sel(module="basic") + worked["operational_risk"]
    assert float(worked["scr"]) == pytest.approx(float(parts))
    assert float(worked["own_funds"]) == pytest.approx(
        float(worked["surplus_funds"] - worked["risk_margin"])
    )


def test_every_figure_has_its_error_and_every_table_has_its_rows(worked):
    own = [name for name in worked if worked[name].attrs.get("analysis") == "solvency"]
    assert [n for n in own if not n.endswith("_se") and f"{n}_se" not in own] == ["shock_chosen"]
    whole = worked.expand_dims("strategy")
    tables = {each.title: each for each in result_tables(whole) if each.section == "Solvency"}
    assert len(tables) == 9 and len(tables["IR.12.06"].rows) == 25
    market = {row[1]: row[2].value for row in tables["Market risk"].rows}
    assert market["R0120 Interest rates up"] == 0
    assert market["R0200 Equity"] == float(worked["net_loss"].sel(risk="equity"))


@pytest.mark.parametrize(
    ("result", "failing"),
    [("future_tax", "add up to the assets"), ("ir_12_06", "ties"), ("scr", "zero or more")],
)
def test_each_check_can_fail(worked, result, failing):
    damaged = worked.assign({result: worked[result] - 50}).expand_dims("strategy")
    (failed,) = [each for each in Solvency().checks(damaged, 32) if not each.passed]
    assert failing in failed.name


def test_every_transfer_of_the_estate_has_its_place_in_the_template():
    assert set(Reason) - set(ROW_OF_REASON) == {Reason.TAX, Reason.SUPPORT}


# With nothing random, two policies that each life shock moves in opposite ways. The first has a
# guarantee that bites, and the second pays the estate a charge and never needs its guarantee.
PAIR = policies("A,conventional,1,50,5,100,150,0,0,5", "B,conventional,1,50,5,1000,1,0,0,5")
CHARGED = {"current": ALL_IN_EQUITIES | {"charge": {"rate": 0.01}}}
TABLE = {"q.csv": "age,q\n" + "".join(f"{age},0.02\n" for age in range(40, 70))}


def cost(share, guarantee, q=0.02, lapse=0.5, first_year=0.0):
    """To the estate, of one of the pair."""
    in_force, total = 1.0, 0.0
    for year in range(1, 6):
        charge = 0.01 * share * 1.04
        share = share * 1.04 - charge
        dying = q + first_year * (year == 1)
        claims = dying + (1 - dying) * (1 - lapse) * (year == 5)
        total += in_force * V**year * (claims * max(guarantee - share, 0) - charge)
        in_force *= (1 - dying) * (1 - lapse)
    return total


def harm(**shock):
    return sum(max(cost(*each, **shock) - cost(*each), 0) for each in ((100, 150), (1000, 1)))


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    settings = {"strategies": CHARGED, "fund.mortality": "q.csv", "fund.lapses.rate": 0.5}
    return quickly(tmp_path_factory.mktemp("pair"), PAIR | TABLE, STILL | settings)


def test_a_life_shock_falls_only_on_the_policies_that_it_makes_dearer(pair):
    expected = {
        "mortality": harm(q=0.023),
        "longevity": harm(q=0.016),
        "catastrophe": harm(first_year=0.0015),
        "lapse_up": harm(lapse=0.75),
        "lapse_down": harm(lapse=0.3),  # by 20 points, and not by half
        "lapse_mass": -0.4 * cost(1000, 1),
    }
    assert {shock: net(pair, shock) for shock in expected} == pytest.approx(expected, abs=1e-9)
    assert cost(100, 150, lapse=0.75) < cost(100, 150) < cost(100, 150, lapse=0.3)


def test_a_poor_choice_of_policies_never_costs_less_than_a_shock_to_all(tmp_path, monkeypatch):
    choose = Selection.of

    def blind_to_the_first(*arguments):
        found = choose(*arguments)
        return replace(found, rise={k: v * np.array([0, 1]) for k, v in found.rise.items()})

    monkeypatch.setattr(Selection, "of", blind_to_the_first)
    settings = {"strategies": CHARGED, "fund.mortality": "q.csv", "fund.lapses.rate": 0.5}
    results = quickly(tmp_path, PAIR | TABLE, STILL | settings)
    assert net(results, "catastrophe") == pytest.approx(harm(first_year=0.0015))


def test_capital_at_risk_is_floored_policy_by_policy(pair):
    at_risk = (150 - 100 - cost(100, 150)) + (1000 - 1000 - cost(1000, 1))
    assert float(pair["capital_at_risk"]) == pytest.approx(at_risk)


def test_the_risk_margin_is_the_cost_of_a_capital_that_runs_off_with_the_policies(pair):
    capital, years = pair["reference_scr"].values, np.arange(10)
    life = pair["net_scr"].sel(module="life")
    assert life <= capital[0] and (capital[:5] > 0).all() and not capital[5:].any()
    tapered = capital * np.maximum(0.9**years, 0.25) * V ** (years + 1)
    assert float(pair["risk_margin"]) == pytest.approx(0.04 * tapered.sum())


def test_capital_can_follow_the_best_estimate_instead(tmp_path):
    settings = {"strategies": CHARGED, "solvency": {"regime": "eu", "risk_margin": "best_estimate"}}
    results = quickly(tmp_path, policies("B,conventional,1,50,5,1000,1,0,0,5"), STILL | settings)
    today = 0.4 * 1000 * (1 - 0.99**5)  # the charges that a mass lapse loses
    assert net(results, "lapse_mass") == pytest.approx(today)
    capital = results["reference_scr"].values
    assert capital[:5] / capital[0] == pytest.approx(1.04 ** np.arange(5))
    assert float(results["risk_margin"]) == pytest.approx(0.06 * 5 * V * capital[0])


def test_a_mass_lapse_makes_paid_up_a_policy_for_which_that_is_worse_than_surrender(tmp_path):
    """Its premiums would have covered its guarantee, and a surrender pays only its asset share."""
    results = quickly(tmp_path, policies("A,conventional,1,50,5,100,600,0,100,5"), STILL)
    assert results["ir_12_06"].sel(ir_12_06_row="R0070") == 0
    assert net(results, "lapse_mass") == pytest.approx(0.4 * (300 * V**5 - 100))


def test_shareholders_transfers_absorb_a_loss_only_in_a_ring_fenced_fund(tmp_path):
    fund = STILL | {"fund.shareholder_share": 0.1, "fund.estate": 500}
    files = policies("A,conventional,1,50,5,1000,100,0,0,5")
    fenced = quickly(tmp_path / "fenced", files, fund)
    free = quickly(tmp_path / "free", files, fund | {"solvency.ring_fenced": False})
    assert float(fenced["future_shareholder_transfers"]) == pytest.approx(0.1 * (1000 - 100 * V**5))
    assert (net(fenced, "equity_type_1"), net(free, "equity_type_1")) == pytest.approx((0, 39))
    counted = float(fenced["scr"] + fenced["future_shareholder_transfers"])
    assert float(fenced["own_funds_after_ring_fencing"]) == pytest.approx(counted)
    assert free["solvency_cover"] == free["solvency_cover_after_ring_fencing"]


def test_each_asset_takes_its_own_shock(tmp_path):
    """The estate holds them, and the one policy is too small to matter."""
    estate = {
        "equity_backing_ratio": 0.5,
        "assets": {
            "growth": {"equity": 0.4, "emerging": 0.2, "subsidiary": 0.1, "property": 0.3},
            "fixed_interest": {"gilts": 0.5, "BBB": 0.5},
        },
    }
    still = {"volatility": 0.0}
    settings = {
        "fund.estate": 1000,
        "scenarios.property": still,
        "scenarios.equities": dict.fromkeys(
            ("emerging", "subsidiary"), still | {"equity_correlation": 0}
        ),
        "scenarios.corporate_bonds": still
        | {"mean_reversion": 0.2, "ratings": {"BBB": {"spread": 0.015}}},
        "fund.asset_classes": {
            "emerging": {"equity_type": 2, "currencies": {"USD": 0.6, "JPY": 0.2}},
            "subsidiary": {"equity_type": 1, "currencies": {}},
            "BBB": {"modified_duration": 12},
        },
        "strategies": {"current": ALL_IN_EQUITIES | {"estate": estate}},
        "solvency": {"symmetric_adjustment": 0.05, "strategic_equities": ["subsidiary"]},
    }
    results = quickly(tmp_path, policies("A,conventional,1,50,5,10,0.01,0,0,5"), STILL | settings)
    first, second = 200 * 0.44 + 50 * 0.22, 100 * 0.54
    risks = results["net_loss"].sel(risk=["equity", "property", "spread", "currency"]).values
    equity = np.sqrt(first**2 + second**2 + 1.5 * first * second)
    assert risks == pytest.approx([equity, 150 * 0.25, 250 * 0.22, 80 * 0.25])


def test_annuitants_live_longer_and_fewer_forgo_their_option(tmp_path):
    """No one dies before retirement. After it, a tenth die each year, until the age of 120."""
    files = policies("A,conventional,1,60,5,100,1,0,0,5,0.2", more=",annuity_rate")
    files["q.csv"] = "age,q\n" + "".join(f"{age},0.1\n" for age in range(60, 121))
    annuities = {"mortality": "q.csv", "take_up": 0.8}
    results = quickly(tmp_path, files, STILL | {"fund.annuities": annuities})

    def option(take_up=0.8, q=0.1):
        return take_up * 100 * (0.2 * (((1 - q) * V) ** np.arange(56)).sum() - 1)

    assert float(results["ir_12_06"].sel(ir_12_06_row="R0090")) == pytest.approx(option())
    assert float(results["best_estimate"]) == pytest.approx(100 + option())
    assert net(results, "longevity") == pytest.approx(option(q=0.08) - option())
    assert net(results, "lapse_down") == pytest.approx(option(take_up=0.9) - option())
    assert results["shock_chosen"].sel(shock="interest_down") and results["risk_margin"] > 0


BUSY = {
    "scenarios.count": 128,
    "horizon": 12,
    "fund.estate": 400,
    "fund.other_liabilities": 70,
    "fund.shareholder_share": 0.1,
    "fund.mortality": {"makeham": {"a": 0.002, "b": 2.7e-6, "c": 1.124}},
    "fund.lapses": {"rate": 0.04, "paid_up": 0.02, "at_guarantee_date": 0.5},
    "fund.expenses": {"of_asset_share": 0.004, "per_policy": 1, "inflation": 0.03, "cap": 0.008},
    "fund.tax": {"on_return": 0.2},
    "solvency": {"selection_scenarios": 32},
    "analyses": ["solvency"],
}
MIXED = policies(
    "A,conventional,3,50,10,100,260,20,15,5,0",
    "B,unitised,5,60,8,200,190,0,0,7,3",
    "C,conventional,2,45,6,300,250,50,0,19,0",
    more=",guarantee_date",
)
MANAGED = {
    "bonus": {"rule": "dynamic", "rate": 0.015},
    "investment": {"rule": "dynamic", "equity_backing_ratio": 0.6},
    "charge": {"rate": 0.003},
    "payout": {
        "on_surrender": 0.97,
        "smoothing": {"rule": "reserve", "participation": 0.5, "speed": 0.3},
    },
}


@pytest.fixture(scope="module")
def busy(tmp_path_factory):
    strategies = {
        "current": MANAGED,
        "distributing": MANAGED | {"estate": {"distribution": {"above": 0.02}}},
        "selling": MANAGED | {"fund.new_business": {"model_points": "policies.csv", "years": 2}},
    }
    return solve(tmp_path_factory.mktemp("busy"), MIXED, BUSY | {"strategies": strategies})


def test_the_best_estimate_transfers_tax_and_the_estate_add_up_to_the_assets(busy):
    own = busy.sel(strategy="current")
    parts = ("best_estimate", "future_shareholder_transfers", "future_tax", "surplus_funds")
    assert all(own[each] > 0 for each in parts)
    assert float(sum(own[each] for each in parts) + 70) == pytest.approx(
        float(own["initial_assets"])
    )
    assert float(own["ir_12_06"].sel(ir_12_06_row="R0150")) == pytest.approx(
        float(own["best_estimate"])
    )
    from_cash_flows = own[["stake", "stake_gap_se"]].sel(party=["policyholders", "expenses"]).sum()
    assert (
        abs(from_cash_flows["stake"] - own["best_estimate"]) < 4 * from_cash_flows["stake_gap_se"]
    )
    assert net(own, "expense") > 0  # the cap leaves part of it to the estate


def test_a_plan_to_distribute_the_estate_or_to_sell_more_leaves_own_funds_as_they_are(busy):
    estate = busy["stake_from_transfers"].sel(party="estate")
    assert estate.sel(strategy="distributing") < estate.sel(strategy="current") / 2
    for name in ("best_estimate", "own_funds", "scr"):
        assert busy[name].values == pytest.approx(busy[name].values[0], rel=1e-9)


def test_shareholders_support_is_never_own_funds_and_a_levy_absorbs_a_loss(tmp_path):
    def under(name, *ladder, owed=0):
        rules = ALL_IN_EQUITIES | {
            "estate": {"equity_backing_ratio": 0.0, "assets": {"fixed_interest": {"cash": 1.0}}},
            "ladder": list(ladder),
            "realistic_estate": {"method": "closed_form"},
        }
        settings = {
            "strategies": {"current": rules},
            "fund.estate": 5 + owed,
            "fund.past_actions.support": owed,
        }
        files = policies(
            "A,conventional,1,50,5,100,150,0,0,5", "B,conventional,1,50,9,1000,1,0,0,5"
        )
        return quickly(tmp_path / name, files, STILL | settings)

    alone = under("alone")
    supported = under("supported", {"action": "support"}, owed=10)
    assert float(alone["surplus_funds"]) == pytest.approx(5 - (150 * V**5 - 100))
    for name in ("surplus_funds", "best_estimate", "own_funds", "scr"):
        assert float(supported[name]) == pytest.approx(float(alone[name]))
    assert float(supported["other_liabilities"]) == 10
    levied = under("levied", {"action": "levy", "yearly_cap": 0.5, "lifetime_cap": 0.5})
    assert (
        net(levied, "equity_type_1") == pytest.approx(0, abs=0.5)
        and net(alone, "equity_type_1") > 38
    )
    assert float(levied["ir_12_06"].sel(ir_12_06_row="R0150")) == pytest.approx(
        float(levied["best_estimate"])
    )


def test_the_errors_are_the_spread_that_other_seeds_give(tmp_path):
    """Of a figure that has passed through every step of the formula."""
    settings = PUT | {
        "scenarios.count": 2048,
        "scenarios.sampling": "independent",
        "fund.estate": 30,
    }
    results = quickly(tmp_path, ONE_POLICY | CONTINUOUS_4, settings)
    random, scrs = np.random.default_rng(1), []
    for _ in range(200):
        growth = np.exp(0.2 * np.sqrt(10) * random.standard_normal(2048) - 0.2)
        rate = np.log1p(np.expm1(0.04) * 0.69)
        now, equity, interest = (
            np.maximum(100 * np.exp(-10 * r) - spot * growth, 0).mean()
            for spot, r in ((100, 0.04), (61, 0.04), (100, rate))
        )
        losses = equity - now, interest - now
        scrs.append(np.sqrt(losses[0] ** 2 + losses[1] ** 2 + losses[0] * losses[1]))
    assert float(results["scr_se"]) == pytest.approx(np.std(scrs), rel=0.25)


def test_it_can_be_kept_to_the_base_and_to_the_first_scenarios_whatever_the_chunk(tmp_path):
    settings = PUT | {"scenarios.count": 256, "strategies": {"a": ALL_IN_EQUITIES, "b": MANAGED}}
    settings |= {"solvency": {"strategies": "base", "stress_scenarios": 96}}
    whole = solve(tmp_path / "whole", ONE_POLICY, settings)
    chunked = quickly(tmp_path / "chunked", ONE_POLICY, settings | {"scenarios.chunk": 40})
    few = quickly(tmp_path / "few", ONE_POLICY, settings | {"scenarios.count": 96})
    assert whole["scr"].notnull().values.tolist() == [True, False]
    assert all(whole[name][0] == chunked[name] for name in ("scr", "linear_mcr", "own_funds_se"))
    assert net(whole.isel(strategy=0), "equity_type_1") == pytest.approx(net(few, "equity_type_1"))


def as_a_vendors_table(plan, file):
    own = plan.sets["risk_neutral"]
    series = arrays_of(own.generate(range(own.count)))
    prices = np.moveaxis(series.pop("zero_coupon_price"), -1, 0)
    series |= {f"zero_coupon_price_{t:g}": p for t, p in zip(own.model.terms, prices, strict=True)}
    scenario, time = np.meshgrid(np.arange(own.count), own.grid.times, indexing="ij")
    series |= {"scenario": scenario, "time": time, "replicate": own.replicate()[scenario]}
    pd.DataFrame({name: each.ravel() for name, each in series.items()}).to_parquet(file)


def test_a_vendors_sets_give_what_the_model_that_made_them_gives(tmp_path):
    common = {"scenarios.count": 256, "fund.estate": 30, "analyses": ["solvency"]}
    modelled = quickly(tmp_path / "base", ONE_POLICY, common)
    regime = loaded(tmp_path, ONE_POLICY, common)[0].study.analysis_keys["solvency"].rules
    terms = np.arange(1.0, 61)
    curves = {"base": np.full(60, 0.04)}
    curves |= {way: getattr(regime.interest, way)(curves["base"], terms) for way in ("up", "down")}
    for name, rates in curves.items():
        curve = "term,rate\n" + "".join(f"{t},{r}\n" for t, r in zip(terms, rates, strict=True))
        as_a_vendors_table(
            loaded(tmp_path, {"curve.csv": curve}, common)[0], tmp_path / f"{name}.parquet"
        )

    def vendors(up, down):
        sets = {"sets": ["risk_neutral"], "curve": "curve.csv"}
        sets["imported"] = {"risk_neutral": {"table": "../base.parquet"}}
        sets["stressed"] = {
            "interest_up": {"table": f"../{up}.parquet"},
            "interest_down": {"table": f"../{down}.parquet"},
        }
        return common | {"scenarios": sets}

    imported = base(tmp_path / "vendor", ONE_POLICY, vendors("up", "down"))
    for name in ("net_loss_by_shock", "gross_loss_by_shock", "scr", "scr_se", "own_funds"):
        np.testing.assert_allclose(imported[name], modelled[name], rtol=1e-7, atol=1e-9)
    assert all(passed for passed, _ in audit.verify(Folder.at(tmp_path / "vendor/run"), 1))
    with pytest.raises(flows.ChecksFailed, match="interest_up: "):
        solve(tmp_path / "swapped", ONE_POLICY, vendors("down", "up"))

    without = vendors("up", "down")
    del without["scenarios"]["stressed"]
    with pytest.raises(flows.BadInput, match=r"scenarios\.stressed: is required"):
        loaded(tmp_path / "vendor", ONE_POLICY, without)


def test_the_parameters_are_kept_with_the_run_and_are_part_of_its_identity(tmp_path):
    own = {"own.yaml": "equity: {type_1: 0.5}\n"}
    results = base(tmp_path, ONE_POLICY | own, STILL | {"solvency.parameters": "own.yaml"})
    assert float(results["gross_loss"].sel(risk="equity")) == pytest.approx(50)
    inputs = json.loads((tmp_path / "run/manifest.json").read_text())["inputs"]
    assert sum(key.startswith("solvency.parameters") for key in inputs) == 3
    (tmp_path / "own.yaml").write_text("equity: {type_1: 0.4}\n")
    assert load_plan(tmp_path / "study.yaml")[0].fingerprint != results.attrs["fingerprint"]


def test_its_section_alone_asks_for_it_where_it_can_run(tmp_path):
    assert loaded(tmp_path, {}, {"solvency": {}})[0].analyses == ("valuation", "solvency")
    plan, notes = loaded(tmp_path, {}, {"solvency": {}, "scenarios.central": True})
    assert "solvency" not in plan.analyses and "'solvency' is left out" in notes


def test_the_notes_say_what_is_left_out_or_approximate(tmp_path):
    estate = {"distribution": {"above": 0.1}, "shortfall": "policyholders"}
    settings = {"solvency": {"regime": "eu_2027", "concentration": 0}}
    settings |= {"fund.non_profit_liabilities": 5, "strategies.current.estate": estate}
    _, notes = loaded(tmp_path, {}, settings)
    for words in (
        "apply from 2027-01-30",
        "first smoothing point",
        "does not give: the symmetric adjustment, counterparty default risk.",
        "No shock moves them",
        "leave out planned distributions",
        "credit for levies",
    ):
        assert words in notes


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"solvency.symmetric_adjustment": 0.12}, "must be from -0.1 to 0.1, under Solvency UK"),
        ({"solvency.strategic_equities": ["equty"]}, "did you mean 'equity'"),
        ({"solvency.parameters": "absent.yaml"}, "solvency.parameters.*no such file"),
        ({"scenarios.central": True}, "needs random scenarios"),
    ],
)
def test_a_study_that_cannot_give_it_is_refused(tmp_path, settings, message):
    with pytest.raises(flows.BadInput, match=message):
        loaded(tmp_path, {}, {"analyses": ["solvency"]} | settings)
