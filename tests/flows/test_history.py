"""Many quarters' results as one dataset."""

import shutil

import numpy as np
import pytest
import xarray as xr

from flows import BadInput, open_history, open_results
from tests.flows.conftest import RULES
from tests.release.conftest import RUN


def test_quarters_with_other_strategies_and_horizons_open_as_one_dataset(run, study, tmp_path):
    quarters = tmp_path / "quarters"
    first = open_results(shutil.copytree(RUN, quarters / "from the first release"))
    grid = RULES | {"sweep": {"grid": {"bonus.rate": [0.01]}}}
    settings = {"valuation_date": "2031-03-31", "strategies": {"grid": grid, "dynamic": RULES}}
    latest = run(study, settings | {"scenarios.count": 64}, quarters / "a later one")
    for store in ("scenarios/real_world", "projections/real_world", "validation/real_world"):
        assert (
            xr.open_zarr(run.out / f"{store}.zarr", chunks=None)["valuation_date"] == "2031-03-31"
        )
    (quarters / "unfinished").mkdir()
    (quarters / "unfinished/manifest.json").write_text("{}")

    with pytest.warns(UserWarning, match="unfinished has no results"):
        history = open_history(quarters)
    days = [first.attrs["valuation_date"], latest["valuation_date"].item()]
    np.testing.assert_array_equal(history["valuation_date"], np.array(days, "datetime64[s]"))
    names = ["grid (bonus.rate=0.01)", "dynamic", "fixed", "house"]
    assert history["strategy"].values.tolist() == names
    for day, own in zip(days, (first, latest), strict=True):
        labels = {dim: own[dim].values for dim in own.indexes}
        within = history.sel(valuation_date=day).sel(labels)
        for name in own.data_vars:
            np.testing.assert_array_equal(within[name], own[name], err_msg=name)
    assert history["guarantee_cost"].isnull().values.tolist() == [
        [True, False, False, False],
        [False, False, True, True],
    ]
    assert history["guarantee_cost"].attrs["units"] == "currency"
    assert history["bonus.rate"].sel(valuation_date="2031").values[0, 0] == 0.01
    xr.testing.assert_identical(open_history([run.out, RUN]), history)


def test_two_runs_of_one_date_and_a_folder_with_no_run_are_refused(tmp_path):
    with pytest.raises(BadInput, match=r"is for \S+, as .* is; list the runs"):
        open_history([RUN, RUN])
    with pytest.raises(BadInput, match="has no finished run"):
        open_history(tmp_path / "nowhere")
    with pytest.raises(BadInput, match="not a finished store"):
        open_history([RUN, tmp_path])
