"""What the report opens with: a few sentences on the base case, and its key figures."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import xarray as xr

from flows.report.figures import Figure, Style, Table
from flows.report.key_figures import TOTALS, Figures, change, key_figures, side_by_side
from flows.report.previous import Previous
from flows.report.sensitivities import stresses_of
from flows.report.the_estate import (
    ESTATE,
    is_after_distributions,
    planned_distributions,
    with_the_estate,
)
from flows.report.wording import listed, long_date, share
from flows.study.keys import Study

_ERRORS_TO_TELL = 2
"""Standard errors by which cover must be over or under 100%, for the report to say which."""
_LAST_RESORTS = {"levy": "levies on asset shares", "support": "loans from shareholders"}


def conclusions(
    results: xr.Dataset, study: Study, style: Style, previous: Previous | None
) -> list[str]:
    now = key_figures(results)
    if not now:
        return ["The base case has no solution, and so no results."] * ("solution" in results)
    if study.savings:
        return list(_on_the_account(now, style))
    return [
        *_on_cover(now, style),
        *_on_the_estate(results, now, style),
        *(_on_the_movement(results, now, previous, style) if previous else ()),
        *_on_ruin(results, now, study, style),
        *_on_the_worst_stress(results, style),
    ]


def key_figures_table(
    results: xr.Dataset, manifest: Mapping[str, Any], study: Study, previous: Previous | None
) -> Table:
    now, base = key_figures(results), results["strategy"].values[0]
    headings, note = ["", long_date(study.valuation_date)], f"Under '{base}', the base case."
    if not previous:
        note += " No earlier run was named, so there are no figures for last quarter."
        return Table("Summary", "Key figures", headings, side_by_side(now), note, TOTALS)
    rows = [[*row, change(row[2], row[1])] for row in side_by_side(now, previous.figures)]
    note = " ".join([note, *_cautions(results, manifest, previous)])
    is_earlier = previous.day < study.valuation_date
    headings += [long_date(previous.day) if is_earlier else "Previous run", "Change"]
    return Table("Summary", "Key figures", headings, rows, note, TOTALS)


def _cautions(results: xr.Dataset, manifest: Mapping[str, Any], last: Previous) -> Iterator[str]:
    yield "The earlier figures are as that run reported them."
    if last.strategy != results["strategy"].values[0]:
        yield f"That run has no such case, so they are for its own base, '{last.strategy}'."
    if last.failed_checks:
        yield f"{last.failed_checks} of its checks failed."
    if "scr" in results and last.regime not in ("", manifest["study"]["solvency"]["regime"]):
        yield f"Its solvency figures are under another regime, '{last.regime}'."
    if not _estates_compare(results, last):
        yield "Only one of the two estates is net of planned distributions."


def _estates_compare(results: xr.Dataset, previous: Previous) -> bool:
    return is_after_distributions(results, 0) == previous.estate_is_after_distributions


def _on_cover(now: Figures, style: Style) -> Iterator[str]:
    if "scr" not in now or "own_funds" not in now:
        return
    funds, scr = now["own_funds"].value, now["scr"].value
    amounts = f"Own funds are {style.in_words(funds)}, against an SCR of {style.in_words(scr)}"
    if not (cover := now.get("solvency_cover")):
        yield f"{amounts}."
        return
    if abs(cover.value - 1) < _ERRORS_TO_TELL * (cover.error or 0):
        verdict = "There are too few scenarios to tell whether the fund covers its capital."
    elif cover.value < 1:
        verdict = f"The fund is {style.in_words(scr - funds)} short of its capital requirement."
    else:
        verdict = "The fund covers its capital requirement."
    ring_fenced = now.get("solvency_cover_after_ring_fencing", cover)
    after = f", or {share(ring_fenced.value)} after ring-fencing" * (ring_fenced != cover)
    yield f"{verdict} {amounts}: cover of {share(cover.value)}{after}."


def _on_the_estate(results: xr.Dataset, now: Figures, style: Style) -> Iterator[str]:
    if ESTATE not in now:
        return
    estate, asset_shares = now[ESTATE].value, now["opening_asset_shares"].value
    size = f"The estate is {'in deficit by ' * (estate < 0)}{style.in_words(abs(estate))}"
    if asset_shares > 0:
        size += f", or {share(abs(estate) / asset_shares)} of asset shares"
    distributed = float(planned_distributions(results)[0])
    if is_after_distributions(results, 0):
        size += f", after planned distributions worth {style.in_words(distributed)}"
    elif distributed:
        size += ", before the distributions that are planned"
    costs = [f"Guarantees cost {style.in_words(now['guarantee_cost'].value)}"]
    if options := now.get("annuity_option_cost", Figure(0)).value:
        costs.append(f"annuity options {style.in_words(options)}")
    yield f"{size}. {listed(costs)}{', with those distributions made' * bool(distributed)}."


def _on_the_movement(
    results: xr.Dataset, now: Figures, previous: Previous, style: Style
) -> Iterator[str]:
    before, moves = previous.figures, []
    if "solvency_cover" in now and "solvency_cover" in before:
        was, moved = before["solvency_cover"], _moved("solvency_cover", before, now)
        moves.append(f"cover {moved} {share(was.value)}")
    if ESTATE in now and ESTATE in before and _estates_compare(results, previous):
        was, moved = before[ESTATE], _moved(ESTATE, before, now)
        moves.append(f"the estate {moved} {style.in_words(was.value)}")
    if moves:
        yield f"Since {long_date(previous.day)}, {listed(moves)}."


def _moved(name: str, before: Figures, now: Figures) -> str:
    rise = change(before[name], now[name])
    if abs(rise.value) <= _ERRORS_TO_TELL * (rise.error or 0):
        return "has stayed within sampling error of" if rise.value else "has stayed at"
    return "has risen from" if rise.value > 0 else "has fallen from"


def _on_ruin(results: xr.Dataset, now: Figures, study: Study, style: Style) -> Iterator[str]:
    """A ladder's loans and levies keep the estate from running out, so they are named too."""
    if "ruin_probability" not in now:
        return
    chance, end = now["ruin_probability"].value, study.valuation_date.year + study.horizon
    if study.scenarios.central:
        yield f"On the one central path the estate {'runs out by' if chance else 'lasts to'} {end}."
        return
    where = f"{share(chance) if chance else 'none'} of the real-world scenarios"
    sentences = [f"The estate runs out by {end} in {where}."]
    if (capital := now.get("runoff_capital", Figure(0)).value) > 0:
        sentences.append(f"A further {style.in_words(capital)} would cut that chance to 0.5%.")
    if "rung_probability" in results:
        chances = results["rung_probability"].isel(strategy=0).to_series()
        relied_on = [
            f"{what} (at some time in {share(chances[rung])} of scenarios)"
            for rung, what in _LAST_RESORTS.items()
            if chances.get(rung, 0) > 0
        ]
        sentences += [f"That relies on {listed(relied_on)}."] * bool(relied_on)
    yield " ".join(sentences)


def _on_the_worst_stress(results: xr.Dataset, style: Style) -> Iterator[str]:
    results, stresses = with_the_estate(results), stresses_of(results, 0)
    for name in (name for name in ("solvency_cover", ESTATE) if name in results):
        values = results[name].values
        known = {stress: values[at] for stress, at in stresses.items() if np.isfinite(values[at])}
        if not known or not np.isfinite(values[0]):
            continue
        worst = min(known, key=known.__getitem__)
        what, level = "the estate", style.in_words(known[worst])
        if name != ESTATE:
            what, level = "cover", share(known[worst])
        if known[worst] < values[0]:
            yield f"Of the stresses that were run, '{worst}' lowers {what} most, to {level}."
        else:
            yield f"None of the stresses that were run lowers {what}."
        return


def _on_the_account(now: Figures, style: Style) -> Iterator[str]:
    if "participation" in now:
        yield f"The account's participation in returns is {share(now['participation'].value)}."
    if "mean_liability" in now:
        yield f"Its mean value at the horizon is {style.in_words(now['mean_liability'].value)}."
