"""A vendor's set in other units than ours is refused or noted."""

import numpy as np
import pytest

from flows import BadInput
from tests.flows.small_studies import loaded

PATHS = 32
GROWTH = np.exp(np.random.default_rng(1).normal(0, 0.05, (PATHS, 121)))


def series(per_year):
    """At a yield of 4%, for 120 steps."""
    bonds = np.tile(1.04 ** (np.arange(121) / per_year), (PATHS, 1))
    equity = GROWTH.cumprod(axis=1) / GROWTH[:, :1]
    level = np.full_like(bonds, 0.04)
    return {"deflator": 1 / bonds, "equity_index": equity, "bond_index": bonds, "bond_yield": level}


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def long_table(arrays):
    rows = [
        [path, step, *(each[path, step] for each in arrays.values()), 0]
        for path, step in np.ndindex(PATHS, 121)
    ]
    return {"set.csv": as_csv([["Trial", "Time", *arrays, "credit_spread"], *rows])}


def wide_files(arrays):
    return {name: as_csv([range(121), *each]) for name, each in arrays.items()}


def imported(folder, files, **columns):
    keys = {name: {"file": name, "columns": columns} for name in files}
    form = {"table": keys["set.csv"]} if "set.csv" in files else {"files": keys}
    scenarios = {"sets": ["risk_neutral"], "imported": {"risk_neutral": form}}
    plan, notes = loaded(folder, files, {"scenarios": scenarios})
    return plan.sets["risk_neutral"].generate(range(PATHS)), notes


@pytest.mark.parametrize("layout", [long_table, wide_files])
def test_months_read_as_years_are_noted_and_a_scale_mends_them(tmp_path, layout):
    files = layout(series(per_year=12))
    _, notes = imported(tmp_path, files)
    assert "only 11 of its 121 times" in notes
    assert "implies 0.33% a year, beside a gilt yield of 4.00%" in notes
    assert ("not used: credit_spread" in notes) == (layout is long_table)
    paths, notes = imported(tmp_path, files, time={"scale": 0.083333333})
    assert paths.deflator[0, 10] == pytest.approx(1.04**-10) and "implies" not in notes


def test_a_yearly_set_that_is_longer_than_the_study_is_not_doubted(tmp_path):
    _, notes = imported(tmp_path, wide_files(series(per_year=1)))
    assert "implies" not in notes and "cumulative" not in notes


def test_each_years_growth_is_not_taken_for_an_index_in_silence(tmp_path):
    _, notes = imported(tmp_path, wide_files(series(per_year=1) | {"equity_index": GROWTH}))
    assert "may be each step's growth" in notes


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (GROWTH - 1, "has no row of years.*returns are not an index"),
        (GROWTH.cumprod(axis=1), "has no row of years"),
        ([range(121), *(GROWTH - 1)], "returns are not an index"),
        ([range(2025, 2146), *GROWTH], "headings run from 2025 to 2145, in years from now"),
        ([[0, *range(120)], *GROWTH], "the heading appears twice"),
        ([["path", *range(11)], *([k, *GROWTH[0, :11]] for k in (1, "Mean"))], "is a statistic"),
    ],
    ids=["bare returns", "bare index", "returns", "calendar years", "repeated", "mean"],
)
def test_a_file_of_paths_that_is_something_else_says_so(tmp_path, rows, message):
    content = as_csv(rows)
    with pytest.raises(BadInput, match=message):
        scenarios = {"imported": {"real_world": {"files": {"equity_index": "equity.csv"}}}}
        loaded(
            tmp_path, {"equity.csv": content}, {"scenarios": scenarios | {"sets": ["real_world"]}}
        )


def test_titles_comments_and_footnotes_are_not_counted_as_paths(tmp_path):
    arrays = series(per_year=1)
    files = {
        name: "Our set\n\n" + text.replace("\n", "\n# 9,9,9,9\n", 1) + "Source: us\n"
        for name, text in wide_files(arrays).items()
    }
    paths, _ = imported(tmp_path, files)
    np.testing.assert_allclose(paths.equity_index, arrays["equity_index"][:, :11])
