"""What a run leaves out, so that no reader takes its figures for more than they are."""

from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from flows.report.sensitivities import stresses_of
from flows.report.wording import counted, listed, share
from flows.study.keys import Study
from flows.totals import VALUED, WRITTEN_LATER

SECTION = "What this run leaves out"
_MATERIAL = 0.005
"""Of the assets."""


def omissions(study: Study, manifest: Mapping[str, Any], results: xr.Dataset | None) -> list[str]:
    if not results or not study.fund:
        return []
    return [
        *_of_analyses(study, results),
        *_of_data(study, manifest),
        *_of_the_model(study),
    ]


def _of_analyses(study: Study, results: xr.Dataset) -> Iterator[str]:
    if "stake" not in results:
        yield "Nothing was valued, so there is no balance sheet and no cost of guarantees."
    if "scr" not in results:
        yield "There are no own funds, SCR or cover. The analysis 'solvency' gives them."
    else:
        yield (
            "The SCR is the standard formula's for this fund alone. It has nothing for the rest of "
            "the firm, and there is no matching adjustment or transitional measure."
        )
    if "value_left_at_horizon" in results:
        left = float(results["value_left_at_horizon"][0] / results["opening_assets"][0])
        if left > _MATERIAL:
            yield (
                f"Asset shares worth {share(left)} of today's assets are still in force at the "
                "horizon. Their guarantees and risks after it are in no figure."
            )
    if "ruin_probability" not in results:
        yield "The estate was not projected in the real world, so there is no chance of ruin."
    if "share_in_range" not in results:
        yield "Payouts were not measured against asset shares. The analysis 'management' does that."
    if not stresses_of(results, 0):
        yield "No sensitivities were run. A study lists them under 'stresses'."
    if study.scenarios.central:
        yield "There is one central path, so guarantees have no time value and no risk is measured."


def _of_data(study: Study, manifest: Mapping[str, Any]) -> Iterator[str]:
    assert study.fund
    lines = [line for each in manifest.get("reconciliation", ()) for line in each["lines"]]
    left_out = [line for line in lines if line["outcome"] not in (VALUED, WRITTEN_LATER)]
    if rows := sum(line["rows"] for line in left_out):
        yield f"The study leaves {counted(rows, 'row')} of the policy data out of every figure."
    if not study.fund.new_business and all(line["outcome"] != WRITTEN_LATER for line in lines):
        yield "There is no future new business."
    if not (study.fund.other_liabilities or study.fund.non_profit_liabilities):
        yield "The fund is taken to have no creditors and no non-profit business."
    yield (
        "Asset shares and the assets held over them are inputs. Nothing here ties them to the "
        "accounts, and the assets are modelled as indices, not security by security."
    )


def _of_the_model(study: Study) -> Iterator[str]:
    keys = study.scenarios
    if any(not keys.origins(each) for each in keys.sets):
        absent = {"property": "property", "corporate_bonds": "credit risk"}
        if risks := [risk for key, risk in absent.items() if not getattr(keys, key)]:
            yield f"The economic model has no {listed(risks, 'and no')}."
    yield (
        "Deaths and expenses follow their assumptions in every scenario, and surrenders respond "
        "only as the basis says. Management acts by its rules, at once and without fail."
    )
    yield "A ± is the error of sampling alone. Doubt about the assumptions is usually far larger."
