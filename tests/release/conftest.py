import shutil
from pathlib import Path

import pytest

from storage.runs.folder import Folder

RUN = Path(__file__).with_name("run")
collect_ignore = ["run"]


@pytest.fixture
def released(tmp_path):
    """A copy of the first release's run, which a test may damage."""
    return Folder.at(shutil.copytree(RUN, tmp_path / "released"))


@pytest.fixture
def study(tmp_path):
    """That run's study and inputs, taken from its record."""
    (tmp_path / "study").mkdir()
    for file in RUN.glob("inputs/*/*"):
        shutil.copy(file, tmp_path / "study")
    return tmp_path / "study/study.yaml"
