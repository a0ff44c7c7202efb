"""What the readers note reaches whoever signs the results."""

import numpy as np
import pytest
import yaml
from scipy.stats import norm

import flows
from flows import BadInput
from flows.cli import app
from flows.tools.calibrate import calibrate
from tests.flows.small_studies import loaded, written
from tests.storage.reading import policies
from tests.storage.test_curve_files import eiopa


def test_check_and_the_report_list_the_unused_columns_of_every_table(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("signal.signal", lambda *_: None)
    files = {
        "policies.csv": policies({"duration": 1, "sex": "F", "office": "Leeds"}),
        "curve.csv": "term,rate,bid\n1,0.04,0.039\n",
        "lapses.csv": "year,rate,exposure\n1,0.04,900\n",
    }
    settings = {"fund.lapses.table": "lapses.csv", "breakdown": ["office"], "horizon": 2}
    study = written(tmp_path, files, settings | {"scenarios.central": True})
    app(["check", str(study)], standalone_mode=False)
    flows.run_study(study, tmp_path / "run", workers=1, prefect=False)
    for text in (capsys.readouterr().out, (tmp_path / "run/report.html").read_text("utf-8")):
        assert "policies.csv (fund.model_points): these columns were not used: sex." in text
        assert "curve.csv (scenarios.curve): these columns were not used: bid." in text
        assert "lapses.csv (fund.lapses.table): these columns were not used: exposure." in text


def test_an_extract_of_another_date_and_a_policy_that_is_never_written_are_noted(tmp_path):
    content = "In force at 30/09/2025\n" + policies({"entry": 0}, {"entry": 11})
    _, notes = loaded(tmp_path, {"policies.csv": content})
    assert "gives the date 2025-09-30, and it is used for 2025-12-31" in notes
    assert "never written: 4." in notes


def test_an_eiopa_curve_of_another_date_is_refused_though_its_month_has_one_digit(tmp_path):
    keys = {"scenarios.curve": {"file": "rfr.xlsx", "name": "United Kingdom"}}
    with pytest.raises(BadInput, match="dated 2025-09-30, and the valuation 2025-12-31"):
        loaded(tmp_path, {"rfr.xlsx": eiopa("GB_30_9_2025_OIS")}, keys)


def test_shifted_quotes_calibrate_as_the_normal_quotes_of_the_same_prices_do(tmp_path):
    def fitted(quoted, volatilities):
        rows = [f"{t},5,{v},0.02,us\n" for t, v in zip(expiry, volatilities, strict=True)]
        files = {"quotes.csv": "expiry,tenor,volatility,shift,broker\n" + "".join(rows)}
        keys = {"calibration.swaptions": {"file": "quotes.csv", "quoted": quoted}}
        tables, text = calibrate(written(tmp_path, files, keys))
        assert "broker." in tables[-1].note
        rates = yaml.safe_load(text)["rates"]
        return rates["mean_reversion"], rates["volatility"]

    # Two quotes fix two parameters. On a flat 4% curve every swap rate is 4%.
    expiry, shifted = np.array([1, 10]), np.array([0.15, 0.12])
    price = (0.04 + 0.02) * (2 * norm.cdf(shifted * np.sqrt(expiry) / 2) - 1)
    normal = price * np.sqrt(2 * np.pi / expiry)
    assert fitted("lognormal", shifted) == pytest.approx(fitted("normal", normal), rel=1e-4)


def test_the_quarter_end_example_runs_on_eiopas_workbook(shared, study, run):
    file = shared / "inputs/eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"
    results = run(study, {"scenarios.curve": {"file": file, "name": "United Kingdom"}})
    assert (results["guarantee_cost"] > 0).all()
