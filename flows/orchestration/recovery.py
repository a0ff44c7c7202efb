"""Resume the flow runs that died with ``serve``, or by themselves while it served.

Prefect cannot know that a killed run is dead. It would show it as running for ever, and keep its
place under the deployment's concurrency limit, so that no later run could start.
"""

import json
import time
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import httpx

MOST_RESUMPTIONS = 5
"""A run that keeps crashing is left as it is after so many."""

_PAUSES = (0.1, 0.3, 1, 2, 4, 8)
"""Seconds."""
_UNDER_WAY = ["PENDING", "RUNNING"]
_OURS = {"name": {"like_": "withprofits"}}


def api_client(address: str) -> httpx.Client:
    """For Prefect's server on loopback."""
    return httpx.Client(base_url=address, transport=_Patient(), trust_env=False, timeout=60)


class _Patient(httpx.HTTPTransport):
    """While its database is busy, the server answers that a request should be made again."""

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        for pause in _PAUSES:
            response = super().handle_request(request)
            if response.status_code != httpx.codes.SERVICE_UNAVAILABLE:
                return response
            response.close()
            time.sleep(pause)
        return super().handle_request(request)


class Recovery:
    """``watched`` is a file of our flow runs that were seen under way, and not seen to end."""

    def __init__(self, api: httpx.Client, pool: str, watched: Path, say: Callable[[str], None]):
        self._api, self._file, self._say = api, watched, say
        self._pool = {"name": {"any_": [pool]}}
        self._resumptions: dict[str, int] = {}
        """How often each has been resumed, by its id."""
        if watched.exists():
            self._resumptions = json.loads(watched.read_text())

    def bury(self) -> None:
        """Before the pool's worker starts, when none of the pool's runs can be alive."""
        self._watch()
        # Stopping the worker cancels its runs. Any that a user cancelled is no longer watched.
        cut_off = [run for run in self._watched() if run["state_type"].startswith("CANCEL")]
        for run in [*cut_off, *self._runs(_UNDER_WAY, work_pools=self._pool)]:
            self._crash(run["id"])
        for run in self._runs(["CANCELLING"], work_pools=self._pool):
            self._set_state("flow_runs", run["id"], "CANCELLED", "Its process is gone.")
        for deployment in self._post("/deployments/filter", {"work_pools": self._pool}):
            if limit := deployment.get("global_concurrency_limit"):
                address = f"/v2/concurrency_limits/{limit['id']}"
                self._api.patch(address, json={"active_slots": 0}).raise_for_status()

    def resume(self) -> None:
        """Schedule each watched run that has crashed, as itself, so that it keeps its quarter."""
        self._watch()
        for run in self._watched():
            identity, state = run["id"], run["state_type"]
            if state == "CRASHED" and self._resumptions[identity] < MOST_RESUMPTIONS:
                self._crash_within(identity)
                self._set_state("flow_runs", identity, "SCHEDULED", "Resuming after a crash.")
                self._resumptions[identity] += 1
                self._say(f"Resuming '{run['name']}', which was interrupted.")
            elif state not in (*_UNDER_WAY, "SCHEDULED"):
                del self._resumptions[identity]
                if state == "CRASHED":
                    self._say(f"'{run['name']}' keeps crashing, and will not be resumed again.")
        self._save()

    def _watch(self) -> None:
        for run in self._runs(_UNDER_WAY, work_pools=self._pool, flows=_OURS):
            self._resumptions.setdefault(run["id"], 0)
        self._save()

    def _watched(self) -> list[dict[str, Any]]:
        if not self._resumptions:
            return []
        return self._post("/flow_runs/filter", {"flow_runs": {"id": _any_of(self._resumptions)}})

    def _save(self) -> None:
        text = json.dumps(self._resumptions)
        if not self._file.exists() or self._file.read_text() != text:
            partial = self._file.with_suffix(".partial")
            partial.write_text(text)
            partial.replace(self._file)

    def _crash(self, identity: str) -> None:
        self._crash_within(identity)
        self._set_state("flow_runs", identity, "CRASHED", "Its process was stopped or killed.")

    def _crash_within(self, identity: str) -> None:
        """Its subflows and tasks, which would also seem to run for ever."""
        under_way, parent = {"state": {"type": _any_of(_UNDER_WAY)}}, _any_of([identity])
        subflows = {"flow_runs": under_way | {"parent_flow_run_id": parent}}
        for subflow in self._post("/flow_runs/filter", subflows):
            self._crash(subflow["id"])
        tasks = {"task_runs": under_way | {"flow_run_id": parent}}
        for task in self._post("/task_runs/filter", tasks):
            self._set_state("task_runs", task["id"], "CRASHED", "Its flow run crashed.")

    def _runs(self, states: list[str], **filters: Any) -> list[dict[str, Any]]:
        in_state = {"flow_runs": {"state": {"type": _any_of(states)}}}
        return self._post("/flow_runs/filter", in_state | filters)

    def _set_state(self, kind: str, identity: str, state: str, message: str) -> None:
        details = {"scheduled_time": datetime.now(UTC).isoformat()} if state == "SCHEDULED" else {}
        new = {"type": state, "message": message, "state_details": details}
        self._post(f"/{kind}/{identity}/set_state", {"state": new, "force": True})

    def _post(self, address: str, body: dict[str, Any]) -> Any:
        return self._api.post(address, json=body).raise_for_status().json()


def _any_of(values: Iterable[str]) -> dict[str, list[str]]:
    return {"any_": list(values)}
