"""A table as people really save it reads as the clean one does, or is refused with its cause."""

import codecs
import io
import zipfile
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis.strategies import binary, floats, text

from storage import limits
from storage.input_file import InputFile
from storage.problems import BadInput
from storage.readers.curves import read_curve
from storage.readers.decrements import read_lapses, read_mortality
from storage.readers.history import read_history
from storage.readers.model_points import read_model_points
from storage.readers.volatilities import read_equity_volatilities, read_swaptions
from storage.tables.cells import number_in
from storage.tables.layout import Options, Source
from wpmodel.fund.model_points import AMOUNTS, OPTIONAL, PRODUCTS

TODAY = date(2025, 12, 31)
HEADER = "id,product,count,age,term,asset_share,sum_assured,attached_bonus,premium\n"
POINTS = (
    HEADER
    + "café,conventional,2,50,10,13000.5,16000,0,800\nB,unitised,1.5,60,5,1234567.25,1000,250,0\n"
)


def file(content):
    return InputFile("given.csv", content if isinstance(content, bytes) else content.encode())


def points(given, options=None):
    read = read_model_points(
        given, options or Options(), PRODUCTS, AMOUNTS, OPTIONAL, "whole_of_life"
    )
    read.table.problems.raise_any()
    return read.columns


def curve(given, options=None):
    return vars(read_curve(given, None, TODAY, options or Options()))


KINDS = {
    "model points": (POINTS, points),
    "curve": ("term,rate\n0.5,0.0354\n10,-0.004\n", curve),
    "mortality": (
        "age,rate\n50,0.000843\n51,0.00125\n",
        lambda given: vars(read_mortality(given, Options())),
    ),
    "lapses": (
        "pool,policy_year,rate\né,1,0.05\né,2,0.045\n",
        lambda given: read_lapses(given, Options()),
    ),
    "swaptions": (
        "expiry,tenor,volatility\n0.25,10,0.007\n5,1,0.0065\n",
        lambda given: vars(read_swaptions(given, "normal", Options())),
    ),
    "equity": (
        "term,strike,volatility\n1,0.9,0.22\n5,1,0.195\n",
        lambda given: {"all": read_equity_volatilities(given, Options())},
    ),
    "history": (
        "year,equity_return,gilt_return,gilt_yield\n1999,,,0.05\n2000,-0.056,0.097,0.045\n",
        lambda given: read_history(given, Options(), None, None)[1],
    ),
}


def cells(clean, change, delimiter=","):
    header, *rows = (line.split(",") for line in clean.splitlines())
    changed = [[change(name, cell) for name, cell in zip(header, row, strict=True)] for row in rows]
    return "".join(delimiter.join(row) + "\n" for row in (header, *changed))


def money(form):
    return lambda name, cell: form(float(cell)) if name in ("asset_share", "sum_assured") else cell


def percent(name, cell):
    return f"{float(cell) * 100:.10g}%" if name in ("rate", "volatility", "gilt_yield") else cell


def written(clean, method, **options):
    content = io.BytesIO()
    getattr(pd.read_csv(io.StringIO(clean)), method)(content, index=False, **options)
    return content.getvalue()


FORMS = {
    "byte-order mark": lambda clean: codecs.BOM_UTF8 + clean.encode(),
    "UTF-16 with tabs": lambda clean: clean.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": lambda clean: clean.encode("utf-16-be"),
    "Windows-1252": lambda clean: (
        cells(clean, money(lambda x: f"£{x}")).replace("\n", "\r\n").encode("cp1252")
    ),
    "old Mac": lambda clean: clean.replace("\n", "\r"),
    "decimal commas": lambda clean: clean.replace(",", ";").replace(".", ","),
    "declared separator": lambda clean: "sep=;\n" + clean.replace(",", ";"),
    "thousands": lambda clean: cells(clean, money(lambda x: f'"£{x:,.2f}"')),
    "continental thousands": lambda clean: (
        cells(clean, money(lambda x: f"{x:_.2f}"), ";")
        .replace(".", ",")
        .replace("_0", ".0")
        .replace("_2", ".2")
        .replace("_5", ".5")
    ),
    "percent signs": lambda clean: cells(clean, percent),
    "letter case": lambda clean: (
        clean.split("\n")[0].replace("_", " ").title()
        + clean[clean.index("\n") :].replace("unitised", "UNITISED")
    ),
    "stray spaces": lambda clean: clean.replace(",", " ,\u00a0 "),
    "title and blank rows": lambda clean: (
        "Fund data, final\n\n,,\n" + clean.replace("\n", "\n\n") + ",,,\n"
    ),
    "trailing commas": lambda clean: clean.replace("\n", ",,\n"),
    "Excel": lambda clean: written(clean, "to_excel", startrow=3, startcol=2),
    "Parquet": lambda clean: written(clean, "to_parquet"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_form_reads_as_the_clean_one(kind, form):
    clean, read = KINDS[kind]
    np.testing.assert_equal(read(file(FORMS[form](clean))), read(file(clean)))


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        (
            "model points",
            POINTS + "B,unitised,1,60,5,1,1,0,0",
            "row 4, column 'id': 'B' is a duplicate of row 3",
        ),
        (
            "model points",
            POINTS.replace("unitised", "unitized"),
            "row 3, column 'product': .*did you mean 'unitised'",
        ),
        ("model points", POINTS.replace("16000", ""), "row 2, column 'sum_assured': is empty"),
        (
            "model points",
            POINTS.replace("16000", "n/a"),
            "row 2, column 'sum_assured': 'n/a' is not a number",
        ),
        ("model points", POINTS.replace("16000", "1e999"), "too large"),
        ("model points", POINTS.replace("16000", "16,000"), "row 2: has more cells"),
        (
            "model points",
            POINTS + "Total,,3.5,,,1247567.75,17000,250,800",
            "row 4: is a totals row",
        ),
        (
            "model points",
            POINTS.replace("premium", "premum"),
            "no column 'premium'; did you mean 'premum'",
        ),
        ("model points", POINTS.replace("premium", "premium (£000)"), "no column 'premium'"),
        (
            "model points",
            POINTS.replace("premium\n", "premium,duraton\n"),
            "did you mean 'duration'",
        ),
        ("model points", POINTS.replace("premium\n", "premium,Age\n"), "appears twice"),
        ("model points", HEADER, "no rows"),
        (
            "model points",
            HEADER.replace(",", ";") + "A;unitised;1;50;5;13.000;1;0;0",
            "could be thousands or a decimal",
        ),
        ("curve", "term;rate\n1;0,03\n2;0.04", "mixes decimal points"),
        ("curve", "term,rate\n1,4.5", "row 2, column 'rate': '4.5' is outside.*4.5% is 0.045"),
        (
            "curve",
            "term,rate\n1,0.03\n12M,0.04",
            "row 3, column 'term': '1' is a duplicate of row 2",
        ),
        ("curve", "", "is empty"),
        ("curve", b"PK\x03\x04 and no more", "cannot be read as a workbook"),
        ("curve", b"PAR1 and no more", "cannot be read as Parquet"),
        ("mortality", "age,q\n50,0.001\n50,0.002", "row 3, column 'age': '50' is a duplicate"),
        ("mortality", "age,q\n50,0.001\n52,0.002", "row 3, column 'age': '52' follows a gap"),
        ("mortality", "age,q\n50,0.843\n51,0.943", "too high"),
        ("mortality", '<!DOCTYPE x [<!ENTITY a "b">]><XTbML>&a;</XTbML>', "DOCTYPE"),
        ("mortality", "<XTbML><Table>", "not valid XML"),
        ("lapses", "year,rate\n2,0.1", "must be 1"),
        ("swaptions", "expiry,tenor,vol\n1,1,70", "row 2: a normal volatility must be a decimal"),
        (
            "history",
            "year,equity_return,gilt_return,gilt_yield\n1999,,,0.05\n2001,0,0,0",
            "no row for 2000",
        ),
    ],
)
def test_a_fault_is_named_with_its_file_and_place(kind, content, message):
    with pytest.raises(BadInput, match=f"given.csv: .*{message}"):
        KINDS[kind][1](file(content))


@pytest.mark.parametrize(
    "spelling", ["2025-12-31", "31/12/2025", "12/31/25", "31-Dec-25", "31.12.2025", "20251231"]
)
def test_a_curves_date_is_read_in_any_spelling(spelling):
    assert curve(file(f"date,term,rate\n{spelling},1,0.03"))["dates"] == (TODAY,)


def test_a_mapping_gives_other_names_and_units():
    theirs = "Ref;Type;Entry age;Months;Fund (£000)\n7;UWP;40;18;13,5\n"
    fixed = dict.fromkeys(
        ("count", "term", "sum_assured", "attached_bonus", "premium"), Source(value=1)
    )
    mapping = fixed | {
        "id": Source("ref"),
        "product": Source("Type", values={"UWP": "unitised"}),
        "age": Source(formula="entry_age + months / 12"),
        "asset_share": Source("Fund (£000)", scale=1000),
    }
    read = points(file(theirs), Options(columns=mapping))
    assert [read[name][0] for name in ("id", "product", "age", "asset_share")] == [
        "7",
        "unitised",
        41.5,
        13_500,
    ]


def test_percentages_are_not_divided_twice():
    mapping = Options(columns={"rate": Source("spot", scale=0.01)})
    assert curve(file("term,spot\n1,4.5\n2,4.5%"), mapping)["values"].tolist() == [0.045, 0.045]
    assert curve(file("term,Rate (%)\n1,4.5"))["values"].tolist() == [0.045]


def test_a_swaption_matrix_reads_as_its_list():
    matrix = read_swaptions(file("Expiry,1Y,10Y\n3M,,0.007\n5Y,0.0065,"), "normal", Options())
    np.testing.assert_equal(vars(matrix), KINDS["swaptions"][1](file(KINDS["swaptions"][0])))


@given(floats(-1e12, 1e12))
def test_any_number_survives_both_conventions(value):
    typed = f"{value:,.4f}"
    assert (
        number_in(typed)
        == number_in(typed.translate(str.maketrans(",.", ".,")), ",")
        == float(f"{value:.4f}")
    )


@pytest.mark.parametrize("kind", KINDS)
@given(junk=binary(max_size=6) | text(',;"\n%£-e.0(', max_size=6).map(str.encode), at=floats(0, 1))
def test_damage_never_gives_a_traceback(kind, junk, at):
    clean = KINDS[kind][0].encode()
    try:
        read = KINDS[kind][1](
            file(clean[: int(at * len(clean))] + junk + clean[int(at * len(clean)) :])
        )
    except BadInput as bad:
        assert "given.csv" in str(bad)
    else:
        assert read


def test_inputs_beyond_the_limits_are_refused(tmp_path, monkeypatch):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(content)
    with pytest.raises(BadInput, match="spans over"):
        curve(file(content.getvalue()))
    monkeypatch.setattr(limits, "TABLE_ROWS", 1)
    with pytest.raises(BadInput, match="has over 1 rows"):
        points(file(POINTS))
    monkeypatch.setattr(limits, "TABLE_BYTES", limits.MEGABYTE)
    with zipfile.ZipFile(tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", bytes(2 * limits.MEGABYTE))
    with pytest.raises(BadInput, match="unzips to over"):
        curve(InputFile.read(tmp_path / "bomb.xlsx"))
    with pytest.raises(BadInput, match="over the limit"):
        InputFile.read(tmp_path / "bomb.xlsx", 10)


@pytest.mark.parametrize("column", ["withdrawal", "pool"])
@pytest.mark.parametrize(("cell", "shown"), [("#N/A", "#N/A"), ("=A1*2", "UNCALCULATED")])
def test_a_failed_cell_in_a_workbook_is_not_taken_for_an_empty_one(column, cell, shown):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append([*HEADER.strip().split(","), column])
    book.active.append(["A", "unitised", 1, 50, 10, 100, 100, 0, 0, cell])
    book.save(saved)
    with pytest.raises(BadInput, match=f"row 2, column '{column}'.*{shown}"):
        points(file(saved.getvalue()))


def test_a_row_of_failed_cells_is_not_taken_for_a_comment():
    with pytest.raises(BadInput, match="row 3, column 'term'"):
        read_curve(file("term,rate\n1,0.03\n#N/A,#N/A\n9,0.04\n"), None, TODAY, Options())


def test_a_file_in_two_encodings_is_refused():
    with pytest.raises(BadInput, match="mixes UTF-8 and Windows-1252"):
        points(file(POINTS.encode() + "né,unitised,1,60,5,10,10,0,0\n".encode("cp1252")))


@pytest.mark.parametrize(
    ("heading", "scale"), [("rate", 0.01), ("rate (%)", 1.0), ("rate (%)", 0.01)]
)
@pytest.mark.parametrize(
    ("cell", "form"), [(3, "0.0"), (0.03, "0.00%"), (0.03, "0.000%"), (3, '0.0"%"'), ("3%", "@")]
)
def test_a_percentage_is_divided_by_100_once_however_often_it_is_marked(heading, scale, cell, form):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in (["term", heading], [1, cell]):
        book.active.append(row)
    book.active["B2"].number_format = form
    book.save(saved)
    options = Options(columns={"rate": Source(scale=scale)})
    assert read_curve(file(saved.getvalue()), None, TODAY, options).values == pytest.approx([0.03])


def test_a_formula_cannot_divide_a_percentage_again():
    given = file("term,spot (%)\n1,4\n")
    with pytest.raises(BadInput, match="would divide it again"):
        read_curve(given, None, TODAY, Options(columns={"rate": Source(formula="spot / 100")}))
    options = Options(columns={"rate": Source(formula="spot + 0.01")})
    assert read_curve(given, None, TODAY, options).values == pytest.approx([0.05])


def test_a_misspelt_optional_column_is_refused_in_any_table_and_beside_a_mapping():
    given = file(HEADER.strip() + ",withdrawals\nB,unitised,1,60,5,10,10,0,0,1\n")
    with pytest.raises(BadInput, match="did you mean 'withdrawal'"):
        points(given, Options(columns={"count": Source("count")}))
    assert points(given, Options(columns={"withdrawal": Source("withdrawals")}))["withdrawal"] == 1
    with pytest.raises(BadInput, match="did you mean 'strike'"):
        read_equity_volatilities(file("term,strikes,volatility\n1,0.8,0.2\n"), Options())


def test_a_swaption_matrix_in_other_units_needs_its_scales():
    given = file("Expiry (months),5Y\n24,80\n")
    with pytest.raises(BadInput, match="must read 'expiry'"):
        read_swaptions(given, "normal", Options())
    with pytest.raises(BadInput, match="can only give"):
        read_swaptions(given, "normal", Options(columns={"expiry": Source(formula="expiry / 12")}))
    scales = {"expiry": Source(scale=1 / 12), "volatility": Source(scale=0.0001)}
    read = read_swaptions(given, "normal", Options(columns=scales))
    assert (*read.expiry, *read.volatility) == pytest.approx((2, 0.008))


def test_quotes_away_from_the_money_are_not_taken_to_be_at_it():
    with pytest.raises(BadInput, match="map it to 'strike'"):
        read_equity_volatilities(file("term,moneyness,volatility\n1,0.8,0.2\n"), Options())
    with pytest.raises(BadInput, match="only at-the-money"):
        read_swaptions(file("expiry,tenor,strike,vol\n1,5,0.02,0.008\n"), "normal", Options())
