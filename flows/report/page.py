"""``report.html``: one file, with no script and nothing fetched."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from jinja2 import Environment, StrictUndefined

from esg.validation.check import TOO_FEW
from flows.report.charts import choice_charts, fund_charts, scenario_charts
from flows.report.figures import Style
from flows.report.hedging_charts import hedging_charts
from flows.report.record import record_tables, validation_tables
from flows.report.tables import result_tables
from flows.study.keys import Study

SECTIONS = (
    "Summary", "Realistic balance sheet", "Who owns the fund", "Liabilities", "The estate",
    "Bonus and asset mix", "Capital", "Hedging", "Savings", "Choosing", "Checks", "Scenarios",
    "Inputs",
)  # fmt: skip
_STRATEGIES, _ROWS = 12, 120


def page(
    study: Study,
    manifest: Mapping[str, Any],
    results: xr.Dataset | None,
    validations: Mapping[str, xr.Dataset],
) -> str:
    tables = [*validation_tables(validations), *record_tables(manifest)]
    charts = list(scenario_charts(validations))
    style, notes = Style(), list(manifest["notes"])
    if results:
        style = Style.for_results(results, study.currency)
        shown = _shown(results)
        tables += result_tables(shown)
        charts += [
            *fund_charts(shown, style),
            *hedging_charts(shown, style),
            *choice_charts(results, study.choose),
        ]
        if (count := results.sizes["strategy"]) > _STRATEGIES:
            notes.append(
                f"The tables show {_STRATEGIES} of the {count:,} cases. The workbook has them all."
            )
    sections = {
        name: (
            [each for each in charts if each.section == name],
            [each for each in tables if each.section == name and each.rows],
        )
        for name in _in_order([each.section for each in tables])
    }
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string(
        Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    )
    return template.render(
        study=study,
        manifest=manifest,
        untold=[each for each in manifest["checks"] if each.get("outcome") == TOO_FEW],
        failed=[each for each in manifest["checks"] if not each["passed"]],
        sections={name: parts for name, parts in sections.items() if any(parts)},
        style=style,
        notes=notes,
        most_rows=_ROWS,
    )


def _in_order(sections: list[str]) -> list[str]:
    """A section that an analysis brings with it follows the other results."""
    new = [name for name in dict.fromkeys(sections) if name not in SECTIONS]
    place = SECTIONS.index("Choosing")
    return [*SECTIONS[:place], *new, *SECTIONS[place:]]


def _shown(results: xr.Dataset) -> xr.Dataset:
    """The base, the best, the efficient, and then the first of the rest."""
    marked = [
        np.flatnonzero(results[name].values) for name in ("best", "efficient") if name in results
    ]
    order = dict.fromkeys(
        [0, *np.concatenate([*marked, np.arange(results.sizes["strategy"])]).tolist()]
    )
    return results.isel(strategy=sorted(list(order)[:_STRATEGIES]))
