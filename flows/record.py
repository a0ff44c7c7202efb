"""What a run's manifest says of it from the start: its study, its inputs and its code."""

from datetime import UTC, datetime
from typing import Any

from flows.identity import all_versions
from flows.report.previous import named_by
from flows.request import Request
from flows.stages.job import Job
from flows.study.cases import is_case_key
from flows.study.plan import Papers, Plan


def opening_manifest(job: Job, papers: Papers, request: Request) -> dict[str, Any]:
    plan, previous = job.plan, named_by(job.plan, request.study)
    return {
        "state": "running",
        "started": now(),
        "attempts": 1,
        "fingerprint": plan.fingerprint,
        "shared_fingerprint": plan.shared_fingerprint,
        "versions": all_versions(),
        "processors": [],
        "seed": plan.study.scenarios.seed,
        "settings": list(request.settings),
        "notes": list(papers.notes),
        "reconciliation": list(papers.reconciliation),
        "previous": previous and previous.record(),
        "checks": [],
        "seconds": {},
        "sets": {
            name: {"count": each.count, "origin": each.origin} for name, each in plan.sets.items()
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
        "batches": {name: store.chunks["strategy"] for name, store in job.projections.items()},
    }


def _resolved(plan: Plan) -> dict[str, Any]:
    """Each strategy with its defaults filled in. A sweep's are those of its first case."""
    resolved: dict[str, Any] = {}
    for case in plan.cases:
        if case.family not in resolved:
            written = plan.study.strategies[case.family]
            own = {key: written[key] for key in written if is_case_key(key)}
            resolved[case.family] = case.strategy.model_dump(mode="json") | own
    return resolved


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")
