"""The standard formula's arithmetic, against worked figures and an independent package."""

from functools import cache

import numpy as np
import pytest
from solvency2 import Context, capital, life, market, provisions
from solvency2 import mcr as their_mcr

from flows.study.regime_files import load_regime
from flows.study.source import StudySource
from storage.problems import BadInput
from wpmodel.standard_formula.aggregation import (
    Loss,
    basic_scr,
    life_module,
    linear_mcr,
    loss_absorbing_adjustment,
    mcr,
    operational_risk,
)
from wpmodel.standard_formula.ring_fence import own_funds
from wpmodel.standard_formula.risk_margin import reference_scr, risk_margin

LOSSES = {
    "interest_up": Loss(60, 5),
    "interest_down": Loss(45, 30),
    "equity_type_1": Loss(180, 55),
    "equity_type_2": Loss(20, 6),
    "property": Loss(40, 12),
    "spread": Loss(50, 15),
    "currency_USD_down": Loss(25, 8),
    "default": Loss(5, 5),
    "mortality": Loss(4, 3),
    "longevity": Loss(20, 16),
    "expense": Loss(12, 7),
    "lapse_up": Loss(2, 1),
    "lapse_down": Loss(14, 11),
    "lapse_mass": Loss(18, 4),
    "catastrophe": Loss(1, 1),
}
THEIRS = {
    "eu": Context("2025-12-31", "2026-09-23", "EUR", "EU-S2-DOCUMENTS-2024-2025-v0.1"),
    "eu_2027": Context("2027-01-30", "2026-09-23", "EUR", "EU-S2-DOCUMENTS-2027-v0.1"),
}


@cache
def regime(name="uk"):
    return load_regime(StudySource("study.yaml", {}), name)


def amended(folder, text):
    (folder / "own.yaml").write_text(text)
    return load_regime(StudySource(str(folder / "study.yaml"), {}), "uk", "own.yaml")


def to_four_places(figures):
    return pytest.approx(figures, abs=5e-5)


@pytest.mark.parametrize(
    ("rate", "term", "shocked"),
    [
        (4, 1, (6.80, 1.00, 8.58, 0.52)),
        (4, 10, (5.68, 2.76, 6.25, 1.79)),
        (4, 30, (5.005714, 2.891429, 5.49, 1.47)),
        (2, 10, (3.00, 1.38, 3.65, 0.59)),
        (-0.5, 5, (0.50, -0.50, 0.855, -1.01)),
    ],
)
def test_interest_shocks_give_the_worked_rates(rate, term, shocked):
    for today in ("uk", "eu"):
        shocks = [regime(today).interest, regime("eu_2027").interest]
        found = [move(rate / 100, term) for each in shocks for move in (each.up, each.down)]
        assert 100 * np.array(found) == pytest.approx(shocked, abs=5e-7)


def test_the_symmetric_adjustment_is_bounded_by_regime():
    assert list(map(regime().equity.symmetric_adjustment, (1.15, 1.4, 0.8))) == pytest.approx(
        [0.035, 0.1, -0.1]
    )
    assert regime("eu_2027").equity.symmetric_adjustment(1.4) == 0.13
    falls = regime().equity.fall(1, 0.02), regime().equity.fall(2, 0.02)
    assert (*falls, regime().equity.fall(1, 0.02, True)) == pytest.approx((0.41, 0.51, 0.22))


def test_spread_shocks_give_the_worked_falls():
    bonds = [(2, 0.5), (2, 7), (3, 12), (1, 17), (4, 20), (None, 8), (None, 22), (6, 200)]
    assert [100 * regime().spread.fall(*bond) for bond in bonds] == pytest.approx(
        [1.4, 8.4, 22, 12, 46.5, 20.1, 36.5, 100]
    )


def test_the_worked_losses_aggregate_to_the_worked_charges():
    basic, later = basic_scr(LOSSES, regime()), basic_scr(LOSSES, regime("eu_2027"))
    assert basic.chosen == ["interest_down", "lapse_down", "currency_USD_down"]
    assert basic.by_risk["equity"] == to_four_places((195.4482, 59.6322))
    assert basic.by_module["market"] == to_four_places((300.5184, 102.7112))
    assert basic.by_module["life"] == to_four_places((34.4093, 25.5734))
    assert basic.total == to_four_places((312.2946, 113.4136))
    assert later.by_module["market"] == to_four_places((298.6407, 101.6100))
    assert later.total == to_four_places((310.4286, 112.3424))


@pytest.mark.parametrize(
    ("name", "guaranteed", "discretionary", "figures"),
    [
        ("uk", 1000, 300, (5.85, -198.8810, 119.2636, 21.68, 29.8159)),
        ("eu", 1000, 300, (5.85, -198.8810, 119.2636, 21.68, 29.8159)),
        ("eu_2027", 1000, 300, (5.85, -198.0862, 118.1924, 21.68, 29.5481)),
        ("uk", 1200, 100, (5.85, -100, 218.1446, 39.48, 54.5361)),
    ],
)
def test_the_worked_scr_and_mcr(name, guaranteed, discretionary, figures):
    rules = regime(name)
    in_millions = rules.minimum_capital.model_copy(update={"absolute_floor": 3.5})
    rules = rules.model_copy(update={"minimum_capital": in_millions})
    basic = basic_scr(LOSSES, rules).total
    operational = operational_risk(basic.gross, guaranteed + discretionary, 50, 35, rules)
    adjustment = loss_absorbing_adjustment(basic, discretionary)
    scr = basic.gross + operational + adjustment
    linear = linear_mcr(guaranteed, discretionary, 400, 0, rules)
    assert (operational, adjustment, scr, linear, mcr(linear, scr, rules)) == to_four_places(
        figures
    )


def test_restricted_own_funds_count_only_up_to_the_notional_scr():
    surplus_funds = 1600 - 1300 - 35
    assert own_funds(surplus_funds, 20, 35, 119.2636) == to_four_places(
        (245, 280, 125.7364, 154.2636)
    )
    assert own_funds(surplus_funds, 20, 35, 300).deduction == 0
    assert own_funds(surplus_funds, 20, 35, 119.2636, ring_fenced=False).after_deduction == 280


def test_the_life_charge_of_a_policy_in_lifelibs_model():
    losses = {"mortality": 793.1104, "expense": 2417.1233}
    losses |= {"lapse_up": 6138.2485, "lapse_down": 0, "lapse_mass": 9824.2954}
    basic = basic_scr({name: Loss(each, each) for name, each in losses.items()}, regime())
    assert basic.by_module["life"].net == pytest.approx(11_300.148, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "margin"), [("eu", 48.0726), ("eu_2027", 30.9455), ("uk", 20.0157)]
)
def test_the_worked_risk_margins(name, margin):
    years = np.arange(20)
    assert risk_margin(100 - 5.0 * years, 1.04 ** -(years + 1.0), regime(name)) == to_four_places(
        margin
    )


def test_the_reference_firm_holds_capital_for_a_shock_that_costs_more_net_than_gross():
    assert reference_scr({"lapse": Loss(0, 7)}, 100, 1000, 0, regime()) == 7
    assert reference_scr({"lapse": Loss(50, 7)}, 100, 1000, 0, regime()) == 7 + 4.5
    assert reference_scr({"lapse": Loss(50, 7)}, 10, 1000, 0, regime()) == 40 + 4.5


def test_each_currency_takes_its_own_worse_move_and_the_currencies_add_up():
    losses = {"currency_USD_down": Loss(9, 3), "currency_USD_up": Loss(-9, -3)}
    losses |= {"currency_JPY_down": Loss(4, -1), "currency_JPY_up": Loss(1, 2)}
    assert basic_scr(losses, regime()).by_risk["currency"] == (10, 5)


def test_the_reported_estimate_alone_chooses_between_shocks():
    losses = {
        "interest_up": Loss(np.array([9.0, 9]), np.array([5.0, 3])),
        "interest_down": Loss(np.array([1.0, 1]), np.array([4.0, 4])),
    }
    assert basic_scr(losses, regime()).total.net.tolist() == [5, 3]


def test_a_shock_of_an_unknown_name_is_refused():
    with pytest.raises(ValueError, match="no shock named 'equity'"):
        basic_scr({"equity": Loss(1, 1)}, regime())


@pytest.mark.parametrize("name", THEIRS)
@pytest.mark.parametrize("seed", range(2))
def test_random_losses_aggregate_as_in_the_solvency2_package(name, seed):
    random, rules, given = np.random.default_rng(seed), regime(name), {"context": THEIRS[name]}
    cited = given | {"valuation_reference": "a test"}
    shocks = [*LOSSES, "concentration", "disability", "revision"]
    gross = dict(zip(shocks, random.uniform(0, 100, len(shocks)).tolist(), strict=True))
    net = {shock: each * random.uniform() for shock, each in gross.items()}
    ours = basic_scr({shock: Loss(gross[shock], net[shock]) for shock in shocks}, rules)

    def of(risk, losses, *ways):
        return {way: losses[f"{risk}_{way}"] for way in ways}

    def their_basic_scr(losses):
        equities = {"type1": losses["equity_type_1"], "type2": losses["equity_type_2"]}
        equities |= {"infrastructure": 0, "infrastructure_corporate": 0}
        others = {each: losses[each] for each in ("property", "spread", "concentration")}
        others |= {"currency": losses["currency_USD_down"]}
        others |= {"equity": capital.aggregate_risk(equities, "equity", **given).value}
        rates = [{"EUR": of("interest", each, "up", "down")} for each in (losses, net)]
        lapses = [of("lapse", each, "up", "down", "mass") for each in (losses, net)]
        lives = {each: losses[each] for each in ("mortality", "longevity", "expense", "revision")}
        lives |= {"disability": losses["disability"], "catastrophe": losses["catastrophe"]}
        lives |= {"lapse": life.life_lapse_risk(*lapses, **cited).value}
        modules = {
            "market": market.market_risk_from_interest_scenarios(others, *rates, **cited).value,
            "life": capital.aggregate_risk(lives, "life", **given).value,
            "default": losses["default"],
            "health": 0,
            "nonlife": 0,
        }
        return capital.basic_scr(modules, 0, **given).value

    assert ours.total == pytest.approx((their_basic_scr(gross), their_basic_scr(net)))
    assert ours.by_module["life"] == life_module(ours.by_risk, rules)

    guaranteed, discretionary, premiums, before = random.uniform(0, [9000, 400, 900, 600]).tolist()
    basic, best_estimate = Loss(*map(float, ours.total)), guaranteed + discretionary
    assert loss_absorbing_adjustment(basic, discretionary) == pytest.approx(
        capital.lac_tp(*basic, discretionary, **given).value
    )
    amounts = basic.gross, premiums, 0, 0, before, 0, 0, best_estimate, 0, 0, 0
    assert operational_risk(basic.gross, best_estimate, premiums, before, rules) == pytest.approx(
        capital.operational_risk(*amounts, **given).value
    )
    linear, scr = random.uniform(0, [1e7, 3e7]).tolist()
    assert mcr(linear, scr, rules) == pytest.approx(
        their_mcr.mcr_combined(linear, scr, 4e6, **given).value
    )
    run_off, spots = random.uniform(0, 100, 40), random.uniform(0, 0.06, 40)
    assert risk_margin(run_off, (1 + spots) ** -np.arange(1.0, 41), rules) == pytest.approx(
        provisions.risk_margin(run_off.tolist(), spots.tolist(), True, **given).value
    )


def test_the_tables_of_shocks_are_those_of_the_solvency2_package():
    today, later = {"context": THEIRS["eu"]}, {"context": THEIRS["eu_2027"]}
    for term in (13, 38, 55):
        for way in ("up", "down"):
            assert getattr(regime("eu").interest, way)(0.05, term) == pytest.approx(
                market.interest_stress(0.05, term, way, **today).value
            )
            shocks = regime("eu_2027").interest
            assert getattr(shocks, f"{way}_share").at(term) == pytest.approx(
                market.interest_relative_factor_2027(term, way, **later).value
            )
            assert getattr(shocks, f"{way}_shift").at(term) == pytest.approx(
                market.interest_additive_shift_2027(term, way, **later).value
            )
    for step in [*range(7), None]:
        rating = {"category": "rated", "credit_quality_step": str(step)}
        rating = {"category": "unrated_unsecured"} if step is None else rating
        for duration in (10, 25):
            theirs = market.bond_spread_stress(
                duration, classification_reference="a test", **rating, **today
            )
            assert regime("eu").spread.fall(step, duration) == pytest.approx(theirs.value)


def test_a_users_file_replaces_only_what_it_gives(tmp_path):
    rules = amended(tmp_path, "life: {mass_lapse: 0.7}\nrisk_margin:\n  taper: 85%\n")
    assert (rules.life.mass_lapse, rules.risk_margin.taper) == (0.7, 0.85)
    assert (rules.life.lapse_up, rules.risk_margin.cost_of_capital) == (0.5, 0.04)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("equity:\n  type_1: 39\n", "own.yaml.*line 2, equity.type_1.*39% is 0.39"),
        ("propertty: 0.2\n", "did you mean 'property'"),
        ("interest: {up_share: {values: [0.5]}}\n", "has 1 entries, for 21 terms"),
        ("correlations: {modules: {life: [0.5, 0.25, 1]}}\n", "must be symmetric"),
        ("spread: {by_step: {3: [[0, 0.02]]}}\n", "each of the 5 bands"),
        ("- 1\n", "must be a mapping"),
    ],
)
def test_a_fault_in_a_users_file_is_named(tmp_path, text, message):
    with pytest.raises(BadInput, match=message):
        amended(tmp_path, text)
