"""Programs and seeds written for the first release keep working."""

import json
from dataclasses import fields

import numpy as np
import pytest

from tests.release.record import (
    ECONOMIES,
    HERE,
    arguments,
    closing_values,
    imported,
    names_in_the_manual,
)

NAMES, PATHS = (json.loads((HERE / name).read_text()) for name in ("names.json", "paths.json"))
SHOWN_TO_RULES = {
    "wpmodel.rules.PoolView": "name fund year years_left tax_rate charges bonus_rate gilt_yield "
    "net_gilt_yield equity_backing_ratio shortfall asset_share guarantee premium "
    "resources promises",
    "wpmodel.rules.FundView": "year assets estate pools history",
}
"""A rule reads these views, and never makes one."""


def test_the_manual_lists_every_public_name_and_both_of_its_paths_give_one_object():
    listed = names_in_the_manual()
    assert NAMES.keys() <= set(listed.values())
    assert [name for name, first in listed.items() if imported(name) is not imported(first)] == []


@pytest.mark.parametrize("name", [name for name in NAMES if name not in SHOWN_TO_RULES])
def test_a_public_name_imports_by_its_first_path_and_takes_the_arguments_that_it_took(name):
    thing = imported(name)
    then, now = NAMES[name], arguments(thing)
    old, new = ([each.rstrip("?") for each in names] for names in (then, now))
    if hasattr(thing, "model_fields"):  # these take keywords only
        assert set(old) <= set(new)
    else:
        assert new[: len(old)] == old
    assert {each for each in now if not each.endswith("?")} <= set(then), "newly required"


@pytest.mark.parametrize("name", SHOWN_TO_RULES)
def test_a_rule_is_shown_all_that_it_was(name):
    view = imported(name)
    assert set(SHOWN_TO_RULES[name].split()) <= {*dir(view), *(each.name for each in fields(view))}


@pytest.mark.parametrize("economy", ECONOMIES)
def test_a_seed_gives_the_paths_that_it_gave(economy, tmp_path):
    now = closing_values(economy, tmp_path)
    for series, then in PATHS[economy].items():
        np.testing.assert_allclose(now[series], then, rtol=1e-9, err_msg=series)
