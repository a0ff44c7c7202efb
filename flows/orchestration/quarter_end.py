"""The scheduled flow: a quarter's run, from that quarter's inputs."""

from datetime import date
from pathlib import Path

from flows.orchestration.pipeline import our_flow, run_stages

# isort: split
from prefect import get_run_logger, task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run

from flows.change.command import analyse_change
from flows.orchestration.page import study_name
from flows.quarters import latest_quarter_end, quarter_end_before
from flows.report.previous import Previous
from flows.request import Request, as_texts
from flows.study.source import StudySource
from storage.input_file import InputFile
from storage.problems import BadInput, Problems, bad_input
from storage.runs.folder import Folder
from storage.runs.manifest import is_finished, read_manifest
from storage.tables.cells import dates_in

_LONDON = "Europe/London"
_PREVIOUS = "report.previous"


def _run_name() -> str:
    given = flow_run.parameters
    try:
        day = _day(given.get("valuation_date"), given.get("timezone", _LONDON))
    except BadInput:
        return study_name(given["study"], ())
    return study_name(filled(given["study"], day), as_texts({"valuation_date": str(day)}))


def _day(valuation_date: date | None, timezone: str) -> date:
    try:
        return valuation_date or latest_quarter_end(flow_run.scheduled_start_time, timezone)
    except (KeyError, ValueError):
        raise bad_input("the deployment", "timezone", f"'{timezone}' is not a known one") from None


@our_flow("withprofits-quarter-end", _run_name)
def quarter_end(
    study: str,
    out: str,
    inputs: dict[str, str] | None = None,
    timezone: str = _LONDON,
    valuation_date: date | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> None:
    """Value the fund at the latest quarter-end on or before the scheduled time.

    ``study``, ``out`` and each of ``inputs`` (paths by study key) may hold {date}, {year} and
    {quarter}. ``valuation_date`` is for running an earlier quarter again. If the last quarter's
    run is there, the report shows its figures, and the analysis of change goes into OUT-change.
    """
    day = _day(valuation_date, timezone)
    settings = settings_for(study, out, inputs or {}, day)
    settings += naming_last_quarter(study, out, day, overwrite)
    run_stages(
        Request(filled(study, day), filled(out, day), settings, workers, scheduler, overwrite)
    )
    if previous := last_quarters_run(out, day):
        _change(previous, filled(out, day), workers, scheduler)


def last_quarters_run(out: str, day: date) -> str | None:
    """Its folder, if it has finished."""
    place = filled(out, quarter_end_before(day))
    return place if is_finished(read_manifest(Folder.at(place))) else None


def naming_last_quarter(study: str, out: str, day: date, overwrite: bool) -> tuple[str, ...]:
    """The setting that puts the last quarter's figures in the report, if they can stand there.

    A run that has begun keeps the setting that it began with, or it would count as another run.
    """
    if not overwrite and (begun := read_manifest(Folder.at(filled(out, day)))):
        return tuple(each for each in begun["settings"] if each.startswith(f"{_PREVIOUS}="))
    if not (place := last_quarters_run(out, day)):
        return ()
    currency = StudySource.read(filled(study, day)).data.get("currency", "")
    try:
        previous = Previous.read(Folder.at(place), day, str(currency), base="")
    except BadInput:  # the analysis of change will say why
        return ()
    return as_texts({_PREVIOUS: previous.run})


@task(task_run_name="change", cache_policy=NO_CACHE, persist_result=False)
def _change(opening: str, closing: str, workers: int | None, scheduler: str | None) -> None:
    """Two runs that cannot be compared are no fault in this quarter's."""
    out, logger = f"{Folder.at(closing).url}-change", get_run_logger()
    try:
        results = analyse_change(opening, closing, out, workers=workers, scheduler=scheduler)
    except BadInput as bad:
        logger.warning("There is no analysis of change from the last quarter. %s", bad)
        return
    logger.info("The analysis of change is in %s/change.html", out)
    for note in results.attrs["notes"]:
        logger.info("Note: %s", note)


def filled(template: str, day: date) -> str:
    for name, value in {"date": day, "year": day.year, "quarter": (day.month + 2) // 3}.items():
        template = template.replace(f"{{{name}}}", str(value))
    return template


def settings_for(study: str, out: str, inputs: dict[str, str], day: date) -> tuple[str, ...]:
    """The study's settings for a quarter, once its inputs are known to be there and to be new.

    An input is stale if it is the last quarter's to the byte. A study of its own for each quarter
    must carry that quarter's date.
    """
    last, problems = quarter_end_before(day), Problems()
    dated = [each for each in (study, *inputs.values()) if filled(each, day) != filled(each, last)]
    if not dated or filled(out, day) == filled(out, last):
        raise bad_input(
            "the deployment",
            "",
            "'out', and 'study' or one of 'inputs', must hold {date} or {quarter}",
        )
    source = StudySource.read(filled(study, day))
    if study in dated and day not in dates_in(source.data.get("valuation_date")):
        problems.append(source.problem(("valuation_date",), f"is stale: this run is for {day}"))
    for key, template in inputs.items():
        now, before = (source.path(filled(template, each)) for each in (day, last))
        if not now.is_file():
            problems.add(str(now), "", f"is missing: it is {key} for {day}")
        elif now != before and before.is_file() and _digest(now) == _digest(before):
            problems.add(str(now), "", f"is stale: it is the same as {before}")
    problems.raise_any()
    return as_texts(
        {"valuation_date": str(day)} | {key: filled(each, day) for key, each in inputs.items()}
    )


def _digest(path: Path) -> str:
    return InputFile.read(path, limit=None).sha256
