"""One run in its folder: the lock, the stages in order, and the manifest."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

from esg.validation.check import Check
from esg.variables import Variables
from flows.cluster.workers import ClusterWorkers, Workers
from flows.errors import ChecksFailed
from flows.identity import all_versions
from flows.report.terminal import progress_bars
from flows.request import Request
from flows.stages.aggregate import aggregate
from flows.stages.analyse import memo_names
from flows.stages.generate import generate
from flows.stages.job import Earlier, Job
from flows.stages.project import project
from flows.stages.solve import solve
from flows.study.loading import load_plan
from flows.study.plan import Papers, Plan
from storage.problems import bad_input
from storage.runs import manifest as manifests
from storage.runs.folder import Folder
from storage.runs.lock import locked
from storage.runs.store import write_dataset

STAGES = ("generate", "project", "aggregate", "report")


@contextmanager
def open_run(request: Request) -> Iterator["Run"]:
    """Check the inputs, then hold the folder until the block ends."""
    if request.workers is not None and (request.scheduler or request.workers < 1):
        raise bad_input("--workers", "", "must be 1 or more, and cannot go with --scheduler")
    home = Folder.at(request.out)
    plan, papers = load_plan(request.study, request.settings, request.scenarios_only)
    with ExitStack() as stack:
        stack.enter_context(locked(home))
        yield Run(request, plan, papers, home, stack)


class Run:
    """A run that replaces or extends a finished one is built in a folder within it."""

    def __init__(
        self, request: Request, plan: Plan, papers: Papers, home: Folder, stack: ExitStack
    ) -> None:
        self.request, self.home, self._papers, self._stack = request, home, papers, stack
        if manifests.read_manifest(home) is None:
            manifests.refuse_strangers(home)
        manifests.promote(home)
        before, folder, earlier = manifests.read_manifest(home) or {}, home, None
        self.manifest, self._done = before, list[str]()
        if manifests.is_finished(before):
            home.remove("work")
            if before["fingerprint"] == plan.fingerprint and not request.overwrite:
                self._done = list(STAGES)
            else:
                folder = home / manifests.NEXT
                earlier = None if request.overwrite else _extended(before, plan, home)
        self.job = Job(plan, folder, plan.cases, earlier)
        self._hashes: dict[str, str] = {}
        self._checks: dict[str, list[Check]] = {}
        self._solutions: dict[int, Variables] = {}
        if not self._done:
            self._begin()

    @cached_property
    def workers(self) -> Workers:
        from flows.cluster import tasks
        from flows.cluster.connection import connect

        client = self._stack.enter_context(
            connect(self.request.workers, self.request.scheduler, self.job.folder)
        )
        self._warming = [
            client.submit(
                tasks.warm_up,
                aggregate.__module__,
                workers=[each],
                allow_other_workers=True,
                pure=False,
            )
            for each in client.nthreads()
        ]
        workers = ClusterWorkers(
            client, self._stack.enter_context(progress_bars(self.request.progress))
        )
        self.manifest["workers"] = workers.count
        return workers

    @property
    def finished(self) -> bool:
        return len(self._done) == len(STAGES)

    def advance_to(self, last: str) -> None:
        """Run each stage up to ``last`` that this process has not yet run."""
        for stage in STAGES[len(self._done) : STAGES.index(last) + 1]:
            start = time.perf_counter()
            try:
                if self.job.plan.subject or stage in ("generate", "report"):
                    getattr(self, f"_{stage}")()
            except Exception as error:
                self._note_failure(stage, error)
                raise
            self.manifest["seconds"][stage] = round(time.perf_counter() - start, 3)
            self._finish() if stage == STAGES[-1] else self._record()
            self._done.append(stage)

    def raise_failures(self) -> None:
        if failed := [
            f"{each['name']}: {each['detail']}"
            for each in self.manifest["checks"]
            if not each["passed"]
        ]:
            raise ChecksFailed(failed)

    def _begin(self) -> None:
        plan, folder, papers = self.job.plan, self.job.folder, self._papers
        before = manifests.read_manifest(folder) or {}
        resumed = before.get("fingerprint") == plan.fingerprint
        self.manifest = {
            "state": "running",
            "started": before["started"] if resumed else _now(),
            "attempts": before["attempts"] + 1 if resumed else 1,
            "fingerprint": plan.fingerprint,
            "shared_fingerprint": plan.shared_fingerprint,
            "versions": all_versions(),
            "seed": plan.study.scenarios.seed,
            "settings": list(self.request.settings),
            "notes": papers.notes,
            "checks": [],
            "seconds": {},
            "sets": {
                name: {"count": each.count, "origin": each.origin}
                for name, each in plan.sets.items()
            },
            "inputs": {
                key: {
                    "file": file.name,
                    "sha256": file.sha256,
                    "copy": None if file.content is None else papers.archive_name(key),
                }
                for key, file in papers.files.items()
            },
            "study": plan.study.model_dump(mode="json")
            | {"analyses": plan.analyses, "keep": plan.keep, "strategies": _resolved(plan)},
            "study_as_written": papers.data,
            "cases": {case.name: case.fingerprint for case in plan.cases},
            "batches": {
                name: store.chunks["strategy"] for name, store in self.job.projections.items()
            },
        }
        if before and not resumed:
            # Scenario stores answer for themselves, each by its own fingerprint.
            stale = [f"scenarios/{name}.zarr" for name in before["sets"] if name not in plan.sets]
            kept = ("scenarios", "analyses")
            manifests.clear(
                folder, (*stale, *(name for name in manifests.OUTPUTS if name not in kept))
            )
            for store in self.job.scenarios.values():
                store.claim()
        self._record()
        folder.remove("inputs")
        for key, file in papers.files.items():
            if file.content is not None:
                self._write(papers.archive_name(key), file.content)

    def _generate(self) -> None:
        hashes, self._checks["generate"] = generate(self.job, self.workers)
        self._hashes |= hashes

    def _project(self) -> None:
        self.job, self._solutions, self._checks["project"] = solve(self.job, self.workers)
        self._hashes |= project(self.job, self.workers)

    def _aggregate(self) -> None:
        job = self.job
        results, self._checks["aggregate"] = aggregate(job, self.workers, self._solutions)
        self._hashes |= write_dataset(job.folder, "results.zarr", results)
        held = (job.folder / "analyses").files()
        ours = memo_names(job) if held else set()
        for name in (f"analyses/{each}" for each in held):
            if name in ours:
                self._hashes[name] = job.folder.sha256(name)
            else:
                job.folder.remove(name)

    def _report(self) -> None:
        from flows.report import documents

        for name, content in documents(self.job.folder, self.manifest, self.job.plan.study).items():
            self._write(name, content)

    def _finish(self) -> None:
        folder = self.job.folder
        for name in folder.files():
            if name.split("/")[0] in manifests.OUTPUTS and name not in self._hashes:
                folder.remove(name)
        folder.write_json(manifests.CHECKSUMS, dict(sorted(self._hashes.items())))
        digest = folder.sha256(manifests.CHECKSUMS)
        self.manifest |= {"state": "finished", "finished": _now(), "checksums_sha256": digest}
        self._record()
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
        manifests.write_manifest(self.job.folder, self.manifest)

    def _note_failure(self, stage: str, error: Exception) -> None:
        """By its kind alone: a library's own message might quote a credential."""
        with suppress(Exception):
            failure = {"error": f"{type(error).__name__} in the stage '{stage}'"}
            manifests.write_manifest(self.job.folder, self.manifest | failure)


def _extended(before: dict[str, Any], plan: Plan, home: Folder) -> Earlier:
    """A finished run may gain cases without --overwrite, since it loses nothing."""
    cases = {case.name: case.fingerprint for case in plan.cases}
    if (
        before["shared_fingerprint"] != plan.shared_fingerprint
        or not before["cases"].items() <= cases.items()
    ):
        cause = (
            "holds a finished run of other inputs or code; choose another folder, or use "
            "--overwrite"
        )
        raise bad_input(home.url, "", cause)
    if damage := list(manifests.damage(home, before)):
        raise bad_input(home.url, "", f"cannot be extended: {damage[0]}; use --overwrite")
    places = {identity: place for place, identity in enumerate(before["cases"].values())}
    return Earlier(home, places, before["batches"])


def _resolved(plan: Plan) -> dict[str, Any]:
    """Each strategy with its defaults filled in. A sweep's are those of its first case."""
    resolved: dict[str, Any] = {}
    for case in plan.cases:
        if case.family not in resolved:
            written = plan.study.strategies[case.family]
            own = {key: written[key] for key in ("stress", "sweep", "solve") if key in written}
            resolved[case.family] = case.strategy.model_dump(mode="json") | own
    return resolved


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
