"""Named indices and corporate bonds in a study's sets: stored, exported, imported and replayed."""

import numpy as np
import pytest
import xarray as xr

import flows
from esg.scenario_set import arrays_of
from flows.tools.export import export
from storage.problems import BadInput
from storage.runs.folder import Folder
from tests.flows.small_studies import loaded, written

MODELS = {
    "scenarios.equities": {
        "overseas": {"volatility": 0.17, "equity_correlation": 0.75, "dividend_yield": 0.02}
    },
    "scenarios.corporate_bonds": {
        "mean_reversion": 0.2,
        "volatility": 0.5,
        "ratings": {"A": {"spread": 0.0123}},
    },
}
NAMED = {"equities": ["overseas"], "corporate_bonds": ["A"]}


def paths_of(plan, count):
    (only,) = plan.sets.values()
    return arrays_of(only.generate(range(count)))


def test_named_assets_are_stored_tested_exported_and_read_back(tmp_path, monkeypatch):
    monkeypatch.setattr("flows.report.documents", lambda *_: {})
    study = written(tmp_path, settings=MODELS | {"analyses": ["valuation"]})
    flows.run_study(study, tmp_path / "run", workers=1, prefect=False)
    place = tmp_path / "run/scenarios/risk_neutral.zarr"
    store = xr.open_zarr(place)
    assert store["A_corporate_bond_yield"][0, 0] == pytest.approx(0.0523)
    assert store["overseas_equity_index"].attrs["long_name"] == "overseas equity total return index"
    tested = xr.open_zarr(tmp_path / "run/validation/risk_neutral.zarr")["asset"].values
    assert {"overseas equity", "A corporate bonds"} <= set(tested)

    export(Folder.at(place), tmp_path / "set.parquet")
    for origin in (
        {"scenarios.imported": {"risk_neutral": {"table": "set.parquet"} | NAMED}},
        {"scenarios.stored": {"risk_neutral": str(place)}},
    ):
        read = paths_of(loaded(tmp_path, settings=origin)[0], 64)
        assert read.keys() == store.data_vars.keys()
        for name, values in read.items():
            np.testing.assert_allclose(values, store[name], rtol=1e-12, err_msg=name)


def vendor(tmp_path, **keys):
    rows = [
        f"{path},{time},{1.04**-time},{1.04**time},{1.04**time},0.04,"
        f"{200 * (1 + path / 10) ** time}"
        for path in (1, 2)
        for time in (0, 1)
    ]
    table = "\n".join(["scenario,time,deflator,equity_index,bond_index,bond_yield,World", *rows])
    settings = {"horizon": 1, "scenarios.count": 2, "scenarios.imported": {"risk_neutral": keys}}
    files = {
        "v.csv": table,
        "wide.csv": "0,1\n100,104\n100,108\n",
        "y.csv": "0,1\n.04,.04\n.04,.05\n",
    }
    return paths_of(loaded(tmp_path, files, settings)[0], 2)


def test_a_vendors_index_is_mapped_and_rebased_in_either_form(tmp_path):
    table = {"file": "v.csv", "columns": {"overseas_equity_index": "World"}}
    long = vendor(tmp_path, table=table, equities=["overseas"])
    assert long["overseas_equity_index"][:, 1] == pytest.approx([1.1, 1.2])
    files = dict.fromkeys(("equity_index", "bond_index", "A_corporate_bond_index"), "wide.csv")
    files |= {"bond_yield": "y.csv", "deflator": "d.csv"}
    (tmp_path / "d.csv").write_text("0,1\n1,0.96\n1,0.95\n")
    wide = vendor(tmp_path, files=files, corporate_bonds=["A"])
    assert wide["A_corporate_bond_index"][:, 1] == pytest.approx([1.04, 1.08])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"table": "v.csv", "equities": ["overseas"]}, "has no column 'overseas_equity_index'"),
        ({"files": {"A_corporate_bond_index": "wide.csv"}}, "list 'A' under 'corporate_bonds'"),
        ({"files": {"equity_index": "wide.csv"}, "equities": ["us"]}, "has no us_equity_index"),
        ({"table": "v.csv", "equities": ["cash"]}, "is taken"),
        ({"table": "v.csv", "corporate_bonds": ["A/B"]}, "must be a letter"),
        ({"table": "v.csv", "equities": ["a"], "corporate_bonds": ["A"]}, "two assets"),
    ],
)
def test_a_named_asset_that_cannot_be_read_is_refused(tmp_path, keys, cause):
    with pytest.raises(BadInput, match=cause):
        vendor(tmp_path, **keys)


def test_a_history_has_named_assets(tmp_path):
    table = (
        "year,equity_return,gilt_return,gilt_yield,overseas_equity_return,"
        "overseas_dividend_yield,A_corporate_bond_return\n"
        "2000,,,0.05,,0.02,\n2001,0.1,0.04,0.05,0.224,0.02,0.06\n2002,0.1,0.04,0.05,0,0,0.1\n"
    )
    scenarios = {"sets": ["real_world"], "history": {"file": "past.csv"} | NAMED}
    settings = {"horizon": 2, "scenarios": scenarios, "analyses": ["estate"]}
    paths = paths_of(loaded(tmp_path, {"past.csv": table}, settings)[0], 1)
    assert paths["overseas_equity_price_index"][0] == pytest.approx([1, 1.2, 1.2])
    assert paths["A_corporate_bond_index"][0] == pytest.approx([1, 1.06, 1.166])
