"""A study of one policy, with whatever files and keys a test adds."""

import yaml

from flows.study.loading import load_plan
from flows.study.source import with_value
from tests.storage.reading import policies

STUDY = {
    "valuation_date": "2025-12-31",
    "horizon": 10,
    "scenarios": {
        "count": 64,
        "sets": ["risk_neutral"],
        "curve": "curve.csv",
        "rates": {"model": "hull_white", "mean_reversion": 0.05, "volatility": 0.008},
        "equity": {"volatility": 0.18},
    },
    "fund": {"model_points": "policies.csv"},
    "strategies": {
        "current": {
            "bonus": {"rule": "fixed", "rate": 0.01},
            "investment": {"rule": "fixed", "equity_backing_ratio": 0.5},
        }
    },
}


def written(folder, files=None, settings=None):
    data, usual = STUDY, {"curve.csv": "term,rate\n1,0.04\n", "policies.csv": policies({})}
    for key, value in (settings or {}).items():
        data = with_value(data, key, value)
    for name, content in (usual | {"study.yaml": yaml.safe_dump(data)} | (files or {})).items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / "study.yaml"


def loaded(folder, files=None, settings=None):
    """The plan, and its notes as one text."""
    plan, record = load_plan(written(folder, files, settings))
    return plan, "\n".join(record.notes)
