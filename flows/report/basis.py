"""The economy and the fund's assumptions, in words. The study's keys remain the exact record."""

from collections.abc import Iterator, Mapping
from typing import Any

from flows.report.figures import Cell, Table
from flows.report.record import inline
from flows.report.wording import counted, listed, percent, spaced
from flows.study.fund_keys import FundKeys
from flows.study.keys import Study
from flows.study.mortality_keys import MortalityKeys, MortalityTableKeys

SECTION = "Basis"
_STEPS = {1: "yearly", 4: "quarterly", 12: "monthly"}
_REGIMES = {"uk": "the UK's", "eu": "the EU's", "eu_2027": "the EU's 2027"}
_USES = {"risk_neutral": "risk-neutral", "real_world": "real-world"}


def basis_table(study: Study, manifest: Mapping[str, Any]) -> Table:
    topics = {
        "Projection": _projection(study, manifest),
        "Interest rates": _interest_rates(study),
        "Other markets": _markets(study),
    }
    if fund := study.fund:
        topics |= {
            "Deaths": _deaths(fund),
            "Lapses": _lapses(fund),
            "Retirements": _retirements(fund),
            "Expenses": _expenses(fund, study.currency),
            "Tax": _tax(fund),
            "Shareholders": _shareholders(fund),
            "New business": _new_business(fund),
            "Capital": _capital(manifest["study"]),
        }
    if study.savings:
        topics["The account"] = iter([inline(manifest["study_as_written"]["savings"])])
    rows: list[list[Cell]] = [[name, " ".join(each)] for name, each in topics.items()]
    return Table(SECTION, "Assumptions", ["Topic", "What is assumed"], [r for r in rows if r[1]])


def _is_modelled(study: Study) -> bool:
    return any(not study.scenarios.origins(each) for each in study.scenarios.sets)


def _projection(study: Study, manifest: Mapping[str, Any]) -> Iterator[str]:
    end, steps = study.valuation_date.year + study.horizon, _STEPS[study.steps_per_year]
    yield f"It runs for {counted(study.horizon, 'year')}, to {end}, in {steps} steps."
    by_origin: dict[str, list[str]] = {}
    for name, each in manifest["sets"].items():
        kind = f"{_USES.get(name, spaced(name))} scenario"
        by_origin.setdefault(each["origin"], []).append(counted(each["count"], kind))
    for origin, sets in by_origin.items():
        yield f"It has {listed(sets)}, from {origin}."
    if study.scenarios.central:
        yield "It is a central run, so every volatility below is taken as zero."


def _interest_rates(study: Study) -> Iterator[str]:
    curve, rates = study.scenarios.curve, study.scenarios.rates
    if curve:
        yield f"Today's curve is {f'{curve.name}, ' if curve.name else ''}from {curve.file}."
    if curve and curve.smith_wilson:
        ultimate = percent(curve.smith_wilson.ultimate_forward_rate)
        yield f"It is extended by Smith-Wilson, to a forward rate of {ultimate}."
    if rates and _is_modelled(study):
        keys = rates.model_dump(exclude_unset=True) | {"model": rates.model_dump()["model"]}
        model = keys.pop("model")
        if model == "hull_white" and keys.keys() >= {"volatility", "mean_reversion"}:
            yield (
                f"Rates follow the Hull-White model, with volatility of "
                f"{percent(keys.pop('volatility'))} a year and mean reversion of "
                f"{keys.pop('mean_reversion'):g}."
            )
        else:
            yield f"Rates follow the model '{spaced(model)}'."
        if keys:
            yield f"It has {inline(keys)}."


def _markets(study: Study) -> Iterator[str]:
    keys = study.scenarios
    if not keys.equity or not _is_modelled(study):
        return
    equity = keys.equity.model_dump()
    if equity["model"] == "lognormal" and isinstance(equity.get("volatility"), float):
        yield f"Equities have volatility of {percent(equity['volatility'])} a year."
    else:
        yield f"Equities have {inline(keys.equity.model_dump(exclude_unset=True))}."
    is_real = "real_world" in keys.sets and not keys.origins("real_world")
    if is_real and isinstance(equity.get("risk_premium"), float):
        yield f"In the real world their risk premium is {percent(equity['risk_premium'])} a year."
    others = [f"the equity index '{name}'" for name in keys.equities]
    modelled = ("property", "corporate_bonds", "inflation")
    if others := others + [spaced(name) for name in modelled if getattr(keys, name)]:
        yield f"There are models of {listed(others)} too."


def _deaths(fund: FundKeys) -> Iterator[str]:
    if not fund.mortality:
        yield "No policyholder dies."
        return
    yield from _mortality(fund.mortality)
    payer = "The estate pays" if fund.life_cover == "estate" else "Asset shares pay"
    yield f"{payer} for death benefits above the payout."


def _mortality(keys: MortalityKeys) -> Iterator[str]:
    for lives, table in (("all lives", keys), ("men", keys.male), ("women", keys.female)):
        if table and (terms := list(_table_terms(table))):
            yield f"For {lives}: {', '.join(terms)}."
    if own := [*keys.by_product, *keys.by_pool]:
        yield f"It differs for {listed(own)}."


def _table_terms(table: MortalityTableKeys) -> Iterator[str]:
    if table.names_a_table:
        yield f"the table in {table.file}" if table.file else "Makeham's formula"
    if table.multiplier != 1:
        yield f"{percent(table.multiplier)} of the rates"
    if rating := table.age_rating:
        yield f"rated {counted(abs(rating), 'year')} {'older' if rating > 0 else 'younger'}"
    if table.improvement:
        yield f"improving by {percent(table.improvement)} a year"
    if table.improvement_table:
        yield "improving as a table says"


def _lapses(fund: FundKeys) -> Iterator[str]:
    lapses = fund.lapses
    if not (lapses.rate or lapses.table or lapses.by_policy_year):
        yield "There are no ordinary surrenders."
    else:
        usual = f"{percent(lapses.rate)} of policies surrender each year"
        if lapses.table:
            yield f"Rates are by policy year, from a table. Where it has none, {usual}."
        elif lapses.by_policy_year:
            yield f"Rates are by policy year for {listed(lapses.by_policy_year)}."
            yield f"Elsewhere, {usual}."
        else:
            yield f"{usual}."
    for band in sorted(lapses.dynamic, key=lambda each: -each.below):
        yield (
            f"The rate is {percent(band.reduction)} lower where the asset share is under "
            f"{percent(band.below)} of the guarantee."
        )
    if lapses.paid_up:
        yield f"{percent(lapses.paid_up)} of those who pay premiums stop each year."
    if lapses.multiplier != 1:
        yield f"The rates are multiplied by {lapses.multiplier:g}."
    if "at_guarantee_date" in lapses.model_fields_set:
        least = percent(lapses.at_guarantee_date)
        yield f"At least {least} leave on a guarantee date if the guarantee then bites."


def _retirements(fund: FundKeys) -> Iterator[str]:
    keys = fund.annuities
    if not keys.model_fields_set:
        return
    varies = ", unless a band for its value says otherwise" * bool(keys.dynamic)
    yield f"{percent(keys.take_up)} take a guaranteed annuity rate that is worth having{varies}."
    if keys.tax_free_cash:
        yield f"They take {percent(keys.tax_free_cash)} of the fund as cash."
    if keys.mortality:
        yield "Annuitants have their own mortality."
        yield from _mortality(keys.mortality)


def _expenses(fund: FundKeys, currency: str) -> Iterator[str]:
    keys, parts = fund.expenses, []
    if keys.of_asset_share:
        parts.append(f"{percent(keys.of_asset_share)} of their value each year")
    if keys.of_premium:
        parts.append(f"{percent(keys.of_premium)} of premiums")
    if keys.initial:
        parts.append(f"{percent(keys.initial)} of a new policy's yearly premium")
    if keys.per_policy:
        above = " above prices" * keys.follow_prices
        growth = f", growing at {percent(keys.inflation)} a year{above}"
        amount = f"{currency}{keys.per_policy:,.8g} a policy each year"
        parts.append(amount + growth * bool(keys.inflation or above))
    own = [*keys.by_product, *keys.by_pool]
    if parts:
        yield f"Asset shares bear {listed(parts)}."
    elif not own:
        yield "There are none."
    if own:
        yield f"There are other rates for {listed(own)}."
    if keys.cap is not None:
        yield f"The estate bears any above {percent(keys.cap)} of an asset share a year."


def _tax(fund: FundKeys) -> Iterator[str]:
    tax = fund.tax
    if not (tax.on_return or tax.dividend_rate or tax.gains_rate):
        yield "There is none."
        return
    rates = f"Investment return is taxed at {percent(tax.on_return)}"
    if len({tax.on_return, tax.dividend_rate, tax.gains_rate}) > 1:
        rates = (
            f"Interest and rents are taxed at {percent(tax.on_return)}, dividends at "
            f"{percent(tax.dividend_rate)} and gains at {percent(tax.gains_rate)}"
        )
    if tax.realisation:
        yield f"{rates}. Tax on gains is paid as they are realised."
    else:
        yield f"{rates}, as it accrues. A loss earns relief at once."
    if tax.exempt_pools:
        yield f"These pools are exempt: {listed(tax.exempt_pools)}."


def _shareholders(fund: FundKeys) -> Iterator[str]:
    part = fund.shareholder_share
    yield f"They take {percent(part)} of each distribution." if part else "They take no share."


def _new_business(fund: FundKeys) -> Iterator[str]:
    if plan := fund.new_business:
        period = "to the horizon" if plan.years is None else f"for {counted(plan.years, 'year')}"
        above = " above prices" * plan.follows_prices
        yield f"It is written {period}, and grows at {percent(plan.growth)} a year{above}."


def _capital(study: Mapping[str, Any]) -> Iterator[str]:
    if "solvency" in study["analyses"]:
        keys = study["solvency"]
        own = f", with the parameters in {keys['parameters']}" * bool(keys["parameters"])
        yield f"The SCR is by {_REGIMES[keys['regime']]} standard formula{own}."
        yield f"The symmetric adjustment is {percent(keys['symmetric_adjustment'])}."
        yield f"The fund is {'not ' * (not keys['ring_fenced'])}ring-fenced."
