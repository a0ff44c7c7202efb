"""Forming model points from policies."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

from wpmodel.fund.grouping.columns import AMOUNTS, TERMS
from wpmodel.fund.grouping.grouping import Grouping, for_each_row
from wpmodel.fund.grouping.packing import columns_of
from wpmodel.fund.model_points import OPTIONAL, PRODUCTS, ModelPoints


def policies(seed, rows=1500):
    """Of every product, with every column in use."""
    random = np.random.default_rng(seed)

    def some(values, among=True, otherwise=0.0, chance=0.4):
        return np.where(among & (random.random(rows) < chance), values, otherwise)

    def between(low, high):
        return random.uniform(low, high, rows)

    product = random.choice(PRODUCTS, rows)
    for_life = np.isin(product, ["whole_of_life", "conventional_whole_life"])
    units, deferred = np.isin(product, ["unitised", "whole_of_life"]), product == "deferred_annuity"
    entry = some(2.0, chance=0.03)
    age, term, size = between(45, 75), between(1, 20) * ~for_life, random.lognormal(9, 1, rows)
    annuity_rate = some(between(0.08, 0.11), ~for_life & ~deferred, chance=0.2)
    second_age = some(age - 2, (annuity_rate == 0) & ~deferred, np.nan, 0.2)
    guarantee_date = some(between(1, 5), units)
    return ModelPoints.of(
        product,
        labels={"branch": random.choice(["north", "south"], rows), "name": np.full(rows, "x")},
        pool=np.where(units, "units", "sums"),
        count=some(random.integers(1, 9, rows), chance=0.98),
        age=age,
        term=term,
        asset_share=np.where(entry > 0, size, size - 500),
        sum_assured=size * between(0.3, 0.9) / np.where(deferred, 15, 1),
        attached_bonus=some(size * between(0, 0.3) / np.where(deferred, 15, 1), ~units),
        premium=some(size * between(0, 0.1)),
        duration=between(0.1, 25),
        entry=entry,
        guaranteed_growth=some(0.04, units),
        guarantee_date=guarantee_date,
        guarantee_interval=some(random.choice([1.0, 5.0], rows), guarantee_date > 0),
        withdrawal=some(0.04 * size, units),
        smoothed_value=some(size * between(0.9, 1.1), otherwise=np.nan),
        lapse_multiplier=some(2.0, otherwise=1.0),
        sex=random.choice(["M", "F"], rows),
        second_age=second_age,
        second_sex=np.where(np.isnan(second_age), "", "F"),
        joint_life=np.where(np.isnan(second_age), "", random.choice(["first", "last"], rows)),
        premium_term=some(np.where(for_life, 10, term) * between(0.2, 1), otherwise=np.nan),
        minimum_death_benefit=some(2 * size, ~units, chance=0.2),
        death_benefit_factor=some(1.01, otherwise=1.0),
        annuity_rate=annuity_rate,
        cash_option=some(9.0, deferred),
    )


def test_these_policies_use_every_column_and_each_has_its_treatment():
    columns = columns_of(policies(0))
    assert all(len(np.unique(values)) > 1 for values in columns.values())
    kept_apart = {"entry", "guarantee_interval"}
    assert set(OPTIONAL) <= {*AMOUNTS, *TERMS, *kept_apart}


@pytest.mark.parametrize(("seed", "most"), [(1, 40), (2, 100), (3, 400), (4, 1400)])
def test_points_are_sound_and_have_the_policies_totals(seed, most):
    rows = policies(seed)
    grouping = Grouping.of(rows, most, ["branch"])
    points, point = grouping.points, grouping.point_of_policy
    assert most // 2 < len(points) <= most
    assert [(column, cause) for bad, column, cause in points.faults(1) if bad.any()] == []

    rows = replace(
        rows,
        smoothed_value=np.where(
            np.isnan(rows.smoothed_value), rows.asset_share, rows.smoothed_value
        ),
    )
    assert points.count == pytest.approx(np.bincount(point, rows.count))
    for name in AMOUNTS:
        by_point, own = points.count * getattr(points, name), rows.count * getattr(rows, name)
        for product in PRODUCTS:
            assert by_point[points.product == product].sum() == pytest.approx(
                own[rows.product == product].sum(), rel=1e-11
            )
        if name != "sum_assured":
            assert by_point == pytest.approx(np.bincount(point, own), abs=1e-6)

    for name in ("product", "pool", "entry", "branch"):
        assert np.array_equal(points.label(name)[point], rows.label(name))
    assert np.array_equal(points.has_annuity_option[point], rows.has_annuity_option)
    assert (np.diff(points.entry) >= 0).all()


def test_with_points_enough_no_group_mixes_kinds_of_policy():
    rows = policies(5, 20_000)
    rows = rows.take((rows.product == "unitised") & (rows.entry == 0))
    grouping = Grouping.of(rows, 2000)
    of_policy = grouping.points.take(grouping.point_of_policy)
    assert not grouping.mixes_kinds
    for name in ("sex", "second_sex", "joint_life", "guarantee_interval"):
        assert np.array_equal(getattr(of_policy, name), getattr(rows, name))
    for name in ("premium", "withdrawal", "guarantee_date"):
        assert np.array_equal(getattr(of_policy, name) > 0, getattr(rows, name) > 0)
    assert np.array_equal(np.isnan(of_policy.premium_term), np.isnan(rows.premium_term))
    assert Grouping.of(rows, 50).mixes_kinds


def test_copies_of_a_few_policies_become_exactly_those_policies():
    few = policies(6, 12)
    few = replace(few, count=np.ones(12), smoothed_value=np.full(12, np.nan))
    grouping = Grouping.of(few.take(np.arange(600) % 12), 100)
    found = grouping.points.take(grouping.point_of_policy[:12])
    assert len(grouping.points) == 12
    for name, values in columns_of(replace(few, count=np.full(12, 50.0))).items():
        np.testing.assert_array_equal(getattr(found, name), values, name)


def test_a_few_points_keep_the_value_of_options_that_averaging_would_lose():
    def puts(points):
        spread, ratio = 0.1 * np.sqrt(points.term), points.asset_share / points.sum_assured
        d = np.log(ratio) / spread + spread / 2
        return points.count @ (points.sum_assured * (norm.cdf(spread - d) - ratio * norm.cdf(-d)))

    guarantees = np.random.default_rng(7).normal(85, 8, 5000)
    same = {"count": 1, "age": 50, "term": 4, "asset_share": 100, "attached_bonus": 0, "premium": 0}
    rows = ModelPoints.of("conventional", sum_assured=guarantees, **same)
    assert puts(Grouping.of(rows, 1).points) < 0.85 * puts(rows)
    assert puts(Grouping.of(rows, 4).points) == pytest.approx(puts(rows), rel=0.005)


def test_the_policies_come_back_exactly_from_a_fraction_of_the_space():
    rows = policies(8)
    rows = replace(rows, id=np.char.add("№", rows.id))
    grouping = Grouping.of(rows, 100, ["branch"])
    back = pickle.loads(pickle.dumps(grouping)).policies(with_ids=True)
    for name in (*columns_of(rows), "id"):
        np.testing.assert_array_equal(getattr(back, name), getattr(rows, name), name)
    assert np.array_equal(back.labels["branch"], rows.labels["branch"])
    assert len(pickle.dumps(grouping)) < len(pickle.dumps(rows)) / 2


def test_a_value_for_each_point_reaches_its_own_policies_in_any_selection_of_them():
    grouping = Grouping.of(policies(9), 120)
    by_point, chosen = np.arange(len(grouping.points)) * 2.0, np.arange(1500) % 3 == 0
    assert for_each_row(grouping.points, by_point) is by_point
    found = for_each_row(grouping.policies().take(chosen), by_point)
    assert np.array_equal(found, 2.0 * grouping.point_of_policy[chosen])


def test_too_few_points_for_what_must_be_kept_apart_are_refused():
    with pytest.raises(ValueError, match=r"must be at least 16\. A group cannot mix products"):
        Grouping.of(policies(10, 5000), 15)
