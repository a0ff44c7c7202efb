"""A very large extract reaches a worker through the run folder."""

import pickle

import numpy as np
import pytest

from flows.cluster.large_extracts import without_large_extracts
from storage.runs.folder import Folder, StorageError
from tests.wpmodel.building import points
from wpmodel.fund.grouping.grouping import Grouping
from wpmodel.fund.grouping.packing import columns_of

POLICIES = points(asset_share=np.linspace(50, 150, 2000), term=np.linspace(1, 10, 2000))
GROUPING = Grouping.of(POLICIES, most=4)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("flows.cluster.large_extracts._MOST_ROWS_SENT", 1000)
    return Folder.at(tmp_path)


def test_a_worker_finds_the_policies_that_it_was_not_sent(folder):
    sent = without_large_extracts(GROUPING, folder)
    assert len(sent) < len(pickle.dumps(GROUPING)) / 4
    found = pickle.loads(sent).policies(with_ids=True)
    np.testing.assert_equal(columns_of(found), columns_of(POLICIES))
    np.testing.assert_equal(found.id, POLICIES.id)


def test_a_damaged_file_is_refused_and_the_next_attempt_mends_it(folder):
    received = pickle.loads(without_large_extracts(GROUPING, folder))
    (name,) = folder.files()
    folder.write(name, folder.read(name)[:-1])
    with pytest.raises(StorageError, match="has changed"):
        received.policies()
    without_large_extracts(GROUPING, folder)
    assert len(received.policies()) == len(POLICIES)


def test_a_small_extract_goes_with_the_job(tmp_path):
    without_large_extracts(GROUPING, Folder.at(tmp_path))
    assert not list(tmp_path.iterdir())
