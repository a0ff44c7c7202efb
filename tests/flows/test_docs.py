"""The manual's code runs, and its reference page is current."""

import re
import shlex
from pathlib import Path

from flows.cli import app
from flows.tools.schema import reference
from tests.flows.conftest import ROOT


def test_the_tutorial_and_the_recipes_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    text = "".join(
        (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("tutorial.md", "recipes.md")
    )
    names = {}
    for saved_as, language, code in re.findall(
        r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", text, re.DOTALL
    ):
        if saved_as:
            Path(saved_as).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        else:
            for command in re.split(r"^withprofits ", code, flags=re.MULTILINE)[1:]:
                words = shlex.split(command)
                assert not app(
                    words + ["--workers", "1"] * (words[0] == "run"), standalone_mode=False
                )
    assert names["grid"]["guarantee_cost"].shape == (2, 2)
    assert all(Path(name).exists() for name in ("q4/report.html", "bad-path.xlsx"))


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
