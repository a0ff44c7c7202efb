"""The flows: generate, project and aggregate, and one that chains them.

Prefect sees four coarse tasks. Their work is Dask's, and what is already done is decided by the
run's own fingerprints, never by Prefect's cache.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import flows.orchestration  # noqa: F401  (it turns telemetry off)

# isort: split
from prefect import flow, task
from prefect.artifacts import create_markdown_artifact, create_table_artifact
from prefect.cache_policies import NO_CACHE

from esg.validation.check import Check
from flows.errors import ClusterError
from flows.finished import open_results
from flows.report.tables import headline
from flows.request import Request
from flows.run import Run, open_run
from storage.problems import BadInput
from storage.runs.folder import Folder, StorageError
from wpmodel.rules import RuleError

Settings = dict[str, Any] | list[str] | None

_OPEN: ContextVar[Run | None] = ContextVar("run", default=None)
_LASTING = (BadInput, RuleError, ClusterError, ArithmeticError, ValueError)


@flow(name="withprofits-generate", persist_result=False)
def generate(
    study: str,
    out: str,
    settings: Settings = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> None:
    """Make and validate the scenario sets."""
    with _opened(Request.of(study, out, settings, workers, scheduler, overwrite)):
        _stage("generate")


@flow(name="withprofits-project", persist_result=False)
def project(
    study: str,
    out: str,
    settings: Settings = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> None:
    """Solve and project every case, after any earlier stage that is undone."""
    with _opened(Request.of(study, out, settings, workers, scheduler, overwrite)):
        _stage("project")


@flow(name="withprofits-aggregate", persist_result=False)
def aggregate(
    study: str,
    out: str,
    settings: Settings = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write the results and the report, after any earlier stage that is undone."""
    with _opened(Request.of(study, out, settings, workers, scheduler, overwrite)):
        _stage("aggregate")
        _stage("report")


@flow(name="withprofits", persist_result=False)
def run_study(
    study: str,
    out: str,
    settings: Settings = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> None:
    """The whole run. It fails if any check does, once the folder is complete."""
    run_stages(Request.of(study, out, settings, workers, scheduler, overwrite))


def run_stages(request: Request) -> None:
    with _opened(request) as run:
        for stage in (generate, project, aggregate):
            stage(*_arguments(request))
        _publish(run)
        run.raise_failures()


def run_under_prefect(run: Run) -> None:
    """The chained flow, on a run that is already open."""
    token = _OPEN.set(run)
    try:
        run_study(*_arguments(run.request))
    finally:
        _OPEN.reset(token)


def _arguments(request: Request) -> tuple[str, str, list[str], int | None, str | None, bool]:
    out = Folder.at(request.out).url  # which refuses a URL with credentials in it
    return (
        request.study,
        out,
        list(request.settings),
        request.workers,
        request.scheduler,
        request.overwrite,
    )


@contextmanager
def _opened(request: Request) -> Iterator[Run]:
    if run := _OPEN.get():
        yield run
        return
    with open_run(request) as run:
        token = _OPEN.set(run)
        try:
            yield run
        finally:
            _OPEN.reset(token)


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    """Whether a failure is worth another try: a lost connection is, and a full disk is not."""
    error, run = state.data, _OPEN.get()
    on_disk = isinstance(error, StorageError) and bool(run and run.home.is_local)
    return not (on_disk or isinstance(error, _LASTING))


@task(
    task_run_name="{name}",
    retries=2,
    retry_delay_seconds=[5, 30],
    retry_condition_fn=_may_pass,
    cache_policy=NO_CACHE,
    persist_result=False,
)
def _stage(name: str) -> None:
    run = _OPEN.get()
    assert run
    run.advance_to(name)


def _publish(run: Run) -> None:
    where = f"{run.manifest['study']['valuation_date']}, in {run.home}"
    if run.manifest["cases"]:
        rows = headline(open_results(run.home.url)).records(most=50)
        create_table_artifact(rows, key="withprofits-results", description=f"Results for {where}")
    lines = [
        f"- {each.outcome if each.passed else '**FAILED**'}: {each.name}"
        for each in map(Check.from_record, run.manifest["checks"])
    ]
    create_markdown_artifact(
        "\n".join(lines) or "No checks apply.",
        key="withprofits-checks",
        description=f"Checks for {where}",
    )
