"""The report as a board reads it: its sentences, its one estate, its years, units and errors."""

import copy
import html
import io
import re
from datetime import date

import numpy as np
import openpyxl
import pytest
import xarray as xr

import flows
from esg.validation.check import Check
from flows.orchestration.quarter_end import naming_last_quarter
from flows.report import fund_charts
from flows.report import page as pages
from flows.report.conclusions import conclusions
from flows.report.figures import Figure, Style, Table
from flows.report.key_figures import key_figures
from flows.report.page_tables import written
from flows.report.previous import Previous
from flows.report.sensitivities import sensitivities
from flows.report.terminal import show
from flows.report.the_estate import ESTATE, with_the_estate
from flows.report.workbook import workbook
from flows.request import as_texts
from flows.study.loading import plan_of_run
from flows.tools.compare import headlines
from flows.tools.outline import check_study
from storage.runs.folder import Folder
from tests.flows import small_studies

MARKUP, FORMULA = "<b>x</b>", "=1+1"
POOLS = ["a", "b", "c", "d", "e", MARKUP]
HEADINGS = "id,product,pool,count,age,term,asset_share,sum_assured,attached_bonus,premium\n"
POLICIES = HEADINGS + "".join(
    f"{term},conventional,{pool},1700,50,{term},10000,9000,0,0\n"
    for term, pool in enumerate(POOLS, start=3)
)
RULES = small_studies.STUDY["strategies"]["current"]
SETTINGS = {
    "currency": "£",
    "scenarios.sets": ["risk_neutral", "real_world"],
    "scenarios.equity.risk_premium": 0.03,
    "fund.estate": 2e7,
    "fund.lapses.rate": 0.035,
    "strategies": {FORMULA: RULES | {"charge": {"rate": 0.005}}, "current": RULES},
    "stresses": {MARKUP: {"equity_level": -0.3}, "nothing": {"equity_level": 0}},
}
IN_PROCESS = {"workers": 1, "prefect": False}


@pytest.fixture(scope="module")
def quarters(tmp_path_factory):
    """Two runs of a fund that falls through £100m, at which the unit would change."""
    folder = tmp_path_factory.mktemp("quarters")
    study = small_studies.written(folder, {"policies.csv": POLICIES}, SETTINGS)
    later = {"valuation_date": "2026-03-31", "fund.estate": -5e6, "report.previous": "2025-12-31"}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("flows.report.documents", lambda *_: {})
        flows.run_study(study, folder / "2025-12-31", {"stresses": {}}, **IN_PROCESS)
        flows.run_study(study, folder / "2026-03-31", later, **IN_PROCESS)
    return folder


@pytest.fixture(scope="module")
def latest(quarters):
    plan, manifest = plan_of_run(Folder.at(quarters / "2026-03-31"))
    return plan.study, manifest, flows.open_results(quarters / "2026-03-31")


@pytest.fixture(scope="module")
def report(latest):
    return pages.page(*latest, {})


@pytest.fixture
def without_charts(monkeypatch):
    monkeypatch.setattr(pages, "fund_charts", lambda *_: ())


def text_of(page):
    return " ".join(html.unescape(re.sub(r"(?s)<style.*?</style>|<[^>]+>", " ", page)).split())


def chart(page, title):
    return re.search(rf'(?s)aria-label="{title}.*?</figure>', page)[0]


def test_it_opens_with_conclusions_and_last_quarters_figures(quarters, latest, report):
    now = float(latest[2]["stake_from_transfers"].sel(party="estate")[0]) / 1e6
    last = flows.open_results(quarters / "2025-12-31")
    before = float(last["stake_from_transfers"].sel(party="estate")[0]) / 1e6
    opening = text_of(report).partition("Summary Key figures")[0]
    assert f"The estate is in deficit by £{-now:.2f}m" in opening
    assert f"Since 31 December 2025, the estate has fallen from £{before:.2f}m." in opening
    assert f"'{MARKUP}' lowers the estate most" in opening
    assert "31 March 2026 31 December 2025 Change Assets 97.00 122.00 -25.00" in text_of(report)


def test_the_unit_is_last_quarters_unless_the_study_names_one(latest):
    _, manifest, results = latest
    assert Style.for_run(results, manifest | {"previous": None}).unit == "£k"
    assert Style.for_run(results, manifest) == Style("£", 1e6, "m", 2)
    named = copy.deepcopy(manifest)
    named["study"]["report"]["unit"] = "billions"
    assert Style.for_run(results, named).unit == "£bn"


def test_the_page_has_one_figure_for_the_estate(latest, report):
    figures = {
        name: f"{float(latest[2][name].sel(party='estate')[0]) / 1e6:.2f}"
        for name in ("stake", "stake_from_transfers")
    }
    assert figures["stake"] != figures["stake_from_transfers"]
    shown = re.findall(r'[Ee]state</td>\s*<td class="figure">([^<]*)', report)
    assert len(shown) >= 3 and set(shown) == {figures["stake_from_transfers"]}
    assert f">{figures['stake']}<" not in report


def with_solvency(results, surplus, funds=150e6, scr=100e6, error=0.01):
    def for_the_base(value):
        return ("strategy", [value] + [np.nan] * (results.sizes["strategy"] - 1))

    given = {"surplus_funds": surplus, "surplus_funds_se": 1.0, "own_funds": funds, "scr": scr}
    given |= {"solvency_cover": funds / scr, "solvency_cover_se": error}
    return results.assign({name: for_the_base(value) for name, value in given.items()})


def test_a_stake_stands_in_for_surplus_funds_only_where_it_means_the_same(latest):
    results = latest[2]
    stakes = results["stake_from_transfers"].sel(party="estate").values
    same = with_the_estate(with_solvency(results, stakes[0]))[ESTATE]
    np.testing.assert_array_equal(same, stakes)
    apart = with_the_estate(with_solvency(results, 7e6))[ESTATE].values
    assert apart[0] == 7e6 and np.isnan(apart[1:]).all()


@pytest.mark.parametrize(
    ("funds", "error", "verdict"),
    [
        (150e6, 0.01, "The fund covers its capital requirement. Own funds are £150.0m"),
        (80e6, 0.01, "The fund is £20.0m short of its capital requirement."),
        (101e6, 0.02, "There are too few scenarios to tell whether"),
        (99.96e6, 0.0, "cover of 99.96%"),
    ],
)
def test_the_first_sentence_says_whether_capital_is_covered(latest, funds, error, verdict):
    results = with_solvency(latest[2], 7e6, funds, error=error)
    assert verdict in conclusions(results, latest[0], Style("£", 1e6, "m", 1), None)[0]


def test_no_ruin_is_not_claimed_without_the_loans_that_prevent_it(latest):
    chances = np.tile([0.9, 0.4], (latest[2].sizes["strategy"], 1))
    results = latest[2].assign(rung_probability=(("strategy", "rung"), chances))
    results = results.assign_coords(rung=["cut_bonus", "support"])
    text = " ".join(conclusions(results, latest[0], Style(), None))
    assert "That relies on loans from shareholders (at some time in 40% of scenarios)." in text


def test_a_pools_chart_ends_with_its_last_policy(latest, monkeypatch):
    drawn = {}
    monkeypatch.setattr(
        fund_charts, "fan", lambda _, values, title, scale: drawn.update({title: values})
    )
    results = latest[2].drop_vars(["stake", "equity_backing_ratio_percentile"]).isel(strategy=[0])
    list(fund_charts.fund_charts(results, [0], Style(), latest[0].valuation_date))
    last_years = [drawn[pool].dropna("year")["year"].values[-1] for pool in POOLS]
    assert last_years == list(range(2029, 2035))


def test_each_stress_is_set_against_its_own_strategy(latest):
    results, table = latest[2], sensitivities(latest[2])
    cost = table.headings.index("Cost of guarantees")
    rows = {tuple(row[:2]): row[cost] for row in table.rows}
    for name in ("current", FORMULA):
        plain, fallen = results["guarantee_cost"].sel(strategy=[name, f"{name} | {MARKUP}"]).values
        assert rows[name, "no stress"].value == plain
        assert rows[name, MARKUP].value == fallen - plain
        assert rows[name, "nothing"].value == pytest.approx(0, abs=1e-6)
    paired = results["guarantee_cost_difference_se"].sel(strategy=f"{FORMULA} | {MARKUP}")
    assert rows[FORMULA, MARKUP].error == paired


def test_every_pool_is_charted_in_calendar_years(report):
    bonus = chart(report, "Regular bonus")
    assert all(f">{html.escape(pool)}</text>" in bonus for pool in POOLS)
    assert ">2028</text>" in bonus and "year to 31 March" in bonus
    assert "asset shares" in chart(report, "The fund as it runs off")
    assert "Mar 2031" in report and not re.search(r"Year \d", report)


def test_the_basis_is_in_words_and_what_is_left_out_is_listed(report):
    text = text_of(report)
    for sentence in (
        "3.5% of policies surrender each year.",
        "No policyholder dies.",
        "Bonus starts at 1%, and stays there.",
        "There are no own funds, SCR or cover.",
        "There is no future new business.",
        "Total valued 6 10,200 102,000,000.00",
    ):
        assert sentence in text
    assert "No sensitivities were run" not in text


@pytest.mark.parametrize(
    ("second", "banner"),
    [
        (Check("b", True, ""), "The model's own 2 checks passed."),
        (Check("b", True, "", conclusive=False), "1 of 2 checks had too few scenarios to tell"),
        (Check("b", False, ""), "1 of 2 checks failed, so these figures should not be relied on"),
    ],
)
def test_the_banner_claims_only_what_was_checked(latest, without_charts, second, banner):
    study, manifest, _ = latest
    checks = [Check("a", True, "").record(), second.record()]
    text = text_of(pages.page(study, manifest | {"checks": checks}, None, {}))
    assert banner in text and "They do not test the data, the assumptions" in text
    assert ("checks passed" in text) == (second.outcome == "passed")


def test_an_error_is_shown_only_where_it_matters():
    figures = [(100, 0.5), (100, 2), (0.01, 0.01), (0, 0.3)]
    table = Table("", "", ["x"], [[Figure(*each, "money")] for each in figures])
    shown = [row.cells[0].error for row in written(table, Style(places=1)).rows]
    assert shown == ["", "± 2.0", "", "± 0.3"]


def test_a_table_alone_in_its_section_keeps_its_title(report):
    assert re.search(r"(?s)<h2>Realistic balance sheet</h2>\s*<div[^>]*>\s*<h3>Assets and", report)


def test_users_text_stays_text_on_the_page(report):
    assert MARKUP not in report and report.count(html.escape(MARKUP)) > 5


@pytest.mark.parametrize("name", [FORMULA, "<r>&</r>", "http://a.b", "{=A1}", "'/[x]", "History"])
def test_users_text_stays_text_in_a_workbook(name):
    table = Table("", name, [name], [[name]], name)
    book = openpyxl.load_workbook(io.BytesIO(workbook([table, table])))
    cells = [row[0] for sheet in book for row in sheet]
    assert [(each.value, each.data_type) for each in cells] == [(name, "s")] * 8


def test_users_text_stays_text_in_the_terminal(capsys):
    name = "[red]\x1b[2Jx"
    show(Table("", name, [name, "A column that leaves room"], [[name, ""]], name))
    shown = capsys.readouterr().out
    assert "\x1b" not in shown and shown.count("[red] [2Jx") == 4


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"report.previous": "nowhere"}, "nowhere: is not a run folder"),
        ({"report.previous": "2026-03-31"}, "is for 2026-03-31, after 2025-12-31"),
        ({"report.previous": "2025-12-31", "currency": "€"}, "is in £, and not in €"),
    ],
)
def test_a_previous_run_that_cannot_be_shown_is_refused_at_once(quarters, settings, cause):
    with pytest.raises(flows.BadInput, match=f"report.previous: .*{cause}"):
        check_study(quarters / "study.yaml", as_texts(settings))


def test_a_run_of_the_first_release_can_be_the_previous_one():
    run = Folder.at(small_studies.__file__).url.replace("flows/small_studies.py", "release/run")
    previous = Previous.read(Folder.at(run), date(2100, 1, 1), "", base="dynamic")
    stored = xr.open_zarr(f"{run}/results.zarr", chunks=None).sel(strategy="dynamic")
    assert previous.figures["guarantee_cost"].value == stored["guarantee_cost"]
    assert Previous.of({"previous": previous.record()}) == previous


def test_the_schedule_names_last_quarters_run_but_changes_none_that_has_begun(quarters):
    study, out = str(quarters / "study.yaml"), str(quarters / "{date}")
    named = naming_last_quarter(study, out, date(2026, 6, 30), overwrite=False)
    assert named == as_texts({"report.previous": Folder.at(quarters / "2026-03-31").url})
    assert naming_last_quarter(study, out, date(2026, 9, 30), overwrite=False) == ()
    begun = naming_last_quarter(study, out, date(2026, 3, 31), overwrite=False)
    assert begun == ('report.previous="2025-12-31"',)


def test_compare_leads_with_the_key_figures(quarters, latest):
    table, style = headlines(*(Folder.at(quarters / each) for each in ("2025-12-31", "2026-03-31")))
    rows = {row[0]: [each.value for each in row[1:]] for row in table.rows}
    assert rows["Assets"] == pytest.approx([122e6, 97e6, -25e6])
    assert rows["Estate"][1] == key_figures(latest[2])[ESTATE].value
    assert style.unit == "£m"


def test_other_cases_can_have_their_surplus_funds_without_their_capital(tmp_path, run):
    sharing = RULES | {"estate": {"distribution": {"above": 0.01}}}
    settings = {
        "fund.estate": 2e7,
        "horizon": 5,
        "strategies": {"a": sharing, "b": sharing, "c": RULES},
        "solvency": {"strategies": "base", "surplus_in_every_case": True},
    }
    study = small_studies.written(tmp_path, {"policies.csv": POLICIES}, settings)
    results = run(study, small=False)
    estates, stakes = with_the_estate(results)[ESTATE], results["stake_from_transfers"]
    assert estates.values == pytest.approx([float(stakes.sel(party="estate")[2])] * 3, rel=1e-10)
    assert results["scr"].isnull().values.tolist() == [False, True, True]
    plan, manifest = plan_of_run(Folder.at(run.out))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(pages, "fund_charts", lambda *_: ())
        text = text_of(pages.page(plan.study, manifest, results, {}))
    assert "before the distributions that are planned" in text
    assert "Left undistributed" in text and "Realistic estate" not in text
