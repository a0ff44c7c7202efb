"""Old import paths give the very objects that the new ones do."""

import importlib

import pytest

from wpmodel.moved import MODULES, NAMES


@pytest.mark.parametrize(("old", "new"), MODULES.items())
def test_a_moved_module_is_the_same_module_under_its_old_name(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)
    assert importlib.import_module(new).__name__ == new


def test_a_module_of_a_moved_package_is_found():
    from wpmodel.assumptions.tax import Tax as Old

    from wpmodel.fund.assumptions.tax import Tax

    assert Old is Tax


def test_a_moved_name_is_the_same_object_under_its_old_name():
    def fetch(path):
        module, name = path.split(":")
        return getattr(importlib.import_module(module), name)

    assert [old for old, new in NAMES.items() if fetch(old) is not fetch(new)] == []
