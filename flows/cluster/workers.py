"""Mapping a function over items: what the stages know of a cluster."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from flows.study.plan import Plan
from storage.runs.folder import Folder


class PlanInFolder(Protocol):
    """All that the cluster knows of a job."""

    @property
    def plan(self) -> Plan: ...

    @property
    def folder(self) -> Folder: ...


Job = TypeVar("Job", bound=PlanInFolder)
Item = TypeVar("Item")
Result = TypeVar("Result")


class Workers:
    """Runs each item here, in turn."""

    @property
    def count(self) -> int:
        """How many workers the work should be cut up for."""
        return 1

    def sharing_memory(self) -> "Workers":
        """As many within this process if these are all on this machine, and otherwise these."""
        return self

    def map(
        self,
        function: Callable[[Job, Item], Result],
        job: Job,
        items: Sequence[Item],
        label: str = "",
    ) -> list[Result]:
        """An item may be run twice, if a worker or the scheduler is lost."""
        return [function(job, item) for item in items]
