"""The command line. Each command imports what it needs, so that ``--help`` is quick."""

import os
import signal
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from flows.errors import ChecksFailed, ClusterError
from flows.importing import own_this_process, quick_imports
from flows.request import Request, as_texts
from storage.problems import BadInput

app = typer.Typer(
    help="A stochastic model office for with-profits funds.\n\n"
    "Exit status: 0 success, 2 bad input, 3 finished but a check failed, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Study = Annotated[Path, typer.Argument(help="The study file.")]
Run = Annotated[str, typer.Argument(help="A run's folder or URL.")]
Out = Annotated[str, typer.Option(help="The run's folder, or an s3:// URL.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Replace a study key (dotted path, YAML). Repeatable."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(help="Cores of a local Dask cluster. Default: all, unless the run is small."),
]
Scheduler = Annotated[str | None, typer.Option(help="The address of an existing Dask cluster.")]
NoPrefect = Annotated[bool, typer.Option("--no-prefect", help="Run without orchestration.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace a finished run.")]
PreviousRun = Annotated[
    str | None, typer.Option(help="Last quarter's run, whose figures the report shows too.")
]


@app.command()
def run(
    study: Study,
    out: Out,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    overwrite: Overwrite = False,
    previous: PreviousRun = None,
) -> None:
    """Run a study. The same command resumes an interrupted run."""
    if previous:
        from storage.runs.folder import Folder

        settings = [*(settings or ()), *as_texts({"report.previous": Folder.at(previous).url})]
    _launch(Request.of(study, out, settings, workers, scheduler, overwrite, True), no_prefect)


@app.command()
def demo(
    out: Out,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    overwrite: Overwrite = False,
) -> None:
    """Run the quarter-end example."""
    from flows.tools.examples import example

    run(
        example("quarter-end") / "study.yaml",
        out,
        settings,
        workers,
        scheduler,
        no_prefect,
        overwrite,
    )


@app.command()
def scenarios(
    study: Study,
    out: Out,
    settings: Settings = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    no_prefect: NoPrefect = False,
    overwrite: Overwrite = False,
) -> None:
    """Generate or import a study's scenario sets, and validate them. It needs no fund."""
    _launch(Request.of(study, out, settings, workers, scheduler, overwrite, True, True), no_prefect)


@app.command()
def init(example: str, folder: Path) -> None:
    """Copy an example study and its inputs into a folder.

    The examples are quarter-end, plain-guarantee, specimen-policy, stakeholders, trio-life,
    pension-office, smoothed-savings and closed-fund.
    """
    from flows.tools.examples import copy_example

    _say(f"wrote {path}" for path in copy_example(example, folder))


@app.command()
def init_schedule(folder: Path) -> None:
    """Lay out a folder in which 'withprofits serve' runs every quarter-end, and a sweep."""
    from datetime import UTC, datetime

    from flows.quarters import latest_quarter_end
    from flows.tools.examples import lay_out_schedule

    day = latest_quarter_end(datetime.now(UTC), "Europe/London")
    _say(f"wrote {path}" for path in lay_out_schedule(folder, day))
    _say(
        [
            f"The inputs in fund and fund/{day} are invented. Put yours in their place.",
            f"Then run 'withprofits serve' in {folder}.",
        ]
    )


@app.command()
def check(study: Study, settings: Settings = None) -> None:
    """Validate a study and its files, and say how large its run would be."""
    with quick_imports():
        from flows.report.terminal import show
        from flows.tools.outline import check_study

    outline = check_study(study, settings or ())
    _say(outline.lines)
    for table in outline.reconciliation:
        show(table)
    _say(f"Note: {each}" for each in outline.notes)


@app.command()
def calibrate(
    study: Study,
    out: Annotated[Path | None, typer.Option(help="A YAML file for the fitted parameters.")] = None,
    settings: Settings = None,
) -> None:
    """Fit the rate and equity models to the quotes under the study's key 'calibration'."""
    from flows.report.terminal import show
    from flows.tools.calibrate import calibrate as fit
    from storage.problems import bad_input
    from storage.runs.folder import Folder

    if out and out.exists() and not out.read_bytes().startswith(b"rates:"):
        raise bad_input(str(out), "", "exists, and is not from an earlier calibration")
    tables, parameters = fit(study, settings or ())
    for table in tables:
        show(table)
    _say(["For the study's 'scenarios':", parameters])
    if out:
        Folder.at(out.parent).write(out.name, parameters.encode())


@app.command()
def export(
    store: Annotated[str, typer.Argument(help="RUN/scenarios/SET.zarr")], file: Path
) -> None:
    """Write a scenario set as one long table, in CSV or Parquet."""
    from flows.tools.export import export as write
    from storage.runs.folder import Folder

    _say([f"wrote {write(Folder.at(store), file):,} rows to {file}"])


@app.command()
def group(
    study: Study,
    file: Annotated[Path, typer.Argument(help="A new CSV file, for the model points.")],
    settings: Settings = None,
    members: Annotated[
        Path | None, typer.Option(help="Another, for the model point that each policy is in.")
    ] = None,
) -> None:
    """Write the model points that the study's key 'fund.grouping' forms."""
    from flows.tools.group import write_groups

    _say(write_groups(study, settings or (), file, members))


@app.command()
def status(run: Run) -> None:
    """Show how far a run has got."""
    from flows.tools.status import status as lines
    from storage.runs.folder import Folder

    _say(lines(Folder.at(run)))


@app.command()
def verify(
    run: Run,
    samples: Annotated[
        int,
        typer.Option(
            min=0, help="Chunks of each store to recompute. This runs the run's own rule modules."
        ),
    ] = 2,
    strict: Annotated[
        bool, typer.Option("--strict", help="Fail too if other code's projections have moved.")
    ] = False,
) -> None:
    """Check a run's stored bytes, and recompute some of it from its folder alone."""
    from flows.tools import audit
    from storage.runs.folder import Folder

    findings = list(audit.verify(Folder.at(run), samples, strict))
    _say(text for passed, text in findings if passed)
    if failures := [text for passed, text in findings if not passed]:
        raise ChecksFailed(failures)


@app.command()
def explain(
    run: Run,
    scenario: Annotated[int | None, typer.Option(help="The scenario's number, from 0.")] = None,
    percentile: Annotated[
        float | None, typer.Option(help="Or the one at this percentile of the estate.")
    ] = None,
    year: Annotated[
        int | None, typer.Option(help="For --percentile. Default: the horizon.")
    ] = None,
    strategy: Annotated[str | None, typer.Option(help="Default: the base.")] = None,
    set_name: Annotated[
        str | None, typer.Option(help="Default: real_world, if the run has it.")
    ] = None,
    policy: Annotated[
        str | None, typer.Option(help="A model point's id, to follow as well.")
    ] = None,
    excel: Annotated[Path | None, typer.Option(help="Write a workbook instead.")] = None,
) -> None:
    """Show one path step by step: each rule's decision, and each movement."""
    from flows import open_results
    from flows.report.figures import Style
    from flows.report.terminal import printable, show
    from flows.report.workbook import workbook
    from flows.tools import explain as tool
    from flows.tools.audit import solved_job
    from storage.runs.folder import Folder
    from storage.runs.manifest import finished_manifest

    job = solved_job(Folder.at(run))
    heading, tables = tool.explain(
        job, tool.Choice(scenario, percentile, year, strategy, set_name, policy)
    )
    _say(map(printable, heading.splitlines()))
    if excel:
        Folder.at(excel.parent).write(excel.name, workbook(tables))
        return
    style = Style.for_run(open_results(run), finished_manifest(job.folder))
    for table in tables:
        for part in table.in_parts(most_columns=10):
            show(part, Style() if table.title.startswith("Policy") else style)


@app.command()
def compare(
    first: Run, second: Run, most: Annotated[int, typer.Option(help="Rows to show.")] = 60
) -> None:
    """Show two runs' headline results, the inputs that differ, and what moved beyond noise."""
    from flows.report.terminal import show
    from flows.tools.compare import compare as differences
    from flows.tools.compare import headlines
    from storage.runs.folder import Folder

    runs = Folder.at(first), Folder.at(second)
    if leading := headlines(*runs):
        show(*leading)
    for table in differences(*runs):
        show(table, most=most)


@app.command()
def change(
    opening: Run,
    closing: Run,
    out: Annotated[str, typer.Option(help="A folder or URL for the page, workbook and store.")],
    strategy: Annotated[str | None, typer.Option(help="Default: each run's base.")] = None,
    returns: Annotated[
        list[str] | None,
        typer.Option(
            "--return",
            metavar="ASSET=RETURN",
            help="An asset's total return over the period. Repeatable. Default: the closing "
            "study's period_returns, or else what the asset shares imply.",
        ),
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Show why the estate and the best estimate moved from one run to the next."""
    from flows.change.command import analyse_change, returns_in, show_change

    given = returns_in(returns or ())
    results = analyse_change(opening, closing, out, strategy, given, workers, scheduler, True)
    show_change(results, out)


@app.command()
def reproduce(
    examples: Annotated[list[str] | None, typer.Argument(help="Default: all five papers.")] = None,
    out: Annotated[str | None, typer.Option(help="A folder in which to keep the runs.")] = None,
    workers: Workers = None,
    markdown: Annotated[bool, typer.Option("--markdown", help="Print Markdown tables.")] = False,
) -> None:
    """Run the papers' examples, and set our figures beside the published ones."""
    from flows.reproduce import report

    report(examples, out, workers, markdown)


@app.command()
def schema(
    reference: Annotated[bool, typer.Option("--reference", help="As a Markdown page.")] = False,
) -> None:
    """Print the study file's JSON Schema."""
    import json

    from flows.tools import schema as tool

    _say([tool.reference().rstrip() if reference else json.dumps(tool.study_schema(), indent=1)])


@app.command()
def serve(
    deployments: Annotated[Path, typer.Argument(help="Prefect's deployment file.")] = Path(
        "prefect.yaml"
    ),
    home: Annotated[Path, typer.Option(help="For the server's database and all logs.")] = Path(
        ".withprofits"
    ),
    port: int = 4200,
    dask_port: int = 8786,
    workers: Workers = None,
    dashboard_port: Annotated[
        int | None, typer.Option(help="For Dask's dashboard. Default: 8787, or any that is free.")
    ] = None,
    on_failure: Annotated[
        str | None, typer.Option(metavar="COMMAND", help="To run when a flow run fails or crashes.")
    ] = None,
) -> None:
    """Start a Prefect server, its worker and a Dask cluster on loopback, and deploy.

    It starts again any of them that dies, and resumes any run that was interrupted.
    """
    from flows.orchestration.services import serve as start

    count = workers or os.cpu_count() or 1
    start(deployments, home, port, dask_port, count, typer.echo, dashboard_port, on_failure)


def _launch(request: Request, no_prefect: bool) -> None:
    from flows.launch import launch

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    failure = None
    try:
        launch(request, not no_prefect)
    except ChecksFailed as error:
        failure = error
    from flows.report.terminal import summary

    summary(request.out)
    if failure:
        raise failure


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        typer.echo(line)


def main() -> None:
    own_this_process()
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="replace")
    try:
        app()
    except Exception as error:
        status = _exit_status(error)
        if status is None or os.environ.get("WITHPROFITS_TRACEBACK"):
            raise
        for line in str(error).splitlines() or [type(error).__name__]:
            typer.echo(line if status == 3 else f"error: {line}", err=True)
        sys.exit(status)


def _exit_status(error: Exception) -> int | None:
    """None for a fault of ours, which deserves its traceback."""
    if isinstance(error, BadInput | ChecksFailed):
        return 2 if isinstance(error, BadInput) else 3
    from storage.runs.folder import StorageError

    if isinstance(error, ClusterError | StorageError | OSError | MemoryError):
        return 1
    if "botocore" in type(error).__module__:
        return 1
    from wpmodel.rules import RuleError

    if isinstance(error, RuleError):
        return 2
    return 1 if isinstance(error, ArithmeticError) else None
