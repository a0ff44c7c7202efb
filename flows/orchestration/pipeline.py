"""The flows: generate, project and aggregate, and one that chains them.

Prefect sees four coarse tasks. Their work is Dask's, and what is already done is decided by the
run's own fingerprints, never by Prefect's cache.
"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any

import flows.orchestration  # noqa: F401  (it turns telemetry off)

# isort: split
from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from flows.errors import ClusterError, SchedulerUnreachable
from flows.orchestration.failure_hook import on_failure
from flows.orchestration.page import Page, study_name
from flows.request import Request, as_texts
from flows.run import STAGES, Run, open_run
from storage.problems import BadInput
from storage.runs.folder import Folder, StorageError
from storage.runs.lock import LeaseLost
from wpmodel.rules import RuleError

Settings = dict[str, Any] | list[str] | None

_OPEN: ContextVar[Run | None] = ContextVar("run", default=None)
_PAGE: ContextVar[Page | None] = ContextVar("page", default=None)
_LASTING = (BadInput, RuleError, ClusterError, LeaseLost, ArithmeticError, ValueError)


def our_flow(name: str, run_name: Callable[[], str]) -> Any:
    """A flow whose runs are named by ``run_name``, and that tells the operator if one fails."""
    return flow(
        name=name,
        flow_run_name=run_name,
        persist_result=False,
        on_failure=[_on_failure_of_the_whole],
        on_crashed=[_on_failure_of_the_whole],
    )


def _on_failure_of_the_whole(flow: Any, flow_run: Any, state: Any) -> None:
    if not _PAGE.get():  # else this is a subflow, and the flow around it will fail in turn
        on_failure(flow, flow_run, state)


def _named(stage: str = "") -> Callable[[], str]:
    def run_name() -> str:
        given = flow_run.parameters
        in_memory = run.request.in_memory if (run := _OPEN.get()) else None
        name = study_name(given["study"], as_texts(given.get("settings")), in_memory)
        return f"{name}: {stage}" if stage else name

    return run_name


@our_flow("withprofits-generate", _named("generate"))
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


@our_flow("withprofits-project", _named("project"))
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


@our_flow("withprofits-aggregate", _named("aggregate"))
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


@our_flow("withprofits", _named())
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
    with _opened(request) as (run, page):
        for stage in (generate, project, aggregate):
            stage(*_arguments(request))
        run.advance_to(STAGES[-1])  # in a flow run's second life, Prefect skips finished subflows
        page.publish()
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
def _opened(request: Request) -> Iterator[tuple[Run, Page]]:
    """The outermost flow opens the run and its page, and its subflows share them."""
    with ExitStack() as stack:
        if not (run := _OPEN.get()):
            run = stack.enter_context(open_run(replace(request, dashboard=True)))
            stack.callback(_OPEN.reset, _OPEN.set(run))
        if not (page := _PAGE.get()):
            page = Page(run)
            stack.callback(_PAGE.reset, _PAGE.set(page))
            stack.enter_context(run.watchers.including(page))
            page.introduce()
        yield run, page


def _may_pass(task: Any, task_run: Any, state: Any) -> bool:
    """Whether a failure is worth another try: a lost connection is, and a full disk is not."""
    error, run = state.data, _OPEN.get()
    if isinstance(error, SchedulerUnreachable):
        return True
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
    run, page = _OPEN.get(), _PAGE.get()
    assert run and page
    for stage in run.stages_up_to(name):
        page.begin(stage)
        run.advance_to(stage)
        page.end()
