"""Walk from one finished run to another, and write what is found into a folder."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache

import xarray as xr

from flows.change.documents import documents, steps_table, style_of
from flows.change.ends import End
from flows.change.results import dataset
from flows.change.walk import Walk
from flows.cluster.on_demand import WorkersOnDemand
from flows.cluster.workers import Workers
from flows.report.terminal import progress_bars, show
from flows.watching import Bars, Watchers
from storage.problems import Problems, bad_input, shown
from storage.readers.yaml_file import read_yaml
from storage.runs.folder import Folder
from storage.runs.manifest import MANIFEST
from storage.runs.store import write_dataset

_STORE = "change.zarr"


def analyse_change(
    opening: str,
    closing: str,
    out: str,
    strategy: str | None = None,
    returns: Mapping[str, float] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """``returns`` replace any ``period_returns`` of the closing study."""
    if workers is not None and (scheduler or workers < 1):
        raise bad_input("--workers", "", "must be 1 or more, and cannot go with --scheduler")
    home, problems, ends = Folder.at(out), Problems(), list[End]()
    runs = [Folder.at(opening), Folder.at(closing)]
    if home.has(MANIFEST) or any(home.url.startswith(f"{run.url}/") for run in runs):
        problems.add(home.url, "", "is a run's folder, or within one; choose another for --out")
    for run in runs:
        with problems.gathering():
            ends.append(End.of(run, strategy))
    problems.raise_any()
    first, last = ends
    before, study = first.job.plan.study, last.job.plan.study
    stated = study.period_returns if study.valuation_date > before.valuation_date else {}
    walk = Walk(first, last, returns or stated)
    with _workers(workers, scheduler, last.job.folder, progress) as cluster:
        results = dataset(walk.taken(cluster), first, last)
    home.remove(_STORE)
    write_dataset(home, _STORE, results)
    for name, content in documents(results).items():
        home.write(name, content)
    return results


def show_change(results: xr.Dataset, out: str) -> None:
    show(steps_table(results), style_of(results))
    for note in results.attrs["notes"]:
        print(f"Note: {note}")
    print(f"Waterfalls: {Folder.at(out)}/change.html")


def returns_in(texts: Sequence[str]) -> dict[str, float]:
    """From the command line's ASSET=RETURN."""
    returns = {}
    for text in texts:
        name, _, number = text.partition("=")
        value = read_yaml(number, "--return").data
        if not name.strip() or type(value) not in (int, float):
            raise bad_input("--return", shown(text), "must be ASSET=RETURN, such as equity=-0.05")
        returns[name.strip()] = float(value)
    return returns


@contextmanager
def _workers(
    count: int | None, scheduler: str | None, run: Folder, progress: bool
) -> Iterator[Workers]:
    """As for a run, a cluster is started only if one is asked for or the work proves large."""
    with ExitStack() as stack:
        watchers, enter = Watchers(), stack.enter_context
        enter(watchers.including(Bars(enter(progress_bars(progress)))))

        @cache
        def cluster() -> Workers:
            from flows.cluster.connection import connect
            from flows.cluster.dask_workers import ClusterWorkers

            connection = enter(connect(count, scheduler, run, watchers, dashboard=False))
            return ClusterWorkers(connection, watchers, note_processor=lambda kind: None)

        if count == 1:
            yield Workers()
        else:
            yield cluster() if count or scheduler else WorkersOnDemand(cluster, watchers)
