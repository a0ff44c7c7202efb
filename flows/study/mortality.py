"""A study's mortality, from its keys and files."""

from dataclasses import replace
from datetime import date
from math import prod
from typing import Any, NamedTuple
from urllib.parse import quote

from flows.study.mortality_keys import BasisKeys, MortalityKeys, MortalityTableKeys
from flows.study.source import StudySource
from storage.input_file import InputFile
from storage.problems import Problems
from storage.readers.decrements import read_mortality
from storage.readers.improvement import read_improvement
from storage.readers.mortality_rates import MortalityRates, SelectAges
from wpmodel.fund.assumptions.improvement import ImprovementTable
from wpmodel.fund.assumptions.mortality import MortalityTable
from wpmodel.fund.assumptions.mortality_bases import Basis, ByBusiness, BySex, Mortality

_OF_THE_FILE = ("file", "makeham", "sheet", "block", "decimal", "columns", "select_ages")
_IMPROVEMENT = ("improvement", "improvement_table")


class _Level(NamedTuple):
    """One level of the keys, such as the women of one pool."""

    key: str
    """Dotted, from the top of the study."""
    keys: MortalityTableKeys


def load_mortality(source: StudySource, key: str, keys: MortalityKeys, today: date) -> Mortality:
    """``key`` is where the keys stand in the study, such as ``fund.mortality``."""
    top = _Level(key, keys)
    if not (keys.by_product or keys.by_pool):
        return _basis(source, [top], today)
    problems, usual = Problems(), None
    bases: dict[str, dict[str, Basis]] = {"by_product": {}, "by_pool": {}}
    if keys.has_tables:
        with problems.gathering():
            usual = _basis(source, [top], today)
    for choice, by_name in bases.items():
        for name, own in getattr(keys, choice).items():
            # The key also names the folder in which a run keeps its copy of the file.
            level = _Level(f"{key}.{choice}.{quote(name, safe=' ')}", own)
            with problems.gathering():
                by_name[name] = _basis(source, [top, level], today)
    problems.raise_any()
    return ByBusiness(usual, **bases)


def _basis(source: StudySource, levels: list[_Level], today: date) -> Basis:
    male, female = (_levels_for(sex, levels) for sex in ("male", "female"))
    if male == female:
        return _table(source, male, today)
    problems, tables = Problems(), []
    for each in (male, female):
        with problems.gathering():
            tables.append(_table(source, each, today))
    problems.raise_any()
    return BySex(*tables)


def _levels_for(sex: str, levels: list[_Level]) -> list[_Level]:
    """The levels whose keys make one sex's table, from the outermost.

    What is said of a sex belongs to its table, so it does not carry over to a table named within.
    """
    chosen: list[_Level] = []
    for level in reversed(levels):
        assert isinstance(level.keys, BasisKeys)
        own = getattr(level.keys, sex)
        if own and not any(each.keys.names_a_table for each in chosen):
            chosen.insert(0, _Level(f"{level.key}.{sex}", own))
        chosen.insert(0, level)
    return chosen


def _table(source: StudySource, levels: list[_Level], today: date) -> MortalityTable:
    keys, given_at = _combined(levels)
    if keys.makeham:
        table = keys.makeham.table()
    elif keys.file:
        table = _from_file(source.file(given_at["file"], keys.file), keys)
    else:
        raise source.fault(tuple(levels[-1].key.split(".")), "give either 'file' or 'makeham'")
    first_year = today.year + (today.month > 6)
    return replace(
        table,
        first_age=table.first_age - keys.age_rating,
        first_select_age=table.first_select_age - keys.age_rating,
        multiplier=keys.multiplier,
        improvement=keys.improvement,
        years_improved=first_year - (keys.base_year or first_year),
        improvement_table=_improvement(source, given_at, keys, first_year),
    )


def _combined(levels: list[_Level]) -> tuple[MortalityTableKeys, dict[str, str]]:
    """The keys of one table, and the level at which each was given.

    An inner level's keys replace an outer one's, except that multipliers multiply.
    """
    values: dict[str, Any] = {}
    given_at: dict[str, str] = {}
    for key, keys in levels:
        given = keys.model_fields_set & MortalityTableKeys.model_fields.keys()
        replaced = [*_OF_THE_FILE] if keys.names_a_table else []
        replaced += _IMPROVEMENT if given.intersection(_IMPROVEMENT) else ()
        values = {name: value for name, value in values.items() if name not in replaced}
        values |= {name: getattr(keys, name) for name in given}
        given_at |= dict.fromkeys(given, key)
    values["multiplier"] = prod(level.keys.multiplier for level in levels)
    return MortalityTableKeys.model_construct(**values), given_at


def _from_file(file: InputFile, keys: MortalityTableKeys) -> MortalityTable:
    read = read_mortality(file, keys.options())
    table = MortalityTable(read.first_age, read.rates)
    if not keys.select:
        return table
    return replace(
        table,
        select=read.select,
        first_select_age=read.first_select_age,
        select_by_attained_age=_select_ages(file, read, keys.select_ages) == "attained",
    )


def _improvement(
    source: StudySource, given_at: dict[str, str], keys: MortalityTableKeys, first_year: int
) -> ImprovementTable | None:
    """``first_year`` is the calendar year that holds most of the first projected year."""
    if not keys.improvement_table:
        return None
    key = f"{given_at['improvement_table']}.improvement_table"
    place = tuple(key.split("."))
    if not keys.base_year:
        raise source.fault(
            place, "needs 'base_year', the year to which the mortality table applies"
        )
    file = source.file(key, keys.improvement_table.file)
    read = read_improvement(file, keys.improvement_table.options())
    needed = min(keys.base_year, first_year) + 1
    if read.first_year > needed:
        cause = (
            f"starts in {read.first_year}, but to carry the mortality table from {keys.base_year} "
            f"to {first_year} and beyond it must start by {needed}"
        )
        raise source.fault(place, cause)
    return ImprovementTable(read.first_age, read.first_year - keys.base_year, read.rates)


def _select_ages(file: InputFile, read: MortalityRates, given: SelectAges | None) -> SelectAges:
    words = {"entry": "age at entry", "attained": "attained age"}
    if given:
        if read.rules_out(given):
            file.note(
                f"read by {words[given]}, as 'select_ages' asks, many select rates exceed the "
                "ultimate rates. Read the other way, they do not"
            )
        return given
    if not (reading := read.select_reading()):
        return "entry"
    file.note(
        f"select rates are read by {words[reading.ages]}, since {reading.reason}. If that is "
        "wrong, set 'select_ages'"
    )
    return reading.ages
