"""Fit a study's rate and equity models to its quotes."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from esg.calibration.equity import calibrate_equity
from esg.calibration.fit import Fit
from esg.calibration.rates import calibrate_rates
from esg.pricing.swaptions import Swaptions
from flows.report.figures import Cell, Figure, Table
from flows.study.curves import load_curve
from flows.study.keys import Study
from flows.study.sets import economy_of
from flows.study.source import StudySource
from storage.problems import bad_input
from storage.readers.volatilities import read_equity_volatilities, read_swaptions


def calibrate(path: Path, settings: Sequence[str] = ()) -> tuple[list[Table], str]:
    """Market against model, and the fitted parameters as YAML for the study's ``scenarios``."""
    source = StudySource.read(path, settings)
    study = source.validate(Study, source.data)
    keys, quotes, today = study.scenarios, study.calibration, study.valuation_date
    if not (quotes.swaptions or quotes.equity) or not (keys.rates and keys.equity):
        raise source.fault(
            ("calibration",), "needs 'swaptions' or 'equity', and models under 'scenarios'"
        )
    if quotes.swaptions and not keys.curve:
        # A model's own curve would move with the parameters, and the quotes' strikes with it.
        raise source.fault(("scenarios", "curve"), "is required, to calibrate to swaptions")
    economy = economy_of(
        source, keys, load_curve(source, keys.curve, today) if keys.curve else None, ()
    )
    rates, equity, tables = economy.rates, economy.equity, []
    try:
        if given := quotes.swaptions:
            file = source.file("calibration.swaptions", given.file)
            read = read_swaptions(file, given.quoted, given.options(), today)
            if read.day not in (None, today) and not given.allow_other_date:
                raise bad_input(
                    file.name,
                    "",
                    f"is dated {read.day}, and the valuation {today}; set allow_other_date",
                )
            if read.day not in (None, today):
                file.note(f"it is dated {read.day}, and the valuation {today}")
            shift = 0.0 if read.shift is None else read.shift
            swaptions = Swaptions(economy.curve, read.expiry, read.tenor, read.convention, shift)
            fit = calibrate_rates(rates, swaptions, read.volatility)
            rates = fit.model
            quoted = read.convention if read.shift is None else "shifted lognormal"
            terms = {"Expiry": read.expiry, "Tenor": read.tenor}
            tables.append(_table(f"Swaptions, {quoted} volatility", terms, fit))
        if quotes.equity:
            file = source.file("calibration.equity", quotes.equity.file)
            term, strike, market = read_equity_volatilities(file, quotes.equity.options(), today).T
            equity_fit = calibrate_equity(equity, rates, term, strike, market)
            equity = equity_fit.model
            tables.append(
                _table("Equity implied volatility", {"Term": term, "Strike": strike}, equity_fit)
            )
    except ValueError as error:
        raise source.fault(("calibration",), str(error)) from None
    notes = "".join(f"\nNote: {each}" for each in source.notes)
    tables[-1] = replace(tables[-1], note=tables[-1].note + notes)
    fitted = {
        "rates": _rounded(rates.model_dump()),
        "equity": _rounded(equity.model_dump(exclude_none=True)),
    }
    return tables, yaml.safe_dump(fitted, sort_keys=False)


def _table(title: str, terms: dict[str, Any], fit: Fit[Any]) -> Table:
    rows: list[list[Cell]] = [
        [
            *(f"{each:.4g}" for each in quote),
            *(Figure(100 * each) for each in (market, model, round(model - market, 7))),
        ]
        for *quote, market, model in zip(*terms.values(), fit.market, fit.fitted, strict=True)
    ]
    note = f"Root mean square error: {fit.error:.4%}."
    note += f" At the edge of its range: {', '.join(fit.at_limits)}." * bool(fit.at_limits)
    return Table("", f"{title}, %", [*terms, "Market", "Model", "Difference"], rows, note)


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    return float(f"{value:.7g}") if isinstance(value, float) else value
