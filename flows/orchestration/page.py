"""What an operator sees on a flow run's page: its name, log, progress, results and checks."""

import json
import re
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import isfinite
from pathlib import Path
from typing import Any
from uuid import UUID

import flows.orchestration  # noqa: F401  (it turns telemetry off)

# isort: split
from prefect import get_client, get_run_logger
from prefect.client.schemas.actions import ArtifactCreate, ArtifactUpdate
from prefect.runtime import deployment, flow_run

from esg.validation.check import Check, tally
from flows.finished import open_results
from flows.report.figures import Figure, Table
from flows.report.tables import headline
from flows.run import Run
from flows.study.source import StudySource
from flows.watching import Watcher
from storage.problems import BadInput

_SECONDS_BETWEEN_UPDATES = 3.0
_MOST_ROWS = 50
_DIGITS = 10
"""Prefect shows every digit that it is given."""


def study_name(
    study: str, settings: Sequence[str], in_memory: Mapping[str, bytes] | None = None
) -> str:
    """Its title and date. A study that cannot be read goes by its file, and its run says why."""
    try:
        data = StudySource.read(study, settings, in_memory).data
    except BadInput:
        dates = [each for each in settings if each.startswith("valuation_date=")]
        data = {"valuation_date": dates[-1].partition("=")[2].strip('"')} if dates else {}
    parts = data.get("title") or Path(study).stem, data.get("valuation_date")
    return ", ".join(str(each) for each in parts if each)


def artifact_key(kind: str, deployed_as: str | None) -> str:
    """Prefect shows all artifacts of one key as one history, so each deployment has its own.

    >>> [artifact_key("results", each) for each in ("quarter-end", "Fund B: sweep", None)]
    ['withprofits-results', 'withprofits-results-fund-b-sweep', 'withprofits-results-undeployed']
    """
    if deployed_as == "quarter-end":
        return f"withprofits-{kind}"
    words = re.findall(r"[^\W_]+", (deployed_as or "undeployed").lower())
    ascii_words = [each if each.isascii() else each.encode().hex() for each in words]
    return "-".join(["withprofits", kind, *ascii_words])


def as_numbers(table: Table) -> list[dict[str, Any]]:
    """Each figure as a number, with its standard error in a column of its own."""
    records = []
    for row in table.rows[:_MOST_ROWS]:
        record: dict[str, Any] = {}
        for heading, cell in zip(table.headings, row, strict=True):
            if not isinstance(cell, Figure):
                record[heading] = cell
                continue
            record[heading] = _number(cell.value)
            if cell.error is not None:
                record[f"{heading} (standard error)"] = _number(cell.error)
        records.append(record)
    return records


def _number(value: float) -> float | None:
    return float(f"{value:.{_DIGITS}g}") if isfinite(value) else None


class Page(Watcher):
    """Made within the outermost flow, so that what its subflows do shows on the one page."""

    def __init__(self, run: Run) -> None:
        self._run, self._log = run, get_run_logger()
        self._id, self._deployment = UUID(flow_run.id), deployment.name
        self._bars: dict[str, UUID] = {}
        self._stage = ""
        self._update_at = 0.0
        self._linked = False
        self._notes_given = 0

    def say(self, text: str) -> None:
        self._log.info(text)

    def warn(self, text: str) -> None:
        self._log.warning(text)

    def progress(self, label: str, done: int, total: int) -> None:
        if time.monotonic() >= self._update_at:
            self._show(100 * done / total, f"{label}, {done:,} of {total:,} tasks")

    def introduce(self) -> None:
        manifest = self._run.manifest
        sets = ", ".join(f"{each['count']:,} {name}" for name, each in manifest["sets"].items())
        self.say(f"Into {self._run.home}. Cases: {len(manifest['cases']):,}. Scenarios: {sets}")
        if self._run.finished:
            self.say("The folder holds this run already, so nothing is computed")
        elif manifest["attempts"] > 1:
            self.say(f"Resuming the run begun at {manifest['started']}")
        self._give_notes()

    def begin(self, stage: str) -> None:
        self._stage = stage
        self._show(0, "started")
        if not self._linked and (link := self._run.dashboard_link):
            self._linked = True
            self.say(f"Dask's dashboard: {link}")
            description = "The cluster's tasks and workers, while it runs"
            self._add("markdown", f"[Dask's dashboard]({link})", description, "dashboard")

    def end(self) -> None:
        self._show(100, "done")

    def publish(self) -> None:
        """The results and checks of a finished run."""
        run, manifest = self._run, self._run.manifest
        where = f"{manifest['study']['valuation_date']}, in {run.home}"
        checks = [Check.from_record(each) for each in manifest["checks"]]
        if manifest["cases"]:
            table = headline(open_results(run.home.url))
            cut = f" The first {_MOST_ROWS} of {len(table.rows):,}." * (
                len(table.rows) > _MOST_ROWS
            )
            description = f"Results for {where}. Chances and rates are decimals.{cut}"
            self._add("table", json.dumps(as_numbers(table)), description, "results")
        lines = [
            f"- {each.outcome if each.passed else '**FAILED**'}: {each.name}" for each in checks
        ]
        notes = [f"\nNote: {each}" for each in manifest["notes"]]
        text = "\n".join([*(lines or ["No checks apply."]), *notes])
        self._add("markdown", text, f"Checks for {where}", "checks")
        self._give_notes()
        self.say(f"{tally(checks)}. Report: {run.home}/report.html")

    def _add(self, form: str, data: str | float, description: str, kind: str = "") -> UUID:
        """Prefect's own functions would put the artifact under whichever task is running."""
        artifact = ArtifactCreate(
            type=form,
            data=data,
            description=description,
            key=artifact_key(kind, self._deployment) if kind else None,
            flow_run_id=self._id,
        )
        return get_client(sync_client=True).create_artifact(artifact).id

    def _give_notes(self) -> None:
        notes = self._run.manifest["notes"]
        for note in notes[self._notes_given :]:
            self.warn(f"Note: {note}")
        self._notes_given = len(notes)

    def _show(self, percent: float, state: str) -> None:
        """The stage's bar. A server that is slow or down for a moment must not stop the run."""
        description = f"Stage {self._stage}: {state}"
        with suppress(Exception):
            if self._stage in self._bars:
                update = ArtifactUpdate(data=percent, description=description)
                get_client(sync_client=True).update_artifact(self._bars[self._stage], update)
            else:
                self._bars[self._stage] = self._add("progress", percent, description)
        self._update_at = time.monotonic() + _SECONDS_BETWEEN_UPDATES
