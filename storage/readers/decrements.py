"""Mortality, as a table or in XTbML, and lapse rates by policy year."""

import io
from dataclasses import dataclass, field
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from storage import limits
from storage.input_file import InputFile
from storage.problems import bad_input, shown
from storage.tables.cells import number_in
from storage.tables.layout import Column, Options
from storage.tables.table import Table, read_table
from storage.xml_parser import DoctypeError, parse_xml


@dataclass(frozen=True)
class MortalityRates:
    first_age: int
    rates: NDArray[np.float64]
    description: str = ""
    first_select_age: int = 0
    select: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 0)))
    """(age, years since entry)."""
    from_cmi: bool = False
    """XTbML means the age at entry, but the CMI's select tables are laid out by attained age."""


def read_mortality(file: InputFile, options: Options) -> MortalityRates:
    if file.start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t").startswith(b"<"):
        return _xtbml(file)
    table = read_table(
        file, (Column("age", aliases=("x",)), Column("rate", aliases=("q", "qx"))), options
    )
    table.require("age", "rate")
    table.require_decimals("rate", 0, 1)
    table.refuse(
        (table["age"] < 60) & (table["rate"] > 0.2) & (table["rate"] <= 1),
        "rate",
        "is too high for a decimal rate at this age",
    )
    order = _consecutive(table, "age", np.ones(len(table), dtype=bool))
    table.problems.raise_any()
    return MortalityRates(int(table["age"].min()), table["rate"][order])


def read_lapses(file: InputFile, options: Options) -> dict[str, list[float]]:
    """Rates for policy years 1, 2 and so on, by pool. With no pool column, the key is empty."""
    layout = (
        Column("policy_year", aliases=("year",)),
        Column("rate", aliases=("lapse_rate",)),
        Column("pool", "text", required=False, aliases=("product",)),
    )
    table = read_table(file, layout, options)
    table.require(*(each.name for each in layout if each.name in table))
    table.require_decimals("rate", 0, 1)
    pools, rates = table["pool"] if "pool" in table else np.full(len(table), ""), {}
    for pool in dict.fromkeys(pools.tolist()):
        order = _consecutive(table, "policy_year", pools == pool)
        first = np.arange(len(table)) == order[0]
        table.refuse(
            first & (abs(table["policy_year"] - 1) > 0),
            "policy_year",
            "is the first, which must be 1",
        )
        rates[pool] = table["rate"][order].tolist()
    table.problems.raise_any()
    return rates


def _consecutive(table: Table, name: str, among: NDArray[np.bool_]) -> NDArray[np.int64]:
    """The rows in order of a column, which must run through whole numbers with no gap."""
    values = table[name]
    table.require_distinct(name, among=among)
    table.refuse(
        among & ((values % 1 > 0) | (values < 0) | (values > 150)),
        name,
        "must be a whole number from 0 to 150",
    )
    order = np.flatnonzero(among)[np.argsort(values[among], kind="stable")]
    after_gap = np.isin(np.arange(len(table)), order[1:][np.diff(values[order]) > 1])
    table.refuse(after_gap, name, "follows a gap; no value is filled in")
    return order


def _xtbml(file: InputFile) -> MortalityRates:
    """The Society of Actuaries' format: an ultimate table, perhaps after a select one."""
    root = _parse(file)
    tables = [_values(file, table) for table in root.findall("Table")]
    select = [each for each in tables if len({duration for _, duration in each}) > 1]
    ultimate = [each for each in tables if each not in select]
    if root.tag != "XTbML" or len(ultimate) != 1 or len(select) > 1:
        raise bad_input(
            file.name, "", "must be XTbML with one ultimate table, and at most one select"
        )
    description = (root.findtext("ContentClassification/TableDescription") or "").strip()
    first_age, rates = _array(ultimate[0])
    if np.isnan(rates).any():
        raise bad_input(file.name, f"age {first_age + np.isnan(rates).argmax()}", "has no rate")
    if not select:
        return MortalityRates(first_age, rates[:, 0], description)
    from_cmi = "Continuous Mortality" in root.findtext("ContentClassification/ProviderName", "")
    return MortalityRates(first_age, rates[:, 0], description, *_array(select[0]), from_cmi)


def _parse(file: InputFile) -> ElementTree.Element:
    if file.content is None or len(file.content) > limits.XML_BYTES:
        raise bad_input(
            file.name, "", f"is over the limit of {limits.XML_BYTES // limits.MEGABYTE} MB"
        )

    builder, content = ElementTree.TreeBuilder(), io.BytesIO(file.text().lstrip().encode())
    try:
        parse_xml(content, builder.start, builder.data, builder.end, "utf-8")
    except DoctypeError as error:
        raise bad_input(file.name, "", str(error)) from None
    except expat.ExpatError as error:
        raise bad_input(file.name, f"line {error.lineno}", f"is not valid XML: {error}") from None
    return builder.close()


def _values(file: InputFile, table: ElementTree.Element) -> dict[tuple[int, int], float]:
    """Rates by age and duration. A table with one axis has a duration of 0."""
    axes = [each.get("id", "").strip().casefold() for each in table.findall("MetaData/AxisDef")]
    if (
        axes not in (["age"], ["age", "duration"])
        or table.findtext("MetaData/ScalingFactor", "0").strip() != "0"
    ):
        raise bad_input(
            file.name, "", "only unscaled tables by age, or by age and duration, are read"
        )
    values: dict[tuple[int, int], float] = {}
    for axis in table.findall("Values/Axis"):
        for cell in axis.iter("Y"):
            labels = (axis.get("t"), cell.get("t")) if "t" in axis.attrib else (cell.get("t"), "0")
            place = f"age {labels[0]}"
            if not (text := (cell.text or "").strip()):
                continue
            try:
                key, rate = (int(labels[0] or ""), int(labels[1] or "")), number_in(text)
            except ValueError:
                raise bad_input(
                    file.name, place, f"{shown(text)}, or its age, is not a number"
                ) from None
            if key in values or not 0 <= rate <= 1 or not 0 <= min(key) <= max(key) <= 150:
                cause = (
                    "is a duplicate"
                    if key in values
                    else "is not a rate from 0 to 1 at an age up to 150"
                )
                raise bad_input(file.name, place, f"{shown(text)} {cause}")
            values[key] = rate
    if not values:
        raise bad_input(file.name, "", "has a table with no rates")
    return values


def _array(values: dict[tuple[int, int], float]) -> tuple[int, NDArray[np.float64]]:
    keys = np.array(list(values))
    rates = np.full(np.ptp(keys, axis=0) + 1, np.nan)
    rates[tuple((keys - keys.min(axis=0)).T)] = list(values.values())
    return int(keys[:, 0].min()), rates
