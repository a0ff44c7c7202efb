"""Records what the first release, commit aa69395, gave. It is only ever run with that code:

    PYTHONPATH=CHECKOUT python tests/release/record.py

The folder ``run`` is that release's ``withprofits run study.yaml --out run --no-prefect``, for the
files in ``run/inputs``. Nothing recorded here is ever made again by later code.
"""

import importlib
import inspect
import json
import re
import tempfile
from pathlib import Path

import yaml
from pydantic import BaseModel

from esg.scenario_set import arrays_of
from flows.study.loading import load_plan

HERE = Path(__file__).parent
ROWS = range(37, 40)

_EQUITY = {"volatility": 0.18, "risk_premium": 0.03, "rate_correlation": -0.2}
_HULL_WHITE = {"model": "hull_white", "mean_reversion": 0.06, "volatility": 0.009}
_TWO_FACTORS = {"second_mean_reversion": 0.05, "term_premium": 0.004}
_USUAL = {"curve": "curve.csv", "rates": _HULL_WHITE, "equity": _EQUITY}
ECONOMIES = {
    "sobol": (1, _USUAL),
    "monthly": (12, _USUAL),
    "antithetic": (4, _USUAL | {"sampling": "antithetic"}),
    "independent": (1, _USUAL | {"sampling": "independent"}),
    "fixed rates": (4, _USUAL | {"rates": _HULL_WHITE | {"volatility": 0}}),
    "g2, property and inflation": (4, _USUAL | {
        "rates": _HULL_WHITE | _TWO_FACTORS
        | {"model": "g2", "second_volatility": 0.007, "correlation": -0.6},
        "equity": _EQUITY | {"volatility": {2: 0.25, 5: 0.2}, "dividend_yield": 0.03},
        "property": {"volatility": 0.12, "risk_premium": 0.02, "equity_correlation": 0.5},
        "inflation": {"initial": 0.04, "mean": 0.02, "volatility": 0.01},
    }),
    "black-karasinski and jumps": (1, _USUAL | {
        "rates": _TWO_FACTORS | {
            "model": "black_karasinski", "mean_reversion": 0.094, "volatility": 0.18,
            "second_volatility": 0.38, "short_rate": 0.05, "medium_rate": 0.057, "long_rate": 0.03,
        },
        "equity": _EQUITY | {
            "model": "jump_diffusion", "jump_intensity": 0.5, "jump_mean": -0.2,
            "jump_volatility": 0.1,
        },
    }),
    "wilkie": (1, {"sets": ["real_world"], "wilkie": {"QMU": 0.07}}),
}  # fmt: skip
"""Steps in a year, and the keys of ``scenarios``."""


def closing_values(name, folder):
    """Each series at the horizon, in three scenarios of each set of one of the economies."""
    steps, keys = ECONOMIES[name]
    terms = {"terms": [10]} if "rates" in keys else {}
    study = {
        "valuation_date": "2025-12-31",
        "horizon": 6,
        "steps_per_year": steps,
        "scenarios": {"count": 64, "seed": 11} | keys | terms,
    }
    (folder / "curve.csv").write_text("term,rate\n1,0.03\n5,0.036\n30,0.044\n")
    (folder / "study.yaml").write_text(yaml.safe_dump(study))
    plan, _ = load_plan(folder / "study.yaml", scenarios_only=True)
    return {
        f"{measure} {series}": values[:, -1].ravel().tolist()
        for measure, each in plan.sets.items()
        for series, values in arrays_of(each.generate(ROWS)).items()
    }


def names_in_the_manual():
    """Each dotted name in the tables of docs/python.md, by its present path and by its first."""
    text = (HERE.parents[1] / "docs/python.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([\w.]+)` \| (.*?) \|.*\| `?([\w.]*)`? ?\|$", text, re.MULTILINE)
    return {
        f"{module}.{name}": f"{first or module}.{name}"
        for module, names, first in rows
        for name in re.findall(r"`(\w+)`", names)
    }


def imported(dotted):
    module, _, name = dotted.rpartition(".")
    return getattr(importlib.import_module(module), name)


def arguments(thing):
    """The names that a call takes, in order. One that may be left out ends in a question mark."""
    if not callable(thing) or (isinstance(thing, type) and issubclass(thing, Exception)):
        return []
    if isinstance(thing, type) and issubclass(thing, BaseModel):
        fields = thing.model_fields.items()
        return [name + "?" * (not field.is_required()) for name, field in fields]
    parameters = inspect.signature(thing).parameters.values()
    return [each.name + "?" * (each.default is not each.empty) for each in parameters]


def _write(name, rows):
    lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items())
    (HERE / name).write_text(f"{{\n{lines}\n}}\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _write("paths.json", {name: closing_values(name, Path(scratch)) for name in ECONOMIES})
    first_names = names_in_the_manual().values()
    _write("names.json", {name: arguments(imported(name)) for name in first_names})
