"""The columns that an extract may have in place of a model point's, and what each comes to."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from esg.arrays import Flags, Floats
from flows.study.extract_keys import ExtractKeys
from storage.problems import listed
from storage.readers.model_points import ModelPointFile
from storage.tables.cells import key_of
from storage.tables.layout import Column
from storage.tables.table import Table
from wpmodel.fund.assumptions.mortality_bases import is_of_sex
from wpmodel.fund.model_points import OLDEST_POLICYHOLDER, OPTIONAL
from wpmodel.fund.policy_dates import (
    late_term,
    next_guarantee_date,
    years_of_instalments,
    years_until,
)
from wpmodel.fund.products import ALL_PRODUCTS

FOR_LIFE = tuple(each.name for each in ALL_PRODUCTS if each.for_life)

_PAST = {"age": "date_of_birth", "second_age": "second_date_of_birth", "duration": "start_date"}
_FUTURE = {
    "term": "maturity_date",
    "premium_term": "premium_cease_date",
    "guarantee_date": "next_guarantee_date",
}
_SECOND_LIFE = ("second_age", "second_date_of_birth")
_YEARS_AHEAD = 70
"""A date to come whose year has two digits is within this many years."""

_FREQUENCIES = {
    0.0: "0 none single",
    1.0: "1 a y annual annually yearly",
    2.0: "2 h halfyearly semiannual semiannually",
    4.0: "4 q quarterly",
    12.0: "12 m monthly",
    13.0: "13 fourweekly",
    26.0: "26 fortnightly",
    52.0: "52 w weekly",
}
_DEATHS = {"first": "first firstdeath jlfd", "last": "last lastdeath lastsurvivor seconddeath jlsd"}
_IS_PAID_UP = {False: "inforce if premiumpaying", True: "paidup pup"}
_IS_EXEMPT = {False: "taxed", True: "exempt"}


def extract_layout(today: date, with_sexes: bool) -> list[Column]:
    """Without ``with_sexes``, a column of sexes is like any other that is not ours."""

    def column(name: str, kind: Any, **more: Any) -> Column:
        return Column(name, kind, required=False, may_be_misspelt=False, **more)

    ahead = date(today.year + _YEARS_AHEAD, 12, 31)
    return [
        *(column(name, "date", instead_of=ours, latest=today) for ours, name in _PAST.items()),
        *(column(name, "date", instead_of=ours, latest=ahead) for ours, name in _FUTURE.items()),
        column("modal_premium", "number", instead_of="premium", dash_is_zero=True),
        column("premium_frequency", "text", goes_with=("modal_premium",)),
        column("premium_status", "text", goes_with=()),
        column("tax_status", "text", goes_with=()),
        column("sex", "text", goes_with=None if with_sexes else (), aliases=("gender",)),
        column("second_sex", "text", goes_with=_SECOND_LIFE if with_sexes else ()),
        column("joint_life", "text", goes_with=_SECOND_LIFE),
    ]


def completed(
    read: ModelPointFile, keys: ExtractKeys, today: date, with_sexes: bool
) -> tuple[ModelPointFile, Floats]:
    """With every column that a model point needs, and each row's yearly premium as the file has
    it, before any are stopped."""
    table, columns = read.table, dict(read.columns)
    columns |= _ages_and_durations(table, today)
    late = np.zeros(len(table), dtype=bool)
    if "maturity_date" in table:
        columns["term"], late = _terms(table, columns, keys, today)
    if "next_guarantee_date" in table:
        columns |= _guarantee_dates(table, columns, today)
    columns |= _lives(table, columns, with_sexes)

    frequency = frequencies(table)
    in_file = yearly_premiums(table, frequency)
    columns["premium"] = in_file
    columns |= _premiums_to_come(table, columns, late, frequency, keys, today)
    stand_ins = _PAST | _FUTURE | {"premium": "modal_premium"}
    worked_from = {ours: theirs for ours, theirs in stand_ins.items() if theirs in table}
    return replace(read, columns=columns, worked_from=worked_from), in_file


def _ages_and_durations(table: Table, today: date) -> dict[str, Floats]:
    since = {
        ours: 0.0 - years_until(table[theirs], today)
        for ours, theirs in _PAST.items()
        if theirs in table
    }
    if "age" in since:
        table.require("date_of_birth")
    duration = since.get("duration", table.get("duration", np.nan))
    for ours, years in since.items():
        theirs, future = _PAST[ours], years < 0
        table.refuse(future, theirs, f"is after {today}, the date of the model points")
        years[future] = 0
        if ours != "duration":
            # Born in '24: a child, unless the policy is older than that.
            either = table.dates[theirs].short_years & (years < OLDEST_POLICYHOLDER - 100)
            cause = "could be a hundred years earlier; write the year in full, or give start_date"
            table.refuse(either & np.isnan(duration), theirs, cause)
            years[either & (years < duration)] += 100
    return since


def _terms(
    table: Table, columns: Mapping[str, NDArray[Any]], keys: ExtractKeys, today: date
) -> tuple[Floats, Flags]:
    """And which rows are past their maturity date."""
    for_life = np.isin(columns["product"], FOR_LIFE)
    table.require("maturity_date", among=~for_life & (columns["product"] != ""))
    term = years_until(table["maturity_date"], today)
    _note_rows(
        table, for_life & ~np.isnan(term), "are for life, so their maturity date is not used"
    )
    term[for_life] = 0
    before_start = -term > columns.get("duration", np.nan)
    table.refuse(before_start & ~for_life, "maturity_date", "is before the policy's start")
    late, rule = term < 0, keys.late_retirement
    if rule == "refuse":
        table.refuse(late, "maturity_date", "has passed, and 'late_retirement' is refuse")
        rule = "at_once"
    elif late.any():
        when = {"at_once": "today", "next_anniversary": "on its next anniversary"}
        table.note(
            f"{late.sum():,} of {len(table):,} rows are past their maturity date, the earliest "
            f"being {table['maturity_date'][late].min()}. By 'late_retirement', they claim "
            + (when[rule] if isinstance(rule, str) else f"at age {rule:g}, or today if older")
        )
    term[late] = late_term(term[late], columns["age"][late], rule)
    return term, late


def _guarantee_dates(
    table: Table, columns: Mapping[str, NDArray[Any]], today: date
) -> dict[str, Floats]:
    until = years_until(table["next_guarantee_date"], today)
    interval = columns.get("guarantee_interval", np.zeros(len(table)))
    following = next_guarantee_date(until, interval)
    _note_rows(
        table,
        (until <= 0) & (following > 0),
        "have the guarantee date after the one given, which has passed",
    )
    _note_rows(table, (until <= 0) & (following == 0), "have no guarantee date: theirs has passed")
    too_late = (columns["term"] > 0) & (following > columns["term"])
    _note_rows(table, too_late, "have a guarantee date after maturity, which has no effect")
    # One interval is often mapped for every row, and only some have a date.
    return {"guarantee_date": following, "guarantee_interval": np.where(following > 0, interval, 0)}


def _lives(
    table: Table, columns: Mapping[str, NDArray[Any]], with_sexes: bool
) -> dict[str, NDArray[np.str_]]:
    lives = {name: table[name] for name in ("sex", "second_sex") if name in table}
    if lives and not with_sexes:
        table.note(f"'{table.heading(next(iter(lives)))}' has no effect: no mortality is by sex")
    if with_sexes and "sex" not in table:
        lives["sex"] = np.full(len(table), "")
    joint = ~np.isnan(columns.get("second_age", np.nan * np.ones(len(table))))
    if "joint_life" in table:
        deaths = _meanings(table, "joint_life", _DEATHS, unknown="")
        lives["joint_life"] = np.where(joint, deaths, "")
    if with_sexes and joint.any() and "second_sex" not in table:
        table.note("each second life is taken to be of the other sex, as there is no 'second_sex'")
        first = [is_of_sex(lives["sex"], sex) & joint for sex in ("male", "female")]
        lives["second_sex"] = np.select(first, ["F", "M"], "")
    return lives


def frequencies(table: Table) -> Floats:
    """Payments a year, or NaN where they are not given."""
    if "premium_frequency" not in table:
        if "modal_premium" in table:
            cause = "is one payment, so it needs 'premium_frequency', the payments in a year"
            table.block.report_column(table.heading("modal_premium"), cause)
        return np.full(len(table), np.nan)
    frequency = _meanings(table, "premium_frequency", _FREQUENCIES, unknown=np.nan)
    paying = table["modal_premium" if "modal_premium" in table else "premium"] > 0
    table.require("premium_frequency", among=paying)
    table.refuse(
        paying & np.isnan(frequency) & (table["premium_frequency"] != ""),
        "premium_frequency",
        "is not a number of payments a year, or a word such as monthly; map it with 'values'",
    )
    _note_rows(table, paying & (frequency == 0), "pay no more premiums: their frequency is none")
    return frequency


def yearly_premiums(table: Table, frequency: Floats) -> Floats:
    if "modal_premium" not in table:
        return table["premium"]
    table.require("modal_premium")
    return np.where(table["modal_premium"] == 0, 0, table["modal_premium"] * frequency)


def _premiums_to_come(
    table: Table,
    columns: Mapping[str, NDArray[Any]],
    late: Flags,
    frequency: Floats,
    keys: ExtractKeys,
    today: date,
) -> dict[str, Floats]:
    """The columns ``premium`` and ``premium_term``."""
    premium, unknown = columns["premium"], np.full(len(table), np.nan)
    until_ceasing = table.get("premium_term", unknown)
    stopped = late | (frequency == 0)
    if "premium_cease_date" in table:
        until_ceasing = years_until(table["premium_cease_date"], today)
        stopped |= until_ceasing <= 0
    if "premium_status" in table:
        stopped |= _flags(table, "premium_status", _IS_PAID_UP, "in_force or paid_up")
    _note_rows(
        table,
        stopped & (premium > 0) & (frequency != 0),
        "have a premium that is no longer due: they are paid-up, or past their maturity or "
        "premium ceasing date",
    )
    premium = np.where(stopped & (premium > 0), 0, premium)
    by_instalment = (frequency > 0) & (keys.premiums == "instalments")
    if "premium_cease_date" not in table and not by_instalment.any():
        return {"premium": premium}

    term = np.where(np.isin(columns["product"], FOR_LIFE), np.nan, columns["term"])
    years = np.fmin(until_ceasing, term)
    duration = np.where(columns.get("entry", 0) > 0, 0, columns.get("duration", unknown))
    counted = by_instalment & (years > 0)
    years[counted] = years_of_instalments(years[counted], frequency[counted], duration[counted])
    # A last instalment that would cover time after maturity is cut in proportion.
    to_the_end = np.isnan(years) | (years >= term) | (premium == 0)
    return {
        "premium": premium,
        "premium_term": np.where(to_the_end, OPTIONAL["premium_term"], years),
    }


def exempt_rows(table: Table) -> Flags | None:
    """By the column ``tax_status``, if there is one."""
    if "tax_status" not in table:
        return None
    return _flags(table, "tax_status", _IS_EXEMPT, "taxed or exempt")


def _flags(table: Table, name: str, spellings: Mapping[bool, str], ours: str) -> Flags:
    table.require(name)
    meaning = _meanings(table, name, spellings, unknown=-1)
    table.refuse((meaning < 0) & (table[name] != ""), name, f"must be {ours}; map it with 'values'")
    return meaning > 0


def _meanings(table: Table, name: str, spellings: Mapping[Any, str], unknown: Any) -> NDArray[Any]:
    """What each row's word means, given the ways in which each meaning is spelt."""
    known = {word: meaning for meaning, words in spellings.items() for word in words.split()}
    written = table.words[name]
    return written.per_row([known.get(_plain(each), unknown) for each in written.words])


def _plain(word: str) -> str:
    """Such as 12 for 12.0 or 012."""
    whole, _, decimals = word.replace(",", ".").partition(".")
    return str(int(whole)) if whole.isdecimal() and not decimals.strip("0") else key_of(word)


def _note_rows(table: Table, rows: Flags, remark: str) -> None:
    if rows.any():
        table.note(f"these rows {remark}: {listed(table.block.rows[rows].tolist())}")
