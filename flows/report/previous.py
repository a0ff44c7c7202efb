"""Last quarter's figures. A run copies them into its manifest, and so stands on its own."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from flows.finished import open_results
from flows.report.figures import Figure, Style
from flows.report.key_figures import key_figures
from flows.report.the_estate import is_after_distributions
from storage.problems import BadInput, bad_input
from storage.runs.folder import Folder
from storage.runs.manifest import finished_manifest

if TYPE_CHECKING:
    from flows.study.plan import Plan


@dataclass(frozen=True)
class Previous:
    run: str
    valuation_date: str
    strategy: str
    """This run's base if that run has it too, and otherwise its own."""
    figures: dict[str, Figure]
    style: Style
    failed_checks: int
    estate_is_after_distributions: bool
    regime: str
    """Of its solvency figures, if it has any."""

    @classmethod
    def read(cls, run: Folder, today: date, currency: str, base: str) -> Self:
        """For a run with this date, this currency and a base case of this name."""
        manifest = finished_manifest(run)
        study = manifest["study"]
        if not manifest["cases"]:
            raise bad_input(run.url, "", "has scenarios alone, and no results")
        if date.fromisoformat(study["valuation_date"]) > today:
            raise bad_input(run.url, "", f"is for {study['valuation_date']}, after {today}")
        if currency and study["currency"] and currency != study["currency"]:
            raise bad_input(run.url, "", f"is in {study['currency']}, and not in {currency}")
        results = open_results(run.url)
        names = results["strategy"].values.tolist()
        place = names.index(base) if base in names else 0
        return cls(
            run=run.url,
            valuation_date=study["valuation_date"],
            strategy=names[place],
            figures=key_figures(results, place),
            style=Style.for_run(results, manifest),
            failed_checks=sum(not each["passed"] for each in manifest["checks"]),
            estate_is_after_distributions=is_after_distributions(results, place),
            regime=study["solvency"]["regime"] if "scr" in results else "",
        )

    @classmethod
    def of(cls, manifest: Mapping[str, Any]) -> Self | None:
        if not (record := manifest.get("previous")):
            return None
        figures = {name: Figure(**each) for name, each in record["figures"].items()}
        return cls(**record | {"figures": figures, "style": Style(**record["style"])})

    def record(self) -> dict[str, Any]:
        """As the manifest holds it. JSON has no NaN, which is the error of a replay of history."""
        figures = {
            name: each._asdict() | {"error": each.error if isfinite(each.error or 0) else None}
            for name, each in self.figures.items()
        }
        return asdict(self) | {"figures": figures}

    @property
    def day(self) -> date:
        return date.fromisoformat(self.valuation_date)


def named_by(plan: Plan, study_file: str | Path) -> Previous | None:
    """The run under the study's key ``report.previous``, if it names one."""
    study, place = plan.study, plan.study.report.previous
    if not place or not plan.cases:
        return None
    beside = Path(study_file).parent / Path(place.replace("\\", "/")).expanduser()
    try:
        run = Folder.at(place if "://" in place else beside)
        return Previous.read(run, study.valuation_date, study.currency, plan.cases[0].name)
    except BadInput as bad:
        raise bad_input(str(study_file), "report.previous", str(bad)) from None
