"""The manual's code runs, and its reference page is current."""

import re
import shlex
from pathlib import Path

import yaml

from flows.cli import app
from flows.tools.examples import example
from flows.tools.outline import check_study
from flows.tools.schema import reference
from tests.flows.conftest import ROOT

BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def cut_down(folder):
    """To a few policies, scenarios and years, and to one case with the simplest rules."""
    lines = (folder / "policies.csv").read_text(encoding="utf-8").splitlines(keepends=True)
    (folder / "policies.csv").write_text("".join(lines[:41]), encoding="utf-8")
    study = yaml.safe_load((folder / "study.yaml").read_text(encoding="utf-8"))
    study["horizon"], study["scenarios"]["count"], study["fund"]["estate"] = 5, 64, 300_000
    current = study["strategies"]["current"]
    study["strategies"] = {"current": {key: current[key] for key in ("bonus", "investment")}}
    study["analyses"] = ["valuation", "solvency", "estate"]
    del study["stresses"], study["workbook"], study["breakdown"]
    (folder / "study.yaml").write_text(yaml.safe_dump(study, sort_keys=False), encoding="utf-8")


def test_the_tutorial_and_the_recipes_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    # Drawing would take most of the time, and the report has tests of its own.
    monkeypatch.setattr("flows.report.page.page", lambda *_: "")
    text = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("tutorial.md", "recipes.md")
    )
    names = {}
    for saved_as, language, code in BLOCK.findall(text):
        if saved_as:
            Path(saved_as).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "yaml":
            quoted = yaml.safe_load(code)
            assert is_part_of(quoted, yaml.safe_load(Path("fund/study.yaml").read_bytes()))
        elif language == "sh":
            for command in re.split(r"^withprofits ", code, flags=re.MULTILINE)[1:]:
                words = shlex.split(command.replace("\\\n", ""))
                if "--previous" in words:  # one SCR is enough
                    words += ["--set", "analyses=[valuation]"]
                assert not app(
                    words + ["--workers", "1"] * (words[0] in ("run", "change")),
                    standalone_mode=False,
                )
                if words[0] == "check":
                    cut_down(Path("fund"))
    assert names["grid"]["guarantee_cost"].shape == (2, 2)
    assert names["results"]["scr"].sel(strategy="current") > 0
    assert all(
        Path(name).exists() for name in ("q4/report.html", "bad-path.xlsx", "why/change.html")
    )


def is_part_of(part, whole):
    if isinstance(part, dict):
        return all(key in whole and is_part_of(part[key], whole[key]) for key in part)
    return part == whole


def test_the_tutorial_quotes_what_check_prints():
    printed = repr(check_study(example("closed-fund") / "study.yaml"))
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    (quoted,) = re.findall(r"```text\n(.*?)```", page, re.DOTALL)
    amounts = re.findall(r"[\d,]+\.\d\d", quoted)
    assert amounts
    assert all(amount in printed for amount in amounts)
    assert quoted.splitlines()[-1] in printed


def test_the_reference_page_is_the_one_that_the_models_give():
    assert (ROOT / "docs/reference.md").read_text(encoding="utf-8") == reference()


def test_every_key_in_the_reference_has_a_meaning():
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    meanings = {
        f"{section.split()[0]}.{key}": meaning.strip()
        for section in page.split("\n## ")[1:]
        for key, meaning in re.findall(r"^\| `(\w+)` \|.*?\|.*?\|(.*)\|$", section, re.MULTILINE)
    }
    assert meanings["StudyFile.horizon"] == "Years to project."
    assert [key for key, meaning in meanings.items() if not meaning] == []


def test_every_link_between_pages_leads_somewhere():
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for path, anchor in re.findall(
            r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")
        ):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                assert anchor in [
                    re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings
                ]
