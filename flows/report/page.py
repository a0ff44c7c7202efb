"""``report.html``: one file, with no script and nothing fetched."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from esg.validation.check import TOO_FEW, Check
from flows.report import omissions
from flows.report.basis import basis_table
from flows.report.basis_of_rules import rules_table
from flows.report.charts import choice_charts, scenario_charts
from flows.report.conclusions import conclusions, key_figures_table
from flows.report.detail import tie_table
from flows.report.figures import Style, Table
from flows.report.fund_charts import fund_charts
from flows.report.hedging_charts import hedging_charts
from flows.report.key_figures import KEY_FIGURES, key_figures
from flows.report.page_tables import written
from flows.report.previous import Previous
from flows.report.record import record_tables, validation_tables
from flows.report.sections import analysis_tables, arranged, strategies_compared
from flows.report.sensitivities import sensitivities, unstressed_count
from flows.report.tables import choice_tables
from flows.report.templates import template
from flows.report.the_estate import ESTATE
from flows.report.wording import counted, long_date, share
from flows.study.keys import Study

_STRATEGIES = 12
_LEADING = ("solvency_cover", "own_funds", "scr", ESTATE, "guarantee_cost", "ruin_probability")
_MOST_LEADING = 4


class Leading(NamedTuple):
    """A figure that is set large at the top of the page."""

    name: str
    value: str
    before: str


def page(
    study: Study,
    manifest: Mapping[str, Any],
    results: xr.Dataset | None,
    validations: Mapping[str, xr.Dataset],
) -> str:
    style, notes, previous = Style(), list(manifest["notes"]), Previous.of(manifest)
    tables = [basis_table(study, manifest)]
    charts = list(scenario_charts(validations, study.valuation_date))
    if results:
        style, places = Style.for_run(results, manifest), _places_shown(results)
        tables = [*_result_tables(study, manifest, results, places), *tables]
        charts += [
            *fund_charts(results, places, style, study.valuation_date),
            *hedging_charts(results, style),
            *choice_charts(results, study.choose),
        ]
        if study.fund:
            solution = float(results["solution"][0]) if "solution" in results else None
            tables.append(rules_table(manifest, solution))
        if (count := unstressed_count(results)) > len(places):
            notes.append(f"The tables show {len(places)} of {count:,} cases. The workbook has all.")
    tables += [*validation_tables(validations), *record_tables(manifest), tie_table(manifest)]
    left_out = {omissions.SECTION: [*notes, *omissions.omissions(study, manifest, results)]}
    checks = [Check.from_record(each) for each in manifest["checks"]]
    return template(Path(__file__).with_name("page.html")).render(
        study=study,
        day=long_date(study.valuation_date),
        unit=style.unit if results else "",
        conclusions=conclusions(results, study, style, previous) if results else [],
        leading=_leading(results, style, previous) if results else [],
        checks=checks,
        failed=[each.name for each in checks if not each.passed],
        untold=[each.name for each in checks if each.outcome == TOO_FEW],
        notes=counted(len(notes), "note") if notes else "",
        left_out=omissions.SECTION,
        sections=arranged(charts, tables, left_out),
        written=lambda table: written(table, style),
    )


def _result_tables(
    study: Study, manifest: Mapping[str, Any], results: xr.Dataset, places: list[int]
) -> list[Table]:
    shown = results.isel(strategy=places)
    tables = [key_figures_table(results, manifest, study, Previous.of(manifest))]
    if len(places) > 1:
        tables.append(strategies_compared(shown))
    tables += [sensitivities(results, places), *analysis_tables(shown), *choice_tables(shown)]
    return [each for each in tables if len(each.headings) > 1]


def _leading(results: xr.Dataset, style: Style, previous: Previous | None) -> list[Leading]:
    now, before = key_figures(results), previous.figures if previous else {}
    headings = {each.result: each.heading for each in KEY_FIGURES}

    def text(name: str, figures: Mapping[str, Any]) -> str:
        value, _, kind = figures[name]
        return share(value) if kind == "percent" else style.in_words(value)

    since = f" at {long_date(previous.day)}" if previous else ""
    return [
        Leading(
            headings[name], text(name, now), text(name, before) + since if name in before else ""
        )
        for name in _LEADING
        if name in now
    ][:_MOST_LEADING]


def _places_shown(results: xr.Dataset) -> list[int]:
    """Of the cases with no stress: the base, the best, the efficient, and the first of the rest."""
    marked = [
        np.flatnonzero(results[name].values) for name in ("best", "efficient") if name in results
    ]
    count = unstressed_count(results)
    order = dict.fromkeys([0, *np.concatenate([*marked, np.arange(count)]).tolist()])
    return sorted([place for place in order if place < count][:_STRATEGIES])
