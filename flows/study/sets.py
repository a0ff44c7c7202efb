"""Where each scenario set of a study comes from."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

import numpy as np

from esg.arrays import Integers
from esg.curves.curve import Curve
from esg.economy import DEFAULT_TERMS, Economy
from esg.grid import TimeGrid
from esg.real_world.history import History
from esg.real_world.wilkie import Wilkie
from esg.sampling.sampler import Sampler
from esg.scenario_set import Measure, ScenarioModel, ScenarioSet, arrays_of
from flows.identity import code_identity, fingerprint
from flows.study.curves import load_curve
from flows.study.external_sets import ExternalSet, imported_set, stored_set
from flows.study.scenario_keys import HistoryKeys, ScenarioKeys
from flows.study.source import StudySource
from storage.problems import Problems
from storage.readers.history import read_history
from storage.runs.folder import Folder


@dataclass(frozen=True)
class SetPlan:
    measure: Measure
    model: ScenarioModel
    grid: TimeGrid
    count: int
    sampler: Sampler
    series: tuple[str, ...]
    origin: str
    """In words, for the record."""
    fingerprint: str
    has_errors: bool = True
    """False for overlapping runs of history, whose sampling error cannot be told from them."""

    @cached_property
    def why_no_deflator(self) -> str | None:
        return self.model.why_no_deflator(self.grid, self.measure)

    @property
    def economy(self) -> Economy | None:
        return self.model if isinstance(self.model, Economy) else None

    def replicate(self) -> Integers:
        if isinstance(self.model, ExternalSet):
            return self.model.replicate
        return self.sampler.replicate(range(self.count))

    def generate(self, scenarios: range) -> ScenarioSet:
        return self.model.generate(self.grid, self.measure, self.sampler, scenarios)


def load_sets(
    source: StudySource,
    keys: ScenarioKeys,
    grid: TimeGrid,
    today: date,
    matched: Iterable[float],
    own: Folder | None,
) -> dict[Measure, SetPlan]:
    """``matched`` are the terms that gilts need. ``own`` is a run whose stores stand in for any
    sets that it read from elsewhere."""
    curve = load_curve(source, keys.curve, today) if keys.curve else None
    terms = tuple(sorted({*DEFAULT_TERMS, *matched} if keys.terms is None else keys.terms))
    problems, sets = Problems(), {}
    for measure in keys.sets:
        with problems.gathering():
            sets[measure] = _set(source, keys, measure, grid, today, curve, terms, own)
    problems.raise_any()
    return sets


def load_history(source: StudySource, key: str, keys: HistoryKeys) -> tuple[int, History]:
    file = source.file(f"{key}.file", keys.file)
    indices = [asset.total_return for asset in keys.named_assets()]
    returns = {index.removesuffix("index") + "return": index for index in indices}
    yields = [asset.income_yield for asset in keys.named_assets()]
    first, series = read_history(
        file, keys.options(), keys.first_year, keys.last_year, list(returns), yields
    )
    named = {index: series.pop(column) for column, index in returns.items()}
    named |= {name: series.pop(name) for name in yields if name in series}
    return first, History(**series, named=named)


def economy_of(
    source: StudySource, keys: ScenarioKeys, curve: Curve | None, terms: tuple[float, ...]
) -> Economy:
    assert keys.rates and keys.equity
    curve = curve or keys.rates.own_curve()
    if not curve:
        raise source.fault(("scenarios", "curve"), "is required")
    try:
        seen = DEFAULT_TERMS if keys.terms is None else None
        return Economy(
            curve,
            keys.rates,
            keys.equity,
            keys.property,
            keys.inflation,
            keys.bond,
            terms,
            seen,
            keys.equities,
            keys.corporate_bonds,
        )
    except ValueError as error:
        raise source.fault(("scenarios",), str(error)) from None


def _named_in_words(economy: Economy) -> str:
    ratings = economy.corporate_bonds.ratings if economy.corporate_bonds else {}
    named = {"further indices": economy.equities, "corporate bonds": ratings}
    return "".join(f"; {kind}: {', '.join(names)}" for kind, names in named.items() if names)


def _set(
    source: StudySource,
    keys: ScenarioKeys,
    measure: Measure,
    grid: TimeGrid,
    today: date,
    curve: Curve | None,
    terms: tuple[float, ...],
    own: Folder | None,
) -> SetPlan:
    origin, count = next(iter(keys.origins(measure)), "model"), keys.count
    sampler, has_errors, read = Sampler(keys.seed, keys.sampling, keys.replicates), True, ""
    model: ScenarioModel
    if origin == "model":
        if keys.central and keys.rates and not curve:
            curve = keys.rates.without_volatility().own_curve()
        model = economy = economy_of(source, keys, curve, terms)
        words = (
            f"{economy.rates.model} rates and {economy.equity.model} equity"
            f"{_named_in_words(economy)}. Curve: "
            f"{economy.curve.describe()}"
        )
        if not keys.central and (why := economy.why_no_deflator(grid, measure)):
            source.notes.append(f"The {measure} set has no deflator, so it gives no values: {why}.")
    elif origin == "wilkie":
        assert keys.wilkie
        model, words = Wilkie(keys.wilkie, keys.bond), "the Wilkie model"
    elif origin == "history":
        assert keys.history
        first, model = load_history(source, "scenarios.history", keys.history)
        if not (count := count or model.windows(grid)) or count > model.windows(grid):
            cause = (
                f"holds {model.windows(grid)} runs of {grid.horizon} years, and {count or 1} are "
                "asked for"
            )
            raise source.fault(("scenarios", "history"), cause)
        sampler, has_errors = Sampler(0, "independent"), count == 1
        words = f"history, with scenario i starting in {first} + i"
    else:
        if own or origin == "stored":
            place = keys.stored.get(measure, "")
            folder = (
                own / f"scenarios/{measure}.zarr"
                if own
                else Folder.at(place if "://" in place else source.path(place))
            )
            model, attributes = stored_set(folder, grid, count, curve)
            read, has_errors = attributes["fingerprint"], attributes["has_errors"]
            if (made := (attributes["set"], attributes["valuation_date"])) != (measure, str(today)):
                cause = f"is the {made[0]} set for {made[1]}, not the {measure} set for {today}"
                raise source.fault(("scenarios", "stored", measure), cause)
        else:
            key = f"scenarios.imported.{measure}"
            model = imported_set(source, key, keys.imported[measure], grid, count, curve, keys.bond)
        count, words = len(model.replicate), f"{origin} paths"
    if keys.central:
        model, count, words = model.without_volatility(), 1, f"the central run of {words}"
    assert count
    try:
        with np.errstate(all="ignore"):
            series = tuple(arrays_of(model.generate(grid, measure, sampler, range(1))))
    except (ValueError, ArithmeticError) as error:
        raise source.fault(("scenarios",), str(error)) from None
    described = (
        keys.model_dump(exclude={"sets"}),
        source.hashes("scenarios.curve"),
        source.hashes(f"scenarios.{origin}" + f".{measure}" * (origin == "imported")),
    )
    identity = fingerprint(code_identity(), described, read, terms, grid, today, measure)
    return SetPlan(measure, model, grid, count, sampler, series, words, identity, has_errors)
