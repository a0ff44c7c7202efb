"""``import withprofits`` is light, and names any file of the user's that is in its way."""

import os
import subprocess
import sys

import pytest

import withprofits
import wpmodel.rules
from tests.flows.conftest import ROOT


def python(code, folder):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, cwd=folder, env=environment, capture_output=True, text=True, check=False
    )


def test_it_offers_every_name_that_it_lists():
    assert all(getattr(withprofits, name) for name in withprofits.__all__)
    assert set(withprofits.__all__) <= set(dir(withprofits))
    assert withprofits.BonusRule is wpmodel.rules.BonusRule
    assert not hasattr(withprofits, "run")


def test_it_loads_no_large_library_and_a_plain_folder_is_not_in_its_way(tmp_path):
    (tmp_path / "storage").mkdir()
    done = python("import sys, withprofits; print('numpy' in sys.modules)", tmp_path)
    assert (done.stdout.strip(), done.stderr) == ("False", "")


@pytest.mark.parametrize("own", ["flows.py", "storage.py", "flows/__init__.py", "esg.py"])
def test_a_file_in_the_way_is_named_and_not_run(own, tmp_path):
    (file := tmp_path / own).parent.mkdir(exist_ok=True)
    file.write_text("print('run')")
    done = python("import withprofits", tmp_path)
    assert f"ImportError: {file} is in the way" in done.stderr
    assert not done.stdout


def test_so_is_one_that_was_imported_from_elsewhere_before(tmp_path):
    (tmp_path / "storage.py").touch()
    done = python("import os, storage; os.chdir('..'); import withprofits", tmp_path)
    assert f"{tmp_path / 'storage.py'} is in the way" in done.stderr


def test_the_wheel_has_the_package_its_types_and_the_notebook():
    from hatchling.builders.wheel import WheelBuilder

    files = WheelBuilder(str(ROOT)).recurse_included_files()
    shipped = {each.distribution_path.replace("\\", "/") for each in files}
    packages = ("withprofits", "flows", "wpmodel", "esg", "storage")
    assert {
        f"{name}/{file}" for name in packages for file in ("__init__.py", "py.typed")
    } <= shipped
    assert "flows/example_studies/what-if.ipynb" in shipped
