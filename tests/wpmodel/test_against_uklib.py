"""The office beside lifelib's with-profits model, which was written by others."""

from math import inf

import pytest

uklib = pytest.importorskip("benchmarks.against_uklib", reason="needs lifelib and modelx")


@pytest.fixture(scope="module")
def model():
    model = uklib.their_model()
    yield model
    model.close()


@pytest.mark.parametrize("point", [1, 2, 3, 5, 6])
def test_asset_shares_and_payouts_are_within_a_thousandth(model, point):
    assert (uklib.gaps(model, point) < 0.001).all()


def test_withdrawals_differ_only_in_what_shareholders_take(model):
    assert uklib.gaps(model, 4, shareholder_transfer_divisor=inf)[0] < 0.001
