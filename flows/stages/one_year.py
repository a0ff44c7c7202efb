"""The analyses ``one_year_capital`` and ``hedging``, in blocks of year-end states."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from esg.arrays import Floats, Integers
from esg.sampling.estimates import Estimate, mean
from esg.sampling.nested import Branches
from esg.sampling.sampler import Sampler
from esg.scenario_set import MONEY
from esg.validation.check import Check
from esg.variables import Variables
from flows.cluster.workers import Workers
from flows.stages.greeks import case_greeks
from flows.stages.job import Job
from flows.stages.memo import memo_name, recall, remember
from wpmodel.analyses.one_year import capital
from wpmodel.analyses.one_year.hedges import Hedge, OptionMarket
from wpmodel.analyses.one_year.proxy import Proxy
from wpmodel.analyses.one_year.year_end import YearEnd, checking_states, guarantee_term
from wpmodel.subjects.with_profits_fund import FundSubject

_PATHS = 4096
"""In one task. It is fixed, because a block's inner paths take their seed from its number."""
_FITTING_SPREAD = 1.4


def one_year(job: Job, workers: Workers, places: Sequence[int]) -> list[Variables]:
    found = []
    for place in places:
        name = memo_name(job, "one-year", place)
        found.append(recall(job, name) or remember(job, name, _analyse(job, workers, place)))
    return found


def fit_checks(job: Job, results: xr.Dataset) -> list[Check]:
    if "proxy_error" not in results:
        return []
    errors, allowed = results["proxy_error"].fillna(0), job.plan.study.one_year.tolerance
    passed = bool((errors - results["proxy_error_se"].fillna(0) <= allowed).all())
    worst = errors["strategy"].values[errors.values.argmax()]
    detail = (
        f"worst for {worst}: {float(errors.max()):.1%} of the 99.5% reserve, allowed {allowed:.1%}"
    )
    return [Check("the regression matches full valuations", passed, detail)]


def _analyse(job: Job, workers: Workers, place: int) -> Variables:
    settings, centre, out = job.plan.study.one_year, job.samples(place).valued, Variables()
    assert centre and isinstance(job.subject, FundSubject)
    today = mean(centre["deflated_guarantee_payments"].sum(axis=1), centre.replicate)
    outer = np.arange(settings.outer)
    states = _blocks(job, workers, place, "outer", outer, 0)
    if settings.method == "nested":
        values = _blocks(job, workers, place, "outer", outer, settings.inner)["value"][None]
    else:
        fitting = np.arange(settings.fitting_states)
        noisy = _blocks(job, workers, place, "fitting", fitting, settings.fitting_paths)["value"]
        values = Proxy(_blocks(job, workers, place, "fitting", fitting, 0), noisy).values(states)
        losses = capital.losses(today.value * states["cash"], values[0], states)
        chosen = checking_states(losses, settings.checking_states)
        nested = _blocks(job, workers, place, "outer", chosen, settings.inner, scattered=True)
        # With next to no guarantee, an error is measured against the fund instead.
        scale = max(
            float(np.percentile(losses, 99.5)), 1e-4 * centre["opening_asset_shares"][0], 1e-300
        )
        out.update(capital.fit_test(values[0, chosen], nested, scale))

    market = OptionMarket(
        _year_end(job, place).economy,
        centre["opening_asset_shares"][0],
        centre["opening_equity_backing_ratio"][0],
        _year_end(job, place).option_expiry,
        job.cases[place].strategy.assets.property_share,
    )
    hedges = _hedges(job, workers, place, market, today)
    backings = {
        name: market.value(hedge, float(today.value), states) for name, hedge in hedges.items()
    }
    replicate = _sampler(job, "outer").replicate(range(settings.outer))
    levels = job.subject.percentiles
    out.update(
        capital.capital(today, values, backings, states, replicate, settings.backing, levels)
    )
    out.axis("hedge", list(hedges), "assets that back the guarantees")
    if "hedging" in job.plan.analyses:
        out.update(_holdings(job, market, hedges))
    return out


def _hedges(
    job: Job, workers: Workers, place: int, market: OptionMarket, today: Estimate
) -> dict[str, Hedge]:
    settings, cost = job.plan.study.one_year, float(today.value)
    hedges = {"estate": Hedge(estate_mix=cost), "cash": Hedge(), "fund_mix": Hedge(fund_mix=cost)}
    if "hedging" in job.plan.analyses:
        (greeks,) = case_greeks(job, workers, [place])
        delta, gamma, vega = (float(greeks[name]) for name in ("delta", "gamma", "vega"))
        # Greeks are per unit of asset share, which gets the return net of tax; a hedge gets it all.
        # The premiums that are paid today earn that return too.
        book = _year_end(job, place).book
        premiums = (book.points.count * (book.points.entry == 0)) @ book.policies["premium"]
        kept = book.fund.kept_after_tax * (1 + premiums / (market.asset_shares or np.inf))
        hedges |= market.matched(
            delta * kept, gamma * kept**2, vega, settings.volatility_of_volatility
        )
    return hedges | settings.hedges


def _holdings(job: Job, market: OptionMarket, hedges: dict[str, Hedge]) -> Variables:
    out, multiples = Variables(), np.array(job.plan.study.greeks.asset_share_multiples)
    out.put("option_expiry", float(market.expiry), "expiry of the hedges' options", "year")
    mixes = [hedge.fund_mix + hedge.estate_mix for hedge in hedges.values()]
    out.put("hedge_assets", mixes, "amount in the fund's or the estate's mix", MONEY, ["hedge"])
    for kind in ("put", "call"):
        options = [
            [each for each in hedge.options if each.kind == kind] for hedge in hedges.values()
        ]
        numbers = [sum(option.number for option in each) + 0.0 for each in options]
        strikes = [each[0].strike if len(each) == 1 else np.nan for each in options]
        out.put(
            f"hedge_{kind}s", numbers, f"{kind}s on the whole of the asset shares", "1", ["hedge"]
        )
        out.put(
            f"hedge_{kind}_strike",
            strikes,
            f"strike of the {kind}, if there is one",
            MONEY,
            ["hedge"],
        )
    if multiples.size:
        deltas = [market.deltas(hedge, multiples) for hedge in hedges.values()]
        out.put("hedge_delta", deltas, "delta of the hedge", "1", ["hedge", "asset_share_multiple"])
    return out


def _blocks(
    job: Job,
    workers: Workers,
    place: int,
    purpose: str,
    outer: Integers,
    inner: int,
    scattered: bool = False,
) -> dict[str, Floats]:
    """The year-end states, or with ``inner`` paths from each the values in them."""
    size = 1 if scattered else max(_PATHS // max(inner, 1), 1)
    items = [
        (place, purpose, outer[start : start + size], inner) for start in range(0, len(outer), size)
    ]
    parts = workers.map(_block, job, items, "Year-end values" if inner else "Year-end states")
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _block(job: Job, item: Any) -> dict[str, Floats]:
    place, purpose, outer, inner = item
    spread = _FITTING_SPREAD if purpose == "fitting" else 1.0
    year_end, branches = _year_end(job, place), Branches(_sampler(job, purpose), outer, spread)
    if not inner:
        return year_end.states(branches)
    name = memo_name(job, "year-end", place, purpose, outer.tolist(), inner)
    if not (held := recall(job, name)):
        values = year_end.values(branches, branches.sampler.fresh("inner", int(outer[0])), inner)
        held = remember(
            job, name, Variables({key: xr.Variable("state", each) for key, each in values.items()})
        )
    return {key: each.values for key, each in held.items()}


def _sampler(job: Job, purpose: str) -> Sampler:
    return Sampler(job.plan.study.scenarios.seed).fresh(purpose)


def _year_end(job: Job, place: int) -> YearEnd:
    case, settings, economy = job.cases[place], job.plan.study.one_year, job.plan.economy
    assert economy and isinstance(job.subject, FundSubject)
    book = job.subject.book(case.stress, itemised=False)
    return YearEnd(
        book,
        case.strategy,
        case.stress.jump(economy),
        case.stress.economy(economy),
        settings.volatility_of_volatility,
        settings.option_expiry or guarantee_term(book),
    )
