"""Studies and their files: the published ones load, and faults are all reported before any work."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from flows import BadInput, ChecksFailed
from flows.request import as_texts
from flows.study.loading import load_plan
from flows.tools.calibrate import calibrate
from flows.tools.examples import examples_folder
from flows.tools.export import export
from storage.runs.folder import Folder
from tests.flows.conftest import RULES, withprofits


def plan_of(study, settings, **options):
    return load_plan(study, as_texts(settings), **options)[0]


@pytest.mark.parametrize(
    "path",
    sorted(examples_folder().glob("*/*.yaml")),
    ids=lambda path: f"{path.parent.name}/{path.name}",
)
def test_every_example_is_valid_and_fits_the_schema(path):
    import jsonschema

    from flows.tools.schema import study_schema

    plan, papers = load_plan(path)
    assert plan.cases
    jsonschema.validate(papers.data, study_schema())


def test_a_bad_study_exits_with_2_and_lists_every_problem_with_its_place(study, tmp_path):
    text = study.read_text(encoding="utf-8")
    study.write_text(
        text.replace("  seed:", "  sead:")
        .replace("volatility: 0.18", "volatility: 18")
        .replace("rule: fixed, rate", "rule: fxed, rate"),
        encoding="utf-8",
    )
    points = pd.read_csv(study.with_name("policies.csv"))
    points.loc[2, "premium"], points.loc[5, "product"], points.loc[6, "id"] = -1, "annuity", "P0001"
    points.to_csv(study.with_name("policies.csv"), index=False)
    done = withprofits("run", study, "--out", tmp_path / "run")
    assert done.returncode == 2
    expected = [
        "study.yaml: line 12, scenarios.sead: unknown key; did you mean 'seed'?",
        "line 18, scenarios.equity.volatility: must be less than or equal to 1, not '18'; "
        "rates are decimals, so 18% is 0.18",
        "strategies.static.bonus.rule: unknown rule 'fxed'; did you mean 'fixed'?",
        "policies.csv: row 4, column 'premium': '-1' must be zero or more",
        "policies.csv: row 7, column 'product': 'annuity' is not a known product",
        "policies.csv: row 8, column 'id': 'P0001' is a duplicate of row 2",
    ]
    assert [each for each in expected if each not in done.stderr] == []
    assert len(done.stderr.splitlines()) == len(expected)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"horizon": 2.5}, "--set: horizon: must be a whole number"),
        ({"steps_per_year": True}, "steps_per_year"),
        ({"valuation_date": "01/02/2025"}, "could be 2025-02-01 or 2025-01-02"),
        ({"format_version": 2}, "format_version"),
        (
            {"fund.model_points": "absent.csv"},
            "fund.model_points: .*absent.csv: there is no such file",
        ),
        ({"scenarios.count": 1}, "must be 2 or more"),
        ({"scenarios.curve.name": "Euro"}, "curve.csv: has no column 'name'"),
        (
            {"scenarios.sets": ["real_world"], "scenarios.equity.volatility": 0},
            "no deflator: equity has a risk premium",
        ),
        (
            {"scenarios.sets": ["real_world"], "scenarios.wilkie": {}},
            "no deflator: the Wilkie model",
        ),
        ({"scenarios.wilkie": {}, "steps_per_year": 4}, "yearly steps only"),
        ({"scenarios.sets": ["risk_neutral"], "analyses": ["capital"]}, "needs the real_world set"),
        ({"analyses": ["greek"]}, "analyses.0"),
        ({"keep": ["estates"]}, "did you mean 'estate'"),
        ({"breakdown": ["prodct"]}, "did you mean 'product'"),
        ({"fund.statutory": {}}, "column 'duration': is needed for the net premium"),
        ({"fund.tax.exempt_pools": ["pension"]}, "no model point is in the pool 'pension'"),
        ({"strategies": {}}, "needs at least one"),
        ({"strategies.static.swep": {}}, "did you mean 'sweep'"),
        ({"strategies.static.sweep": {"grid": {"bonus.rat": [0.1]}}}, "did you mean 'rate'"),
        (
            {"strategies.static.sweep": {"grid": {key: list(range(100)) for key in "abc"}}},
            "over 100,000 cases",
        ),
        (
            {
                "strategies.static.solve": {
                    "vary": "charge.rate",
                    "between": [0, 0.1],
                    "result": "stake",
                }
            },
            "needs a party",
        ),
        (
            {"strategies.static.bonus": {"rule": "scheduled", "rates": [0.01]}},
            "covers 1 of the 40 years",
        ),
        ({"strategies.static.bonus": {"rule": "absent:Rule"}}, "cannot load 'absent:Rule'"),
        ({"strategies.static.investment": {"rule": "solvency"}}, "needs a statutory basis"),
        ({"strategies.static.assets": {"property_share": 0.1}}, "no property_index"),
        (
            {"stresses": {"calm": {"equity_volatility": -0.5}}},
            "stresses.calm: leaves volatility out of range",
        ),
    ],
)
def test_a_fault_in_a_study_is_named(study, settings, message):
    with pytest.raises(BadInput, match=message):
        plan_of(study, settings)


def test_an_age_beyond_the_table_and_a_curve_of_another_date_are_errors(study):
    study.with_name("short.csv").write_text(
        "age,q\n" + "".join(f"{age},0.01\n" for age in range(20, 60))
    )
    with pytest.raises(
        BadInput, match=r"policies.csv: row \d+, column 'age': .* outside the mortality table"
    ):
        plan_of(study, {"fund.mortality": "short.csv"})
    study.with_name("curve.csv").write_text("date,term,rate\n30 Sep 2025,1,0.04\n")
    with pytest.raises(BadInput, match="dated 2025-09-30, and the valuation 2025-12-31"):
        plan_of(study, {})
    assert (
        "dated 2025-09-30"
        in load_plan(study, ["scenarios.curve.allow_other_date=true"])[1].notes[0]
    )


@pytest.mark.parametrize(
    ("file", "name", "day", "spots"),
    [
        (
            "eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx",
            "United Kingdom",
            "2025-12-31",
            {1: 0.0354, 10: 0.04045, 30: 0.04589},
        ),
        ("eiopa/20201231_spot_no_VA_EUR_UK.csv", "Euro", "2020-12-31", {1: -0.00623}),
        ("eiopa/20221231_Curves_no_VA.csv", "Euro", "2022-12-31", {1: 0.03176}),
        ("eiopa/20221231_Param_no_VA.csv", "Euro", "2022-12-31", {1: 0.03176}),
        (
            "boe/GLC Nominal daily data current month.xlsx",
            None,
            "2025-10-09",
            {1: np.expm1(0.03866344)},
        ),
        (
            "swaptions/ore_20160205_gbp_rates.txt",
            "GBP 6M",
            "2016-02-05",
            {0.5: (1 + 0.008946 / 2) ** 2 - 1},
        ),
    ],
)
def test_each_published_curve_loads_as_it_stands(shared, study, file, name, day, spots):
    keys = {
        "scenarios.curve": {"file": shared / "inputs" / file, "name": name},
        "valuation_date": day,
    }
    assert plan_of(study, keys).economy.curve.spot(list(spots)) == pytest.approx(
        list(spots.values()), abs=1e-7
    )


def test_eiopas_weights_and_a_refit_of_its_spots_both_give_its_long_rates(shared, study):
    basis = {"ultimate_forward_rate": 0.033, "alpha": 0.05}
    for file, name, more in (
        ("Qb_SW", "UK", {}),
        ("Term_Structures", "United Kingdom", {"last_liquid_point": 50}),
    ):
        keys = {
            "file": shared / f"inputs/eiopa/EIOPA_RFR_20251231_{file}.xlsx",
            "name": name,
            "smith_wilson": basis | more,
        }
        assert plan_of(study, {"scenarios.curve": keys}).economy.curve.spot(60) == pytest.approx(
            0.04068, abs=1e-4
        )


@pytest.mark.parametrize(
    ("table", "rate"), [(2360, 0.014243), (2513, 0.014243), (2365, 0.012211), (2366, None)]
)
def test_each_published_mortality_table_loads(shared, study, table, rate):
    keys = {
        "file": shared / f"inputs/mortality/t{table}.xml",
        "select": False,
        "multiplier": 0.9,
        "improvement": 0.01,
        "base_year": 2023,
    }
    mortality = plan_of(study, {"fund.mortality": keys}).subject.fund.mortality
    used = mortality.at(np.array(65.0), np.array(np.nan), np.array(3.0)) / (0.9 * 0.99**6)
    assert used == pytest.approx(rate) if rate else 0.003 < used < 0.012211


def test_lifelibs_model_points_and_lapses_load_by_mapping_with_select_mortality(shared, study):
    folder = shared / "inputs/model_points"
    products = {"UWP_bond": "whole_of_life", "CWP_endowment": "conventional"}
    columns = {
        "id": "policy_id",
        "product": {"column": "chassis", "values": products},
        "count": "pols_if_init",
        "age": {"formula": "age_at_entry + duration_inforce"},
        "term": {"formula": "policy_term - duration_inforce"},
        "duration": "duration_inforce",
        "asset_share": "asset_share_init",
        "premium": "premium_regular",
        "sum_assured": {"formula": "sum_assured + units * unit_price_init"},
        "attached_bonus": "attaching_bonus",
        "guarantee_date": {"formula": "guarantee_dates - duration_inforce"},
    }
    settings = {
        "fund.model_points": {
            "file": folder / "lifelib_wp_uk_model_point_table.csv",
            "columns": columns,
        },
        "fund.lapses": {
            "table": {
                "file": folder / "lifelib_wp_uk_lapse_table.csv",
                "columns": {"pool": {"column": "chassis", "values": products}},
            }
        },
        "fund.mortality": shared / "inputs/mortality/t2360.xml",
    }
    fund = plan_of(study, settings).subject.fund
    assert (fund.model_points.sum_assured[0], fund.model_points.term[5]) == pytest.approx(
        (27_602.025, 5)
    )
    assert fund.model_points.guarantee_date[[0, 5]].tolist() == [5, 0]
    assert fund.lapses.by_policy_year == {
        "whole_of_life": (0.05,),
        "conventional": (0.05, 0.04, 0.03, 0.02),
    }
    assert fund.mortality.at(np.array([60.0, 61]), np.array([0.0, 1]), np.zeros(2)).tolist() == [
        0.005774,
        0.008680,
    ]

    products = {"A": "unitised", "B": "unitised", "C": "whole_of_life", "D": "whole_of_life"}
    columns = {
        "id": "policy_id",
        "product": {"column": "spec_id", "values": products},
        "count": "policy_count",
        "age": {"formula": "age_at_entry + duration_mth / 12"},
        "term": {"formula": "policy_term - duration_mth / 12"},
        "asset_share": "av_pp_init",
        "attached_bonus": {"value": 0},
        "premium": "premium_pp",
    }
    keys = {"file": folder / "lifelib_savings_model_point_10000.xlsx", "columns": columns}
    points = plan_of(study, {"fund.model_points": keys}).subject.fund.model_points
    assert (len(points), points.count.min(), points.age[0]) == (10_000, 0, 47)


def test_history_loads_by_mapping_and_is_replayed(shared, study, run):
    columns = {
        "equity_return": "eq_tr",
        "gilt_return": "bond_tr",
        "gilt_yield": {"column": "ltrate", "scale": 0.01},
        "price_index": "cpi",
    }
    history = {
        "file": shared / "inputs/history/jst_r6_uk.csv",
        "columns": columns,
        "first_year": 1871,
        "last_year": 1900,
    }
    results = run(
        study,
        {
            "scenarios": {"sets": ["real_world"], "history": history},
            "horizon": 10,
            "analyses": ["estate"],
        },
        small=False,
    )
    paths = xr.open_zarr(run.out / "scenarios/real_world.zarr")
    assert paths.sizes["scenario"] == 21
    assert (paths["equity_index"].values[0, 1], paths["bond_yield"].values[0, 0]) == pytest.approx(
        (1.2619, 0.0324)
    )
    assert results["ruin_probability_se"].isnull().all()


def test_a_calibration_gives_parameters_that_a_study_can_use(shared, study):
    import yaml

    study.with_name("equity.csv").write_text("term,volatility\n1,22%\n5,21%\n10,21.5%\n")
    folder = shared / "inputs/swaptions"
    settings = {
        "valuation_date": "2016-02-05",
        "scenarios.curve": {"file": folder / "ore_20160205_gbp_rates.txt", "name": "GBP 6M"},
    }
    quotes = {
        "calibration": {
            "swaptions": folder / "ore_20160205_gbp_atm_lognormal.txt",
            "equity": "equity.csv",
        }
    }
    (swaptions, equity), text = calibrate(study, as_texts(settings | quotes))
    assert len(swaptions.rows) == 324
    assert [row[3].value for row in equity.rows] == pytest.approx([22, 21, 21.5], abs=1e-4)
    economy = plan_of(
        study, settings | {f"scenarios.{key}": value for key, value in yaml.safe_load(text).items()}
    ).economy
    assert (
        list(economy.equity.volatility) == [1, 5, 10] and 0.003 < economy.rates.volatility < 0.015
    )


@pytest.mark.parametrize("form", ["csv", "parquet", "stored"])
def test_an_exported_or_stored_set_gives_the_same_valuation(run, study, form):
    only = {"scenarios.sets": ["risk_neutral"]}
    first, store = run(study, only), run.out / "scenarios/risk_neutral.zarr"
    keys = {"stored": {"risk_neutral": store}}
    if form != "stored":
        export(Folder.at(store), study.with_name(f"set.{form}"))
        keys = {"imported": {"risk_neutral": {"table": f"set.{form}"}}}
    second = run(
        study,
        {"scenarios": keys | {"sets": ["risk_neutral"], "curve": "curve.csv"}, "horizon": 10},
        small=False,
    )
    xr.testing.assert_equal(first, second)
    assert withprofits("verify", run.out).returncode == 0


def test_a_vendors_long_table_loads_by_mapping_and_a_biased_one_fails_validation(run, study):
    run(
        study,
        {
            "scenarios.count": 2048,
            "scenarios.chunk": 2048,
            "scenarios.sets": ["risk_neutral"],
            "scenarios.terms": list(range(1, 16)),
        },
    )
    export(Folder.at(run.out / "scenarios/risk_neutral.zarr"), study.with_name("ours.parquet"))
    ours = pd.read_parquet(study.with_name("ours.parquet"))
    prices = {
        f"zero_coupon_price_{term}": f"ESG.NominalZCBP(Govt, {term}, 3)" for term in range(1, 16)
    }
    theirs = ours[["replicate", "deflator", *prices]].rename(columns=prices)
    theirs = theirs.assign(
        Trial=ours["scenario"] + 1, Timestep=12 * ours["time"], TRI=100 * ours["equity_index"]
    ).sample(frac=1, random_state=1)
    table = {
        "file": "theirs.csv",
        "columns": prices | {"equity_index": "TRI", "time": {"formula": "Timestep / 12"}},
    }
    settings = {
        "scenarios": {"sets": ["risk_neutral"], "imported": {"risk_neutral": {"table": table}}},
        "horizon": 10,
    }

    theirs.to_csv(study.with_name("theirs.csv"), index=False)
    np.testing.assert_allclose(
        plan_of(study, settings).sets["risk_neutral"].generate(range(2048)).bond_index.ravel(),
        ours["bond_index"],
    )
    theirs.iloc[1:].to_csv(study.with_name("theirs.csv"), index=False)
    with pytest.raises(BadInput, match=r"theirs.csv: scenario \d+: has no row for time"):
        plan_of(study, settings)
    theirs.assign(TRI=theirs["TRI"] * np.exp(0.005 * theirs["Timestep"] / 12)).to_csv(
        study.with_name("theirs.csv"), index=False
    )
    with pytest.raises(ChecksFailed, match="equity martingale"):
        run(study, settings | {"strategies": {"one": RULES}}, small=False)


def test_the_primact_files_are_refused_until_the_count_is_limited(shared, study):
    folder = shared / "inputs/scenarios/primact_esg"
    files = {
        "deflator": folder / "Simulation_Deflateurs/Deflateur.csv",
        "equity_index": folder / "Simulation_Indices/ActionsAutres.csv",
        "inflation_index": folder / "Simulation_Indices/Inflation.csv",
    }
    curves = {"files": folder / "Simulation_CourbeDesTaux/Courbe_Taux_dans_{year}_an*.csv"}
    settings = {
        "horizon": 10,
        "scenarios": {
            "sets": ["risk_neutral"],
            "imported": {"risk_neutral": {"files": files, "curves": curves}},
        },
    }
    with pytest.raises(
        BadInput,
        match=(
            r"(?s)Deflateur.csv: has 50 paths.*ActionsAutres.csv: has 49.*dans_0_an.*has "
            r"30.*count to 30"
        ),
    ):
        plan_of(study, settings)
    paths = (
        plan_of(study, settings | {"scenarios.count": 30}).sets["risk_neutral"].generate(range(30))
    )
    assert (paths.deflator[0, 1], paths.zero_coupon_price[0, 0, 4]) == pytest.approx(
        (1.003026792, 1 / (1 - 0.00302))
    )


def test_a_vendors_sheets_are_each_read_whole_from_behind_a_cover_sheet(study):
    series = {"deflator": 1.0, "equity_index": 1.0, "bond_index": 1.0, "bond_yield": 0.0}
    with pd.ExcelWriter(study.parent / "vendor.xlsx") as book:
        pd.DataFrame({"About": ["a", "b"]}).to_excel(book, sheet_name="Cover", index=False)
        for name, level in series.items():
            pd.DataFrame(np.full((8, 3), level)).to_excel(book, sheet_name=name, index=False)
    files = {name: {"file": "vendor.xlsx", "sheet": name} for name in series}

    def loaded():
        keys = {"sets": ["risk_neutral"], "imported": {"risk_neutral": {"files": files}}}
        return load_plan(study, as_texts({"horizon": 2, "scenarios": keys}), True)[0]

    assert loaded().sets["risk_neutral"].count == 8
    del files["deflator"]["sheet"]
    with pytest.raises(BadInput, match="choose one with 'sheet'"):
        loaded()


@pytest.mark.parametrize(
    "more", [{"analyses": ["greeks"]}, {"stresses": {"up": {"equity_volatility": 0.05}}}]
)
def test_a_central_run_cannot_be_made_random(study, more):
    with pytest.raises(BadInput, match="central run"):
        load_plan(study, as_texts({"scenarios.central": True} | more))


def test_inputs_that_have_no_effect_are_noted(study):
    settings = {"scenarios.sets": ["risk_neutral"], "scenarios.wilkie": {}, "analyses": None}
    settings |= {"fund.mortality": None, "stresses": {"plague": {"mortality": 2}}}
    notes = " ".join(load_plan(study, as_texts(settings))[1].notes)
    assert "'scenarios': wilkie" in notes and "'mortality' changes nothing" in notes


def test_a_roll_up_starts_from_its_own_estate_and_not_from_todays():
    path = examples_folder() / "trio-life/bonds.yaml"
    sharing = {"fund.roll_up.strategy.estate": {"shortfall": "policyholders"}}
    with pytest.raises(BadInput, match="its own opening 'estate'"):
        load_plan(path, as_texts(sharing))

    def asset_shares(then, today):
        settings = sharing | {"fund.roll_up.estate": then, "fund.estate": today}
        return load_plan(path, as_texts(settings))[0].subject.fund.asset_shares

    assert asset_shares(-1e7, 0) == asset_shares(-1e7, 1e9) < asset_shares(1e9, 0)
