"""A study's mortality by sex, product and pool, with improvement from a table."""

import numpy as np
import pytest

from storage.problems import BadInput
from tests.flows.small_studies import loaded
from tests.storage.reading import policies
from wpmodel.fund.decrements import death_rates

ROWS = policies(
    *({"sex": sex, "pool": pool} for pool in ("a", "b") for sex in ("M", "F"))
)  # all aged 50
GRID_OF_FALLS = "Age,2024,2025,2026,2027\n" + "".join(
    f"{age},1%,2%,{age - 47}%,5%\n" for age in range(50, 61)
)
LIST_OF_FALLS = "year,age,rate\n" + "".join(
    f"{year},{age},{rate / 100}\n"
    for age in range(50, 61)
    for year, rate in {2027: 5, 2024: 1, 2025: 2, 2026: age - 47}.items()
)


def level(rate):
    return "age,rate\n" + "".join(f"{age},{rate}\n" for age in range(40, 60))


FILES = {
    "policies.csv": ROWS,
    "men.csv": level(0.02),
    "women.csv": level(0.01),
    "both.csv": "age,m,f\n" + "".join(f"{age},{age / 1e3},{age / 1e4}\n" for age in range(40, 60)),
}
SEXES = {"male": "men.csv", "female": "women.csv"}


def rates(folder, mortality, files=None):
    """By (year, row)."""
    plan, _ = loaded(folder, FILES | (files or {}), {"fund.mortality": mortality})
    fund = plan.subject.fund
    found, column = death_rates(fund, fund.model_points, plan.grid)
    return found[:, column]


@pytest.mark.parametrize(
    ("mortality", "per_mille"),
    [
        (SEXES, [20, 10, 20, 10]),
        (SEXES | {"multiplier": 2, "by_pool": {"b": {"multiplier": 0.25}}}, [40, 20, 10, 5]),
        (
            {"file": "men.csv", "female": {"multiplier": 0.7}, "by_pool": {"b": "women.csv"}},
            [20, 14, 10, 10],
        ),
        ({"by_product": {"unitised": SEXES}, "by_pool": {"a": "men.csv"}}, [20, 20, 20, 10]),
        (SEXES | {"by_pool": {"b": {"female": "men.csv"}}}, [20, 10, 20, 20]),
        (
            {
                "file": "both.csv",
                "male": {"columns": {"rate": "m"}},
                "female": {"columns": {"rate": "f"}, "age_rating": -3},
            },
            [50, 4.7, 50, 4.7],
        ),
    ],
)
def test_an_inner_level_takes_what_it_does_not_give_from_the_level_above(
    tmp_path, mortality, per_mille
):
    assert 1000 * rates(tmp_path, mortality)[0] == pytest.approx(per_mille)


@pytest.mark.parametrize("falls", [GRID_OF_FALLS, LIST_OF_FALLS], ids=["grid", "list"])
def test_improvement_runs_from_the_base_year_at_each_age(tmp_path, falls):
    mortality = SEXES | {"improvement_table": "falls.csv", "base_year": 2024}
    expected = 0.02 * 0.98 * np.array([0.97, 0.96 * 0.95, 0.95 * 0.95**2])
    assert rates(tmp_path, mortality, {"falls.csv": falls})[:3, 0] == pytest.approx(expected)


IMPROVING = SEXES | {"improvement_table": "falls.csv", "base_year": 2024}


@pytest.mark.parametrize(
    ("mortality", "falls", "cause"),
    [
        ({"male": "men.csv"}, "", "fund.mortality.female: needs a table too"),
        ({"by_pool": {"a": "men.csv"}}, "", "row 4, column 'product': .* has no mortality table"),
        ({"by_pool": {"a": {"multiplier": 2}}}, "", "by_pool.a: give either 'file' or 'makeham'"),
        (SEXES | {"by_pool": {"c": "men.csv"}}, "", "no model point is in the pool 'c'"),
        (SEXES | {"by_product": {"unitized": "men.csv"}}, "", "did you mean 'unitised'"),
        (SEXES | {"improvement_table": "falls.csv"}, GRID_OF_FALLS, "needs 'base_year'"),
        (IMPROVING | {"base_year": 2016}, GRID_OF_FALLS, "starts in 2024, .* must start by 2017"),
        (IMPROVING | {"improvement": 0.01}, GRID_OF_FALLS, "either 'improvement' or"),
        (IMPROVING, GRID_OF_FALLS.replace("%", ""), "rates are decimals"),
        (IMPROVING, LIST_OF_FALLS.replace("2025,52,0.02\n", ""), "no rate for age 52 in 2025"),
        (IMPROVING, GRID_OF_FALLS[: GRID_OF_FALLS.index("56,")], "improvement from 50 to 55"),
    ],
    ids=lambda each: each if isinstance(each, str) and "\n" not in each else "",
)
def test_a_basis_with_a_gap_is_refused(tmp_path, mortality, falls, cause):
    with pytest.raises(BadInput, match=cause):
        rates(tmp_path, mortality, {"falls.csv": falls})
