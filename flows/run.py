"""One run in its folder: the lock, the stages in order, and the manifest."""

import hashlib
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from esg.validation.check import Check
from esg.variables import Variables
from flows.cluster.freed_memory import give_back_freed_memory
from flows.cluster.workers import Workers
from flows.errors import ChecksFailed
from flows.importing import quick_imports
from flows.processor import processor
from flows.record import now, opening_manifest
from flows.report.figures import Table
from flows.report.terminal import progress_bars
from flows.request import Request
from flows.stages.aggregate import aggregate
from flows.stages.detail import workbook_detail
from flows.stages.earlier import Earlier
from flows.stages.fit import fit
from flows.stages.generate import earlier_checks, generate
from flows.stages.job import Job
from flows.stages.memo import archive_memos
from flows.stages.project import project
from flows.stages.solve import solve
from flows.study.loading import load_plan
from flows.study.plan import Papers, Plan
from flows.watching import Bars, Watchers
from storage.problems import bad_input
from storage.runs import manifest as manifests
from storage.runs.extension import stage_small_files
from storage.runs.folder import Folder
from storage.runs.lock import locked
from storage.runs.store import write_dataset

if TYPE_CHECKING:
    from flows.cluster.dask_workers import ClusterWorkers

STAGES = ("generate", "project", "aggregate", "report")

_MIXED_PROCESSORS = (
    "More than one kind of processor did this run's work, so another run of it will agree to "
    "within rounding, and not to the bit. The manifest lists them."
)


@contextmanager
def open_run(request: Request) -> Iterator["Run"]:
    """Check the inputs, then hold the folder until the block ends."""
    if request.workers is not None and (request.scheduler or request.workers < 1):
        raise bad_input("--workers", "", "must be 1 or more, and cannot go with --scheduler")
    home = Folder.at(request.out)
    plan, papers = load_plan(
        request.study, request.settings, request.scenarios_only, request.in_memory
    )
    with ExitStack() as stack:
        run = Run(request, plan, papers, stack.enter_context(locked(home)), stack)
        del papers  # the files are archived now, and an extract may be large
        give_back_freed_memory()
        yield run


class Run:
    """A run that replaces or extends a finished one is built in a folder within it."""

    def __init__(
        self, request: Request, plan: Plan, papers: Papers, home: Folder, stack: ExitStack
    ) -> None:
        self.request, self.home, self._stack = request, home, stack
        self.watchers = Watchers()
        self._cluster: ClusterWorkers | None = None
        self._hashes: dict[str, str] = {}
        self._checks: dict[str, list[Check]] = {}
        self._solutions: dict[int, Variables] = {}
        self._done: list[str] = []
        if manifests.read_manifest(home) is None:
            manifests.refuse_strangers(home)
        manifests.promote(home)
        self.manifest = present = manifests.read_manifest(home) or {}
        folder, earlier = home, None
        if manifests.is_finished(present):
            home.remove("work")
            if present["fingerprint"] == plan.fingerprint and not request.overwrite:
                self._done = list(STAGES)
            else:
                folder = home / manifests.NEXT
                if not request.overwrite:
                    earlier = Earlier.of(home, present, plan, self._desk())
        self.job = Job(plan, folder, plan.cases, earlier)
        if not self._done:
            self._begin(papers, present if earlier else {})

    @cached_property
    def workers(self) -> Workers:
        """A cluster, unless none was asked for and the work may be too small to need one."""
        from flows.cluster.on_demand import WorkersOnDemand, is_plainly_large

        bars = self._stack.enter_context(progress_bars(self.request.progress))
        self._stack.enter_context(self.watchers.including(Bars(bars)))
        if self.request.asks_for_a_cluster or is_plainly_large(self.job.plan):
            return self.cluster()
        return WorkersOnDemand(self.cluster, self.watchers)

    @property
    def dashboard_link(self) -> str | None:
        return self.cluster().connection.dashboard_link if self.request.dashboard else None

    def cluster(self) -> "ClusterWorkers":
        """It is started or joined when it is first needed."""
        if not self._cluster:
            with quick_imports():
                from flows.cluster.connection import connect
                from flows.cluster.dask_workers import ClusterWorkers

            request, enter = self.request, self._stack.enter_context
            connection = enter(
                connect(
                    request.workers,
                    request.scheduler,
                    self.job.folder,
                    self.watchers,
                    request.dashboard,
                )
            )
            self._cluster = ClusterWorkers(
                connection, self.watchers, self._note_processor, self.job.folder / "work/extracts"
            )
            self._cluster.warm_up("flows.stages.aggregate")
        return self._cluster

    @property
    def finished(self) -> bool:
        return len(self._done) == len(STAGES)

    def stages_up_to(self, last: str) -> tuple[str, ...]:
        """Those that this process has not yet run."""
        return STAGES[len(self._done) : STAGES.index(last) + 1]

    def advance_to(self, last: str) -> None:
        work: dict[str, Callable[[], None]] = {
            "generate": self._generate,
            "project": self._project,
            "aggregate": self._aggregate,
            "report": self._report,
        }
        for stage in self.stages_up_to(last):
            start = time.perf_counter()
            self.watchers.say(f"Stage {stage}: started")
            try:
                if self.job.plan.subject or stage in ("generate", "report"):
                    work[stage]()
            except Exception as error:
                self._note_failure(stage, error)
                raise
            self.manifest["seconds"][stage] = seconds = round(time.perf_counter() - start, 3)
            if stage == STAGES[-1]:
                self._finish()
            else:
                self._record()
            self._done.append(stage)
            self.watchers.say(f"Stage {stage}: done in {seconds:,.1f} s")

    def raise_failures(self) -> None:
        if failed := [
            f"{each['name']}: {each['detail']}"
            for each in self.manifest["checks"]
            if not each["passed"]
        ]:
            raise ChecksFailed(failed)

    def _desk(self) -> Folder:
        memory, name = Folder("memory://withprofits"), uuid.uuid4().hex
        self._stack.callback(memory.remove, name)
        return memory / name

    def _begin(self, papers: Papers, extended: dict[str, Any]) -> None:
        """``extended`` is the manifest of the run that this one extends, if it does."""
        job, folder = self.job, self.job.folder
        self.manifest = opening_manifest(job, papers, self.request)
        if job.earlier:
            self.manifest["extends"] = extended["checksums_sha256"]
            self.manifest["extensions"] = job.earlier.extensions + 1
        before = manifests.read_manifest(folder) or {}
        if before and before.get("extends") != self.manifest.get("extends"):
            self.home.remove(manifests.NEXT)  # it was to replace the run and not extend it, or so
            before = {}
        if before.get("fingerprint") == job.plan.fingerprint:
            self.manifest |= {"started": before["started"], "attempts": before["attempts"] + 1}
        elif before:
            self._clear_other_work(before)
        for each in (*extended.get("processors", ()), *before.get("processors", ()), processor()):
            self._add_processor(each)
        self._record()
        folder.remove("inputs")
        for key, file in papers.files.items():
            if file.content is not None:
                self._write(papers.archive_name(key), file.content)

    def _clear_other_work(self, before: dict[str, Any]) -> None:
        """Scenario stores and memos are spared: each answers for itself, by its own fingerprint."""
        job = self.job
        stale = [f"scenarios/{name}.zarr" for name in before["sets"] if name not in job.plan.sets]
        others = [name for name in manifests.OUTPUTS if name != "scenarios"]
        manifests.clear(job.folder, (*stale, *others))
        for store in () if job.earlier else job.scenarios.values():
            store.claim()

    def _generate(self) -> None:
        if self.job.earlier:
            self._checks["generate"] = earlier_checks(self.job)
            return
        hashes, self._checks["generate"] = generate(self.job, self.workers)
        self._hashes |= hashes

    def _project(self) -> None:
        self.job, self._solutions, self._checks["project"] = solve(self.job, self.workers)
        self.job, fits = fit(self.job, self.workers)
        for place, found in fits.items():
            self._solutions[place] = Variables(self._solutions.get(place, {}) | found)
        self._hashes |= project(self.job, self.workers)

    def _aggregate(self) -> None:
        job = self.job
        results, self._checks["aggregate"] = aggregate(job, self.workers, self._solutions)
        notes = self.manifest["notes"]
        notes += [each for each in job.subject.result_notes(results) if each not in notes]
        self._hashes |= write_dataset(
            job.desk, "results.zarr", job.dated(results), job.small_layout
        )
        self._hashes |= archive_memos(job)
        detail = workbook_detail(job, self.workers)
        self._checks["detail"], self.manifest["workbook"] = detail.checks, detail.record
        for name, content in detail.files.items():
            self._write(name, content)

    def _report(self) -> None:
        with quick_imports():
            from flows.report import documents, page  # noqa: F401  (it loads Matplotlib)

        job, cluster = self.job, self._cluster
        has_spare_process = cluster and cluster.connection.is_local and cluster.count > 1
        elsewhere = self._workbook_on_a_worker if has_spare_process else None
        made = documents(job.desk, self.manifest, job.plan.study, job.folder, elsewhere)
        for name, content in made.items():
            self._write(name, content)

    def _workbook_on_a_worker(self, tables: list[Table]) -> bytes:
        (content,) = self.cluster().map(_workbook, self.job, [tables])
        return content

    def _finish(self) -> None:
        job, folder, hashes = self.job, self.job.folder, self._hashes
        manifests.remove_all_but(folder, hashes)
        if job.earlier:
            small = [name for name in job.desk.files() if name in hashes]
            stage_small_files(folder, {name: job.desk.read(name) for name in small})
            hashes = job.earlier.lasting_checksums(job.all_projections) | hashes
        folder.write_json(manifests.CHECKSUMS, dict(sorted(hashes.items())))
        digest = folder.sha256(manifests.CHECKSUMS)
        self.manifest |= {"state": "finished", "finished": now(), "checksums_sha256": digest}
        self._record()
        if folder == self.home:
            folder.remove("work")
        manifests.promote(self.home)

    def _write(self, name: str, content: bytes) -> None:
        self.job.folder.write(name, content)
        self._hashes[name] = hashlib.sha256(content).hexdigest()

    def _record(self) -> None:
        self.manifest.pop("error", None)
        self.manifest["checks"] = [
            each.record() for checks in self._checks.values() for each in checks
        ]
        cluster = self._cluster
        self.manifest["workers"] = cluster.connection.most_threads if cluster else 1
        self.manifest["workers_used"] = len(cluster.used) if cluster else 1
        manifests.write_manifest(self.job.folder, self.manifest)

    def _note_processor(self, kind: str) -> None:
        """At once, since this attempt's work will outlast it if it is killed."""
        if kind not in self.manifest["processors"]:
            self._add_processor(kind)
            self._record()

    def _add_processor(self, kind: str) -> None:
        kinds, notes = sorted({*self.manifest["processors"], kind}), self.manifest["notes"]
        self.manifest["processors"] = kinds
        if len(kinds) > 1 and _MIXED_PROCESSORS not in notes:
            notes.append(_MIXED_PROCESSORS)

    def _note_failure(self, stage: str, error: Exception) -> None:
        """By its kind alone: a library's own message might quote a credential."""
        with suppress(Exception):
            failure = {"error": f"{type(error).__name__} in the stage '{stage}'"}
            manifests.write_manifest(self.job.folder, self.manifest | failure)


def _workbook(job: Job, tables: list[Table]) -> bytes:
    from flows.report.workbook import workbook

    return workbook(tables)
