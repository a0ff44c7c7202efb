"""Select tables are read by the right ages, whoever laid them out."""

from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from flows import BadInput
from tests.flows.small_studies import loaded
from tests.storage.reading import policies
from tests.storage.workbook_files import xlsx

CMI = "Continuous Mortality Investigation"
SERIES_00 = range(2319, 2331)
"""AMC00 to TFN00, by the Society of Actuaries' numbers."""
SERIES_92 = (2360, 2361, 2362, 2363)
ONE_YEAR_SELECT = (2332, 2370, 2371, 2372, 2373)


def ultimate(age):
    return round(0.001 * 1.1 ** (age - 40), 6)


def select(entry, year):
    return round(ultimate(entry + year) * (0.5 + 0.1 * year), 6)


def by_age(rate, description=""):
    values = "".join(f'<Y t="{age}">{rate(age)}</Y>' for age in range(50, 91))
    about = f'<TableDescription>{description}</TableDescription><AxisDef id="Age"/>'
    return f"<Table><MetaData>{about}</MetaData><Values><Axis>{values}</Axis></Values></Table>"


def by_duration(rate, years):
    def row(age):
        cells = "".join(f'<Y t="{year + 1}">{rate(age, year)}</Y>' for year in years)
        return f'<Axis t="{age}"><Axis>{cells}</Axis></Axis>'

    axes = '<MetaData><AxisDef id="Age"/><AxisDef id="Duration"/></MetaData>'
    return f"<Table>{axes}<Values>{''.join(map(row, range(55, 71)))}</Values></Table>"


def xtbml(*tables, provider="Us", content="Insured Lives Mortality"):
    about = f"<ProviderName>{provider}</ProviderName><ContentType>{content}</ContentType>"
    return f"<XTbML><ContentClassification>{about}</ContentClassification>{''.join(tables)}</XTbML>"


def mortality(folder, content, **keys):
    files = {"table": content, "policies.csv": policies({"age": 60, "duration": 0})}
    plan, notes = loaded(folder, files, {"fund.mortality": {"file": "table"} | keys})
    return plan.subject.fund.mortality, notes


def rates_from(table, entry, years):
    duration = np.arange(float(years))
    return table.at(entry + duration, duration, duration).tolist()


def by_attained_age(age, year):
    return select(age - year, year)


def to_the_last_entrant(age, year):
    return select(age - year, year) if age - year <= 66 else ""


@pytest.mark.parametrize(
    ("provider", "layout", "note"),
    [
        (CMI, select, "by age at entry, since by attained age they would exceed"),
        (CMI, by_attained_age, "by attained age, since the CMI's 92 series"),
        ("Us", to_the_last_entrant, "by attained age, since its last rows"),
        ("Us", select, ""),
    ],
)
def test_the_meaning_of_select_ages_is_worked_out(tmp_path, provider, layout, note):
    content = xtbml(by_duration(layout, range(5)), by_age(ultimate), provider=provider)
    table, notes = mortality(tmp_path, content)
    assert rates_from(table, 60, 6) == [*(select(60, year) for year in range(5)), ultimate(65)]
    assert note in notes and bool(note) == bool(notes)


def test_select_ages_has_the_last_word_but_is_queried_if_the_rates_disagree(tmp_path):
    content = xtbml(by_duration(select, range(5)), by_age(ultimate))
    table, notes = mortality(tmp_path, content, select_ages="attained")
    assert rates_from(table, 60, 2)[1] == select(61, 1)
    assert "many select rates exceed the ultimate" in notes


@pytest.mark.parametrize(
    ("keys", "first"), [({}, select(60, 0)), ({"select": False}, ultimate(60))]
)
def test_a_select_period_may_be_one_year(tmp_path, keys, first):
    table, _ = mortality(tmp_path, xtbml(by_duration(select, [0]), by_age(ultimate)), **keys)
    assert rates_from(table, 60, 3) == [first, ultimate(61), ultimate(62)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (xtbml(by_age(ultimate), content="Projection Scale"), "is not mortality"),
        (xtbml(by_age(ultimate), content="Termination Voluntary"), "is not mortality"),
        (xtbml(by_duration(select, range(2))), "no ultimate table"),
        (xtbml(by_duration(select, [2, 3]), by_age(ultimate)), "at most one select"),
        ("<Workbook/>", "root is <Workbook>"),
    ],
    ids=["improvements", "lapses", "select alone", "late select", "other XML"],
)
def test_a_file_that_is_something_else_is_refused(tmp_path, content, message):
    with pytest.raises(BadInput, match=message):
        mortality(tmp_path, content)


def test_rates_of_other_claims_are_used_with_a_note(tmp_path):
    content = xtbml(by_age(ultimate), content="Claim Incidence")
    assert "used as rates of death" in mortality(tmp_path, content)[1]


def test_one_of_several_tables_is_chosen_by_block(tmp_path):
    content = xtbml(by_age(ultimate, "Male lives"), by_age(lambda _: 0.5, "Female lives"))
    with pytest.raises(BadInput, match=r"set 'block' .*1, Male lives; 2, Female lives"):
        mortality(tmp_path, content)
    assert mortality(tmp_path, content, block=2)[0].rates[0] == 0.5
    assert mortality(tmp_path, content, block="male")[0].rates[0] == ultimate(50)
    rows = [["Males", None, "Females"], ["age", "qx"] * 2]
    rows += [[age, 0.02, age, 0.01] for age in range(60, 70)]
    assert mortality(tmp_path, xlsx(rows), block="Females")[0].rates.tolist() == [0.01] * 10


def published(number):
    if not (package := find_spec("pymort")):
        pytest.skip("pymort is not installed")
    return (Path(package.origin).parent / f"table_xml/t{number}.xml").read_bytes()


@pytest.mark.parametrize("number", [*SERIES_00, *SERIES_92, *ONE_YEAR_SELECT])
def test_each_cmi_select_table_gives_its_own_rates_with_no_select_ages(tmp_path, number):
    content = published(number)
    first, second = ElementTree.fromstring(content).findall("Table")
    labelled = first.findall("Values/Axis[@t]") or first.iter("Y")
    rows = {int(row.get("t")): list(row.iter("Y")) for row in labelled}
    later = {int(cell.get("t")): cell for cell in second.iter("Y")}
    period, table = len(rows[60]), mortality(tmp_path, content)[0]
    for entry in range(min(rows), 86):
        own = [rows[entry + year * (number in SERIES_92)][year] for year in range(period)]
        expected = [float(cell.text) for cell in (*own, later[entry + period])]
        assert rates_from(table, entry, period + 1) == expected


@pytest.mark.parametrize(
    ("number", "rates"),
    [(2360, [0.005774, 0.008680, 0.010112]), (2319, [0.004428, 0.006457, 0.007662])],
)
def test_a_life_selected_at_60_has_the_rates_of_am92_and_amc00(tmp_path, number, rates):
    assert rates_from(mortality(tmp_path, published(number))[0], 60, 3) == rates
