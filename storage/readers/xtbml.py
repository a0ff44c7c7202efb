"""Mortality in XTbML, the Society of Actuaries' format: ultimate rates, and perhaps select."""

import io
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.parsers import expat

import numpy as np
from numpy.typing import NDArray

from storage import limits
from storage.input_file import InputFile
from storage.problems import bad_input, shown
from storage.readers.mortality_rates import MortalityRates
from storage.tables.cells import number_in
from storage.tables.titles import saying, words_of
from storage.xml_parser import DoctypeError, parse_xml

_OF_DEATHS = "mortality|cso|life"
_NOT_OF_DEATHS = "scale|factors|termination|persistency|remarriage|recovery|cost"
"""Words of a ``ContentType``. The format also carries improvement scales, lapses and much else."""


@dataclass(frozen=True)
class _Rates:
    """One of a file's tables, NaN where it has no rate."""

    first_age: int
    by_age_and_duration: NDArray[np.float64]
    first_duration: int | None
    """None if the rates are by age alone."""


def is_xml(file: InputFile) -> bool:
    return file.start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \r\n\t").startswith(b"<")


def read_xtbml(file: InputFile, chosen: str | None) -> MortalityRates:
    """``chosen`` picks one table, by its number or by words from its description."""
    root = _parse(file)
    if root.tag != "XTbML":
        raise bad_input(file.name, "", f"is XML, but its root is <{root.tag}> and not <XTbML>")

    def about(field: str) -> str:
        return root.findtext(f"ContentClassification/{field}", "").strip()

    _check_content(file, about("ContentType"))
    tables = root.findall("Table")
    if chosen:
        tables = _matching(tables, chosen)
    parts = [_rates(file, table) for table in tables]
    if not (len(parts) == 1 or (len(parts) == 2 and any(map(_is_select, parts)))):
        raise bad_input(file.name, "", _choices(root.findall("Table")))
    *select, ultimate = sorted(parts, key=_lateness)
    if ultimate.by_age_and_duration.shape[1] > 1:
        raise bad_input(file.name, "", "has select rates, and no ultimate table to follow them")
    rates, description = ultimate.by_age_and_duration[:, 0], about("TableDescription")
    if np.isnan(rates).any():
        age = ultimate.first_age + np.isnan(rates).argmax()
        raise bad_input(file.name, f"age {age}", "has no rate")
    if not select:
        return MortalityRates(ultimate.first_age, rates, description)
    if not _is_select(select[0]):
        raise bad_input(file.name, "", "has select rates that do not start with the first year")
    return MortalityRates(
        ultimate.first_age,
        rates,
        description,
        select[0].first_age,
        select[0].by_age_and_duration,
        from_cmi="Continuous Mortality" in about("ProviderName"),
        name=about("TableName"),
    )


def _is_select(table: _Rates) -> bool:
    return table.first_duration is not None and table.first_duration <= 1


def _lateness(table: _Rates) -> tuple[bool, float]:
    """Puts a select table before its ultimate one, even if the select period is one year."""
    duration = np.inf if table.first_duration is None else table.first_duration
    return table.by_age_and_duration.shape[1] == 1, duration


def _check_content(file: InputFile, content: str) -> None:
    if not content or saying(_OF_DEATHS, [content]):
        return
    if saying(_NOT_OF_DEATHS, [content]):
        raise bad_input(file.name, "", f"is not mortality: its ContentType is {shown(content)}")
    file.note(f"its ContentType is {shown(content)}, and its rates are used as rates of death")


def _description(table: ElementTree.Element) -> str:
    return " ".join(table.findtext("MetaData/TableDescription", "").split())


def _matching(tables: list[ElementTree.Element], chosen: str) -> list[ElementTree.Element]:
    if chosen.isdecimal():
        return [table for number, table in enumerate(tables, start=1) if number == int(chosen)]
    return [table for table in tables if saying(words_of(chosen), [_description(table)])]


def _choices(tables: list[ElementTree.Element]) -> str:
    each = [f"{k}, {_description(table)[:150]}" for k, table in enumerate(tables[:20], start=1)]
    cause = "must have one ultimate table, and at most one select"
    return cause + f"; set 'block' to the number of one of its tables: {'; '.join(each)}" * bool(
        each
    )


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


def _rates(file: InputFile, table: ElementTree.Element) -> _Rates:
    axes = [each.get("id", "").strip().casefold() for each in table.findall("MetaData/AxisDef")]
    if axes not in (["age"], ["age", "duration"]):
        cause = f"has a table by {' and '.join(axes) or 'no axis'}"
        raise bad_input(file.name, "", f"{cause}; only those by age, or age and duration, are read")
    if (scaling := table.findtext("MetaData/ScalingFactor", "0").strip()) != "0":
        raise bad_input(file.name, "", f"has a ScalingFactor of {scaling}; only 0 is read")
    values = _values(file, table)
    keys = np.array(list(values))
    first_age, first_duration = keys.min(axis=0).tolist()
    rates = np.full(np.ptp(keys, axis=0) + 1, np.nan)
    rates[tuple((keys - keys.min(axis=0)).T)] = list(values.values())
    if any("t" in axis.attrib for axis in table.findall("Values/Axis")):
        return _Rates(first_age, rates, first_duration)
    # A table for one duration may list its rates by age, and name the duration only in its axis.
    declared = table.findtext("MetaData/AxisDef[2]/MinScaleValue", "").strip()
    return _Rates(first_age, rates, int(declared) if declared.isdecimal() else None)


def _values(file: InputFile, table: ElementTree.Element) -> dict[tuple[int, int], float]:
    """Rates by age and duration. A table with one axis has a duration of 0."""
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
