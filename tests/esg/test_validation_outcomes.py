"""Each validation check fails on a planted fault, and says so when it could not have."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from esg.assets.lognormal import Lognormal
from esg.grid import TimeGrid
from esg.sampling.sampler import Sampler
from esg.validation import checks_of, validate
from esg.validation.check import TOO_FEW, Check
from tests.esg.models import ECONOMIES

MODEL = replace(ECONOMIES["everything"], terms=(10.0,), inflation=None)
GRID, SAMPLER, COUNT = TimeGrid(10), Sampler(3), 8192
CURVE_CHECK, OPTIONS = "deflators reprice the curve", "options reprice"
FUNDS = {
    "cash martingale": "cash_index",
    "gilts martingale": "bond_index",
    "equity martingale": "equity_index",
    "property martingale": "property_index",
}


@cache
def sound_paths():
    return MODEL.generate(GRID, "risk_neutral", SAMPLER, range(COUNT))


def validated(paths, model=MODEL, grid=GRID, sampler=SAMPLER):
    return validate(model, grid, [(paths, sampler.replicate(range(len(paths.equity_index))))])


def outcomes(results):
    return {each.name: each.outcome for each in checks_of(results)}


def test_a_large_sound_set_passes_every_check_and_these_tests_cover_them_all():
    assert outcomes(validated(sound_paths())) == dict.fromkeys(
        [*FUNDS, CURVE_CHECK, OPTIONS], "passed"
    )


@pytest.mark.parametrize("name", FUNDS)
def test_a_fund_that_is_too_high_in_one_year_fails_its_level_test(name):
    index = getattr(sound_paths(), FUNDS[name]).copy()
    index[:, 4] *= 1.03
    found = outcomes(validated(replace(sound_paths(), **{FUNDS[name]: index})))
    assert [each for each in FUNDS if found[each] == "failed"] == [name]


def test_a_drift_that_the_level_test_misses_fails_the_drift_test():
    index = sound_paths().equity_index * np.exp(0.001 * GRID.times)
    results = validated(replace(sound_paths(), equity_index=index))
    assert (abs(results["martingale"] - 1) <= results["martingale_band"]).all()
    assert outcomes(results)["equity martingale"] == "failed"


def test_paths_fitted_to_another_curve_fail_though_every_fund_is_a_martingale():
    other = replace(MODEL, curve=ECONOMIES["ho-lee on negative rates"].curve)
    found = outcomes(validated(sound_paths(), model=other))
    assert found[CURVE_CHECK] == "failed"
    assert {found[name] for name in FUNDS} == {"passed"}


@pytest.mark.parametrize(
    "change",
    [
        {"equity": Lognormal(volatility=0.17, rate_correlation=0.2)},
        {"rates": MODEL.rates.model_copy(update={"second_volatility": 0.011})},
    ],
    ids=["equity", "rates"],
)
def test_paths_with_another_volatility_fail_only_on_options(change):
    paths = replace(MODEL, **change).generate(GRID, "risk_neutral", SAMPLER, range(COUNT))
    found = outcomes(validated(paths))
    assert [name for name, outcome in found.items() if outcome == "failed"] == [OPTIONS]


@pytest.mark.parametrize(
    ("series", "name"),
    [*((series, name) for name, series in FUNDS.items()), ("deflator", CURVE_CHECK),
     ("zero_coupon_price", OPTIONS)],
)  # fmt: skip
def test_one_missing_number_fails_its_check(series, name):
    values = getattr(sound_paths(), series).copy()
    values[17, 5] = np.nan
    with np.errstate(invalid="ignore"):
        assert outcomes(validated(replace(sound_paths(), **{series: values})))[name] == "failed"


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("measure", ["risk_neutral", "real_world"])
def test_at_512_paths_a_curve_that_is_4_6_percent_out_never_passes(measure, seed):
    model, grid, sampler = replace(ECONOMIES["hull-white"], terms=()), TimeGrid(40), Sampler(seed)
    paths = model.generate(grid, measure, sampler, range(512))
    out = replace(paths, deflator=paths.deflator * 0.954 ** (grid.times / 40))
    assert outcomes(validated(out, model, grid, sampler))[CURVE_CHECK] != "passed"


def test_a_small_sound_set_has_too_few_scenarios_to_tell_and_does_not_fail():
    paths = MODEL.generate(GRID, "real_world", SAMPLER, range(64))
    checks = {each.name: each for each in checks_of(validated(paths))}
    assert all(each.passed for each in checks.values())
    assert checks[CURVE_CHECK].outcome == checks[OPTIONS].outcome == TOO_FEW
    assert "cannot be ruled out" in checks[CURVE_CHECK].detail


def test_one_path_with_no_volatility_is_enough_to_tell():
    model = MODEL.without_volatility()
    paths = model.generate(GRID, "risk_neutral", SAMPLER, range(1))
    assert set(outcomes(validated(paths, model)).values()) == {"passed"}


@pytest.mark.parametrize("missing", ["gap", "allowed", "standard_error", "material"])
def test_no_missing_number_passes(missing):
    sizes = {"gap": [0.0, 0.0], "allowed": 1.0, "standard_error": 0.1, "material": 1.0}
    assert Check.of_gaps("", "", **sizes).outcome == "passed"
    assert Check.of_gaps("", "", **sizes | {missing: [0.1, np.nan]}).outcome != "passed"


def test_an_outcome_survives_the_manifest_and_older_records_still_read():
    unsure = Check("the curve", True, "wide", conclusive=False)
    assert unsure.record()["outcome"] == TOO_FEW
    assert Check.from_record(unsure.record()) == unsure
    older = [{"name": "", "passed": passed, "detail": ""} for passed in (True, False)]
    assert [Check.from_record(each).outcome for each in older] == ["passed", "failed"]
